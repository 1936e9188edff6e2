//! The paper's claims, each a measure and a threshold. `docs/reproduction.md` explains them.
//! A verdict is computed from stored results alone.

mod evidence;
pub mod logistic;
pub mod quadratic;
mod recorded;
mod row;
#[cfg(test)]
mod tests;
mod theory;
mod threshold;

use rayon::prelude::*;

pub use self::evidence::{Evidence, Problem};
pub use self::row::{ClaimRow, Verdict};
use self::threshold::Threshold;
use crate::measures::Lens;
use crate::studies::{GRIDS, is_stand_in};

pub const FILE: &str = "claims.parquet";

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Kind {
    Theorem,
    Experiment,
    /// It cannot fail on a correct program.
    Consistency,
}

pub struct Claim {
    pub id: &'static str,
    pub kind: Kind,
    pub source: &'static str,
    /// The figures that show it.
    pub figures: &'static [&'static str],
    /// The paper's claim, in our words.
    pub statement: &'static str,
    measure: &'static str,
    threshold: Threshold,
    find: fn(&Evidence, Lens) -> Vec<Finding>,
}

impl Claim {
    /// What several claims share. Each of them gives the rest.
    const fn of(kind: Kind, source: &'static str, figures: &'static [&'static str]) -> Self {
        let (threshold, find) = (Threshold::AtMost(1.0), |_: &Evidence, _| Vec::new());
        Self { id: "", kind, source, figures, statement: "", measure: "", threshold, find }
    }
}

/// What a claim's measure gave on an instance.
#[derive(Default)]
struct Finding {
    instance: String,
    is_absent: bool,
    /// `None` where a run that it needs diverged, which fails the claim.
    measured: Option<f64>,
    control: Option<f64>,
    informative: Option<bool>,
}

impl Finding {
    fn new(instance: String, measured: Option<f64>) -> Self {
        Self { instance, measured, ..Self::default() }
    }

    fn absent(instance: &str) -> Self {
        Self { instance: instance.to_owned(), is_absent: true, ..Self::default() }
    }
}

/// Gives each finding what `controls` measured on the same instance.
fn with_controls(mut findings: Vec<Finding>, controls: &[Finding]) -> Vec<Finding> {
    for finding in &mut findings {
        let control = controls.iter().find(|control| control.instance == finding.instance);
        finding.control = control.and_then(|control| control.measured);
    }
    findings
}

/// Adds an absence for each real data set that no finding is about.
fn on_real_data(mut findings: Vec<Finding>) -> Vec<Finding> {
    for (data, _) in GRIDS {
        if !findings.iter().any(|finding| finding.instance.starts_with(data)) {
            findings.push(Finding::absent(data));
        }
    }
    findings
}

fn catalogue() -> impl Iterator<Item = &'static Claim> {
    theory::CLAIMS.iter().chain(quadratic::CLAIMS).chain(logistic::CLAIMS)
}

/// A claim, and how it fared.
pub struct Judged {
    pub claim: &'static Claim,
    /// At least one.
    pub rows: Vec<ClaimRow>,
    /// On problems that are not the paper's. They count neither for it nor against it.
    pub illustrations: Vec<ClaimRow>,
}

pub fn judge(evidence: &Evidence) -> Vec<Judged> {
    catalogue().collect::<Vec<_>>().into_par_iter().map(|claim| claim.judge(evidence)).collect()
}

impl Claim {
    fn judge(&'static self, evidence: &Evidence) -> Judged {
        let findings = (self.find)(evidence, Lens::MAIN).into_iter();
        let mut rows: Vec<ClaimRow> = findings.map(|finding| self.row(finding)).collect();
        if self.kind == Kind::Experiment {
            self.mark_robust(evidence, &mut rows);
        }
        let (illustrations, mut rows): (Vec<_>, Vec<_>) =
            rows.into_iter().partition(|row| is_stand_in(&row.instance));
        rows.extend(rows.is_empty().then(|| self.row(Finding::absent("all"))));
        Judged { claim: self, rows, illustrations }
    }

    fn row(&self, finding: Finding) -> ClaimRow {
        let Finding { instance, is_absent, measured, control, informative } = finding;
        let verdict = match self.threshold.is_met_by(measured, 1.0) {
            _ if is_absent => Verdict::NotRun,
            true => Verdict::Holds,
            false => Verdict::Fails,
        };
        ClaimRow {
            claim: self.id.into(),
            source: self.source.into(),
            instance,
            measured,
            expected: self.threshold.to_string(),
            verdict: verdict.to_string(),
            measure: self.measure.into(),
            kind: Some(self.kind.to_string()),
            robust: None,
            control,
            control_holds: control.map(|_| self.threshold.is_met_by(control, 1.0)),
            informative,
        }
    }

    /// Judges again through every lens, holds and fails alike.
    fn mark_robust(&self, evidence: &Evidence, rows: &mut [ClaimRow]) {
        for row in rows.iter_mut().filter(|row| row.verdict() != Verdict::NotRun) {
            row.robust =
                Some(!row.measured.is_some_and(|measured| self.threshold.is_tied_with(measured)));
        }
        let lenses: Vec<Lens> = Lens::grid().chain(Lens::others()).collect();
        // The strictness changes no measure.
        for lenses in lenses.chunk_by(|a, b| Lens { strictness: b.strictness, ..*a } == *b) {
            for (row, finding) in rows.iter_mut().zip((self.find)(evidence, lenses[0])) {
                let holds = row.verdict() == Verdict::Holds;
                let agrees = |lens: &Lens| {
                    finding.measured.is_some() == row.measured.is_some()
                        && self.threshold.is_met_by(finding.measured, lens.strictness) == holds
                };
                row.robust = row.robust.map(|robust| robust && lenses.iter().all(agrees));
            }
        }
    }
}
