//! The minimum along a line.

/// A step is accepted once the slope along it has fallen to this share of its first value.
const SLOPE_SHARE: f64 = 0.01;
/// Enough for bold trials to cross all of `f64`'s range.
const MAX_TRIALS: usize = 120;
/// Newton's method crawls where the loss is exponential, so one trial in this many is bold.
const BOLD_EVERY: usize = 3;
/// The factor by which a bold trial widens the search.
const STRIDE: f64 = 4.0;

/// Where a rising slope vanishes, by Newton's method within a bracket. `first` has the slope and the
/// curvature at 0. The last call of `derivatives`, if there is one, is at the result.
pub fn root(first: [f64; 2], mut derivatives: impl FnMut(f64) -> [f64; 2]) -> f64 {
    let mut low = 0.0;
    let mut high = f64::INFINITY;
    let mut t = -first[0] / first[1];
    if !(t > 0.0 && t.is_finite()) {
        return 0.0;
    }
    for trial in 0..MAX_TRIALS {
        let [slope, curvature] = derivatives(t);
        // Far past the minimum, a small slope may be a plateau that is higher than the start.
        let is_flat = slope.abs() <= -SLOPE_SHARE * first[0];
        if is_flat && (slope <= 0.0 || curvature >= SLOPE_SHARE * first[1] || t <= 2.0 * low) {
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
        let newton = t - slope / curvature;
        let is_bold = (trial + 1).is_multiple_of(BOLD_EVERY);
        t = match (low, high) {
            _ if low < newton && newton < high && !is_bold => newton,
            (_, f64::INFINITY) => STRIDE * low,
            (0.0, _) => high / STRIDE.powi(1 + (trial / BOLD_EVERY) as i32),
            _ => low.sqrt() * high.sqrt(),
        };
    }
    derivatives(low);
    low
}

/// About how far `f` falls on the way to `length`. Unlike a difference of values, it does not cancel.
pub fn gain(first: [f64; 2], length: f64) -> f64 {
    -0.5 * first[0] * length.min(-first[0] / first[1])
}

/// Adds `length·direction`, and tells whether rounding let `x` move at all.
pub fn shift(x: &mut [f64], length: f64, direction: &[f64]) -> bool {
    let mut has_moved = false;
    for (x, direction) in x.iter_mut().zip(direction) {
        let next = *x + length * direction;
        has_moved |= next != std::mem::replace(x, next);
    }
    has_moved
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `exp(−t) + c·t` has its minimum at `−ln c`, which Newton's method nears by 1 in a step.
    #[test]
    fn it_crosses_an_exponential_slope_at_any_scale() {
        for unit in [1e-100, 1.0, 1e100] {
            let at = |t: f64| [(0.001 - (-t / unit).exp()) / unit, (-t / unit).exp() / unit / unit];
            let found = root(at(0.0), at);
            assert!(at(found)[0].abs() <= 0.01 * at(0.0)[0].abs(), "{unit}: {found}");
        }
    }

    #[test]
    fn it_does_not_move_uphill() {
        assert_eq!(root([1.0, 1.0], |_| unreachable!()), 0.0);
        assert_eq!(root([f64::NAN, 1.0], |_| unreachable!()), 0.0);
    }
}
