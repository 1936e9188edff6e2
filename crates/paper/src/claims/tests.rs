//! A verdict follows the results: contradict them, and it flips.

use super::Verdict::{Fails, Holds, NotRun};
use super::*;

fn verdicts(evidence: &Evidence, claim: &str) -> Vec<Verdict> {
    judge(evidence).iter().filter(|row| row.claim == claim).map(ClaimRow::verdict).collect()
}

fn run(study: &str, problem: &str, beta: &str, averaging: &str, score: f64) -> RunRow {
    let mut run = RunRow::default();
    (run.study, run.problem, run.averaging) = (study.into(), problem.into(), averaging.into());
    (run.beta_rule, run.score) = (Some(beta.into()), Some(score));
    run
}

#[test]
fn without_results_every_claim_is_not_run() {
    let rows = judge(&Evidence::default());
    assert!(catalogue().all(|claim| rows.iter().any(|row| row.claim == claim.id)));
    assert!(rows.iter().all(|row| row.verdict() == NotRun && row.measured.is_none()));
}

#[test]
fn a_comparison_flips_with_the_scores() {
    for (score, expected) in [(-6.0, Holds), (-4.0, Fails)] {
        let runs = vec![
            run("figure-1", "q", "0.95", "none", -5.0),
            run("figure-1", "q", "0.999", "geometric:1.01", score),
        ];
        assert_eq!(
            verdicts(&Evidence { runs, ..Evidence::default() }, "wahb-beats-hb"),
            [expected, NotRun]
        );
    }
}

#[test]
fn a_claim_about_two_methods_needs_both_and_stand_in_data_proves_nothing_about_real_data() {
    for (score, expected) in [(-6.0, Holds), (-4.0, Fails)] {
        let scores =
            [("none", -5.0), ("geometric:1.1", -7.0), ("tail:10", score), ("tail:50", -1.0)];
        let runs = scores
            .map(|(averaging, score)| run("synthetic", "synthetic", "0.99", averaging, score))
            .into();
        let found =
            verdicts(&Evidence { runs, ..Evidence::default() }, "large-beta-averages-faster");
        // With β = 0.999 there is no tuned run, as after a divergence.
        assert_eq!(found, [expected, Fails, NotRun, NotRun, NotRun]);
    }
}

#[test]
fn one_broken_point_fails_a_theorem() {
    for (measured, bound, expected) in [(0.9, 1.0, Holds), (1.1, 1.0, Fails), (0.9, -1.0, Fails)] {
        let row = |measured, bound| BoundRow {
            claim: "theorem-3.4".into(),
            measured,
            bound,
            ..BoundRow::default()
        };
        let evidence = Evidence {
            bounds: vec![row(0.1, 1.0), row(measured, bound), row(0.1, 1.0)],
            ..Evidence::default()
        };
        assert_eq!(verdicts(&evidence, "theorem-3.4")[0], expected);
    }
}
