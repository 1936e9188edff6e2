//! A verdict follows the results. Each claim holds on evidence made up to agree with the paper, and
//! flips when one thing in it is changed.

use ahb_experiments::RunRow;

use super::Verdict::{Fails, Holds, NotRun};
use super::*;
use crate::measures::tests::samples;
use crate::theory::{BoundRow, DeviationRow};

/// A gap that falls by `e` every `scale` iterations and swings by the factor `1 + depth`.
#[derive(Clone, Copy)]
struct Shape {
    scale: f64,
    depth: f64,
    peak: f64,
}

const fn shape(scale: f64, depth: f64, peak: f64) -> Shape {
    Shape { scale, depth, peak }
}

const CALM: Shape = shape(40.0, 0.0, 1.0);
const SLOW: Shape = shape(900.0, 0.0, 1.0);
const FAST: Shape = shape(8.0, 0.0, 1.0);
const WILD: Shape = shape(40.0, 99.0, 50.0);

/// A run: its study, its problem's `L/ℓ2`, its β and its averaging.
type Key = (&'static str, f64, &'static str, &'static str);

fn agreeing_runs() -> Vec<(Key, Shape)> {
    let mut runs = Vec::new();
    let mut add = |study, divisor, beta, averagings: &[&'static str], shape| {
        runs.extend(averagings.iter().map(|&averaging| ((study, divisor, beta, averaging), shape)));
    };
    add("figure-1", 0.0, "optimal", &["none"], WILD);
    add("figure-1", 0.0, "0.95", &["none"], shape(100.0, 0.0, 1.0));
    add("figure-1", 0.0, "0.999", &["none"], SLOW);
    add("figure-1", 0.0, "0.999", &["uniform", "geometric:1.01"], FAST);
    add("gaussians", 0.0, "0.999", &["restart uniform"], CALM);
    for beta in logistic::BETAS {
        let plain = if beta.starts_with("0.99") { shape(80.0, 30.0, 1.0) } else { CALM };
        add("figure-3", 1e3, beta, &["none"], plain);
        add("figure-3", 1e3, beta, &["geometric:1.1", "tail:50"], CALM);
    }
    for (divisor, optimal) in [(1e5, shape(55.0, 30.0, 1.0)), (1e3, FAST)] {
        add("figure-6", divisor, "optimal", &["none"], optimal);
        add("figure-6", divisor, "0.95", &["none"], shape(40.0, 1.0, 1.0));
        for beta in logistic::BETAS {
            add(
                "figure-6",
                divisor,
                beta,
                &["tail:50"],
                shape(if *beta == "0.99" { 60.0 } else { 40.0 }, 0.0, 1.0),
            );
            add("figure-6", divisor, beta, &["tail:100"], SLOW);
        }
    }
    runs
}

fn evidence(runs: &[(Key, Shape)], data: &str) -> Evidence {
    let mut evidence = Evidence::default();
    for (index, &((study, divisor, beta, averaging), Shape { scale, depth, peak })) in
        runs.iter().enumerate()
    {
        let (method, averaging) = averaging
            .strip_prefix("restart ")
            .map_or(("heavy-ball", averaging), |rest| ("hand-over", rest));
        let mut run = RunRow::default();
        (run.study, run.method, run.averaging) = (study.into(), method.into(), averaging.into());
        (run.beta_rule, run.beta) = (Some(beta.into()), beta.parse().ok().or(Some(scale / 100.0)));
        (run.run, run.best, run.score) = (index.to_string(), true, Some(scale));
        (run.problem, run.smoothness) =
            (if divisor > 0.0 { data } else { study }.into(), divisor + 1.0);
        run.l2 = (divisor > 0.0).then_some(1.0);
        let mut samples =
            samples(2000, 1, |k| (-k / scale).exp() * (1.0 + depth * f64::from(k % 7.0 > 3.0)));
        samples.iter_mut().for_each(|sample| {
            sample.distance_inf = Some(if sample.iteration == 9 { peak } else { 1.0 })
        });
        evidence.recorded.insert(run.run.clone(), &samples);
        evidence.runs.push(run);
    }
    evidence
}

/// The rows of the claim's first instance that was run.
fn first(evidence: &Evidence, id: &str) -> Option<ClaimRow> {
    let rows = catalogue().find(|claim| claim.id == id).unwrap().judge(evidence).rows;
    let is_wanted = |row: &ClaimRow| {
        row.verdict() != NotRun && (id.starts_with("ill") || !row.instance.ends_with("L/100000"))
    };
    rows.into_iter().filter(|row| !row.instance.contains("L/100000,")).find(is_wanted)
}

const FLIPS: [(&str, Key, Shape); 21] = [
    ("early-progress", ("figure-1", 0.0, "0.999", "uniform"), SLOW),
    ("beta-above-optimal", ("figure-1", 0.0, "optimal", "none"), shape(99.95, 0.0, 9.0)),
    ("optimal-peaks", ("figure-1", 0.0, "optimal", "none"), CALM),
    ("averages-do-not-peak", ("figure-1", 0.0, "0.999", "geometric:1.01"), WILD),
    ("restart-avoids-peak", ("gaussians", 0.0, "0.999", "restart uniform"), WILD),
    ("wahb-beats-hb", ("figure-1", 0.0, "0.999", "geometric:1.01"), SLOW),
    ("ahb-beats-hb", ("figure-1", 0.0, "0.999", "uniform"), SLOW),
    ("hb-large-beta-slow", ("figure-1", 0.0, "0.999", "none"), FAST),
    ("small-beta-calm", ("figure-3", 1e3, "0.9", "none"), WILD),
    ("small-beta-comparable", ("figure-3", 1e3, "0.9", "tail:50"), FAST),
    ("large-beta-oscillates", ("figure-3", 1e3, "0.95", "none"), WILD),
    ("large-beta-averages-calmer", ("figure-3", 1e3, "0.99", "geometric:1.1"), WILD),
    ("large-beta-averages-faster", ("figure-3", 1e3, "0.99", "tail:50"), SLOW),
    ("long-tails-worse", ("figure-6", 1e3, "0.9", "tail:100"), CALM),
    ("tail-comparable", ("figure-6", 1e3, "0.95", "tail:50"), SLOW),
    ("tail-calmer", ("figure-6", 1e3, "0.95", "tail:50"), WILD),
    ("tail-large-beta-slower", ("figure-6", 1e3, "0.99", "tail:50"), FAST),
    ("ill-conditioned-as-fast", ("figure-6", 1e5, "0.99", "tail:50"), SLOW),
    ("ill-conditioned-calmer", ("figure-6", 1e5, "0.99", "tail:50"), WILD),
    ("well-conditioned-optimal-calm", ("figure-6", 1e3, "optimal", "none"), WILD),
    ("well-conditioned-optimal-best", ("figure-6", 1e3, "0.99", "tail:50"), shape(4.0, 0.0, 1.0)),
];

fn changed(key: Key, shape: Shape) -> Evidence {
    let mut runs = agreeing_runs();
    runs.iter_mut().find(|run| run.0 == key).unwrap().1 = shape;
    evidence(&runs, "a9a")
}

#[test]
fn every_claim_of_section_4_flips() {
    assert!(
        FLIPS
            .iter()
            .map(|flip| flip.0)
            .eq(quadratic::CLAIMS.iter().chain(logistic::CLAIMS).map(|claim| claim.id))
    );
    let agreeing = evidence(&agreeing_runs(), "a9a");
    for (id, key, shape) in FLIPS {
        let verdicts = [&agreeing, &changed(key, shape)]
            .map(|evidence| first(evidence, id).unwrap().verdict());
        assert_eq!(verdicts, [Holds, Fails], "{id}");
    }
}

fn agreeing_theory() -> Evidence {
    let bound = |claim: &Claim| {
        let measured = if ["theorem-2.1", "table-2"].contains(&claim.id) { 1.0 } else { 0.9 };
        BoundRow {
            claim: claim.id.into(),
            iteration: Some(0),
            measured,
            bound: 1.0,
            ..BoundRow::default()
        }
    };
    let deviation = |parameters: &str, averaging: &str, deviation| DeviationRow {
        kappa: 1e8,
        separation: Some(200.0),
        parameters: parameters.into(),
        averaging: averaging.into(),
        deviation,
        bound: Some(67.0),
        ..DeviationRow::default()
    };
    let calm = ["none", "uniform", "geometric:1.01", "geometric:1.1", "polynomial:2"];
    let deviations = calm.map(|averaging| deviation("theorem-2.3", averaging, 30.0));
    Evidence {
        bounds: theory::CLAIMS.iter().map(bound).collect(),
        deviations: deviations.into_iter().chain([deviation("optimal", "none", 1000.0)]).collect(),
        ..Evidence::default()
    }
}

#[test]
fn every_claim_of_the_theory_flips() {
    for Claim { id, .. } in theory::CLAIMS {
        let mut broken = agreeing_theory();
        match *id {
            "theorem-2.3" | "worked-example" => broken.deviations[0].deviation = 70.0,
            "theorem-2.3-average" => broken.deviations[1].deviation = 31.0,
            "table-1" => broken.deviations[1].deviation = 130.0,
            "remark-3.1" => broken.deviations[4].deviation = 31.0,
            "worked-example-factor" => broken.deviations[0].bound = Some(68.0),
            _ => broken.bounds.iter_mut().filter(|row| row.claim == *id).for_each(|row| {
                row.measured = if *id == "theorem-2.1" { 0.99 } else { 170.0 };
            }),
        }
        let verdicts =
            [agreeing_theory(), broken].map(|evidence| first(&evidence, id).unwrap().verdict());
        assert_eq!(verdicts, [Holds, Fails], "{id}");
    }
}

#[test]
fn a_bound_that_stays_above_the_first_gap_is_marked() {
    let mut evidence = agreeing_theory();
    assert_eq!(first(&evidence, "theorem-3.4").unwrap().informative, Some(false));
    evidence.bounds.push(BoundRow {
        claim: "theorem-3.4".into(),
        measured: 0.1,
        bound: 0.5,
        ..BoundRow::default()
    });
    assert_eq!(first(&evidence, "theorem-3.4").unwrap().informative, Some(true));
}

#[test]
fn a_verdict_near_its_threshold_is_not_robust_whichever_way_it_goes() {
    for (depth, verdict, robust) in
        [(0.1, Holds, true), (0.9, Holds, false), (1.5, Fails, false), (9.0, Fails, true)]
    {
        let row = first(&changed(FLIPS[8].1, shape(40.0, depth, 1.0)), "small-beta-calm").unwrap();
        assert_eq!((row.verdict(), row.robust), (verdict, Some(robust)), "{depth}");
    }
}

#[test]
fn the_control_shows_whether_averaging_earned_the_credit() {
    let row = |id| first(&evidence(&agreeing_runs(), "a9a"), id).unwrap().control_holds;
    assert_eq!((row("averages-do-not-peak"), row("wahb-beats-hb")), (Some(true), Some(false)));
}

#[test]
fn a_beta_that_diverged_fails_and_one_that_was_never_tried_is_not_run() {
    let mut evidence = evidence(&agreeing_runs(), "a9a");
    evidence.runs.retain(|run| run.beta != Some(0.95));
    evidence.runs.iter_mut().filter(|run| run.beta == Some(0.9)).for_each(|run| run.best = false);
    let rows = logistic::CLAIMS[0].judge(&evidence).rows;
    assert_eq!([rows[0].verdict(), rows[1].verdict()], [Fails, NotRun]);
}

#[test]
fn stand_ins_and_absent_results_give_no_verdict() {
    let stand_in = evidence(&agreeing_runs(), "synthetic");
    for claim in logistic::CLAIMS {
        let Judged { rows, illustrations, .. } = claim.judge(&stand_in);
        assert!(rows.iter().all(|row| row.verdict() == NotRun) && !illustrations.is_empty());
    }
    for Judged { rows, .. } in judge(&Evidence::default()) {
        assert!(
            !rows.is_empty()
                && rows.iter().all(|row| row.verdict() == NotRun && row.robust.is_none())
        );
    }
}

#[test]
fn neither_a_tie_nor_an_oscillation_that_a_stride_hides_is_robust() {
    let tie =
        first(&changed(FLIPS[12].1, shape(79.9, 30.0, 1.0)), "large-beta-averages-faster").unwrap();
    assert!((tie.measured.unwrap() - 1.0).abs() < 0.01 && tie.robust == Some(false));
    let mut aliased = changed(FLIPS[8].1, CALM);
    for run in &aliased.runs {
        let mut samples = aliased.recorded.of(run);
        for sample in samples.iter_mut().filter(|sample| sample.iteration % 2 == 1) {
            sample.gap = sample.gap.map(|gap| 100.0 * gap);
        }
        aliased.recorded.insert(run.run.clone(), &samples);
    }
    let row = first(&aliased, "small-beta-calm").unwrap();
    assert_eq!((row.verdict(), row.robust), (Fails, Some(false)));
}
