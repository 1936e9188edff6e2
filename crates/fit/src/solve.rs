//! Carrying out a fit, by the solver or by a method of the caller's.

use std::borrow::Cow;
use std::ops::ControlFlow;

use ahb_core::{Objective, norm};
use ahb_data::model::{Classes, Outline};
use ahb_methods::{Averaging, Method, Momentum, Outcome, Status, Stop};
use ahb_optimum::{Classification, Goal, Progress, Solution, Storage};
use ahb_problems::{Regression, seeded_direction};

use crate::fitted::shortfall;
use crate::log::Log;
use crate::suspect::suspect;
use crate::{Error, Fit, Fitted, Model};

/// A value within this share of the first has not risen.
const ROUNDING: f64 = 1e-9;

impl Fit {
    /// `σ²max(A)/4m`, and twice that for many classes, with the bias, the intercept and the weights.
    /// The objective's `L` is this plus `ℓ2`.
    pub fn data_smoothness(&self) -> f64 {
        let fit = self.ready();
        fit.problem().data_smoothness(&fit.data, seeded_direction(fit.width()))
    }

    /// Fits by heavy ball with a preconditioner, and with α and β chosen at each step. It runs on
    /// the current rayon pool, and no bit depends on the number of threads.
    ///
    /// With `ℓ2 = 0`, classes that are separable are an error: there is no minimum.
    pub fn solve(&self) -> Result<Fitted, Error> {
        let mut log = Log::new();
        self.solve_watched(|progress| {
            log.note(progress.iteration, progress.gap);
            ControlFlow::Continue(())
        })
    }

    /// As [`solve`](Self::solve), and tells `watch` of each iteration. `ControlFlow::Break` ends the
    /// fit where it is, as [`Status::Interrupted`].
    pub fn solve_watched(
        &self,
        mut watch: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Fitted, Error> {
        let fit = self.ready();
        let standardised = fit.standardised_if_better();
        let fit = standardised.as_ref().unwrap_or(&fit);
        let solution = fit.problem().solve(fit.goal(), None, &mut watch);
        let fitted = fit.fitted(solution.expect("`Fit::new` refuses values that are too large"))?;
        Ok(Fitted { is_standardised: standardised.is_some(), ..fitted })
    }

    /// Fits by a method of your choice, from zero.
    pub fn solve_by<M: Momentum, A: Averaging>(
        &self,
        method: Method<M, A>,
    ) -> Result<Fitted, Error> {
        if let Cow::Owned(scaled) = self.ready() {
            return scaled.solve_by(method);
        }
        // The kernels are faster, but know neither weights nor an intercept, nor a chosen label.
        let is_plain = !self.has_intercept
            && !self.is_balanced
            && self.data.weights().is_none()
            && matches!(self.classes, Classes::Two([negative, positive]) if negative < positive);
        let kernels = is_plain.then(|| Regression::logistic(&self.data, self.l2)).transpose()?;
        self.problem().with_objective(&self.data, self.goal(), |objective, assess| match &kernels {
            Some(kernels) => self.run(method, kernels, assess),
            None => self.run(method, objective, assess),
        })
    }

    /// Until `assess` certifies the point, or the method ends.
    fn run<M: Momentum, A: Averaging>(
        &self,
        method: Method<M, A>,
        objective: &dyn Objective,
        assess: &dyn Fn(&[f64], Status) -> Solution,
    ) -> Result<Fitted, Error> {
        let zeros = vec![0.0; self.dimension()];
        let mut log = Log::new();
        let mut run = method.start(&zeros)?;
        let mut first = zeros.clone();
        objective.gradient(&zeros, &mut first);
        // A little under, so that the bound from the exact gradient is within the tolerance too.
        let enough = if self.l2 > 0.0 {
            (2.0 * self.l2 * self.tolerance).sqrt() * (1.0 - 1e-7)
        } else {
            self.tolerance
        };
        let mut small = enough.min(self.goal().share_of_gain.sqrt() * norm(&first));
        loop {
            let stop = Stop::after(self.max_iterations).or_gradient_below(small);
            let Outcome { status, point, iterations, gradients, value, gradient_norm, .. } = run
                .minimize_observed(objective, stop, |run| {
                    log.note(run.iteration(), f64::NAN);
                    ControlFlow::Continue(())
                })?;
            if status == Status::Diverged {
                return self.fitted(Solution {
                    status,
                    iterations,
                    gradients,
                    value,
                    gradient_norm,
                    gap_bound: None,
                    separable_rows: 0,
                    weights: point,
                });
            }
            let otherwise = if status == Status::Converged { Status::Stalled } else { status };
            let found = assess(&point, otherwise);
            // Along an intercept, a small gradient proves less.
            if found.status != Status::Stalled || small <= 1e-4 * enough {
                return self.fitted(Solution { iterations, gradients, ..found });
            }
            small /= 4.0;
        }
    }

    /// How many numbers a vector of weights has.
    fn width(&self) -> usize {
        self.data.features() + usize::from(self.has_intercept)
    }

    fn dimension(&self) -> usize {
        self.width() * self.classes.vectors()
    }

    pub(crate) fn goal(&self) -> Goal {
        Goal::of_fit(self.tolerance, self.max_iterations, true)
    }

    pub(crate) fn problem(&self) -> Classification<'_> {
        Classification {
            storage: Storage::Set(&self.data),
            codes: &self.codes,
            classes: self.classes.labels().len(),
            weights: self.data.weights(),
            is_balanced: self.is_balanced,
            has_intercept: self.has_intercept,
            l2: self.l2,
        }
    }

    fn fitted(&self, mut solution: Solution) -> Result<Fitted, Error> {
        let Solution { status, separable_rows, .. } = solution;
        let name = self.data.name();
        if separable_rows == self.data.len() {
            return Err(Error::Separable { data: name.to_owned() });
        } else if separable_rows > 0 {
            let from = if self.classes.vectors() == 1 { "the rest" } else { "some other class" };
            tracing::warn!(
                "{name}: at least {separable_rows} rows are separable from {from}, so some weights grow without end; a penalty cures that"
            );
        }
        let outline = Outline {
            status: status.word_with_tolerance().into(),
            ..Outline::new(&self.data, self.classes.clone(), self.bias, self.l2)
        };
        let mut model = Model { outline, weights: Vec::new(), intercepts: Vec::new() };
        for vector in solution.weights.chunks_exact_mut(self.width()) {
            for scaling in &self.scalings {
                scaling.to_own_units(vector, 1.0);
            }
            let (weights, intercept) = vector.split_at(self.data.features());
            model.weights.extend(weights);
            model.intercepts.extend(intercept);
        }
        let suspect =
            suspect(Storage::Set(&self.data), status, |column| self.data.column_name(column));
        // All weights are zero at the start, where the loss is that of equal odds.
        let has_risen = solution.value > (model.classes().len() as f64).ln() * (1.0 + ROUNDING);
        Ok(Fitted {
            status,
            iterations: solution.iterations,
            gradients: solution.gradients,
            value: solution.value,
            gradient_norm: solution.gradient_norm,
            gap_bound: solution.gap_bound,
            shortfall: shortfall(&solution, self.l2 > 0.0, has_risen, suspect.as_deref()),
            suspect,
            is_standardised: false,
            model,
        })
    }
}
