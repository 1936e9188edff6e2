//! What to fit, and what came of it.

use std::ops::ControlFlow;

use ahb_core::{Objective, norm};
use ahb_data::Dataset;
use ahb_methods::{Averaging, Method, Momentum, Outcome, Status, Stop};
use ahb_optimum::{Design, Goal, Loss, Progress, Solution, Training};
use ahb_problems::{LogisticRegression, seeded_direction};

use crate::error::require;
use crate::log::Log;
use crate::suspect::suspect;
use crate::{Error, Model};

/// Where the features gain less than this, the tolerance shrinks with the gain.
const USUAL_GAIN: f64 = 0.1;

/// Minimises `Σ wᵢ·log(1 + exp(−yᵢ·(aᵢᵀx + b)))/Σ wᵢ + (ℓ2/2)·‖x‖²`, where the larger label is `y = +1`,
/// and `w` are the data's [weights](Dataset::with_weights), or ones.
///
/// It begins with `C = 1`, no intercept `b`, a tolerance of 1e-8 and at most 100,000 iterations.
#[derive(Clone, Debug)]
#[must_use]
pub struct Fit {
    /// With the bias.
    data: Dataset,
    labels: [f64; 2],
    bias: Option<f64>,
    has_intercept: bool,
    is_balanced: bool,
    /// `Σ wᵢ`.
    total_weight: f64,
    l2: f64,
    tolerance: f64,
    max_iterations: u64,
    start: Option<Vec<f64>>,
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
    /// The weights, and what is needed to apply them.
    pub model: Model,
}

impl Fit {
    /// For data with two classes. A `bias` is appended as a constant feature, as by liblinear's
    /// `-B`; a negative one is none.
    pub fn new(data: &Dataset, bias: Option<f64>) -> Result<Self, Error> {
        bias.map(|bias| require(bias.is_finite(), "the bias", "finite", bias)).transpose()?;
        let (labels, bias) = (data.classes()?, bias.filter(|&bias| bias >= 0.0));
        let data = bias.map_or(Ok(data.clone()), |bias| data.with_bias(bias))?;
        ahb_problems::require_moderate(&data)?;
        let total_weight = data.weights().map_or(data.len() as f64, |weights| weights.iter().sum());
        require(
            (1e-200..=1e200).contains(&total_weight),
            "the sum of the weights",
            "from 1e-200 to 1e200",
            total_weight,
        )?;
        Ok(Self {
            data,
            labels,
            bias,
            has_intercept: false,
            is_balanced: false,
            total_weight,
            l2: total_weight.recip(),
            tolerance: 1e-8,
            max_iterations: 100_000,
            start: None,
        })
    }

    /// Whether to fit an intercept, which is not penalised, as in scikit-learn.
    pub fn with_intercept(self, has_intercept: bool) -> Self {
        Self { has_intercept, ..self }
    }

    /// Whether to give both classes the same total weight. The sum of all weights stays.
    pub fn with_balanced_classes(self, is_balanced: bool) -> Self {
        Self { is_balanced, ..self }
    }

    /// Starts from these weights, with the intercept last, unless no features at all do better.
    pub fn with_start(self, start: &[f64]) -> Self {
        Self { start: Some(start.to_vec()), ..self }
    }

    /// Sets `ℓ2 ≥ 0`.
    pub fn with_l2(self, l2: f64) -> Result<Self, Error> {
        require(l2 >= 0.0 && l2.is_finite(), "l2", "0 or more, and finite", l2)?;
        Ok(Self { l2, ..self })
    }

    /// Sets `ℓ2 = 1/(C·Σ wᵢ)`, for the `C` of liblinear and scikit-learn.
    pub fn with_c(self, c: f64) -> Result<Self, Error> {
        require(c > 0.0, "C", "positive", c)?;
        let l2 = (c * self.total_weight).recip();
        self.with_l2(l2)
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

    /// `σ²max(A)/4m`, with the bias, the intercept and the weights. The objective's `L` is this plus `ℓ2`.
    pub fn data_smoothness(&self) -> f64 {
        self.training().data_smoothness(seeded_direction(self.dimension()))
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
        self.fitted(ahb_optimum::solve(&self.training(), self.goal(), start, &mut watch))
    }

    /// Fits by a method of your choice, from zero.
    pub fn solve_by<M: Momentum, A: Averaging>(
        &self,
        method: Method<M, A>,
    ) -> Result<Fitted, Error> {
        let (training, zeros, mut log) = (self.training(), vec![0.0; self.dimension()], Log::new());
        // The kernels are faster, but know neither weights nor an intercept.
        let is_plain = !self.has_intercept && !self.is_balanced && self.data.weights().is_none();
        let kernels = is_plain.then(|| LogisticRegression::new(&self.data, self.l2)).transpose()?;
        let objective = kernels.as_ref().map_or(&training as &dyn Objective, |kernels| kernels);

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
            let found = ahb_optimum::assess(&training, self.goal(), &point, otherwise);
            // Along an intercept, a small gradient proves less.
            if found.status != Status::Stalled || small <= 1e-4 * enough {
                return self.fitted(Solution { iterations, gradients, ..found });
            }
            small /= 4.0;
        }
    }

    fn dimension(&self) -> usize {
        self.data.features() + usize::from(self.has_intercept)
    }

    fn goal(&self) -> Goal {
        let Self { tolerance, max_iterations, .. } = *self;
        Goal {
            tolerance,
            share_of_gain: tolerance / USUAL_GAIN,
            max_iterations,
            ends_if_separable: true,
        }
    }

    fn training(&self) -> Training {
        let design = Design::new(&self.data).with_ones(self.has_intercept);
        Training::new(design, Loss::Logistic { positive: self.labels[1] }, self.shares(), self.l2)
    }

    /// The rows' weights over their mean, unless all are equal.
    fn shares(&self) -> Option<Vec<f64>> {
        let (labels, weights) = (self.data.view().labels, self.data.weights());
        let rows = || {
            labels.iter().enumerate().map(|(row, &label)| {
                (usize::from(label == self.labels[1]), weights.map_or(1.0, |weights| weights[row]))
            })
        };
        let mut totals = [self.total_weight; 2];
        if self.is_balanced {
            totals = [0.0; 2];
            rows().for_each(|(class, weight)| totals[class] += 2.0 * weight);
        }
        let shares =
            || rows().map(|(class, weight)| weight / totals[class] * labels.len() as f64).collect();
        (self.is_balanced || weights.is_some()).then(shares)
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
            mut weights,
        } = solution;
        let (name, remedy) = (self.data.name(), "grow without end; give l2 > 0, or a finite C");
        if separable_rows == self.data.len() {
            return Err(Error::Input(format!(
                "{name}: the classes are separable, so with l2 = 0 the weights {remedy}"
            )));
        } else if separable_rows > 0 {
            tracing::warn!(
                "{name}: at least {separable_rows} rows are separable from the rest, so some weights {remedy}"
            );
        }
        let intercept = if self.has_intercept { weights.pop() } else { None };
        let word =
            if status == Status::Completed { "max-iterations".into() } else { status.to_string() };
        let model = Model {
            intercept,
            status: word,
            weights,
            ..Model::untrained(&self.data, self.bias, self.l2)?
        };
        let suspect = if status == Status::Converged { None } else { suspect(&self.data) };
        Ok(Fitted {
            status,
            iterations,
            gradients,
            value,
            gradient_norm,
            gap_bound,
            suspect,
            model,
        })
    }
}
