//! The time that a sweep will take, in units of updating one coordinate: about a tenth of a nanosecond.

use super::sweep::Sweep;
use crate::spec::{Record, Recording};

/// A step of an average, besides its coordinates.
const OUTPUT_COST: f64 = 50.0;
/// A recorded iteration besides its value, mostly for storing it.
const SAMPLE_COST: f64 = 15_000.0;
/// A coordinate of a recorded point, which is copied, and measured in three norms.
const MEASURE_COST: f64 = 30.0;
/// A step that leaps, over a gradient of as many rows in a whole pass.
const LEAP_COST: f64 = 30.0;
/// A step of one coordinate, where the vectors outgrow the cache.
const UNCACHED_COST: f64 = 20.0;
/// About ten seconds. Less is not worth a notice.
const LONG_WORK: f64 = 1e11;

impl Sweep {
    /// The rough cost of running its points, of its searches' later waves, of its refits, of repeating its
    /// winners, and of its trials.
    /// It pays for no gradients if it `is_shared` with an earlier sweep on the same trajectories.
    pub(crate) fn work(&self, is_shared: bool) -> [f64; 5] {
        let Recording { all_runs, best_runs, .. } = self.case.recording;
        let pass = |trajectories: usize, outputs: usize, record: Record| {
            self.step_work(if is_shared { 0 } else { trajectories }, outputs)
                + self.record_work(outputs, record)
        };
        let first = pass(self.trajectories(), self.points.len(), all_runs);
        // The averagings of one β mostly win at the same α or two.
        let trajectories = self.winners().min(2 * self.repeats());
        let outputs = self.winners().min(self.averagings() * self.repeats() + trajectories);
        let again = best_runs.map_or(0.0, |record| pass(trajectories, outputs, record));
        let has_choice = self.trajectories() > self.repeats();
        let trials =
            usize::from(has_choice) * self.averagings() * self.new_seeds.len() * self.case.folds();
        let later = if self.searchers.is_empty() { 0.0 } else { first };
        let refits =
            usize::from(self.has_refits(&self.points[0])) * self.averagings() * self.refit_seeds();
        [first, later, self.step_work(refits, refits), again, self.step_work(trials, trials)]
    }

    fn step_work(&self, trajectories: usize, outputs: usize) -> f64 {
        let gradient = self.case.facts.gradient_cost;
        let (trajectory, output) = match self.points[0].leaps {
            true => (LEAP_COST * gradient, gradient),
            false => (gradient, self.case.dimension as f64),
        };
        let step = trajectories as f64 * trajectory + outputs as f64 * (output + OUTPUT_COST);
        self.case.recording.iterations as f64 * step
    }

    fn record_work(&self, outputs: usize, record: Record) -> f64 {
        let sample =
            self.case.facts.value_cost + MEASURE_COST * self.case.dimension as f64 + SAMPLE_COST;
        record.count(self.case.recording.iterations) as f64 * outputs as f64 * sample
    }

    /// Says what makes a noisy sweep long, where a setting could spare most of it.
    pub(super) fn warn_of_waste(&self) {
        let case = &self.case;
        let sweeping = case.recording.iterations as f64 * case.dimension as f64 * UNCACHED_COST;
        let is_wasteful = case.dimension as f64 > LEAP_COST * case.facts.gradient_cost;
        let slow: Vec<_> =
            self.points.iter().filter(|point| case.is_sparse && !point.leaps).collect();
        if let Some(point) = slow.first()
            && is_wasteful
            && sweeping * slow.len() as f64 > LONG_WORK
        {
            point.choice.settings.warn("kind", format!(
                "{} with the averaging {} passes over all {} columns of {} at each step, which is slow. \
                 Restarts, `theory` and methods that see their gradients do that; a larger `batch` makes up for it",
                point.choice.method, point.scheme(), case.dimension, case.name
            ));
        }
    }
}
