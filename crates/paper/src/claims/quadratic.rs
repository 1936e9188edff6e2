//! The claims of section 4.1, on the problems of Figures 1 and 2.

use super::Threshold::{Above, AtMost, Below};
use super::{Claim, Evidence, Finding, Problem};

const SOURCE: &str = "Section 4.1";
const AHB: &[&str] = &["uniform"];
const WAHB: &[&str] = &["geometric:1.01"];
/// What "the first iterations" are.
const EARLY: u64 = 1000;

pub const CLAIMS: &[Claim] = &[
    Claim {
        id: "early-progress",
        source: SOURCE,
        statement: "AHB and WAHB with β = 0.999 converge reasonably well during the first iterations.",
        measure: "the larger gap at iteration 1000 / first gap",
        threshold: AtMost(0.1),
        find: |evidence| {
            each(evidence, |problem| {
                let progress = |averaging| {
                    let samples = problem.curves.of(problem.run("0.999", averaging)?);
                    Some(
                        samples.iter().find(|sample| sample.iteration >= EARLY)?.gap?
                            / samples[0].gap?,
                    )
                };
                Some(progress(AHB)?.max(progress(WAHB)?))
            })
        },
    },
    Claim {
        id: "beta-above-optimal",
        source: SOURCE,
        statement: "β = 0.999 is larger than β*.",
        measure: "β*",
        threshold: Below(0.999),
        find: |evidence| each(evidence, |problem| problem.heavy_ball("optimal")?.beta),
    },
    Claim {
        id: "optimal-peaks",
        source: SOURCE,
        statement: "HB with α*, β* suffers from the peak effect.",
        measure: "peak_inf",
        threshold: Above(2.0),
        find: |evidence| each(evidence, |problem| problem.heavy_ball("optimal")?.peak_inf),
    },
    Claim {
        id: "averages-do-not-peak",
        source: SOURCE,
        statement: "AHB and WAHB do not suffer from the peak effect.",
        measure: "the larger peak_inf",
        threshold: AtMost(2.0),
        find: |evidence| {
            each(evidence, |problem| {
                Some(
                    problem.run("0.999", AHB)?.peak_inf?.max(problem.run("0.999", WAHB)?.peak_inf?),
                )
            })
        },
    },
    Claim {
        id: "wahb-beats-hb",
        source: SOURCE,
        statement: "HB with β = 0.95 is slower than WAHB with β = 0.999, in all experiments.",
        measure: "score(WAHB) − score(HB)",
        threshold: Below(0.0),
        find: |evidence| each(evidence, |problem| behind_standard(problem, WAHB)),
    },
    Claim {
        id: "ahb-beats-hb",
        source: SOURCE,
        statement: "HB with β = 0.95 is slower than AHB with β = 0.999, in all experiments but one.",
        measure: "score(AHB) − score(HB)",
        threshold: Below(0.0),
        find: |evidence| each(evidence, |problem| behind_standard(problem, AHB)),
    },
    Claim {
        id: "hb-large-beta-slow",
        source: SOURCE,
        statement: "HB with β = 0.999 converges very slowly.",
        measure: "score(β = 0.999) − score(β = 0.95)",
        threshold: Above(0.0),
        find: |evidence| each(evidence, |problem| behind_standard(problem, &["none"])),
    },
];

/// How far β = 0.999 with this averaging lags behind HB with β = 0.95.
fn behind_standard(problem: &Problem, averaging: &[&str]) -> Option<f64> {
    Some(problem.score("0.999", averaging)? - problem.heavy_ball("0.95")?.score?)
}

fn each(evidence: &Evidence, measure: impl Fn(&Problem) -> Option<f64>) -> Vec<Finding> {
    let mut findings = Vec::new();
    for study in ["figure-1", "figure-2"] {
        let problems = evidence.problems(study);
        findings.extend(problems.is_empty().then(|| Finding::Absent(study.to_owned())));
        findings.extend(
            problems.iter().map(|problem| Finding::Measured(problem.title(), measure(problem))),
        );
    }
    findings
}
