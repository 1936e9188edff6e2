//! The rows of `claims.parquet`.

use ahb_experiments::table;

table! {
    /// A row of `claims.parquet`: one claim on one instance.
    #[non_exhaustive]
    pub struct ClaimRow {
        /// The claim's id.
        claim: String,
        /// Where the paper makes it.
        source: String,
        /// What it was tried on.
        instance: String,
        /// The value of the claim's measure; `None` if it was not run, or a run diverged.
        measured: Option<f64>,
        /// What the measure must be for the claim to hold, such as `≤ 2`.
        expected: String,
        /// `holds`, `fails` or `not-run`.
        verdict: String,
        /// What is measured.
        measure: String,
        /// `theorem`, `experiment`, or `consistency` for what cannot fail on a correct program.
        /// `None` only in a table of format version 1.
        kind: Option<String>,
        /// For experiments: whether the verdict is no tie, and survives every stated change of horizon,
        /// threshold, stride and measure.
        robust: Option<bool>,
        /// Where the claim credits averaging: the measure for heavy ball with the same α and β.
        control: Option<f64>,
        /// Whether that control meets the threshold too.
        control_holds: Option<bool>,
        /// `false` where a hold says nothing: a bound that stays above the first gap, a run that
        /// reaches no `ε`, or a comparison of the oscillations of two runs that have none.
        informative: Option<bool>,
    }
}

/// How a claim fared on an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "kebab-case")]
pub enum Verdict {
    /// The measure meets the threshold.
    Holds,
    /// It does not.
    Fails,
    /// The study or its data set is absent.
    NotRun,
}

impl ClaimRow {
    /// The `verdict` column as a value.
    pub fn verdict(&self) -> Verdict {
        self.verdict.parse().unwrap_or(Verdict::NotRun)
    }
}
