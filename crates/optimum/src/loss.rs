//! The losses in plain arithmetic. The kernels have their own, in SIMD lanes.

use ahb_kernels::Loss;

pub fn value(loss: Loss, z: f64, label: f64) -> f64 {
    let Loss::Logistic { positive } = loss else { return 0.5 * (z - label).powi(2) };
    let is_wrong = (z > 0.0) != (label == positive);
    (-z.abs()).exp().ln_1p() + if is_wrong { z.abs() } else { 0.0 }
}

/// The first and the second derivative.
pub fn derivatives(loss: Loss, z: f64, label: f64) -> (f64, f64) {
    let Loss::Logistic { positive } = loss else { return (z - label, 1.0) };
    let odds = (-z.abs()).exp();
    let (likely, unlikely) = (1.0 / (1.0 + odds), odds / (1.0 + odds));
    let (above, below) = if z > 0.0 { (likely, unlikely) } else { (unlikely, likely) };
    (if label == positive { -below } else { above }, likely * unlikely)
}
