//! The search along a direction. It works on margins alone, and never reads the data.

use ahb_core::dot;
use ahb_kernels::{Line, logistic_along};

use super::training::{Point, Precision, Training};

/// A step is accepted once the slope along it has fallen to this share of its first value.
const SLOPE_SHARE: f64 = 0.01;
const MAX_TRIALS: usize = 120;

/// Moves `point` to the minimum along `direction`, and tells whether it moved.
pub fn descend(
    training: &Training,
    point: &mut Point,
    direction: &[f64],
    precision: Precision,
) -> bool {
    let changes = training.margins(direction, precision);
    let ridge = |a: &[f64]| if training.l2 > 0.0 { training.l2 * dot(a, direction) } else { 0.0 };
    let (ridge_slope, ridge_bend, m) = (ridge(&point.x), ridge(direction), training.rows());
    let Point { x, margins, misses, curvatures } = point;
    let bend: f64 = curvatures.iter().zip(&changes).map(|(weight, u)| weight * u * u).sum();
    let first = [ridge_slope - dot(misses, &changes) / m, ridge_bend + bend / m];

    let length = root(first, |t| {
        let [slope, bend] =
            logistic_along(Line { margins, changes: &changes, misses, curvatures }, t);
        [slope / m + ridge_slope + t * ridge_bend, bend / m + ridge_bend]
    });
    margins.iter_mut().zip(&changes).for_each(|(margin, change)| *margin += length * change);
    shift(x, length, direction)
}

/// Takes a whole Newton step that `f` is too flat to judge, but moves no row far towards the wrong
/// side. A row with a huge value is led to its place this way. The margins are left stale.
pub fn follow(training: &Training, point: &mut Point, direction: &[f64]) -> bool {
    let changes = training.margins(direction, Precision::Double);
    let falling = point.margins.iter().zip(changes).filter(|(_, u)| *u < 0.0);
    let length = falling.map(|(z, u)| (z / 2.0).max(1.0) / -u).fold(1.0, f64::min);
    shift(&mut point.x, length, direction)
}

fn shift(x: &mut [f64], length: f64, direction: &[f64]) -> bool {
    let mut has_moved = false;
    for (x, direction) in x.iter_mut().zip(direction) {
        let next = *x + length * direction;
        has_moved |= next != std::mem::replace(x, next);
    }
    has_moved
}

/// Where a rising slope vanishes, by Newton's method within a bracket. The last call of
/// `derivatives`, if there is one, is at the result.
fn root(first: [f64; 2], mut derivatives: impl FnMut(f64) -> [f64; 2]) -> f64 {
    let (mut low, mut high, mut t) = (0.0, f64::INFINITY, -first[0] / first[1]);
    if !(t > 0.0 && t.is_finite()) {
        return 0.0;
    }
    for trial in 0..MAX_TRIALS {
        let [slope, bend] = derivatives(t);
        // Far past the minimum, a small slope may be a plateau that is higher than the start.
        let is_flat = slope.abs() <= -SLOPE_SHARE * first[0];
        if is_flat && (slope <= 0.0 || bend >= SLOPE_SHARE * first[1] || t <= 2.0 * low) {
            return t;
        }
        if slope < 0.0 {
            low = t
        } else {
            high = t
        }
        if high - low <= f64::EPSILON * low {
            break;
        }
        // Newton's method crawls where the loss is exponential, so every third trial is bold.
        let newton = t - slope / bend;
        t = match (low, high) {
            _ if low < newton && newton < high && trial % 3 != 2 => newton,
            (_, f64::INFINITY) => 4.0 * low,
            (0.0, _) => high / 4f64.powi(1 + trial as i32 / 3),
            _ => low.sqrt() * high.sqrt(),
        };
    }
    derivatives(low);
    low
}
