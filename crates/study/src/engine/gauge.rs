//! What is measured of the outputs of a batch at one iteration.

use std::sync::Arc;

use ahb_core::norm;
use ahb_methods::{Points, Problem};

use super::trajectories::{Place, Trajectories};
use crate::plan::Built;
use crate::{Error, Sample};

/// One output of a trajectory, an average or else the iterate, and what has been measured of it.
pub struct Output {
    pub place: Place,
    pub samples: Vec<Sample>,
}

/// The outputs of a batch. Their values are found many at a time, so a sample may wait for its own.
pub struct Gauge {
    built: Arc<Built>,
    pub outputs: Vec<Output>,
    /// The points whose values are due, and for each its output and the index of its sample.
    points: Points,
    waiting: Vec<(usize, usize)>,
}

impl Gauge {
    pub fn new(built: &Arc<Built>, outputs: Vec<Output>) -> Self {
        let points = Points::zeros(built.start.len(), 0);
        Self { built: Arc::clone(built), outputs, points, waiting: Vec::new() }
    }

    /// Samples each output that has moved since its last sample.
    ///
    /// If it `may_settle`, one so near the optimum that its value is `f*` to rounding needs no pass.
    pub fn record(
        &mut self,
        trajectories: &mut Trajectories,
        may_settle: bool,
    ) -> Result<(), Error> {
        let built = Arc::clone(&self.built);
        let instance = &built.instance;
        let problem = &*instance.problem;
        let may_settle = may_settle && instance.facts.settles && instance.validation.is_none();
        let width = problem.batch_size().max(instance.facts.values_at_once).max(1);
        let has_moved = |(index, output): (usize, &Output)| {
            let (iteration, gradients, _) = trajectories.state(output.place.run);
            let is_new = output.samples.last().is_none_or(|last| last.iteration < iteration);
            let epoch = Some(iteration as f64 * instance.facts.batch_share.unwrap_or(1.0));
            let time = Sample { iteration, epoch, gradients: Some(gradients), ..Sample::default() };
            is_new.then_some((index, time))
        };
        let due: Vec<_> = self.outputs.iter().enumerate().filter_map(has_moved).collect();
        let mut due = &due[..];
        while !due.is_empty() {
            let next;
            (next, due) = due.split_at(due.len().min(width - self.waiting.len()));
            let places: Vec<Place> =
                next.iter().map(|&(output, _)| self.outputs[output].place).collect();
            let mut next = next.iter();
            trajectories.visit(&places, |x| {
                let Some(&(output, time)) = next.next() else { return };
                let samples = &mut self.outputs[output].samples;
                if let Some(value) = may_settle.then(|| settled_value(problem, x)).flatten() {
                    let mut error = x.to_vec();
                    subtract_solution(problem, &mut error);
                    let gap = problem.gap(x, value);
                    return samples.push(measured(time, value, gap, Some(&error)));
                }
                self.points.push(x);
                self.waiting.push((output, samples.len()));
                samples.push(time);
            });
            if self.waiting.len() == width {
                self.evaluate(trajectories)?;
            }
        }
        // Where the problem allows it, what is left fills its lanes with the next iteration's points.
        if instance.facts.values_at_once == 0 {
            self.evaluate(trajectories)?;
            self.points = Points::zeros(self.built.start.len(), 0);
        }
        Ok(())
    }

    /// Completes the samples that wait.
    pub fn evaluate(&mut self, trajectories: &mut Trajectories) -> Result<(), Error> {
        let Self { built, outputs, points, waiting } = self;
        if waiting.is_empty() {
            return Ok(());
        }
        let problem = &*built.instance.problem;
        let mut losses = vec![f64::NAN; points.len()];
        if let Some(validation) = &built.instance.validation {
            validation(points, &mut losses);
        }
        if built.is_refit {
            // Its gaps would cost an optimum of its own.
            for ((output, sample), loss) in waiting.drain(..).zip(losses) {
                outputs[output].samples[sample].validation_loss = loss.is_finite().then_some(loss);
            }
            points.resize(0);
            return Ok(());
        } else if built.instance.evaluates_ahead {
            for query in trajectories.queries() {
                if points.iter().all(|x| x != query) {
                    points.push(query);
                }
            }
        }
        let mut values = vec![0.0; points.len()];
        let mut gaps = vec![None; points.len()];
        problem.values_and_gaps(points, &mut values, &mut gaps);
        problem.take_failure().map_or(Ok(()), |failure| Err(Error::Objective(failure)))?;
        let has_errors = subtract_solution(problem, points.as_mut_slice());
        if let Some(basis) = &built.basis {
            basis.turn_back(points.as_mut_slice());
        }
        for (index, ((output, sample), error)) in waiting.drain(..).zip(points.iter()).enumerate() {
            let sample = &mut outputs[output].samples[sample];
            let validation_loss = Some(losses[index]).filter(|loss| loss.is_finite());
            let time = Sample { validation_loss, ..*sample };
            *sample = measured(time, values[index], gaps[index], has_errors.then_some(error));
        }
        points.resize(0);
        Ok(())
    }
}

/// `f*`, if `f(x) − f* ≤ L·‖x − x*‖²/2` is under a quarter of its last digit.
fn settled_value(problem: &dyn Problem, x: &[f64]) -> Option<f64> {
    let optimum = problem.optimum().filter(|optimum| optimum.is_unique)?;
    let squares: f64 = x.iter().zip(&optimum.point).map(|(x, best)| (x - best).powi(2)).sum();
    let most = problem.smoothness() * squares / 2.0;
    (most < f64::EPSILON / 8.0 * optimum.value).then_some(optimum.value)
}

/// Overwrites `points` with their errors, and tells whether there is one solution to take them from.
fn subtract_solution(problem: &dyn Problem, points: &mut [f64]) -> bool {
    let Some(solution) = problem.optimum().filter(|optimum| optimum.is_unique) else {
        return false;
    };
    for x in points.chunks_mut(solution.point.len()) {
        x.iter_mut().zip(&solution.point).for_each(|(x, solution)| *x -= solution);
    }
    true
}

/// Completes a sample that has only its `time`.
fn measured(time: Sample, value: f64, gap: Option<f64>, error: Option<&[f64]>) -> Sample {
    let finite = |number: f64| number.is_finite().then_some(number);
    let largest =
        |error: &[f64]| error.iter().map(|x| x.abs().to_bits()).max().map_or(0.0, f64::from_bits);
    Sample {
        value: finite(value),
        gap: gap.and_then(finite),
        distance: error.map(norm).and_then(finite),
        distance_inf: error.map(largest).and_then(finite),
        ..time
    }
}
