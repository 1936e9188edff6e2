//! The loop that drives one run to its stop.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::time::Instant;

use ahb_core::norm;

use crate::error::require_sound;
use crate::{Averaging, Draw, Error, NoisyObjective, Objective, Optimizer, Run, Status, Stop};

/// Where a run ended, and why.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Why it ended.
    pub status: Status,
    /// The method's output. After a divergence, the output at the last finite iterate.
    pub point: Vec<f64>,
    /// `f` at `point`.
    pub value: f64,
    /// `∇f` at `point`.
    pub gradient: Vec<f64>,
    /// `‖∇f‖₂` at `point`.
    pub gradient_norm: f64,
    /// The iteration at which it ended.
    pub iterations: u64,
    /// How many gradients the steps used. Those that only served the [`Stop`] do not count.
    pub gradients: u64,
}

impl<M: Optimizer, A: Averaging> Run<M, A> {
    /// Continues until `stop` is met. Nothing is allocated inside the loop.
    pub fn minimize<F: Objective + ?Sized>(
        &mut self,
        objective: &F,
        stop: Stop,
    ) -> Result<Outcome, Error> {
        self.drive(objective, stop, None::<fn(&mut Self) -> ControlFlow<()>>)
    }

    /// As [`minimize`](Self::minimize), and shows `observer` the run at every iteration, the
    /// first and the last included. `ControlFlow::Break` ends the run.
    pub fn minimize_observed<F: Objective + ?Sized>(
        &mut self,
        objective: &F,
        stop: Stop,
        observer: impl FnMut(&mut Self) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        self.drive(objective, stop, Some(observer))
    }

    /// Continues on noisy gradients until iteration `last`, and tells why it ended. The result is
    /// the run's [`output`](Self::output). With the same `seed`, a saved run resumes to the same
    /// bits.
    ///
    /// ```
    /// use ahb_methods::{Draw, HeavyBall, Momentum, Suffix};
    ///
    /// // f(x) = x²/2, with noise from −½ to ½ on its gradient.
    /// let f = |draw: Draw, x: &[f64], gradient: &mut [f64]| {
    ///     gradient[0] = x[0] + draw.bits() as f64 / u64::MAX as f64 - 0.5;
    /// };
    /// let mut run = HeavyBall::new(0.1, 0.9)?.averaged(Suffix::new(100)).start(&[5.0])?;
    /// run.minimize_noisy(&f, 7, 10_000)?;
    /// assert!(run.output()[0].abs() < 0.01);
    /// # Ok::<(), ahb_methods::Error>(())
    /// ```
    pub fn minimize_noisy<F: NoisyObjective + ?Sized>(
        &mut self,
        objective: &F,
        seed: u64,
        last: u64,
    ) -> Result<Status, Error> {
        let mut gradient = vec![0.0; objective.dimension().unwrap_or(self.iterate().len())];
        self.require_dimension(gradient.len())?;
        while self.iteration() < last && self.ended().is_none() {
            let draw = Draw::new(seed, self.iteration());
            let (mut value, needs_value) = (f64::NAN, self.needs_value());
            if let Some(x) = self.query() {
                objective.noisy_gradient(draw, x, &mut gradient);
                if needs_value {
                    value = objective.noisy_value(draw, x).ok_or(Error::NoValue)?;
                }
            }
            self.step_with_value(value, &gradient)?;
        }
        require_sound(objective.take_failure())?;
        Ok(self.ended().unwrap_or(Status::Completed))
    }

    /// Takes one step, with as many gradients as it asks for.
    #[inline]
    fn advance<F: Objective + ?Sized>(
        &mut self,
        objective: &F,
        gradient: &mut [f64],
    ) -> Result<(), Error> {
        let (iteration, needs_value) = (self.iteration(), self.needs_value());
        while self.iteration() == iteration && self.ended().is_none() {
            let mut value = f64::NAN;
            match self.query() {
                Some(x) if needs_value => value = objective.value_and_gradient(x, gradient),
                Some(x) => objective.gradient(x, gradient),
                None => {}
            }
            self.step_with_value(value, gradient)?;
        }
        Ok(())
    }

    fn drive<F: Objective + ?Sized>(
        &mut self,
        objective: &F,
        stop: Stop,
        mut observer: Option<impl FnMut(&mut Self) -> ControlFlow<()>>,
    ) -> Result<Outcome, Error> {
        let dimension = objective.dimension().unwrap_or(self.iterate().len());
        self.require_dimension(dimension)?;
        let (mut gradient, mut scratch) = (vec![0.0; dimension], vec![0.0; dimension]);
        let started = Instant::now();

        let status = loop {
            if self.ended() == Some(Status::Diverged) {
                break Status::Diverged;
            } else if observer.as_mut().is_some_and(|observer| observer(self).is_break()) {
                break Status::Interrupted;
            }
            let (iteration, is_reusable) = (self.iteration(), self.queries_its_output());
            // Whether `gradient` already holds the one that the next step needs.
            let mut has_gradient = false;
            // Where the rule ends the run, this iteration is the last.
            let due = if self.ended().is_some() { stop.checked_every(1) } else { stop };
            // Both closures may need the output, and a tail computes it only on request.
            let run = RefCell::new(&mut *self);
            let gradient_norm = || {
                objective.gradient(run.borrow_mut().output(), &mut gradient);
                has_gradient = is_reusable;
                stop.size_of(&gradient)
            };
            let value = || objective.value_with_scratch(run.borrow_mut().output(), &mut scratch);
            if let Some(status) =
                due.check(iteration, started, gradient_norm, value).or(self.ended())
            {
                break status;
            }

            if !has_gradient && observer.is_none() {
                self.coast(objective, &mut gradient, stop.next_check(iteration));
            }
            if has_gradient {
                self.step(&gradient)?;
            } else {
                self.advance(objective, &mut gradient)?;
            }
        };

        let point = self.output().to_vec();
        objective.gradient(&point, &mut gradient);
        let value = objective.value_with_scratch(&point, &mut scratch);
        require_sound(objective.take_failure())?;
        Ok(Outcome {
            status,
            value,
            gradient_norm: norm(&gradient),
            gradient,
            point,
            iterations: self.iteration(),
            gradients: self.gradients(),
        })
    }
}
