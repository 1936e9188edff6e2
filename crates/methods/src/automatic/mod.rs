//! Heavy ball that chooses its own α and β.
//!
//! [`descent`] takes the steps, [`line`] finds their lengths, [`metric`] is the preconditioner,
//! [`progress`] notices when they lead nowhere, [`valley`] looks for a way on that rounding hides, and
//! [`arrival`] tells whether that is a minimum.

mod arrival;
mod descent;
mod line;
mod metric;
mod progress;
mod site;
mod valley;

use std::ops::ControlFlow;
use std::time::Instant;

use ahb_core::norm;

use self::arrival::Surroundings;
use self::descent::Descent;
use self::progress::{Pace, Progress};
use crate::error::{require, require_length, require_positive, require_sound, require_start};
use crate::{Error, Objective, Outcome, Status, Stop};

/// Another attempt follows one that gained this many times the rounding of the value.
const WORTH_AN_ATTEMPT: f64 = 10.0;
/// A descent that keeps finding hidden valleys is at a kink, or on its way to infinity.
const MOST_VALLEYS: u32 = 20;

/// Heavy ball, `xₖ₊₁ = xₖ − αₖ·Mₖ⁻¹∇f(xₖ) + βₖ(xₖ − xₖ₋₁)`, with `αₖ` and `βₖ` chosen anew at
/// each iteration, for any smooth objective. It finds a local minimum, and never ends above its start.
///
/// The momentum makes each step conjugate to the one before, and is dropped where it leads uphill. The
/// step makes the slope along the new direction nearly vanish. On a quadratic these are the best
/// coefficients there are: those of conjugate gradients. After the first steps, the preconditioner `M`
/// learns the curvature that the earlier ones met, as in L-BFGS.
///
/// A step must lower the value, so it backs off from infinity, NaN and a guard such as 1e25. Where
/// values differ only by rounding, slopes decide, so it converges far below where they cancel.
///
/// ```
/// use ahb_methods::{Automatic, Status, Stop};
///
/// let f = |x: &[f64], gradient: &mut [f64]| {
///     gradient.copy_from_slice(&[1.0 - 1.0 / x[0], 1e6 * x[1]]);
///     x[0] - x[0].ln() + 5e5 * x[1] * x[1]
/// };
/// let stop = Stop::after(100).or_gradient_below(1e-9);
/// let outcome = Automatic::default().minimize(&f, &[30.0, 1.0], stop)?;
/// assert_eq!(outcome.status, Status::Converged);
/// # Ok::<(), ahb_methods::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Automatic {
    first_step: Option<f64>,
    curvatures: Option<Vec<f64>>,
    settles: bool,
}

impl Automatic {
    /// For an objective with smoothness constant `L`. It sets only the first trial step, so a
    /// rough bound will do, and [`default`](Self::default) needs none.
    pub fn new(smoothness: f64) -> Result<Self, Error> {
        require_positive("L", smoothness)?;
        Ok(Self { first_step: Some(smoothness.recip()), ..Self::default() })
    }

    /// With a diagonal for `M` to begin from, for coordinates in very different units: `curvatures`
    /// estimates the Hessian's diagonal.
    pub fn scaled(curvatures: Vec<f64>) -> Result<Self, Error> {
        curvatures.iter().try_for_each(|&value| require_positive("each curvature", value))?;
        Ok(Self { first_step: Some(1.0), curvatures: Some(curvatures), settles: false })
    }

    /// For an objective whose scale and accuracy are not known, such as one in f32. The run has also
    /// converged where the gradient is lost in the objective's own rounding, which it measures,
    /// unless longer probes find a valley that this hides. And a
    /// gradient within the stop's tolerance counts only if it is also small beside what was gained,
    /// the steps have come to rest, and the point is not on a plateau.
    #[must_use]
    pub fn settling(self) -> Self {
        Self { settles: true, ..self }
    }

    /// Runs from `start` until `stop` is met, or no step makes progress. It is an error if the value or
    /// the gradient at `start` is not finite.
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
        observer: impl FnMut(u64, &[f64]) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        require_start(start)?;
        require_length(objective.dimension().unwrap_or(start.len()), start.len())?;
        require_length(start.len(), self.curvatures.as_ref().map_or(start.len(), Vec::len))?;
        let mut descent = Descent::new(self, objective, start);
        require_sound(objective.take_failure())?;
        let value = descent.first_value;
        require(value.is_finite(), "the value at the start", value, "finite")?;
        let slope = norm(&descent.here.gradient);
        require(slope.is_finite(), "the gradient's norm at the start", slope, "finite")?;

        let mut status = self.descend(&mut descent, stop, observer);
        if descent.here.value > descent.first_value {
            // Only rounding can have led there, so the start is as good.
            descent.return_to_start();
            if status == Status::Converged && !self.settles {
                status = Status::Stalled;
            }
        }
        require_sound(objective.take_failure())?;
        Ok(Outcome {
            status,
            value: descent.here.value,
            gradient_norm: norm(&descent.here.gradient),
            gradient: descent.here.gradient,
            point: descent.here.x,
            iterations: descent.iterations,
            gradients: descent.gradients,
        })
    }

    /// Steps until the stop is met. Where steps lead nowhere, it makes another attempt in other units,
    /// for as long as that pays.
    fn descend<F: Objective + ?Sized>(
        &self,
        descent: &mut Descent<F>,
        stop: Stop,
        mut observer: impl FnMut(u64, &[f64]) -> ControlFlow<()>,
    ) -> Status {
        let started = Instant::now();
        let check = |stop: Stop, descent: &Descent<F>, slope: f64| {
            stop.check(descent.iterations, started, || slope, || descent.here.value)
        };
        // It is asked where the run may end, and so whatever the period.
        let is_tolerated = |descent: &Descent<F>| {
            let slope = stop.size_of(&descent.here.gradient);
            check(stop.checked_every(1), descent, slope) == Some(Status::Converged)
        };
        // With no slope at all, it may be on a peak or a guard value. Level at zero is a loss that is met.
        if norm(&descent.here.gradient) == 0.0 {
            if descent.look_around() == Surroundings::Level && descent.first_value != 0.0 {
                return Status::Stalled;
            }
        } else if self.settles && is_tolerated(descent) && descent.starts_at_a_minimum() {
            return Status::Converged;
        }

        let fresh = Progress::new(descent.here.x.len(), self.settles);
        let mut progress = fresh;
        let mut value_before_attempt = f64::INFINITY;
        let mut valleys = 0;
        loop {
            let value = descent.here.value;
            let slope = stop.size_of(&descent.here.gradient);
            let counts = if self.settles { descent.has_descended() } else { descent.gain() >= 0.0 };
            match check(stop, descent, if counts { slope } else { f64::INFINITY }) {
                Some(Status::Converged) if self.settles => return descent.arrive(),
                Some(status) => return status,
                None => {}
            }

            let pace = progress.note(value, descent.rounding(), slope);
            let is_settled = pace == Pace::Slow && descent.is_settled();
            let has_stepped = !is_settled && pace != Pace::Stopped && descent.step();
            if !has_stepped {
                progress = fresh;
                if value < value_before_attempt - WORTH_AN_ATTEMPT * descent.rounding() {
                    value_before_attempt = value;
                    descent.rescale();
                    continue;
                } else if !self.settles {
                    let has_arrived = counts && is_tolerated(descent);
                    return if has_arrived { Status::Converged } else { Status::Stalled };
                }
                let is_settled = is_settled || descent.is_settled();
                let is_tolerated = is_tolerated(descent);
                if !((is_settled || is_tolerated) && descent.follow_a_valley(valleys)) {
                    return descent.conclude(is_settled, is_tolerated);
                }
                valleys += 1;
            }
            if observer(descent.iterations, &descent.here.x).is_break() {
                return Status::Interrupted;
            } else if valleys > MOST_VALLEYS {
                return Status::Stalled;
            }
        }
    }
}
