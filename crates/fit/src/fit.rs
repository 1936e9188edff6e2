//! What to fit, and what came of it.

use ahb_data::Dataset;
use ahb_methods::{Averaging, Method, Momentum, Status, Stop};
use ahb_optimum::solver::{self, Goal, Solution, Training};
use ahb_problems::LogisticRegression;

use crate::error::require;
use crate::{Error, Model};

/// Minimises `(1/m)·Σ log(1 + exp(−yᵢ·aᵢᵀx)) + (ℓ2/2)·‖x‖²`, where the larger label is `y = +1`.
///
/// It begins with `C = 1`, a tolerance of 1e-8 and at most 100,000 iterations.
#[derive(Clone, Debug)]
#[must_use]
pub struct Fit {
    /// With the bias.
    data: Dataset,
    labels: [f64; 2],
    bias: Option<f64>,
    l2: f64,
    goal: Goal,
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
        let goal = Goal { tolerance: 1e-8, max_iterations: 100_000 };
        Ok(Self { l2: (data.len() as f64).recip(), data, labels, bias, goal })
    }

    /// Sets `ℓ2 ≥ 0`.
    pub fn with_l2(self, l2: f64) -> Result<Self, Error> {
        require(l2 >= 0.0 && l2.is_finite(), "l2", "0 or more, and finite", l2)?;
        Ok(Self { l2, ..self })
    }

    /// Sets `ℓ2 = 1/(C·m)`, for the `C` of liblinear and scikit-learn.
    pub fn with_c(self, c: f64) -> Result<Self, Error> {
        require(c > 0.0, "C", "positive", c)?;
        let l2 = (c * self.data.len() as f64).recip();
        self.with_l2(l2)
    }

    /// Stops once `f − f*` is proved to be within this; with `ℓ2 = 0`, once `‖∇f‖₂` is.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self, Error> {
        require(
            tolerance > 0.0 && tolerance.is_finite(),
            "the tolerance",
            "positive and finite",
            tolerance,
        )?;
        Ok(Self { goal: Goal { tolerance, ..self.goal }, ..self })
    }

    /// Gives up after this many iterations.
    pub fn with_max_iterations(self, max_iterations: u64) -> Self {
        Self { goal: Goal { max_iterations, ..self.goal }, ..self }
    }

    /// `σ²max(A)/4m`, the bias included. The objective's `L` is this plus `ℓ2`.
    pub fn data_smoothness(&self) -> f64 {
        ahb_problems::data_smoothness(&self.data)
    }

    /// `ℓ2`.
    pub fn l2(&self) -> f64 {
        self.l2
    }

    /// Fits by heavy ball with a preconditioner, and with α and β chosen at each step. It runs on
    /// the current rayon pool, and no bit depends on the number of threads.
    pub fn solve(&self) -> Result<Fitted, Error> {
        let training = self.training();
        // From inside the pool, no thread has to be woken for each product.
        Ok(self.fitted(&training, rayon::scope(|_| solver::solve(&training, self.goal))))
    }

    /// Fits by a method of your choice, from zero.
    pub fn solve_by<M: Momentum, A: Averaging>(
        &self,
        method: Method<M, A>,
    ) -> Result<Fitted, Error> {
        let Goal { tolerance, max_iterations } = self.goal;
        // A little under, so that the bound from the exact gradient is within the tolerance too.
        let small = if self.l2 > 0.0 {
            (2.0 * self.l2 * tolerance).sqrt() * (1.0 - 1e-7)
        } else {
            tolerance
        };
        let problem = LogisticRegression::new(&self.data, self.l2)?;
        let mut run = method.start(&vec![0.0; self.data.features()])?;
        let mut progress = solver::Progress::new();
        let outcome = run.minimize_observed(
            &problem,
            Stop::after(max_iterations).or_gradient_below(small),
            |run| {
                progress.note(run.iteration(), None);
                std::ops::ControlFlow::Continue(())
            },
        )?;
        let ahb_methods::Outcome {
            status, point, iterations, gradients, value, gradient_norm, ..
        } = outcome;
        let outcome = Solution {
            status,
            iterations,
            gradients,
            value,
            gradient_norm,
            gap_bound: None,
            weights: point,
        };
        let training = self.training();
        Ok(self.fitted(&training, solver::assess(&training, self.goal, outcome)))
    }

    fn training(&self) -> Training {
        Training::new(&self.data, self.labels[1], self.l2)
    }

    fn fitted(&self, training: &Training, solution: Solution) -> Fitted {
        let Solution { status, iterations, gradients, value, gradient_norm, gap_bound, weights } =
            solution;
        let model = Model {
            labels: self.labels,
            index_base: self.data.index_base(),
            is_base_guessed: self.data.is_base_guessed(),
            bias: self.bias,
            l2: self.l2,
            status: if status == Status::Completed {
                "max-iterations".into()
            } else {
                status.to_string()
            },
            weights,
        };
        let suspect = if status == Status::Converged { None } else { training.suspect() };
        Fitted { status, iterations, gradients, value, gradient_norm, gap_bound, suspect, model }
    }
}
