//! The claims of section 4.2, on the tuned runs of Figures 3 to 6.

use ahb_experiments::{GAP_FLOOR, RunRow};

use super::Threshold::{Above, AtMost, Below};
use super::{Claim, Evidence, Finding, Problem, on_real_data};
use crate::studies::{GRIDS, SYNTHETIC};

const GRID: &str = "Section 4.2, Figures 3–5";
const BEST: &str = "Section 4.2, Figure 6";
/// A method with a free ρ or s is represented by the better of the paper's two.
const WAHB: &[&str] = &["geometric:1.01", "geometric:1.1"];
pub const TAHB: &[&str] = &["tail:10", "tail:50"];
const SMALL: [&str; 2] = ["0.9", "0.95"];
const LARGE: [&str; 2] = ["0.99", "0.999"];
/// Scores this close are comparable: the typical gaps differ by a factor of 2 at most.
const COMPARABLE: f64 = 0.3;
/// A gap that climbs back by more than this many decades oscillates significantly.
const SIGNIFICANT: f64 = 1.0;
const ILL_CONDITIONED: &str = "L/100000";
const WELL_CONDITIONED: &str = "L/1000";

pub const CLAIMS: &[Claim] = &[
    Claim {
        id: "small-beta-calm",
        source: GRID,
        statement: "With β = 0.9 or 0.95, HB has no significant oscillations.",
        measure: "rebound(HB)",
        threshold: AtMost(SIGNIFICANT),
        find: |evidence| {
            grid(evidence, SMALL, |problem, beta| rebound(problem, problem.heavy_ball(beta)?))
        },
    },
    Claim {
        id: "small-beta-comparable",
        source: GRID,
        statement: "With β = 0.9 or 0.95, WAHB and TAHB perform comparably to HB.",
        measure: "the larger difference in score from HB",
        threshold: AtMost(COMPARABLE),
        find: |evidence| {
            grid(evidence, SMALL, |problem, beta| {
                worse_average(problem, beta, |ours, hb| Some((ours.score? - hb.score?).abs()))
            })
        },
    },
    Claim {
        id: "large-beta-oscillates",
        source: GRID,
        statement: "With β = 0.99 or 0.999, HB has large oscillations.",
        measure: "rebound(HB)",
        threshold: Above(SIGNIFICANT),
        find: |evidence| {
            grid(evidence, LARGE, |problem, beta| rebound(problem, problem.heavy_ball(beta)?))
        },
    },
    Claim {
        id: "large-beta-averages-calmer",
        source: GRID,
        statement: "With β = 0.99 or 0.999, WAHB and TAHB have much smaller oscillations than HB.",
        measure: "the larger oscillation / HB's",
        threshold: AtMost(0.5),
        find: |evidence| {
            grid(evidence, LARGE, |problem, beta| {
                worse_average(problem, beta, |ours, hb| Some(ours.oscillation? / hb.oscillation?))
            })
        },
    },
    Claim {
        id: "large-beta-averages-faster",
        source: GRID,
        statement: "With β = 0.99 or 0.999, WAHB and TAHB converge faster than HB.",
        measure: "the larger score − HB's",
        threshold: Below(0.0),
        find: |evidence| {
            grid(evidence, LARGE, |problem, beta| {
                worse_average(problem, beta, |ours, hb| Some(ours.score? - hb.score?))
            })
        },
    },
    Claim {
        id: "long-tails-worse",
        source: "Section 4.2, footnote",
        statement: "TAHB with s ≥ 100 is significantly worse than with s = 50.",
        measure: "best score(s = 100, 200) − score(s = 50)",
        threshold: Above(COMPARABLE),
        find: |evidence| {
            for_each_beta(evidence.problems("figure-6"), ["0.95", "0.99"], |problem, beta| {
                Some(
                    problem.score(beta, &["tail:100", "tail:200"])?
                        - problem.score(beta, &["tail:50"])?,
                )
            })
        },
    },
    Claim {
        id: "tail-comparable",
        source: BEST,
        statement: "With β = 0.95, TAHB performs comparably to HB.",
        measure: "difference in score",
        threshold: AtMost(COMPARABLE),
        find: |evidence| {
            best(evidence, "", |problem| {
                Some((problem.score("0.95", TAHB)? - problem.heavy_ball("0.95")?.score?).abs())
            })
        },
    },
    Claim {
        id: "tail-calmer",
        source: BEST,
        statement: "With β = 0.95, TAHB oscillates less than HB.",
        measure: "oscillation(TAHB) − oscillation(HB)",
        threshold: Below(0.0),
        find: |evidence| {
            best(evidence, "", |problem| {
                Some(
                    problem.run("0.95", TAHB)?.oscillation?
                        - problem.heavy_ball("0.95")?.oscillation?,
                )
            })
        },
    },
    Claim {
        id: "tail-large-beta-slower",
        source: BEST,
        statement: "TAHB with β = 0.99 is always slower than with β = 0.95.",
        measure: "score(β = 0.99) − score(β = 0.95)",
        threshold: Above(0.0),
        find: |evidence| {
            best(evidence, "", |problem| {
                Some(problem.score("0.99", TAHB)? - problem.score("0.95", TAHB)?)
            })
        },
    },
    Claim {
        id: "ill-conditioned-as-fast",
        source: BEST,
        statement: "With ℓ2 = L/100000, TAHB with β = 0.99 is as fast as HB with α*, β*.",
        measure: "score(TAHB) − score(HB)",
        threshold: AtMost(COMPARABLE),
        find: |evidence| {
            best(evidence, ILL_CONDITIONED, |problem| {
                Some(problem.score("0.99", TAHB)? - problem.heavy_ball("optimal")?.score?)
            })
        },
    },
    Claim {
        id: "ill-conditioned-calmer",
        source: BEST,
        statement: "With ℓ2 = L/100000, TAHB with β = 0.99 oscillates less than HB with α*, β*.",
        measure: "oscillation(TAHB) − oscillation(HB)",
        threshold: Below(0.0),
        find: |evidence| {
            best(evidence, ILL_CONDITIONED, |problem| {
                Some(
                    problem.run("0.99", TAHB)?.oscillation?
                        - problem.heavy_ball("optimal")?.oscillation?,
                )
            })
        },
    },
    Claim {
        id: "well-conditioned-optimal-calm",
        source: BEST,
        statement: "With ℓ2 = L/1000, HB with α*, β* has negligible oscillations.",
        measure: "rebound(HB)",
        threshold: AtMost(SIGNIFICANT),
        find: |evidence| {
            best(evidence, WELL_CONDITIONED, |problem| {
                rebound(problem, problem.heavy_ball("optimal")?)
            })
        },
    },
    Claim {
        id: "well-conditioned-optimal-best",
        source: BEST,
        statement: "With ℓ2 = L/1000, HB with α*, β* performs best.",
        measure: "its score − the best other",
        threshold: Below(0.0),
        find: |evidence| {
            best(evidence, WELL_CONDITIONED, |problem| {
                let tails = problem.score("0.95", TAHB)?.min(problem.score("0.99", TAHB)?);
                Some(
                    problem.heavy_ball("optimal")?.score?
                        - tails.min(problem.heavy_ball("0.95")?.score?),
                )
            })
        },
    },
];

/// The most decades by which the gap ever stands above its lowest value so far.
fn rebound(problem: &Problem, run: &RunRow) -> Option<f64> {
    let (mut lowest, mut rebound) = (f64::INFINITY, None);
    for sample in problem.curves.of(run) {
        let height = sample.gap?.max(GAP_FLOOR).log10();
        lowest = lowest.min(height);
        rebound = Some((height - lowest).max(rebound.unwrap_or(0.0)));
    }
    rebound
}

/// The larger of WAHB's and TAHB's comparison with HB, since the claims are about both.
fn worse_average(
    problem: &Problem,
    beta: &str,
    compare: impl Fn(&RunRow, &RunRow) -> Option<f64>,
) -> Option<f64> {
    let with = |averagings| compare(problem.run(beta, averagings)?, problem.heavy_ball(beta)?);
    Some(with(WAHB)?.max(with(TAHB)?))
}

fn for_each_beta(
    problems: Vec<Problem>,
    betas: [&str; 2],
    measure: impl Fn(&Problem, &str) -> Option<f64>,
) -> Vec<Finding> {
    let finding = |problem: &Problem, beta| {
        Finding::Measured(format!("{}, β = {beta}", problem.title()), measure(problem, beta))
    };
    on_real_data(
        problems.iter().flat_map(|problem| betas.map(|beta| finding(problem, beta))).collect(),
    )
}

fn grid(
    evidence: &Evidence,
    betas: [&str; 2],
    measure: impl Fn(&Problem, &str) -> Option<f64>,
) -> Vec<Finding> {
    let studies = GRIDS.iter().map(|(_, study)| *study).chain([SYNTHETIC]);
    for_each_beta(studies.flat_map(|study| evidence.problems(study)).collect(), betas, measure)
}

/// On the problems of Figure 6 whose titles end in `l2`.
fn best(evidence: &Evidence, l2: &str, measure: impl Fn(&Problem) -> Option<f64>) -> Vec<Finding> {
    let problems =
        evidence.problems("figure-6").into_iter().filter(|problem| problem.title().ends_with(l2));
    on_real_data(
        problems.map(|problem| Finding::Measured(problem.title(), measure(&problem))).collect(),
    )
}
