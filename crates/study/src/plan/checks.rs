//! The runs that check a chosen α on what had no part in the choice: a *refit* on all rows, and *trials* on
//! new seeds.

use std::collections::BTreeSet;

use super::point::{Point, repeated};
use super::problem::Case;
use super::sweep::Sweep;
use crate::seeds::median_error;
use crate::tuning::{self, MANY_STEPS};
use crate::{Error, Finished, Measure};

/// The fewest new seeds that judge a chosen α.
const TRIALS: usize = 5;
/// Where those leave the median gap unsure by this factor, more follow: enough to make it sure to the
/// second, or up to so many.
const UNSURE: f64 = 1.5;
const SURE: f64 = 1.25;
const MOST_TRIALS: usize = 64;
/// How many of the seeds are refitted.
const REFITS: usize = 3;

/// The lowest that are none of `seeds`.
fn unused(seeds: &[u64]) -> impl Iterator<Item = u64> {
    (0..).filter(|seed| seeds.binary_search(seed).is_err())
}

/// Those that judge an α which `seeds` have chosen; none if seeds make no difference.
pub fn new_seeds(case: &Case, seeds: &[u64]) -> Vec<u64> {
    let is_random = case.is_noisy && !case.facts.ignores_seed;
    unused(seeds).take(if is_random { seeds.len().max(TRIALS) } else { 0 }).collect()
}

impl Sweep {
    /// How many α the averaging of `point` begins with.
    fn steps(&self, point: &Point) -> usize {
        let first = self.points.partition_point(|own| own.scheme() < point.scheme());
        let end = self.points.partition_point(|own| own.scheme() <= point.scheme());
        (end - first) / self.repeats()
    }

    /// Whether the α that the averaging of `point` chooses is also trained on all rows. With a longer run
    /// there, even one of a few may have won by ending an oscillation at a good moment.
    pub(super) fn has_refits(&self, point: &Point) -> bool {
        let fewest = if self.case.runs_longer() { 2 } else { MANY_STEPS };
        self.case.refit_iterations.is_some() && self.steps(point) >= fewest
    }

    pub(super) fn refit_seeds(&self) -> usize {
        self.seeds.len().clamp(1, REFITS)
    }

    /// The runs on all rows that are due next, given the `runs` of `points` so far.
    pub(crate) fn refits(&self, points: &[Point], runs: &[Finished]) -> Vec<Point> {
        let grids = points.chunk_by(|a, b| a.scheme() == b.scheme());
        let mut refits = Vec::new();
        for (points, runs) in grids.zip(runs.chunk_by(|a, b| a.row.averaging == b.row.averaging)) {
            if self.has_refits(&points[0]) {
                let steps: Vec<_> = runs.chunks(self.repeats()).collect();
                for place in tuning::to_refit(&self.case, &steps) {
                    refits
                        .extend_from_slice(&points[place * self.repeats()..][..self.refit_seeds()]);
                }
            }
        }
        self.on_all_rows(refits)
    }

    /// The `trials` to run on all rows too. Beside several folds that costs little. With one, it is left
    /// for an α that the refits had a part in choosing, so that they may be lucky.
    pub(crate) fn refits_of_trials(&self, trials: &[Point], runs: &[Finished]) -> Vec<Point> {
        let is_cheap = self.case.folds() > 1;
        let refitted = runs.iter().map(|run| &run.row).filter(|run| run.refit_iterations.is_some());
        let schemes: BTreeSet<&str> = refitted
            .filter(|run| is_cheap || !run.best)
            .map(|run| run.averaging.as_str())
            .collect();
        let is_due =
            |trial: &&Point| trial.fold.unwrap_or(0) == 0 && schemes.contains(trial.scheme());
        self.on_all_rows(trials.iter().filter(is_due).cloned().collect())
    }

    /// They keep the α of the first fold, which is the one that is printed.
    fn on_all_rows(&self, mut points: Vec<Point>) -> Vec<Point> {
        let Some(iterations) = self.case.refit_iterations else { return Vec::new() };
        for point in &mut points {
            (point.fold, point.run.iterations) = (None, iterations);
        }
        points
    }

    /// Whether seeds choose among several α for the averaging of `point`, so that new ones must judge.
    pub(crate) fn has_trials(&self, point: &Point) -> bool {
        !self.new_seeds.is_empty() && self.steps(point) > 1
    }

    /// Each such α again on new seeds. `runs` are those of `points`.
    pub(crate) fn trials(&self, points: &[Point], runs: &[Finished]) -> Result<Vec<Point>, Error> {
        let firsts = points.iter().zip(runs).step_by(self.repeats());
        let chosen = firsts.filter(|(point, run)| run.row.best && self.has_trials(point));
        let chosen: Vec<Point> = chosen.map(|(point, _)| point.clone()).collect();
        repeated(&chosen, &self.case, &self.new_seeds)
    }

    /// More of those `trials` whose gaps differ so much by the seed that their median may be far off.
    pub(crate) fn more_trials(
        &self,
        trials: &[Point],
        runs: &[Finished],
    ) -> Result<Vec<Point>, Error> {
        let done = self.new_seeds.len();
        let each = (done * self.case.folds()).max(1);
        let mut more = Vec::new();
        for (trials, runs) in trials.chunks(each).zip(runs.chunks(each)) {
            if !runs[0].row.is_by_gap() || self.steps(&trials[0]) < MANY_STEPS {
                continue;
            }
            let gaps = Measure::Final.by_seed(runs.iter().map(|run| &run.row));
            // Not a number if one diverged, which needs no more to show.
            let error = median_error(&gaps.into_iter().map(f64::ln).collect::<Vec<_>>());
            if error > UNSURE.ln() && done < MOST_TRIALS {
                let needed = (done as f64 * (error / SURE.ln()).powi(2)).ceil() as usize;
                let seeds = unused(&self.seeds).take(needed.min(MOST_TRIALS)).skip(done);
                more.extend(repeated(&trials[..1], &self.case, &Vec::from_iter(seeds))?);
            }
        }
        Ok(more)
    }
}
