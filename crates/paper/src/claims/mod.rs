//! The paper's claims, each a measure and a threshold. `docs/reproduction.md` explains them.
//! A verdict is computed from stored results alone.

pub mod logistic;
mod quadratic;
#[cfg(test)]
mod tests;
mod theory;

use std::fmt;

use ahb_experiments::{Error, Folder, Results, RunRow, Study, table};
use ahb_report::internal::{Curves, by_instance, number, problem_title};

use crate::studies::GRIDS;
use crate::theory::{BoundRow, DeviationRow};

pub const FILE: &str = "claims.parquet";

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
    }
}

/// How a claim fared on an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The measure meets the threshold.
    Holds,
    /// It does not.
    Fails,
    /// The study or its data set is absent.
    NotRun,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Holds => "holds",
            Self::Fails => "fails",
            Self::NotRun => "not-run",
        })
    }
}

impl ClaimRow {
    /// The `verdict` column as a value.
    pub fn verdict(&self) -> Verdict {
        [Verdict::Holds, Verdict::Fails]
            .into_iter()
            .find(|known| known.to_string() == self.verdict)
            .unwrap_or(Verdict::NotRun)
    }
}

/// The stored results of the paper's studies.
#[derive(Debug, Default)]
pub struct Evidence {
    /// The best α of each method, β and averaging.
    pub runs: Vec<RunRow>,
    pub curves: Curves,
    pub deviations: Vec<DeviationRow>,
    pub bounds: Vec<BoundRow>,
}

impl Evidence {
    pub fn add_runs(
        &mut self,
        folder: &Folder,
        results: &Results,
        ours: &[&Study],
    ) -> Result<(), Error> {
        let is_used = |run: &&RunRow| run.best && ours.iter().any(|study| study.name == run.study);
        let runs: Vec<&RunRow> = results.runs.iter().filter(is_used).collect();
        self.curves = Curves(folder.trajectories(&runs)?);
        self.runs = runs.into_iter().cloned().collect();
        Ok(())
    }
    /// The problems of a study.
    pub fn problems(&self, study: &str) -> Vec<Problem<'_>> {
        let runs = self.runs.iter().filter(|run| run.study == study);
        by_instance(runs).into_iter().map(|runs| Problem { runs, curves: &self.curves }).collect()
    }
}

/// The tuned runs on one problem. A method that is not among them diverged for every α.
pub struct Problem<'a> {
    pub runs: Vec<&'a RunRow>,
    curves: &'a Curves,
}

impl<'a> Problem<'a> {
    pub fn title(&self) -> String {
        problem_title(self.runs[0])
    }

    /// Of the runs with this β and one of these averagings, the one with the best score.
    pub fn run(&self, beta: &str, averagings: &[&str]) -> Option<&'a RunRow> {
        let matches = |run: &&RunRow| {
            run.beta_rule.as_deref() == Some(beta) && averagings.contains(&&*run.averaging)
        };
        let score = |run: &RunRow| run.score.unwrap_or(f64::INFINITY);
        self.runs.iter().copied().filter(matches).min_by(|a, b| score(a).total_cmp(&score(b)))
    }

    pub fn heavy_ball(&self, beta: &str) -> Option<&'a RunRow> {
        self.run(beta, &["none"])
    }

    fn score(&self, beta: &str, averagings: &[&str]) -> Option<f64> {
        self.run(beta, averagings)?.score
    }
}

#[derive(Clone, Copy)]
enum Threshold {
    AtMost(f64),
    Below(f64),
    AtLeast(f64),
    Above(f64),
    /// Equal to three decimals.
    RoundsTo(f64),
}

impl Threshold {
    fn is_met_by(self, measured: f64) -> bool {
        match self {
            Self::AtMost(limit) => measured <= limit,
            Self::Below(limit) => measured < limit,
            Self::AtLeast(limit) => measured >= limit,
            Self::Above(limit) => measured > limit,
            Self::RoundsTo(printed) => (measured - printed).abs() <= 0.0005,
        }
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (relation, limit) = match *self {
            Self::AtMost(limit) => ('≤', limit),
            Self::Below(limit) => ('<', limit),
            Self::AtLeast(limit) => ('≥', limit),
            Self::Above(limit) => ('>', limit),
            Self::RoundsTo(printed) => ('≈', printed),
        };
        write!(f, "{relation} {}", number(limit))
    }
}

/// What a claim's measure gave on an instance.
enum Finding {
    /// `None` where a run that it needs diverged, which fails the claim.
    Measured(String, Option<f64>),
    Absent(String),
}

pub struct Claim {
    pub id: &'static str,
    pub source: &'static str,
    /// The paper's claim, in our words.
    pub statement: &'static str,
    measure: &'static str,
    threshold: Threshold,
    find: fn(&Evidence) -> Vec<Finding>,
}

/// Adds an absence for each real data set that no finding is about.
fn on_real_data(mut findings: Vec<Finding>) -> Vec<Finding> {
    for (data, _) in GRIDS {
        if !findings.iter().any(|finding| matches!(finding, Finding::Measured(instance, _) if instance.starts_with(data))) {
            findings.push(Finding::Absent(data.to_owned()));
        }
    }
    findings
}

pub fn catalogue() -> impl Iterator<Item = &'static Claim> {
    theory::CLAIMS.iter().chain(quadratic::CLAIMS).chain(logistic::CLAIMS)
}

pub fn judge(evidence: &Evidence) -> Vec<ClaimRow> {
    let mut rows = Vec::new();
    for claim in catalogue() {
        let mut findings = (claim.find)(evidence);
        findings.extend(findings.is_empty().then(|| Finding::Absent("all".into())));
        rows.extend(findings.into_iter().map(|finding| {
            let (instance, measured, verdict) = match finding {
                Finding::Absent(instance) => (instance, None, Verdict::NotRun),
                Finding::Measured(instance, measured) => {
                    let holds =
                        measured.is_some_and(|measured| claim.threshold.is_met_by(measured));
                    (instance, measured, if holds { Verdict::Holds } else { Verdict::Fails })
                }
            };
            ClaimRow {
                claim: claim.id.into(),
                source: claim.source.into(),
                instance,
                measured,
                expected: claim.threshold.to_string(),
                verdict: verdict.to_string(),
                measure: claim.measure.into(),
            }
        }));
    }
    rows
}
