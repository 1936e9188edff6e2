//! A fit's data and settings, and the solver that suits them.

use std::ops::ControlFlow;

use ahb_core::{Objective, Setting, norm};
use ahb_data::Dataset;
use ahb_data::model::{Classes, Outline};
use ahb_methods::{Averaging, Method, Momentum, Outcome, Status, Stop};
use ahb_optimum::{Cells, Design, Goal, Loss, Progress, Solution, Training};
use ahb_problems::{LogisticRegression, seeded_direction};

use crate::coded::{self, Coded};
use crate::error::require;
use crate::log::Log;
use crate::suspect::suspect;
use crate::{Fitted, Model, Refusal, constant};

const MODERATE: &str = "`Task::new` refuses values that are too large";

#[derive(Clone, Debug)]
pub struct Task {
    /// With the bias.
    pub data: Dataset,
    pub classes: Classes,
    /// The class of each row.
    pub codes: Vec<u32>,
    pub bias: Option<f64>,
    pub has_intercept: bool,
    pub is_balanced: bool,
    /// `Σ wᵢ`.
    pub total_weight: f64,
    pub l2: f64,
    pub tolerance: f64,
    pub max_iterations: u64,
    pub start: Option<Vec<f64>>,
    pub allows_separable: bool,
}

impl Task {
    pub fn new(data: &Dataset, bias: Option<f64>, classes: Classes) -> Result<Self, Refusal> {
        bias.map(|bias| require(bias.is_finite(), Setting::Bias, "finite", bias)).transpose()?;
        if let Classes::Many(labels) = &classes {
            ahb_problems::require_room(data.len(), data.features(), labels.len())
                .map_err(|error| ahb_data::Error::new(data.name(), None, error.to_string()))?;
        }
        let bias = bias.filter(|&bias| bias >= 0.0);
        let data = bias.map_or(Ok(data.clone()), |bias| data.with_bias(bias))?;
        ahb_problems::require_moderate(&data)?;
        let total_weight = coded::total_weight(data.weights(), data.len())?;
        Ok(Self {
            codes: classes.codes(&data).expect("the classes are the data's own"),
            classes,
            data,
            bias,
            has_intercept: false,
            is_balanced: false,
            total_weight,
            l2: total_weight.recip(),
            tolerance: Goal::USUAL_TOLERANCE,
            max_iterations: 100_000,
            start: None,
            allows_separable: false,
        })
    }

    pub fn data_smoothness(&self) -> f64 {
        let of_two = self.training().data_smoothness(seeded_direction(self.width()));
        if self.classes.vectors() == 1 { of_two } else { 2.0 * of_two }
    }

    pub fn solve(
        &self,
        watch: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    ) -> Result<Fitted, Refusal> {
        let start = self.start.as_deref();
        let dimension = self.dimension();
        if start
            .is_some_and(|start| start.len() != dimension || !start.iter().all(|x| x.is_finite()))
        {
            return Err(Refusal::Start { dimension });
        }
        if let Classes::Many(_) = self.classes {
            return self.fitted(self.coded().solve(self.goal(), start, watch)?.expect(MODERATE));
        }
        let mut solution = ahb_optimum::solve(&self.training(), self.goal(), start, watch);
        if let (weights, [intercept]) = solution.weights.split_at_mut(self.data.features()) {
            constant::fold_into_intercept(&self.data, weights, intercept);
        }
        self.fitted(solution)
    }

    pub fn solve_by<M: Momentum, A: Averaging>(
        &self,
        method: Method<M, A>,
    ) -> Result<Fitted, Refusal> {
        let goal = self.goal();
        if let Classes::Many(_) = self.classes {
            let softmax = self.coded().objective();
            let assess = |x: &[f64], otherwise| softmax.assess(goal, x, otherwise).expect(MODERATE);
            return self.run(method, &softmax, &assess);
        }
        let training = self.training();
        // The kernels are faster, but know neither weights nor an intercept, nor a chosen label.
        let is_plain = !self.has_intercept
            && !self.is_balanced
            && self.data.weights().is_none()
            && matches!(self.classes, Classes::Two([negative, positive]) if negative < positive);
        let kernels = is_plain.then(|| LogisticRegression::new(&self.data, self.l2)).transpose()?;
        let objective = kernels.as_ref().map_or(&training as &dyn Objective, |kernels| kernels);
        self.run(method, objective, &|x, otherwise| {
            ahb_optimum::assess(&training, goal, x, otherwise)
        })
    }

    /// Until `assess` certifies the point, or the method ends.
    fn run<M: Momentum, A: Averaging>(
        &self,
        method: Method<M, A>,
        objective: &dyn Objective,
        assess: &dyn Fn(&[f64], Status) -> Solution,
    ) -> Result<Fitted, Refusal> {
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

    fn goal(&self) -> Goal {
        coded::goal(self.tolerance, self.max_iterations, !self.allows_separable)
    }

    fn coded(&self) -> Coded<'_> {
        Coded {
            cells: Cells::Set(&self.data),
            codes: &self.codes,
            classes: self.classes.labels().len(),
            weights: self.data.weights(),
            is_balanced: self.is_balanced,
            has_intercept: self.has_intercept,
            l2: self.l2,
        }
    }

    /// Of many classes only its matrix means something.
    fn training(&self) -> Training {
        let design = Design::new(&self.data).with_ones(self.has_intercept);
        let positive = self.classes.positive().unwrap_or_default();
        Training::new(design, Loss::Logistic { positive }, self.coded().shares(), self.l2)
    }

    fn fitted(&self, solution: Solution) -> Result<Fitted, Refusal> {
        let Solution {
            status,
            iterations,
            gradients,
            value,
            gradient_norm,
            gap_bound,
            separable_rows,
            weights,
        } = solution;
        let name = self.data.name();
        let is_separable = separable_rows == self.data.len();
        if is_separable && !self.allows_separable {
            return Err(Refusal::Separable { data: name.to_owned() });
        } else if separable_rows > 0 && !is_separable {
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
        for vector in weights.chunks_exact(self.width()) {
            let (weights, intercept) = vector.split_at(self.data.features());
            model.weights.extend(weights);
            model.intercepts.extend(intercept);
        }
        let suspect = if status == Status::Converged { None } else { suspect(&self.data) };
        Ok(Fitted {
            status,
            iterations,
            gradients,
            value,
            gradient_norm,
            gap_bound,
            suspect,
            is_separable,
            model,
        })
    }
}
