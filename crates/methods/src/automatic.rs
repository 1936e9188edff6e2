//! Heavy ball that chooses its own α and β.

use std::ops::ControlFlow;
use std::time::Instant;

use ahb_core::{dot, norm};

use crate::error::{require_length, require_positive, require_sound, require_start};
use crate::{Error, Objective, Outcome, Status, Stop};

/// A step is accepted once the slope along it has fallen to this share of its first value.
const SLOPE_SHARE: f64 = 0.1;
/// While the slope is still negative, a trial step grows by at most this factor.
const MAX_GROWTH: f64 = 10.0;
const MAX_TRIALS: usize = 60;

/// Heavy ball, `xₖ₊₁ = xₖ − αₖ·D⁻¹∇f(xₖ) + βₖ(xₖ − xₖ₋₁)`, with `αₖ` and `βₖ` chosen anew at
/// each iteration, for a smooth convex objective.
///
/// The momentum follows Polak and Ribière, and is dropped (an adaptive restart) when it turns
/// negative or uphill. The step makes the slope along the new direction nearly vanish. On a
/// quadratic these are the best coefficients there are: those of conjugate gradients.
/// Only gradients are compared, so it converges far below where values of `f` cancel.
///
/// ```
/// use ahb_methods::{Automatic, Status, Stop};
///
/// let f = |x: &[f64], gradient: &mut [f64]| {
///     gradient.copy_from_slice(&[x[0] - 1.0, 1e6 * x[1]]);
///     0.5 * (x[0] - 1.0).powi(2) + 5e5 * x[1] * x[1]
/// };
/// let stop = Stop::after(100).or_gradient_below(1e-9);
/// let outcome = Automatic::new(1e6)?.minimize(&f, &[0.0, 1.0], stop)?;
/// assert_eq!(outcome.status, Status::Converged);
/// # Ok::<(), ahb_methods::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Automatic {
    first_step: f64,
    curvatures: Option<Vec<f64>>,
}

impl Automatic {
    /// For an objective with smoothness constant `L`. It sets only the first trial step, so a
    /// rough bound will do.
    pub fn new(smoothness: f64) -> Result<Self, Error> {
        require_positive("L", smoothness)?;
        Ok(Self { first_step: smoothness.recip(), curvatures: None })
    }

    /// With the diagonal scaling `D`, for coordinates in very different units: `curvatures`
    /// estimates the Hessian's diagonal.
    pub fn scaled(curvatures: Vec<f64>) -> Result<Self, Error> {
        curvatures.iter().try_for_each(|&value| require_positive("each curvature", value))?;
        Ok(Self { first_step: 1.0, curvatures: Some(curvatures) })
    }

    /// Runs from `start` until `stop` is met, or no step makes progress.
    pub fn minimize<F: Objective + ?Sized>(
        &self,
        objective: &F,
        start: &[f64],
        stop: Stop,
    ) -> Result<Outcome, Error> {
        self.minimize_observed(objective, start, stop, |_, _| ControlFlow::Continue(()))
    }

    /// As [`minimize`](Self::minimize), and shows `observer` the iteration and the iterate after
    /// each step. `ControlFlow::Break` ends the run.
    pub fn minimize_observed<F: Objective + ?Sized>(
        &self,
        objective: &F,
        start: &[f64],
        stop: Stop,
        mut observer: impl FnMut(u64, &[f64]) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        require_start(start)?;
        require_length(objective.dimension().unwrap_or(start.len()), start.len())?;
        require_length(start.len(), self.curvatures.as_ref().map_or(start.len(), Vec::len))?;
        let mut search = Search::new(objective, start, self.first_step);
        let mut scratch = vec![0.0; start.len()];
        let (started, mut iterations) = (Instant::now(), 0);
        // `∇fᵀD⁻¹∇f` at the iterate before, or `None` where there is no momentum.
        let mut last_size = None;

        let status = loop {
            if !search.gradient.iter().all(|slope| slope.is_finite()) {
                break Status::Diverged;
            }
            let value = || objective.value_with_scratch(&search.point, &mut scratch);
            if let Some(status) = stop.check(iterations, started, || norm(&search.gradient), value)
            {
                break status;
            }
            self.scale(&search.gradient, &mut scratch);
            let size = dot(&search.gradient, &scratch);
            let change = size - dot(&search.other_gradient, &scratch);
            let momentum = last_size.map_or(0.0, |last: f64| (change / last).max(0.0));
            if search.steer(&scratch, momentum) && search.step() {
                (last_size, iterations) = (Some(size), iterations + 1);
                if observer(iterations, &search.point).is_break() {
                    break Status::Interrupted;
                }
            } else if last_size.take().is_none() {
                break Status::Stalled;
            }
        };

        let value = objective.value_with_scratch(&search.point, &mut scratch);
        require_sound(objective.take_failure())?;
        Ok(Outcome {
            status,
            value,
            gradient_norm: norm(&search.gradient),
            point: search.point,
            iterations,
            gradients: search.gradients,
        })
    }

    fn scale(&self, gradient: &[f64], scaled: &mut [f64]) {
        scaled.copy_from_slice(gradient);
        for (scaled, curvature) in scaled.iter_mut().zip(self.curvatures.iter().flatten()) {
            *scaled /= curvature;
        }
    }
}

/// The line search along `direction` from `point`.
struct Search<'a, F: ?Sized> {
    objective: &'a F,
    point: Vec<f64>,
    gradient: Vec<f64>,
    direction: Vec<f64>,
    /// The trial point during a search, and the iterate before after it.
    other_point: Vec<f64>,
    other_gradient: Vec<f64>,
    length: f64,
    gradients: u64,
}

impl<'a, F: Objective + ?Sized> Search<'a, F> {
    fn new(objective: &'a F, start: &[f64], length: f64) -> Self {
        let zeros = || vec![0.0; start.len()];
        let mut gradient = zeros();
        objective.gradient(start, &mut gradient);
        Self {
            objective,
            point: start.to_vec(),
            gradient,
            direction: zeros(),
            other_point: zeros(),
            other_gradient: zeros(),
            length,
            gradients: 1,
        }
    }

    /// Sets the direction, and tells whether it leads downhill.
    fn steer(&mut self, scaled_gradient: &[f64], momentum: f64) -> bool {
        for (direction, gradient) in self.direction.iter_mut().zip(scaled_gradient) {
            *direction = momentum * *direction - gradient;
        }
        dot(&self.gradient, &self.direction) < 0.0
    }

    fn slope_at(&mut self, length: f64) -> f64 {
        for ((trial, x), direction) in
            self.other_point.iter_mut().zip(&self.point).zip(&self.direction)
        {
            *trial = x + length * direction;
        }
        self.objective.gradient(&self.other_point, &mut self.other_gradient);
        self.gradients += 1;
        dot(&self.other_gradient, &self.direction)
    }

    /// Finds where the slope vanishes, by secants within a bracket, and moves there.
    fn step(&mut self) -> bool {
        let first_slope = dot(&self.gradient, &self.direction);
        let tolerance = -SLOPE_SHARE * first_slope;
        let (mut low, mut high) = (0.0, f64::INFINITY);
        let (mut last_length, mut last_slope) = (0.0, first_slope);
        let mut length = self.length;
        for trial in 0..MAX_TRIALS {
            let slope = self.slope_at(length);
            // The first trial is only a guess: past the minimum, a small slope may be a plateau.
            if slope.abs() <= tolerance && (slope <= 0.0 || trial > 0) {
                self.length = length;
                std::mem::swap(&mut self.point, &mut self.other_point);
                std::mem::swap(&mut self.gradient, &mut self.other_gradient);
                return self.point != self.other_point;
            }
            if slope < 0.0 {
                low = length
            } else {
                high = length
            }
            let secant = length - slope * (length - last_length) / (slope - last_slope);
            (last_length, last_slope) = (length, slope);
            // Secants crawl where the slope saturates, so every third trial halves the bracket.
            let is_useful = low < secant && secant < high && trial % 3 != 2;
            length = match (high.is_finite(), is_useful) {
                (true, true) => secant,
                (true, false) if low == 0.0 => high / MAX_GROWTH,
                (true, false) => low.sqrt() * high.sqrt(),
                (false, true) => secant.min(MAX_GROWTH.powi(2) * low),
                (false, false) => MAX_GROWTH * low,
            };
        }
        false
    }
}
