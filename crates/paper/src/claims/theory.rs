//! The claims of sections 2 and 3, and of Tables 1 and 2.

use ahb_analysis::bounds;
use ahb_report::internal::scientific;

use super::Threshold::{AtLeast, AtMost, RoundsTo};
use super::{Claim, Evidence, Finding, on_real_data};
use crate::theory::{BoundRow, DeviationRow};

pub const CLAIMS: &[Claim] = &[
    Claim {
        id: "theorem-2.1",
        source: "Theorem 2.1",
        statement: "From all ones, HB with α*, β* reaches √κ/2e.",
        measure: "max ‖xₖ‖∞ / (√κ/2e)",
        threshold: AtLeast(1.0),
        find: |evidence| worst(evidence, "theorem-2.1", ratio),
    },
    Claim {
        id: "theorem-2.2",
        source: "Theorem 2.2",
        statement: "From all ones, AHB with α = 1/L and the theorem's β stays below 2.",
        measure: "max ‖x̄ₖ‖∞",
        threshold: AtMost(2.0),
        find: |evidence| worst(evidence, "theorem-2.2", |row| row.measured),
    },
    Claim {
        id: "theorem-2.3",
        source: "Theorem 2.3",
        statement: "The theorem's α and β deviate at most 2e√6/√(F² − 1) times as far as α*, β*.",
        measure: "dev_HB / bound",
        threshold: AtMost(1.0),
        find: |evidence| {
            spectra(evidence, |case| Some(case.calm("none")?.deviation / case.calm("none")?.bound?))
        },
    },
    Claim {
        id: "theorem-2.3-average",
        source: "Theorem 2.3",
        statement: "AHB deviates no further than HB.",
        measure: "dev_AHB / dev_HB",
        threshold: AtMost(1.0),
        find: |evidence| spectra(evidence, |case| case.over_heavy_ball(&["uniform"])),
    },
    Claim {
        id: "worked-example-factor",
        source: "Section 2.3",
        statement: "At κ = 10⁸ and F = 200, the factor of Theorem 2.3 is about 0.067.",
        measure: "bound / dev_HB(α*, β*)",
        threshold: RoundsTo(0.067),
        find: |evidence| worked_example(evidence, |row| row.bound),
    },
    Claim {
        id: "worked-example",
        source: "Section 2.3",
        statement: "There, β ≈ 0.96 does cut the deviation by that factor.",
        measure: "dev_HB / dev_HB(α*, β*)",
        threshold: AtMost(0.067),
        find: |evidence| worked_example(evidence, |row| Some(row.deviation)),
    },
    Claim {
        id: "remark-3.1",
        source: "Remark 3.1",
        statement: "WAHB deviates no further than HB.",
        measure: "largest dev_WAHB / dev_HB",
        threshold: AtMost(1.0),
        find: |evidence| {
            spectra(evidence, |case| {
                case.over_heavy_ball(&["geometric:1.01", "geometric:1.1", "polynomial:2"])
            })
        },
    },
    Claim {
        id: "table-1",
        source: "Table 1",
        statement: "Under Theorem 2.3, AHB deviates at most √(6κ)/√(F² − 1).",
        measure: "dev_AHB / bound",
        threshold: AtMost(1.0),
        find: |evidence| {
            spectra(evidence, |case| {
                let row = case.calm("uniform")?;
                Some(row.deviation / bounds::table_1_deviation(row.kappa, row.separation?))
            })
        },
    },
    along_runs(
        "lemma-3.2",
        "Lemma 3.2",
        "Each step of HB makes the stated progress.",
        |evidence| on_real_data(worst(evidence, "lemma-3.2", ratio)),
    ),
    along_runs(
        "lemma-3.3",
        "Lemma 3.3",
        "The weighted momenta are bounded by the weighted gaps.",
        |evidence| on_real_data(worst(evidence, "lemma-3.3", ratio)),
    ),
    along_runs(
        "theorem-3.4",
        "Theorem 3.4",
        "WAHB's gap is at most 4(1 − β)R₀²/(αW_K).",
        |evidence| on_real_data(worst(evidence, "theorem-3.4", ratio)),
    ),
    along_runs(
        "theorem-3.6",
        "Theorem 3.6",
        "After t stages, R-AHB's gap is at most μR₀²/2ᵗ⁺¹.",
        |evidence| on_real_data(worst(evidence, "theorem-3.6", ratio)),
    ),
    Claim {
        id: "table-2",
        source: "Table 2",
        statement: "The data sets have the printed numbers of rows and features.",
        measure: "difference from the table",
        threshold: AtMost(0.0),
        find: |evidence| {
            on_real_data(worst(evidence, "table-2", |row| (row.measured - row.bound).abs()))
        },
    },
];

const fn along_runs(
    id: &'static str,
    source: &'static str,
    statement: &'static str,
    find: fn(&Evidence) -> Vec<Finding>,
) -> Claim {
    Claim {
        id,
        source,
        statement,
        measure: "largest left side / right side",
        threshold: AtMost(1.0),
        find,
    }
}

fn ratio(row: &BoundRow) -> f64 {
    if row.bound > 0.0 { row.measured / row.bound } else { f64::INFINITY }
}

/// The largest `measure` on each instance of `claim`.
fn worst(evidence: &Evidence, claim: &str, measure: impl Fn(&BoundRow) -> f64) -> Vec<Finding> {
    let rows: Vec<&BoundRow> = evidence.bounds.iter().filter(|row| row.claim == claim).collect();
    let finding = |rows: &[&BoundRow]| {
        Finding::Measured(
            rows[0].instance.clone(),
            rows.iter().map(|row| measure(row)).max_by(f64::total_cmp),
        )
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
        Some(Finding::Measured(title(rows[0].kappa, rows[0].separation?), measure(&Case(rows))))
    };
    cases.filter_map(finding).collect()
}

/// `measure` of HB with the theorem's parameters, over the deviation of `α*`, `β*`.
fn worked_example(evidence: &Evidence, measure: fn(&DeviationRow) -> Option<f64>) -> Vec<Finding> {
    let mut found = spectra(evidence, |case| {
        Some(measure(case.calm("none")?)? / case.row("optimal", "none")?.deviation)
    });
    found.retain(|finding| matches!(finding, Finding::Measured(instance, _) if *instance == title(1e8, 200.0)));
    found
}
