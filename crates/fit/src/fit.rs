//! What to fit, and what came of it.

use std::ops::ControlFlow;

use ahb_core::{Objective, norm};
use ahb_data::Dataset;
use ahb_methods::{Averaging, Method, Momentum, Outcome, Status, Stop};
use ahb_optimum::{Cells, Design, Goal, Loss, Progress, Solution, Training};
use ahb_problems::{LogisticRegression, seeded_direction};

use crate::classes::Classes;
use crate::coded::{self, Coded};
use crate::constant;
use crate::error::require;
use crate::log::Log;
use crate::suspect::suspect;
use crate::{Error, Model};

const MODERATE: &str = "`Fit::new` refuses values that are too large";

/// Minimises `Σ wᵢ·log(1 + exp(−yᵢ·(aᵢᵀx + b)))/Σ wᵢ + (ℓ2/2)·‖x‖²`, where the larger label is `y = +1`,
/// and `w` are the data's [weights](Dataset::with_weights), or ones. With three classes or more, each has
/// its own `x` and `b`, and a row's loss is `ln Σₖ exp(aᵢᵀxₖ + bₖ)` less the score of its own class.
///
/// It begins with `C = 1`, no intercept `b`, a tolerance of 1e-8 and at most 100,000 iterations.
#[derive(Clone, Debug)]
#[must_use]
pub struct Fit {
    /// With the bias.
    data: Dataset,
    classes: Classes,
    /// The class of each row.
    codes: Vec<u32>,
    bias: Option<f64>,
    has_intercept: bool,
    is_balanced: bool,
    /// `Σ wᵢ`.
    total_weight: f64,
    l2: f64,
    tolerance: f64,
    max_iterations: u64,
    start: Option<Vec<f64>>,
    allows_separable: bool,
}

/// A model, and how good it is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fitted {
    /// Why the fit ended. `Completed` means that the iterations ran out.
    pub status: Status,
    /// How many steps it took.
    pub iterations: u64,
    /// How many gradients it took.
    pub gradients: u64,
    /// `f` at the weights.
    pub value: f64,
    /// `‖∇f‖₂` there.
    pub gradient_norm: f64,
    /// A proved bound on `f − f*`. With `ℓ2 = 0` there is seldom one.
    pub gap_bound: Option<f64>,
    /// If the fit did not converge, the value in the data that is most likely to blame.
    pub suspect: Option<String>,
    /// Whether there is no penalty and every row is right, so that there is no minimum.
    #[doc(hidden)]
    pub is_separable: bool,
    /// The weights, and what is needed to apply them.
    pub model: Model,
}

impl Fit {
    /// For data with two classes or more. A `bias` is appended as a constant feature, as by
    /// liblinear's `-B`; a negative one is none.
    pub fn new(data: &Dataset, bias: Option<f64>) -> Result<Self, Error> {
        let fit = Self::of_classes(data, bias, Classes::of(data)?)?;
        data.warn_of_lone_classes();
        Ok(fit)
    }

    /// As [`new`](Self::new), for the rows whose label is `positive` against all others.
    pub fn one_against_rest(
        data: &Dataset,
        bias: Option<f64>,
        positive: f64,
    ) -> Result<Self, Error> {
        Self::of_classes(data, bias, Classes::against(data, positive)?)
    }

    fn of_classes(data: &Dataset, bias: Option<f64>, classes: Classes) -> Result<Self, Error> {
        bias.map(|bias| require(bias.is_finite(), "the bias", "finite", bias)).transpose()?;
        if let Classes::Many(labels) = &classes {
            ahb_problems::require_room(data.len(), data.features(), labels.len())
                .map_err(|error| Error::Input(format!("{}: {error}", data.name())))?;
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

    /// Whether to fit an intercept, which is not penalised, as in scikit-learn.
    pub fn with_intercept(self, has_intercept: bool) -> Self {
        Self { has_intercept, ..self }
    }

    /// Whether to give all classes the same total weight. The sum of all weights stays.
    pub fn with_balanced_classes(self, is_balanced: bool) -> Self {
        Self { is_balanced, ..self }
    }

    /// Starts from these weights, with the intercept last, unless no features at all do better. Many
    /// classes go one after the other.
    pub fn with_start(self, start: &[f64]) -> Self {
        Self { start: Some(start.to_vec()), ..self }
    }

    /// Makes separable classes no error: the fit ends once the loss is within the tolerance of 0.
    #[doc(hidden)]
    pub fn allowing_separable(self) -> Self {
        Self { allows_separable: true, ..self }
    }

    /// Sets `ℓ2 ≥ 0`.
    pub fn with_l2(self, l2: f64) -> Result<Self, Error> {
        require(l2 >= 0.0 && l2.is_finite(), "l2", "0 or more, and finite", l2)?;
        Ok(Self { l2, ..self })
    }

    /// Sets `ℓ2 = 1/(C·Σ wᵢ)`, for the `C` of liblinear and scikit-learn.
    pub fn with_c(self, c: f64) -> Result<Self, Error> {
        Ok(Self { l2: coded::l2_of(c, self.total_weight)?, ..self })
    }

    /// Stops once `f − f*` is proved to be within this; with `ℓ2 = 0`, once `f` is that flat. Where
    /// the features lower `f` by less than 0.1, it goes on to a gap that is smaller in proportion.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self, Error> {
        require(
            tolerance > 0.0 && tolerance.is_finite(),
            "the tolerance",
            "positive and finite",
            tolerance,
        )?;
        Ok(Self { tolerance, ..self })
    }

    /// Gives up after this many iterations.
    pub fn with_max_iterations(self, max_iterations: u64) -> Self {
        Self { max_iterations, ..self }
    }

    /// `σ²max(A)/4m`, and twice that for many classes, with the bias, the intercept and the weights.
    /// The objective's `L` is this plus `ℓ2`.
    pub fn data_smoothness(&self) -> f64 {
        let of_two = self.training().data_smoothness(seeded_direction(self.width()));
        if self.classes.vectors() == 1 { of_two } else { 2.0 * of_two }
    }

    /// `ℓ2`.
    pub fn l2(&self) -> f64 {
        self.l2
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
        let (start, dimension) = (self.start.as_deref(), self.dimension());
        if start
            .is_some_and(|start| start.len() != dimension || !start.iter().all(|x| x.is_finite()))
        {
            return Err(Error::Input(format!("the start must be {dimension} finite numbers")));
        }
        if let Classes::Many(_) = self.classes {
            return self
                .fitted(self.coded().solve(self.goal(), start, &mut watch)?.expect(MODERATE));
        }
        let mut solution = ahb_optimum::solve(&self.training(), self.goal(), start, &mut watch);
        if let (weights, [intercept]) = solution.weights.split_at_mut(self.data.features()) {
            constant::fold_into_intercept(&self.data, weights, intercept);
        }
        self.fitted(solution)
    }

    /// Fits by a method of your choice, from zero.
    pub fn solve_by<M: Momentum, A: Averaging>(
        &self,
        method: Method<M, A>,
    ) -> Result<Fitted, Error> {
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
    ) -> Result<Fitted, Error> {
        let zeros = vec![0.0; self.dimension()];
        let mut log = Log::new();
        let (mut run, mut first) = (method.start(&zeros)?, zeros.clone());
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

    fn fitted(&self, solution: Solution) -> Result<Fitted, Error> {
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
        let remedy = "grow without end; give l2 > 0, or a finite C";
        let is_separable = separable_rows == self.data.len();
        if is_separable && !self.allows_separable {
            return Err(Error::Input(format!(
                "{name}: the classes are separable, so with l2 = 0 the weights {remedy}"
            )));
        } else if separable_rows > 0 && !is_separable {
            let from = if self.classes.vectors() == 1 { "the rest" } else { "some other class" };
            tracing::warn!(
                "{name}: at least {separable_rows} rows are separable from {from}, so some weights {remedy}"
            );
        }
        let mut model = Model::untrained(&self.data, self.classes.clone(), self.bias, self.l2);
        model.status = worded(status);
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

/// As [`Model::status`] has it.
pub fn worded(status: Status) -> String {
    if status == Status::Completed { "max-iterations".into() } else { status.to_string() }
}
