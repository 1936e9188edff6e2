//! The claims of sections 2 and 3, and of Tables 1 and 2.

use ahb_analysis::bounds;
use ahb_report::draw::scientific;

use super::Kind::{Consistency, Theorem};
use super::Threshold::{AtLeast, AtMost, RoundsTo};
use super::{Claim, Evidence, Finding, on_real_data, with_controls};
use crate::theory::{BoundRow, CONTROL, DeviationRow};

pub const CLAIMS: &[Claim] = &[
    Claim {
        id: "theorem-2.1",
        statement: "From all ones, HB with α*, β* reaches √κ/2e.",
        measure: "max ‖xₖ‖∞ / (√κ/2e)",
        threshold: AtLeast(1.0),
        find: |evidence, _| worst(evidence, "theorem-2.1", ratio),
        ..Claim::of(Theorem, "Theorem 2.1", &["peak-effect"])
    },
    Claim {
        id: "theorem-2.2",
        statement: "From all ones, AHB with α = 1/L and the theorem's β stays below 2.",
        measure: "max ‖x̄ₖ‖∞",
        threshold: AtMost(2.0),
        find: |evidence, _| {
            let [averaged, plain] =
                ["theorem-2.2", CONTROL].map(|claim| worst(evidence, claim, |row| row.measured));
            with_controls(averaged, &plain)
        },
        ..Claim::of(Theorem, "Theorem 2.2", &["peak-effect"])
    },
    Claim {
        id: "theorem-2.3",
        statement: "The theorem's α and β deviate at most 2e√6/√(F² − 1) times as far as α*, β*.",
        measure: "dev_HB / bound",
        threshold: AtMost(1.0),
        find: |evidence, _| {
            spectra(evidence, |case| Some(case.calm("none")?.deviation / case.calm("none")?.bound?))
        },
        ..Claim::of(Theorem, "Theorem 2.3", &["deviation"])
    },
    Claim {
        id: "theorem-2.3-average",
        statement: "AHB deviates no further than HB.",
        measure: "dev_AHB / dev_HB",
        threshold: AtMost(1.0),
        find: |evidence, _| spectra(evidence, |case| case.over_heavy_ball(&["uniform"])),
        ..Claim::of(Theorem, "Theorem 2.3", &["deviation"])
    },
    Claim {
        id: "worked-example-factor",
        statement: "At κ = 10⁸ and F = 200, the factor of Theorem 2.3 is about 0.067.",
        measure: "bound / dev_HB(α*, β*)",
        threshold: RoundsTo(0.067),
        find: |evidence, _| worked_example(evidence, |row| row.bound),
        ..Claim::of(Consistency, "Section 2.3", &["deviation"])
    },
    Claim {
        id: "worked-example",
        statement: "At κ = 10⁸ and F = 200, β ≈ 0.96 cuts the deviation to 0.067 of that of α*, β*.",
        measure: "dev_HB / dev_HB(α*, β*)",
        threshold: AtMost(0.067),
        find: |evidence, _| worked_example(evidence, |row| Some(row.deviation)),
        ..Claim::of(Theorem, "Section 2.3", &["deviation"])
    },
    Claim {
        id: "remark-3.1",
        statement: "WAHB deviates no further than HB.",
        measure: "largest dev_WAHB / dev_HB",
        threshold: AtMost(1.0),
        find: |evidence, _| {
            spectra(evidence, |case| {
                case.over_heavy_ball(&["geometric:1.01", "geometric:1.1", "polynomial:2"])
            })
        },
        ..Claim::of(Theorem, "Remark 3.1", &["deviation"])
    },
    Claim {
        id: "table-1",
        statement: "Under Theorem 2.3, AHB deviates at most √(6κ)/√(F² − 1).",
        measure: "dev_AHB / bound",
        threshold: AtMost(1.0),
        find: |evidence, _| {
            let [averaged, plain] = ["uniform", "none"].map(|averaging| {
                spectra(evidence, |case| {
                    let row = case.calm(averaging)?;
                    Some(row.deviation / bounds::table_1_deviation(row.kappa, row.separation?))
                })
            });
            with_controls(averaged, &plain)
        },
        ..Claim::of(Theorem, "Table 1", &["deviation"])
    },
    Claim {
        id: "lemma-3.2",
        statement: "Each step of HB makes the stated progress.",
        find: |evidence, _| on_real_data(worst(evidence, "lemma-3.2", ratio)),
        ..along_runs("Lemma 3.2")
    },
    Claim {
        id: "lemma-3.3",
        statement: "The weighted momenta are bounded by the weighted gaps.",
        find: |evidence, _| on_real_data(worst(evidence, "lemma-3.3", ratio)),
        ..along_runs("Lemma 3.3")
    },
    Claim {
        id: "theorem-3.4",
        statement: "WAHB's gap is at most 4(1 − β)R₀²/(αW_K).",
        find: |evidence, _| on_the_gap(evidence, "theorem-3.4"),
        ..along_runs("Theorem 3.4")
    },
    Claim {
        id: "theorem-3.6",
        statement: "After t stages, R-AHB's gap is at most μR₀²/2ᵗ⁺¹.",
        find: |evidence, _| on_the_gap(evidence, "theorem-3.6"),
        ..along_runs("Theorem 3.6")
    },
    Claim {
        id: "corollary-3.5",
        statement: "WAHB reaches a gap of ε within the iterations that Theorem 3.4 implies.",
        find: |evidence, _| arrivals(evidence, "corollary-3.5"),
        ..complexity("Corollary 3.5", 1.0)
    },
    // The table hides its constants. These follow from 4(1 − β)/α ≤ 16√3·L·(1 + √β/(1 − β)).
    Claim {
        id: "table-1-ahb",
        statement: "With μ = 0, AHB needs of the order of LR₀²(1 + √β/(1 − β))/ε iterations.",
        find: |evidence, _| arrivals(evidence, "table-1-ahb"),
        ..complexity("Table 1", 28.0)
    },
    Claim {
        id: "table-1-wahb",
        statement: "With μ > 0, WAHB needs of the order of κc·log(LR₀²c/ε), with c = 1 + √β/(1 − β).",
        find: |evidence, _| arrivals(evidence, "table-1-wahb"),
        ..complexity("Table 1", 28.0)
    },
    Claim {
        id: "table-1-rahb",
        statement: "R-AHB needs of the order of κ(1 + √β/(1 − β))·log(μR₀²/ε).",
        find: |evidence, _| arrivals(evidence, "table-1-rahb"),
        ..complexity("Table 1", 162.0)
    },
    Claim {
        id: "table-2",
        statement: "The data sets have the printed numbers of rows and features.",
        measure: "difference from the table",
        threshold: AtMost(0.0),
        find: |evidence, _| {
            on_real_data(worst(evidence, "table-2", |row| (row.measured - row.bound).abs()))
        },
        ..Claim::of(Consistency, "Table 2", &[])
    },
];

const fn along_runs(source: &'static str) -> Claim {
    let measure = "largest left side / right side";
    Claim { measure, threshold: AtMost(1.0), ..Claim::of(Theorem, source, &["bounds"]) }
}

const fn complexity(source: &'static str, constant: f64) -> Claim {
    let measure = "largest iterations to ε / formula";
    Claim { measure, threshold: AtMost(constant), ..along_runs(source) }
}

/// A bound on the gap says something only once it is below the first gap.
fn on_the_gap(evidence: &Evidence, claim: &str) -> Vec<Finding> {
    let mut findings = worst(evidence, claim, ratio);
    for finding in &mut findings {
        let rows = || evidence.bounds.iter().filter(|row| row.instance == finding.instance);
        let first_gap = rows().find(|row| row.claim == "theorem-3.4" && row.iteration == Some(0));
        let says_something =
            |first: &BoundRow| rows().any(|row| row.claim == claim && row.bound < first.measured);
        finding.informative = first_gap.map(says_something);
    }
    on_real_data(findings)
}

/// An instance's last row may be an `ε` that its run did not reach, so one row alone says nothing.
fn arrivals(evidence: &Evidence, claim: &str) -> Vec<Finding> {
    let mut findings = worst(evidence, claim, ratio);
    for finding in &mut findings {
        let is_own = |row: &&BoundRow| row.claim == claim && row.instance == finding.instance;
        finding.informative = Some(evidence.bounds.iter().filter(is_own).count() > 1);
    }
    on_real_data(findings)
}

fn ratio(row: &BoundRow) -> f64 {
    if row.bound > 0.0 { row.measured / row.bound } else { f64::INFINITY }
}

/// The largest `measure` on each instance of `claim`.
fn worst(evidence: &Evidence, claim: &str, measure: impl Fn(&BoundRow) -> f64) -> Vec<Finding> {
    let rows: Vec<&BoundRow> = evidence.bounds.iter().filter(|row| row.claim == claim).collect();
    let finding = |rows: &[&BoundRow]| {
        let largest = rows.iter().map(|row| measure(row)).max_by(f64::total_cmp);
        Finding::new(rows[0].instance.clone(), largest)
    };
    rows.chunk_by(|a, b| a.instance == b.instance).map(finding).collect()
}

/// The rows of one spectrum of Theorem 2.3.
struct Case<'a>(&'a [DeviationRow]);

impl Case<'_> {
    fn row(&self, parameters: &str, averaging: &str) -> Option<&DeviationRow> {
        self.0.iter().find(|row| row.parameters == parameters && row.averaging == averaging)
    }

    fn calm(&self, averaging: &str) -> Option<&DeviationRow> {
        self.row("theorem-2.3", averaging)
    }

    fn over_heavy_ball(&self, averagings: &[&str]) -> Option<f64> {
        let largest = averagings
            .iter()
            .try_fold(0.0, |largest, averaging| Some(self.calm(averaging)?.deviation.max(largest)));
        Some(largest? / self.calm("none")?.deviation)
    }
}

fn title(kappa: f64, separation: f64) -> String {
    format!("κ = {}, F = {separation}", scientific(kappa))
}

fn spectra(evidence: &Evidence, measure: impl Fn(&Case) -> Option<f64>) -> Vec<Finding> {
    let cases =
        evidence.deviations.chunk_by(|a, b| (&a.study, &a.spectrum) == (&b.study, &b.spectrum));
    let finding = |rows: &[DeviationRow]| {
        Some(Finding::new(title(rows[0].kappa, rows[0].separation?), measure(&Case(rows))))
    };
    cases.filter_map(finding).collect()
}

/// `measure` of HB with the theorem's parameters, over the deviation of `α*`, `β*`.
fn worked_example(evidence: &Evidence, measure: fn(&DeviationRow) -> Option<f64>) -> Vec<Finding> {
    let mut found = spectra(evidence, |case| {
        Some(measure(case.calm("none")?)? / case.row("optimal", "none")?.deviation)
    });
    found.retain(|finding| finding.instance == title(1e8, 200.0));
    found
}
