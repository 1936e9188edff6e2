//! How the instances of one claim fared.

use crate::claims::{ClaimRow, Verdict};

pub struct Tally {
    pub holds: usize,
    pub fails: usize,
    pub fragile: usize,
    /// They hold, but could hardly have failed. They are not among the holds.
    empty: usize,
    absent: usize,
    /// Of the holds that have a control, how many there are, and how many it matches.
    controlled: usize,
    pub control_holds: usize,
}

/// On how many of its instances a claim holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    All,
    Most,
    Some,
    None,
    NotRun,
}

impl Tally {
    pub fn of(rows: &[ClaimRow]) -> Self {
        let count = |test: &dyn Fn(&ClaimRow) -> bool| rows.iter().filter(|row| test(row)).count();
        let is_empty =
            |row: &ClaimRow| row.verdict() == Verdict::Holds && row.informative == Some(false);
        let holds = |row: &ClaimRow| row.verdict() == Verdict::Holds && !is_empty(row);
        Self {
            holds: count(&holds),
            fails: count(&|row| row.verdict() == Verdict::Fails),
            fragile: count(&|row| row.robust == Some(false) && !is_empty(row)),
            empty: count(&is_empty),
            absent: count(&|row| row.verdict() == Verdict::NotRun),
            controlled: count(&|row| holds(row) && row.control.is_some()),
            control_holds: count(&|row| holds(row) && row.control_holds == Some(true)),
        }
    }

    pub fn tried(&self) -> usize {
        self.holds + self.fails
    }

    pub fn outcome(&self) -> Outcome {
        match (self.holds, self.fails) {
            (0, 0) => Outcome::NotRun,
            (_, 0) => Outcome::All,
            (0, _) => Outcome::None,
            (holds, fails) if holds > fails => Outcome::Most,
            _ => Outcome::Some,
        }
    }

    pub fn notes(&self) -> String {
        let Self { fragile, empty, absent, controlled, control_holds, .. } = *self;
        let notes = [
            (fragile > 0).then(|| format!("{fragile} not robust.")),
            (controlled > 0)
                .then(|| format!("The control passes too on {control_holds} of the {controlled}.")),
            (empty > 0).then(|| format!("{empty} more hold, but say nothing.")),
            (absent > 0 && self.tried() > 0).then(|| format!("{absent} not run.")),
        ];
        notes.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }
}
