//! What the α of one method, β and averaging is chosen by.

use crate::plan::Case;
use crate::{Finished, Measure, RunRow};

/// With minibatches the edge of stability is blurred: a step near it blows up with some seeds, or on
/// a few more rows. So an α also answers for the steps just above it.
#[derive(Clone, Copy)]
pub struct Margin {
    /// Steps within this factor are neighbours.
    pub reach: f64,
    /// By what factor their worst seed may exceed its measure.
    slack: f64,
    /// Whether all rows take more steps, which act like a longer one on the phase of an oscillation.
    runs_longer: bool,
}

impl Margin {
    pub fn new(case: &Case, measure: Measure) -> Option<Self> {
        let (reach, slack) = match case.facts.batch.map(|_| measure)? {
            // The user trains again on all rows, which moves the edge. A grid of octaves is left alone.
            Measure::Validation => (1.9, 2.0),
            // The problem stays, and its gaps differ tenfold by the seed alone.
            Measure::Final => (1.2, 100.0),
            Measure::Curve => return None,
        };
        Some(Self { reach, slack, runs_longer: case.longer_run.is_some() })
    }

    /// The least that the first of `steps` counts as, given those after it.
    fn floor(self, steps: &[&[Finished]]) -> f64 {
        let longest = self.reach * alpha(steps[0]);
        let near = steps.iter().take_while(|runs| alpha(runs) < longest);
        let floor = |runs: &&[Finished]| {
            let floor = worst_seed(runs) / self.slack;
            // Where all seeds are alike, the step is only worse, and tells of no risk.
            let is_wild = median(runs).is_none_or(|median| floor > median);
            (is_wild || self.runs_longer).then_some(floor)
        };
        near.filter_map(floor).fold(f64::MIN, f64::max)
    }
}

/// For each of `steps`, which are the folds and seeds of an α, by rising α: its merit, unless it cannot
/// win. Lower is better.
pub fn merits(case: &Case, steps: &[&[Finished]]) -> Vec<Option<f64>> {
    let measure = steps[0][0].row.measure();
    let merit = |(place, runs): (usize, &&[Finished])| {
        // A run that was blown away from its start may still suit a few held-out rows.
        let is_luck = measure == Measure::Validation && rows(runs).any(RunRow::has_risen);
        let median = median(runs).filter(|_| !is_luck)?;
        // Without a neighbour to fall back on, caution could cost more than it saves.
        let has_fallback =
            |margin: &Margin| place > 0 && alpha(runs) < margin.reach * alpha(steps[place - 1]);
        let floor =
            Margin::new(case, measure).filter(has_fallback).map(|own| own.floor(&steps[place..]));
        Some(median.max(floor.unwrap_or(median))).filter(|merit| merit.is_finite())
    };
    steps.iter().enumerate().map(merit).collect()
}

/// The place of the best of `steps`. Where none has a merit, it is the best that did not diverge.
pub fn best(case: &Case, steps: &[&[Finished]]) -> Option<usize> {
    let lowest = |merits: Vec<Option<f64>>| {
        let numbered = merits.into_iter().enumerate();
        let known: Vec<_> = numbered.filter_map(|(place, merit)| Some((place, merit?))).collect();
        Measure::best(&known)
    };
    lowest(merits(case, steps)).or_else(|| lowest(steps.iter().map(|runs| median(runs)).collect()))
}

fn median(runs: &[Finished]) -> Option<f64> {
    runs[0].row.measure().over(rows(runs))
}

/// Infinite if one diverged, or ended above its start.
fn worst_seed(runs: &[Finished]) -> f64 {
    if rows(runs).any(RunRow::has_risen) {
        return f64::INFINITY;
    }
    runs[0].row.measure().by_seed(rows(runs)).into_iter().fold(f64::MIN, f64::max)
}

fn rows(runs: &[Finished]) -> impl Iterator<Item = &RunRow> {
    runs.iter().map(|run| &run.row)
}

fn alpha(runs: &[Finished]) -> f64 {
    runs[0].row.alpha
}
