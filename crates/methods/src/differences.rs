//! Gradients from values alone.

use std::cell::RefCell;

use crate::Objective;
use crate::rounding::{Probe, precision_of};

/// A step is taken again if the differences ask for one this many times as long or as short.
const MISMATCH: f64 = 30.0;
/// From one try to the next a step changes by at most this factor, since a guard value such as 1e25
/// says nothing of the right length.
const MAX_CHANGE: f64 = 1e3;
const MAX_TRIES: usize = 5;
/// The longest step, as a share of its coordinate's size.
const LONGEST: f64 = 0.02;
/// The shortest, in units of its coordinate's rounding.
const SHORTEST: f64 = 200.0;
/// Values near zero may have cancelled, so they count as at least this share of the first (or of 1).
const CANCELLED: f64 = 1e-4;
/// But as at most this many times their own size, since the first may have been far too high.
const MOST_CANCELLED: f64 = 1e8;
/// Rounding above this share of the first value is cancellation in that value, not the function's type.
const COARSEST: f64 = 1e-6;

/// A function without a gradient as an [`Objective`], by central differences: `2n + 1` values for
/// each gradient.
///
/// Each coordinate's step follows the function's curvature and its measured rounding, so the units do
/// not matter, and the function may be computed in f32. Beside the edge of its domain the step
/// shortens, or is taken to one side. Steps are remembered, so make a new one for each run.
///
/// ```
/// use ahb_methods::{Automatic, Differenced, Status, Stop};
///
/// let f = Differenced::new(|x: &[f64]| 1e6 * x[0] - x[0].ln());
/// let outcome = Automatic::default().settling().minimize(&f, &[1e-4], Stop::after(100))?;
/// assert_eq!(outcome.status, Status::Converged);
/// assert!((outcome.point[0] / 1e-6 - 1.0).abs() < 1e-8);
/// # Ok::<(), ahb_methods::Error>(())
/// ```
#[derive(Debug)]
pub struct Differenced<F> {
    function: F,
    memory: RefCell<Memory>,
}

/// What the gradients so far have shown.
#[derive(Debug, Default)]
struct Memory {
    /// The rounding of a value, as a share of it.
    precision: f64,
    least_value: f64,
    /// Each coordinate counts as at least this large.
    least_sizes: Vec<f64>,
    steps: Vec<f64>,
    point: Vec<f64>,
}

impl<F: Fn(&[f64]) -> f64> Differenced<F> {
    /// Wraps `function`, which returns the value.
    pub fn new(function: F) -> Self {
        Self { function, memory: RefCell::default() }
    }

    fn first_memory(&self, x: &[f64], value: f64) -> Memory {
        let mut probe = Probe::new(x.len(), 1);
        let mut of_type = precision_of(&[value]);
        let mut largest = value.abs();
        let evaluate = |x: &[f64], found: &mut [f64]| {
            found[0] = (self.function)(x);
            of_type = of_type.min(precision_of(found));
            // At a minimum of zero the rounding is that of the values around it, but not of a guard.
            if found[0].abs() < value.abs() + 1.0 {
                largest = largest.max(found[0].abs());
            }
        };
        let error = probe.measure((x, x), 1, evaluate, |_| false)[0];
        let measured = if error > 0.0 { error / largest } else { 0.0 };
        let precision = measured.clamp(of_type, COARSEST);
        let least_sizes: Vec<f64> =
            x.iter().map(|&x| if x == 0.0 { 1.0 } else { x.abs().min(1.0) }).collect();
        let first_step = |(x, least): (&f64, &f64)| precision.cbrt() * x.abs().max(*least);
        Memory {
            precision,
            least_value: CANCELLED * if value == 0.0 { 1.0 } else { value.abs().min(1.0) },
            steps: x.iter().zip(&least_sizes).map(first_step).collect(),
            least_sizes,
            point: x.to_vec(),
        }
    }

    /// The slope along one coordinate at `memory.point`, where the function has this `value`.
    fn slope(&self, memory: &mut Memory, index: usize, value: f64) -> f64 {
        let x = memory.point[index];
        let cap = if value == 0.0 { f64::MAX } else { MOST_CANCELLED * value.abs() };
        let level = value.abs().max(memory.least_value.min(cap));
        let error = memory.precision * level;
        let shortest = (SHORTEST * memory.precision * x.abs()).max(f64::MIN_POSITIVE);
        let mut step = memory.steps[index].max(shortest);
        let mut one_sided = f64::NAN;
        for tries in 1..=MAX_TRIES {
            let [ahead, behind] = [x + step, x - step].map(|moved| {
                memory.point[index] = moved;
                let change = (self.function)(&memory.point) - value;
                memory.point[index] = x;
                if change.is_finite() { change } else { f64::INFINITY }
            });
            let central = (ahead - behind) / ((x + step) - (x - step));
            if tries == 1 {
                one_sided = if ahead.abs() < behind.abs() { ahead / step } else { -behind / step };
            }

            // A start near zero says nothing of a coordinate's size, if the function is flat that far.
            let least_size = &mut memory.least_sizes[index];
            if ahead.abs().max(behind.abs()) < MAX_CHANGE * error {
                *least_size = (MAX_CHANGE * *least_size).min(1.0);
            }
            let size = x.abs().max(*least_size);

            // The error is about error/h + h²·f‴/6, and f‴ about the curvature over a length in which
            // the function changes its shape.
            let curvature = ((ahead + behind).abs() + error) / step / step + central.abs() / size;
            let length = size.min((level / curvature).sqrt());
            let best = (3.0 * error * length / curvature).cbrt();
            let wanted = best.max(step / MAX_CHANGE).min(LONGEST * size).max(shortest);
            let is_two_sided =
                (ahead + behind).abs() < MAX_CHANGE * (level + one_sided.abs() * step);
            let suits = wanted < MISMATCH * step && step < MISMATCH * wanted;
            if is_two_sided && (suits || tries == MAX_TRIES) {
                memory.steps[index] = wanted;
                return central;
            }
            step = wanted;
        }
        one_sided
    }
}

impl<F: Fn(&[f64]) -> f64> Objective for Differenced<F> {
    fn value(&self, x: &[f64]) -> f64 {
        (self.function)(x)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.value_and_gradient(x, gradient);
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let value = self.value(x);
        if !value.is_finite() {
            gradient.fill(f64::NAN);
            return value;
        }
        let memory = &mut *self.memory.borrow_mut();
        if memory.point.len() != x.len() {
            *memory = self.first_memory(x, value);
        }
        memory.point.copy_from_slice(x);
        for (index, slope) in gradient.iter_mut().enumerate() {
            *slope = self.slope(memory, index, value);
        }
        value
    }
}
