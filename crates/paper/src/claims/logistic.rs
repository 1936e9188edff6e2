//! The claims of section 4.2, on the tuned runs of Figures 3 to 6.

use ahb_experiments::RunRow;

use super::Kind::Experiment;
use super::Threshold::{Above, AtMost, Below};
use super::{Claim, Evidence, Finding, Problem, on_real_data, with_controls};
use crate::measures::{COMPARABLE_LAG, Lens, SIGNIFICANT_SWING};
use crate::studies::{GRIDS, SYNTHETIC};

const GRID: &str = "Section 4.2, Figures 3–5";
const ON_GRID: Claim =
    Claim::of(Experiment, GRID, &["figure-3", "figure-4", "figure-5", SYNTHETIC]);
const AT_BEST: Claim = Claim::of(Experiment, "Section 4.2, Figure 6", &["figure-6"]);
/// A method with a free ρ or s is represented by the better of the paper's two.
const WAHB: &[&str] = &["geometric:1.01", "geometric:1.1"];
pub const TAHB: &[&str] = &["tail:10", "tail:50"];
const SMALL: &[&str] = &["0.9", "0.95"];
const LARGE: &[&str] = &["0.99", "0.999"];
pub const BETAS: &[&str] = &["0.9", "0.95", "0.99", "0.999"];
const ILL_CONDITIONED: &str = "L/100000";
const WELL_CONDITIONED: &str = "L/1000";

pub const CLAIMS: &[Claim] = &[
    Claim {
        id: "small-beta-calm",
        statement: "With β = 0.9 or 0.95, HB has no significant oscillations.",
        measure: "swing(HB)",
        threshold: AtMost(SIGNIFICANT_SWING),
        find: |evidence, lens| {
            grid(evidence, lens, SMALL, |problem, beta| problem.swing(problem.heavy_ball(beta)?))
        },
        ..ON_GRID
    },
    Claim {
        id: "small-beta-comparable",
        statement: "With β = 0.9 or 0.95, WAHB and TAHB perform comparably to HB.",
        measure: "the larger lag from HB, either way",
        threshold: AtMost(COMPARABLE_LAG),
        find: |evidence, lens| {
            grid(evidence, lens, SMALL, |problem, beta| {
                worse_average(problem, beta, |run| {
                    problem.lag(run, problem.heavy_ball(beta)?).map(either_way)
                })
            })
        },
        ..ON_GRID
    },
    Claim {
        id: "large-beta-oscillates",
        statement: "With β = 0.99 or 0.999, HB has large oscillations: larger than with β = 0.9 and 0.95.",
        measure: "swing(HB) / the larger with small β",
        threshold: Above(1.0),
        find: |evidence, lens| {
            grid(evidence, lens, LARGE, |problem, beta| {
                let swing = |beta| problem.unrest(problem.heavy_ball(beta)?);
                Some(swing(beta)? / swing(SMALL[0])?.max(swing(SMALL[1])?))
            })
        },
        ..ON_GRID
    },
    Claim {
        id: "large-beta-averages-calmer",
        statement: "With β = 0.99 or 0.999, WAHB and TAHB have smaller oscillations than HB with the same α and β.",
        measure: "the larger swing / its control's",
        threshold: Below(1.0),
        find: |evidence, lens| {
            grid(evidence, lens, LARGE, |problem, beta| {
                worse_average(problem, beta, |run| problem.swing_ratio(run, problem.control(run)?))
            })
        },
        ..Claim::of(Experiment, GRID, &["controls"])
    },
    Claim {
        id: "large-beta-averages-faster",
        statement: "With β = 0.99 or 0.999, WAHB and TAHB converge faster than HB.",
        measure: "the larger lag behind HB",
        threshold: Below(1.0),
        find: |evidence, lens| {
            let [measured, controls] = [false, true].map(|is_control| {
                grid(evidence, lens, LARGE, |problem, beta| {
                    worse_average(problem, beta, |run| {
                        let run = if is_control { problem.control(run)? } else { run };
                        problem.lag(run, problem.heavy_ball(beta)?)
                    })
                })
            });
            with_controls(measured, &controls)
        },
        ..ON_GRID
    },
    Claim {
        id: "long-tails-worse",
        statement: "TAHB with s ≥ 100 is significantly worse than with s = 50.",
        measure: "lag(the better of s = 100 and 200, s = 50)",
        threshold: Above(COMPARABLE_LAG),
        find: |evidence, lens| {
            for_each_beta(evidence.problems("figure-6"), lens, BETAS, |problem, beta| {
                let long = problem.run(beta, &["tail:100", "tail:200"])?;
                problem.lag(long, problem.run(beta, &["tail:50"])?)
            })
        },
        ..Claim::of(Experiment, "Section 4.2, footnote", &["tails"])
    },
    Claim {
        id: "tail-comparable",
        statement: "With β = 0.95, TAHB performs comparably to HB.",
        measure: "lag(TAHB, HB), either way",
        threshold: AtMost(COMPARABLE_LAG),
        find: |evidence, lens| {
            best(evidence, lens, "", |problem| {
                problem.lag(problem.run("0.95", TAHB)?, problem.heavy_ball("0.95")?).map(either_way)
            })
        },
        ..AT_BEST
    },
    Claim {
        id: "tail-calmer",
        statement: "With β = 0.95, TAHB oscillates less than HB with the same α and β, if that oscillates at all.",
        measure: "swing(TAHB) / its control's",
        threshold: AtMost(1.0),
        find: |evidence, lens| {
            let mut findings = best(evidence, lens, "", |problem| {
                let run = problem.run("0.95", TAHB)?;
                problem.swing_ratio(run, problem.control(run)?)
            });
            // Two runs that only fall say nothing of which is calmer.
            findings.iter_mut().for_each(|finding| {
                finding.informative = finding.measured.map(|ratio| ratio != 1.0)
            });
            findings
        },
        ..AT_BEST
    },
    Claim {
        id: "tail-large-beta-slower",
        statement: "TAHB with β = 0.99 is always slower than with β = 0.95.",
        measure: "lag(β = 0.99, β = 0.95)",
        threshold: Above(1.0),
        find: |evidence, lens| {
            best(evidence, lens, "", |problem| {
                problem.lag(problem.run("0.99", TAHB)?, problem.run("0.95", TAHB)?)
            })
        },
        ..AT_BEST
    },
    Claim {
        id: "ill-conditioned-as-fast",
        statement: "With ℓ2 = L/100000, TAHB with β = 0.99 is as fast as HB with α*, β*.",
        measure: "lag(TAHB, HB)",
        threshold: AtMost(COMPARABLE_LAG),
        find: |evidence, lens| {
            best(evidence, lens, ILL_CONDITIONED, |problem| {
                problem.lag(problem.run("0.99", TAHB)?, problem.heavy_ball("optimal")?)
            })
        },
        ..AT_BEST
    },
    Claim {
        id: "ill-conditioned-calmer",
        statement: "With ℓ2 = L/100000, TAHB with β = 0.99 oscillates less than HB with α*, β*.",
        measure: "swing(TAHB) / swing(HB)",
        threshold: Below(1.0),
        find: |evidence, lens| {
            let against_optimal = |problem: &Problem, run: Option<&RunRow>| {
                problem.swing_ratio(run?, problem.heavy_ball("optimal")?)
            };
            let findings = best(evidence, lens, ILL_CONDITIONED, |problem| {
                against_optimal(problem, problem.run("0.99", TAHB))
            });
            // Figure 6 has no plain HB with β = 0.99, so the control comes from the grids.
            let controls = with_l2(grids(evidence), lens, ILL_CONDITIONED, |problem| {
                against_optimal(problem, problem.control(problem.run("0.99", TAHB)?))
            });
            with_controls(findings, &controls)
        },
        ..AT_BEST
    },
    Claim {
        id: "well-conditioned-optimal-calm",
        statement: "With ℓ2 = L/1000, HB with α*, β* has negligible oscillations.",
        measure: "swing(HB)",
        threshold: AtMost(SIGNIFICANT_SWING),
        find: |evidence, lens| {
            best(evidence, lens, WELL_CONDITIONED, |problem| {
                problem.swing(problem.heavy_ball("optimal")?)
            })
        },
        ..AT_BEST
    },
    Claim {
        id: "well-conditioned-optimal-best",
        statement: "With ℓ2 = L/1000, HB with α*, β* performs best.",
        measure: "its largest lag behind another",
        threshold: Below(1.0),
        find: |evidence, lens| {
            best(evidence, lens, WELL_CONDITIONED, |problem| {
                let others = [
                    problem.heavy_ball("0.95"),
                    problem.run("0.95", TAHB),
                    problem.run("0.99", TAHB),
                ];
                others.into_iter().try_fold(0.0, |lag, other| {
                    Some(problem.lag(problem.heavy_ball("optimal")?, other?)?.max(lag))
                })
            })
        },
        ..AT_BEST
    },
];

/// With α and β both tuned by score, the lag of the best of WAHB and TAHB behind the best HB, which
/// may be that with α*, β*.
pub fn lag_when_all_is_tuned(problem: &Problem) -> Option<f64> {
    let best = |averagings: &[&str]| {
        let runs =
            BETAS.iter().chain(&["optimal"]).filter_map(|beta| problem.run(beta, averagings));
        runs.filter_map(|run| Some((run, run.score?)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(run, _)| run)
    };
    problem.lag(best(&[WAHB, TAHB].concat())?, best(&["none"])?)
}

fn either_way(lag: f64) -> f64 {
    lag.max(lag.recip())
}

/// The larger `measure` of WAHB and TAHB, since the claims are about both.
fn worse_average(
    problem: &Problem,
    beta: &str,
    measure: impl Fn(&RunRow) -> Option<f64>,
) -> Option<f64> {
    Some(measure(problem.run(beta, WAHB)?)?.max(measure(problem.run(beta, TAHB)?)?))
}

fn for_each_beta(
    problems: Vec<Problem>,
    lens: Lens,
    betas: &[&str],
    measure: impl Fn(&Problem, &str) -> Option<f64>,
) -> Vec<Finding> {
    // Stored results may come from a spec with fewer β.
    let finding = |problem: &Problem, beta| {
        let instance = format!("{}, β = {beta}", problem.title());
        let measured = measure(&problem.through(lens), beta);
        Finding { is_absent: !problem.has_tried(beta), ..Finding::new(instance, measured) }
    };
    let findings =
        problems.iter().flat_map(|problem| betas.iter().map(|beta| finding(problem, beta)));
    on_real_data(findings.collect())
}

/// The problems of Figures 3 to 5, or of their stand-in.
pub fn grids(evidence: &Evidence) -> Vec<Problem<'_>> {
    let studies = GRIDS.iter().map(|(_, study)| *study).chain([SYNTHETIC]);
    studies.flat_map(|study| evidence.problems(study)).collect()
}

fn grid(
    evidence: &Evidence,
    lens: Lens,
    betas: &[&str],
    measure: impl Fn(&Problem, &str) -> Option<f64>,
) -> Vec<Finding> {
    for_each_beta(grids(evidence), lens, betas, measure)
}

/// On the problems of Figure 6 whose titles end in `l2`.
fn best(
    evidence: &Evidence,
    lens: Lens,
    l2: &str,
    measure: impl Fn(&Problem) -> Option<f64>,
) -> Vec<Finding> {
    on_real_data(with_l2(evidence.problems("figure-6"), lens, l2, measure))
}

/// On those of `problems` whose titles end in `l2`.
fn with_l2(
    problems: Vec<Problem>,
    lens: Lens,
    l2: &str,
    measure: impl Fn(&Problem) -> Option<f64>,
) -> Vec<Finding> {
    let chosen = problems.iter().filter(|problem| problem.title().ends_with(l2));
    chosen.map(|problem| Finding::new(problem.title(), measure(&problem.through(lens)))).collect()
}
