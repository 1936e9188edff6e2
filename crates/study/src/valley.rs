//! How low a measure may be between the step sizes that were tried.
//!
//! As α grows, a measure falls gently, and then rises, often at once, at the edge of stability. So the
//! slope before an interval says how far the fall can go on within it. Where the curve is convex, the
//! slope after the interval says how soon the fall must have ended.

#[derive(Clone, Copy)]
pub struct Sample {
    pub alpha: f64,
    /// The measure, with a gap as its logarithm. Infinite where it diverged.
    pub level: f64,
}

/// For each interval between two of `samples`, which are by rising α, the lowest level that it may hide.
pub fn floors(samples: &[Sample]) -> Vec<f64> {
    let slope = |pair: &[Sample]| (pair[1].level - pair[0].level) / (pair[1].alpha - pair[0].alpha);
    let slopes: Vec<f64> = samples.windows(2).map(slope).collect();
    let floor = |interval: usize| {
        let (left, right, own) = (samples[interval], samples[interval + 1], slopes[interval]);
        let at_ends = left.level.min(right.level);
        // Nothing lies before the first, so it may fall as steeply as it changes.
        let before = interval.checked_sub(1).map_or(-own.abs(), |before| slopes[before]);
        if !(before.is_finite() && before < 0.0) {
            return at_ends;
        }
        let width = right.alpha - left.alpha;
        let reach = match slopes.get(interval + 1) {
            // Where the line from the left meets that from the right.
            Some(&after) if after.is_finite() && after >= own && after > before => {
                (width * (after - own) / (after - before)).min(width)
            }
            _ => width,
        };
        at_ends.min(left.level + before * reach)
    };
    (0..slopes.len()).map(floor).collect()
}

/// The height of the tallest finite peak over both its sides. A curve that swings so between
/// steps may dip as far where none was tried.
pub fn roughness(samples: &[Sample]) -> f64 {
    let height = |three: &[Sample]| {
        let [left, peak, right] = [0, 1, 2].map(|place| three[place].level);
        (peak.is_finite() && peak > left.max(right)).then(|| peak - left.max(right))
    };
    samples.windows(3).filter_map(height).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn floors_of(levels: &[f64]) -> Vec<f64> {
        let sample = |(&level, alpha): (&f64, u8)| Sample { alpha: alpha.into(), level };
        floors(&levels.iter().zip(1..).map(sample).collect::<Vec<_>>())
    }

    #[test]
    fn a_fall_goes_on_to_a_cliff_and_a_v_has_its_tip() {
        assert_eq!(floors_of(&[9.0, 8.0, 7.0, f64::INFINITY]), [8.0, 7.0, 6.0]);
        assert_eq!(floors_of(&[3.0, 1.0, 1.0, 3.0])[1], 0.0);
        assert_eq!(floors_of(&[1.0, 2.0, 3.0, 4.0])[1..], [2.0, 3.0]);
    }
}
