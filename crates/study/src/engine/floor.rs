//! Below what a problem's gaps count as rounding.

use crate::Sample;
use crate::plan::Built;

/// Gaps below this are rounding, and count as this in scores and oscillations, on a problem of an
/// ordinary scale. The column `gap_floor` has each problem's own.
pub const GAP_FLOOR: f64 = 1e-14;
/// The first gaps of such problems. Beyond them the floor moves with the scale.
const ORDINARY: [f64; 2] = [1e-2, 1e6];

/// From the `first` sample of any run. `None` without `f*`.
pub fn gap_floor(built: &Built, first: &Sample) -> Option<f64> {
    let (problem, noise) = (&built.instance.problem, built.instance.facts.noise.unwrap_or(0.0));
    // From a start at the optimum, it is the noise that sets the scale.
    let scale = first.gap?.max(noise * noise * built.start.len() as f64 / problem.smoothness());
    let unit = if scale > 0.0 { scale / scale.clamp(ORDINARY[0], ORDINARY[1]) } else { 1.0 };
    // A gap that is a difference of values has their rounding.
    let is_difference = problem.gap(&built.start, f64::NAN).is_none_or(f64::is_nan);
    let rounded = if is_difference { (first.value? - first.gap?).abs() } else { 0.0 };
    Some((GAP_FLOOR * unit.max(rounded)).max(f64::MIN_POSITIVE))
}
