//! What the α of one method, β and averaging is chosen by.

use crate::plan::Case;
use crate::seeds::{mean, mean_by_seed};
use crate::{Finished, Measure, RunRow};

/// So many α give luck room to choose, and a few more runs of one cost little beside them.
pub const MANY_STEPS: usize = 8;
/// By what share the held-out loss of a step that has not settled counts as higher.
const SWINGING: f64 = 0.05;
/// A run has converged if its gap is within this share of its first gap, and of `f`.
const CONVERGED: f64 = 1e-4;
/// By what factor a refit may be worse than the held-out loss, before it counts against its α.
pub const REFIT_SLACK: f64 = 1.05;
/// Held-out losses within this factor are as good as each other.
const AS_GOOD: f64 = 1.001;
/// Training again on all rows moves the edge of stability by up to this factor. A grid of octaves is left alone.
const EDGE_REACH: f64 = 1.9;
/// A held-out loss has blown up if it is this many times as high.
const BLOWN_UP: f64 = 2.0;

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
            Measure::Validation => (EDGE_REACH, BLOWN_UP),
            // The problem stays, and its gaps differ tenfold by the seed alone.
            Measure::Final => (1.2, 100.0),
            Measure::Curve => return None,
        };
        Some(Self { reach, slack, runs_longer: case.runs_longer() })
    }

    /// The least that the first of `steps` counts as, given those after it.
    fn floor(self, steps: &[&[Finished]]) -> f64 {
        let floor = |runs: &[Finished]| {
            let floor = worst_seed(runs) / self.slack;
            // Where all seeds are alike, the step is only worse, and tells of no risk.
            let is_wild = median(runs).is_none_or(|median| floor > median);
            (is_wild || self.runs_longer).then_some(floor)
        };
        within(steps, self.reach).filter_map(floor).fold(f64::MIN, f64::max)
    }
}

/// For each of `steps`, which are the folds and seeds of an α, by rising α: its merit, unless it cannot
/// win. Lower is better.
pub fn merits(case: &Case, steps: &[&[Finished]]) -> Vec<Option<f64>> {
    let measure = steps[0][0].row.measure();
    let may_swing = measure == Measure::Validation
        && !case.is_noisy
        && steps[0][0].is_adaptive
        && steps.len() >= MANY_STEPS;
    let handicaps = if may_swing { handicaps(steps) } else { vec![0.0; steps.len()] };
    let merit = |(place, runs): (usize, &&[Finished])| {
        // A run that was blown away from its start may still suit a few held-out rows.
        let is_luck = measure == Measure::Validation && rows(runs).any(RunRow::has_risen);
        let median = median(runs).filter(|_| !is_luck)?;
        // Without a neighbour to fall back on, caution could cost more than it saves.
        let has_fallback =
            |margin: &Margin| place > 0 && alpha(runs) < margin.reach * alpha(steps[place - 1]);
        let floor =
            Margin::new(case, measure).filter(has_fallback).map(|own| own.floor(&steps[place..]));
        let merit = with_refit(median.max(floor.unwrap_or(median)), refit_loss(rows(runs)));
        // A held-out loss of the user's own may be negative.
        Some(merit + handicaps[place] * merit.abs()).filter(|merit| merit.is_finite())
    };
    steps.iter().enumerate().map(merit).collect()
}

/// The share that is added to the held-out loss of each of `steps`. A method like Adam never settles at a long step, and where
/// it happens to end changes with the last digits of α. The sign is that a shorter one ends at a lower `f`.
/// Once a shorter one has converged, there is nothing but luck to gain.
fn handicaps(steps: &[&[Finished]]) -> Vec<f64> {
    let has_converged = |run: &RunRow| match (run.final_gap, run.start_gap, run.final_value) {
        (Some(gap), Some(first), Some(value)) => gap <= CONVERGED * first.min(value.abs()),
        _ => false,
    };
    let mut handicaps = vec![f64::INFINITY; steps.len()];
    let mut lowest = f64::INFINITY;
    for (runs, handicap) in steps.iter().zip(&mut handicaps) {
        let value = mean(&mean_by_seed(rows(runs), |run| run.final_value));
        lowest = lowest.min(value);
        *handicap = if value - lowest > 1e-9 * lowest.abs() { SWINGING } else { 0.0 };
        if rows(runs).all(has_converged) {
            break;
        }
    }
    handicaps
}

/// The place of the best of `steps`. Where none has a merit, it is the best that did not diverge.
pub fn best(case: &Case, steps: &[&[Finished]]) -> Option<usize> {
    best_by(&merits(case, steps), steps)
}

fn best_by(merits: &[Option<f64>], steps: &[&[Finished]]) -> Option<usize> {
    let merits = known(merits.iter().copied());
    match Measure::best(&merits) {
        Some(best) if is_at_a_cliff(&steps[best..]) => {
            Some(middle_of_plateau(&merits, steps, best))
        }
        Some(best) => Some(best),
        None => Measure::best(&known(steps.iter().map(|runs| median(runs)))),
    }
}

/// Each beside its place.
fn known(merits: impl Iterator<Item = Option<f64>>) -> Vec<(usize, f64)> {
    merits.enumerate().filter_map(|(place, merit)| Some((place, merit?))).collect()
}

/// Whether the held-out loss blows up just above the first of `steps`.
fn is_at_a_cliff(steps: &[&[Finished]]) -> bool {
    let own = worst_seed(steps[0]);
    steps[0][0].row.measure() == Measure::Validation
        && within(steps, EDGE_REACH).any(|runs| worst_seed(runs) > BLOWN_UP * own)
}

/// Of `best` and the steps before it that are as good, the one nearest to their middle.
fn middle_of_plateau(merits: &[(usize, f64)], steps: &[&[Finished]], best: usize) -> usize {
    let lowest = merits.iter().map(|&(_, merit)| merit).fold(f64::INFINITY, f64::min);
    let is_as_good = |&&(place, merit): &&(usize, f64)| place < best && merit < AS_GOOD * lowest;
    let mut plateau: Vec<usize> = merits.iter().filter(is_as_good).map(|step| step.0).collect();
    plateau.push(best);
    let octave = |place: usize| alpha(steps[place]).log2();
    let middle = octave(plateau[0]).midpoint(octave(best));
    let distance = |&place: &usize| (octave(place) - middle).abs();
    plateau.into_iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(best)
}

/// The places of the `steps` to refit next. A refit can only raise a merit, so none is needed for a step
/// that another beats even with its own.
pub fn to_refit(case: &Case, steps: &[&[Finished]]) -> Vec<usize> {
    let is_refitted = |place: usize| refit_loss(rows(steps[place])).is_some();
    let merits = merits(case, steps);
    let Some(best) = best_by(&merits, steps).filter(|&best| !is_refitted(best)) else {
        return Vec::new();
    };
    let merit = |place: usize| merits[place].unwrap_or(f64::INFINITY);
    let (refitted, others): (Vec<_>, Vec<_>) = (0..steps.len()).partition(|&at| is_refitted(at));
    let to_beat = refitted.into_iter().map(merit).reduce(f64::min);
    let may_win = |&place: &usize| place == best || to_beat.is_some_and(|low| merit(place) < low);
    others.into_iter().filter(may_win).collect()
}

/// For each seed of one α that was trained on all rows; infinite where that diverged.
pub fn refit_losses<'a>(runs: impl IntoIterator<Item = &'a RunRow>) -> Vec<f64> {
    let refitted = runs.into_iter().filter(|run| run.refit_iterations.is_some());
    mean_by_seed(refitted, |run| run.refit_loss)
}

/// Their mean. They are few, and a median would hide the one that shows a risk.
pub fn refit_loss<'a>(runs: impl IntoIterator<Item = &'a RunRow>) -> Option<f64> {
    let losses = refit_losses(runs);
    (!losses.is_empty()).then(|| mean(&losses))
}

/// What a held-out `loss` counts as. A refit has trained on the rows that measure it, so it is no better
/// on new rows than on those.
pub fn with_refit(loss: f64, refit: Option<f64>) -> f64 {
    refit.map_or(loss, |refit| loss.max(refit / REFIT_SLACK))
}

/// The first of `steps`, and those after it that are under `reach` times as long.
fn within<'a>(steps: &[&'a [Finished]], reach: f64) -> impl Iterator<Item = &'a [Finished]> {
    let longest = reach * alpha(steps[0]);
    steps.iter().copied().take_while(move |runs| alpha(runs) < longest)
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
