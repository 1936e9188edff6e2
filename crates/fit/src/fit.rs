//! What to fit.

use std::fmt;
use std::marker::PhantomData;
use std::ops::ControlFlow;

use ahb_core::Setting;
use ahb_data::Dataset;
use ahb_data::model::Classes;
use ahb_methods::{Averaging, Method, Momentum};
use ahb_optimum::Progress;

use crate::error::require;
use crate::log::Log;
use crate::task::Task;
use crate::{Error, Fitted, Refusal, coded};

/// Minimises `Σ wᵢ·log(1 + exp(−yᵢ·(aᵢᵀx + b)))/Σ wᵢ + (ℓ2/2)·‖x‖²`, where the larger label is `y = +1`,
/// and `w` are the data's [weights](Dataset::with_weights), or ones. With three classes or more, each has
/// its own `x` and `b`, and a row's loss is `ln Σₖ exp(aᵢᵀxₖ + bₖ)` less the score of its own class.
///
/// It begins with `C = 1`, no intercept `b`, a tolerance of 1e-8 and at most 100,000 iterations.
///
/// `E` is the error of its methods: words after [`new`](Fit::new), and a [`Refusal`] after
/// [`typed`](Fit::typed).
#[must_use]
pub struct Fit<E = Error> {
    task: Task,
    error: PhantomData<fn() -> E>,
}

impl Fit {
    /// For data with two classes or more. A `bias` is appended as a constant feature, as by
    /// liblinear's `-B`; a negative one is none.
    pub fn new(data: &Dataset, bias: Option<f64>) -> Result<Self, Error> {
        Ok(Self::of(Fit::typed(data, bias)?.task))
    }
}

impl Fit<Refusal> {
    /// As [`new`](Fit::new), with errors that a program can tell apart.
    pub fn typed(data: &Dataset, bias: Option<f64>) -> Result<Self, Refusal> {
        let task = Task::new(data, bias, Classes::of(data)?)?;
        data.warn_of_lone_classes();
        Ok(Self::of(task))
    }

    /// As [`typed`](Fit::typed), for the rows whose label is `positive` against all others.
    pub fn one_against_rest(
        data: &Dataset,
        bias: Option<f64>,
        positive: f64,
    ) -> Result<Self, Refusal> {
        Task::new(data, bias, Classes::against(data, positive)?).map(Self::of)
    }
}

// Deriving these two would ask them of `E` as well.
impl<E> Clone for Fit<E> {
    fn clone(&self) -> Self {
        Self { task: self.task.clone(), error: PhantomData }
    }
}

impl<E> fmt::Debug for Fit<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Fit").field(&self.task).finish()
    }
}

impl<E: From<Refusal>> Fit<E> {
    fn of(task: Task) -> Self {
        Self { task, error: PhantomData }
    }

    /// Whether to fit an intercept, which is not penalised, as in scikit-learn.
    pub fn with_intercept(self, has_intercept: bool) -> Self {
        Self::of(Task { has_intercept, ..self.task })
    }

    /// Whether to give all classes the same total weight. The sum of all weights stays.
    pub fn with_balanced_classes(self, is_balanced: bool) -> Self {
        Self::of(Task { is_balanced, ..self.task })
    }

    /// Starts from these weights, with the intercept last, unless no features at all do better. Many
    /// classes go one after the other.
    pub fn with_start(self, start: &[f64]) -> Self {
        Self::of(Task { start: Some(start.to_vec()), ..self.task })
    }

    /// Makes separable classes no error: the fit ends once the loss is within the tolerance of 0.
    #[doc(hidden)]
    pub fn allowing_separable(self) -> Self {
        Self::of(Task { allows_separable: true, ..self.task })
    }

    /// Sets `ℓ2 ≥ 0`.
    pub fn with_l2(self, l2: f64) -> Result<Self, E> {
        require(l2 >= 0.0 && l2.is_finite(), Setting::L2, "0 or more, and finite", l2)?;
        Ok(Self::of(Task { l2, ..self.task }))
    }

    /// Sets `ℓ2 = 1/(C·Σ wᵢ)`, for the `C` of liblinear and scikit-learn.
    pub fn with_c(self, c: f64) -> Result<Self, E> {
        let l2 = coded::l2_of(c, self.task.total_weight)?;
        Ok(Self::of(Task { l2, ..self.task }))
    }

    /// Stops once `f − f*` is proved to be within this; with `ℓ2 = 0`, once `f` is that flat. Where
    /// the features lower `f` by less than 0.1, it goes on to a gap that is smaller in proportion.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self, E> {
        let is_valid = tolerance > 0.0 && tolerance.is_finite();
        require(is_valid, Setting::Tolerance, "positive and finite", tolerance)?;
        Ok(Self::of(Task { tolerance, ..self.task }))
    }

    /// Gives up after this many iterations.
    pub fn with_max_iterations(self, max_iterations: u64) -> Self {
        Self::of(Task { max_iterations, ..self.task })
    }

    /// `σ²max(A)/4m`, and twice that for many classes, with the bias, the intercept and the weights.
    /// The objective's `L` is this plus `ℓ2`.
    pub fn data_smoothness(&self) -> f64 {
        self.task.data_smoothness()
    }

    /// `ℓ2`.
    pub fn l2(&self) -> f64 {
        self.task.l2
    }

    /// Fits by heavy ball with a preconditioner, and with α and β chosen at each step. It runs on
    /// the current rayon pool, and no bit depends on the number of threads.
    ///
    /// With `ℓ2 = 0`, classes that are separable are an error: there is no minimum.
    pub fn solve(&self) -> Result<Fitted, E> {
        let mut log = Log::new();
        self.solve_watched(|progress| {
            log.note(progress.iteration, progress.gap);
            ControlFlow::Continue(())
        })
    }

    /// As [`solve`](Self::solve), and tells `watch` of each iteration. `ControlFlow::Break` ends the
    /// fit where it is, as [`Status::Interrupted`](crate::Status::Interrupted).
    pub fn solve_watched(
        &self,
        mut watch: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Fitted, E> {
        Ok(self.task.solve(&mut watch)?)
    }

    /// Fits by a method of your choice, from zero.
    pub fn solve_by<M: Momentum, A: Averaging>(&self, method: Method<M, A>) -> Result<Fitted, E> {
        Ok(self.task.solve_by(method)?)
    }
}
