//! The claims of section 4.1, on Figures 1 and 2 and on 56 more Gaussian instances.

use ahb_experiments::RunRow;

use super::Kind::{Consistency, Experiment};
use super::Threshold::{Above, AtMost, Below};
use super::{Claim, Evidence, Finding, Problem};
use crate::measures::Lens;
use crate::studies::GAUSSIANS;

const SOURCE: &str = "Section 4.1";
const FIGURES: &[&str] = &["figure-1", "figure-2"];
const WINNERS: &[&str] = &["winners", "figure-1", "figure-2"];
const ALL: &[&str] = &["figure-1", "figure-2", GAUSSIANS];
pub const AHB: &[&str] = &["uniform"];
pub const WAHB: &[&str] = &["geometric:1.01"];
/// The share of a run that "the first iterations" are.
const EARLY: f64 = 0.05;
/// The bound of Theorem 2.2.
const NO_PEAK: f64 = 2.0;

pub const CLAIMS: &[Claim] = &[
    Claim {
        id: "early-progress",
        statement: "AHB and WAHB with β = 0.999 converge reasonably well during the first iterations.",
        measure: "the higher gap after a twentieth of the run / first gap",
        threshold: AtMost(0.1),
        find: |evidence, lens| {
            both_averages(evidence, lens, |problem, run| {
                let curve = problem.curve(run)?;
                Some(curve.highest_from(EARLY * curve.last_iteration()))
            })
        },
        ..Claim::of(Experiment, SOURCE, FIGURES)
    },
    Claim {
        id: "beta-above-optimal",
        statement: "β = 0.999 is larger than β*, on the instances of Figures 1 and 2, which were chosen so.",
        measure: "β*",
        threshold: Below(0.999),
        find: |evidence, lens| {
            each(evidence, lens, FIGURES, |problem| {
                [problem.heavy_ball("optimal").and_then(|run| run.beta), None]
            })
        },
        ..Claim::of(Consistency, SOURCE, FIGURES)
    },
    Claim {
        id: "optimal-peaks",
        statement: "HB with α*, β* suffers from the peak effect.",
        measure: "peak",
        threshold: Above(NO_PEAK),
        find: |evidence, lens| {
            each(evidence, lens, ALL, |problem| {
                [problem.heavy_ball("optimal").and_then(|run| problem.peak(run)), None]
            })
        },
        ..Claim::of(Experiment, SOURCE, &["peaks"])
    },
    Claim {
        id: "averages-do-not-peak",
        statement: "AHB and WAHB do not suffer from the peak effect.",
        measure: "the larger peak",
        threshold: AtMost(NO_PEAK),
        find: |evidence, lens| both_averages(evidence, lens, |problem, run| problem.peak(run)),
        ..Claim::of(Experiment, SOURCE, &["peaks"])
    },
    Claim {
        id: "restart-avoids-peak",
        statement: "One can average for the first iterations and then restart, here into α*, β*, without the peak effect.",
        measure: "peak",
        threshold: AtMost(NO_PEAK),
        find: |evidence, lens| {
            each(evidence, lens, &[GAUSSIANS], |problem| {
                [AHB, &["none"]].map(|averaging| {
                    problem.peak(problem.tuned("hand-over", "0.999", averaging)?)
                })
            })
        },
        ..Claim::of(Experiment, SOURCE, &["peaks"])
    },
    Claim {
        id: "wahb-beats-hb",
        statement: "HB with β = 0.95 is slower than WAHB with β = 0.999, in all experiments.",
        measure: "lag(WAHB, HB)",
        threshold: Below(1.0),
        find: |evidence, lens| {
            each(evidence, lens, ALL, |problem| {
                [WAHB, &["none"]].map(|averaging| behind_standard(problem, averaging))
            })
        },
        ..Claim::of(Experiment, SOURCE, WINNERS)
    },
    Claim {
        id: "ahb-beats-hb",
        statement: "HB with β = 0.95 is slower than AHB with β = 0.999, in almost all experiments.",
        measure: "lag(AHB, HB)",
        threshold: Below(1.0),
        find: |evidence, lens| {
            each(evidence, lens, ALL, |problem| {
                [AHB, &["none"]].map(|averaging| behind_standard(problem, averaging))
            })
        },
        ..Claim::of(Experiment, SOURCE, WINNERS)
    },
    Claim {
        id: "hb-large-beta-slow",
        statement: "HB with β = 0.999 converges very slowly: more slowly than with β = 0.95.",
        measure: "lag(β = 0.999, β = 0.95)",
        threshold: Above(1.0),
        find: |evidence, lens| {
            each(evidence, lens, ALL, |problem| [behind_standard(problem, &["none"]), None])
        },
        ..Claim::of(Experiment, SOURCE, WINNERS)
    },
];

/// The lag of β = 0.999 with this averaging behind HB with β = 0.95.
pub fn behind_standard(problem: &Problem, averaging: &[&str]) -> Option<f64> {
    problem.lag(problem.run("0.999", averaging)?, problem.heavy_ball("0.95")?)
}

/// The larger `measure` of AHB and WAHB, and that of their trajectory without an average.
fn both_averages(
    evidence: &Evidence,
    lens: Lens,
    measure: impl Fn(&Problem, &RunRow) -> Option<f64>,
) -> Vec<Finding> {
    each(evidence, lens, ALL, |problem| {
        let [ahb, wahb, control] = [AHB, WAHB, &["none"]]
            .map(|averaging| measure(problem, problem.run("0.999", averaging)?));
        [ahb.zip(wahb).map(|(a, b)| a.max(b)), control]
    })
}

/// `measure` gives the value, and the control's if there is one.
fn each(
    evidence: &Evidence,
    lens: Lens,
    studies: &[&str],
    measure: impl Fn(&Problem) -> [Option<f64>; 2],
) -> Vec<Finding> {
    let mut findings = Vec::new();
    for study in studies {
        let problems = evidence.problems(study);
        findings.extend(problems.is_empty().then(|| Finding::absent(study)));
        for problem in problems {
            let [measured, control] = measure(&problem.through(lens));
            findings.push(Finding { control, ..Finding::new(problem.title(), measured) });
        }
    }
    findings
}
