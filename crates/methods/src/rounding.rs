//! How much rounding there is in what a function returns, measured and not assumed: it may be
//! computed in f32, or cancel.
//!
//! At evenly spaced points that lie close together, third differences remove what is smooth and leave
//! the rounding (Moré and Wild, "Estimating computational noise", 2011).

/// The points of one probe. A jump spoils three of their seven third differences, and so not the median.
const POINTS: usize = 10;
/// Their spacings, as shares of each coordinate's size: from what f64 resolves to what f32 does
/// after some cancellation.
const SPACINGS: [f64; 5] = [1e-13, 2e-11, 4e-9, 1e-6, 2e-4];
/// The median size of the third difference of independent errors, in standard deviations: 0.674·√20.
const MEDIAN_DIFFERENCE: f64 = 3.0;

/// Room to measure the rounding of up to `width` numbers that depend on a point.
pub struct Probe {
    point: Vec<f64>,
    samples: Vec<f64>,
    errors: Vec<f64>,
}

impl Probe {
    pub fn new(dimension: usize, width: usize) -> Self {
        Self {
            point: vec![0.0; dimension],
            samples: vec![0.0; POINTS * width],
            errors: vec![0.0; width],
        }
    }

    /// The standard deviation of the rounding in each of the `width` numbers that `evaluate` writes,
    /// near `x` on the way from `start`. It looks at ever wider spacings until they `suffice`.
    pub fn measure(
        &mut self,
        (start, x): (&[f64], &[f64]),
        width: usize,
        mut evaluate: impl FnMut(&[f64], &mut [f64]),
        suffice: impl Fn(&[f64]) -> bool,
    ) -> &[f64] {
        self.errors.fill(0.0);
        for spacing in SPACINGS {
            if !self.sample((start, x), spacing, width, &mut evaluate) {
                continue;
            }
            if !self.absorb(width) || suffice(&self.errors[..width]) {
                break;
            }
        }
        &self.errors[..width]
    }

    /// Tells whether the function notices so small a move. The points lie to one side of `x`, so that
    /// a kink there does not pass for rounding.
    fn sample(
        &mut self,
        (start, x): (&[f64], &[f64]),
        spacing: f64,
        width: usize,
        evaluate: &mut impl FnMut(&[f64], &mut [f64]),
    ) -> bool {
        for index in 0..POINTS {
            move_aside((start, x), spacing * (index + 1) as f64, &mut self.point);
            evaluate(&self.point, &mut self.samples[index * width..][..width]);
            if index == 2 && self.samples[..2 * width] == self.samples[width..3 * width] {
                return false;
            }
        }
        true
    }

    /// Raises the errors to what the samples show. Tells whether a wider spacing may still be believed:
    /// not once the function's own shape shows, or the edge of its domain.
    fn absorb(&mut self, width: usize) -> bool {
        let samples = &self.samples[..POINTS * width];
        if !samples.iter().all(|sample| sample.is_finite()) {
            return false;
        }
        let mut shaped = 0;
        for (number, error) in self.errors[..width].iter_mut().enumerate() {
            match rounding_in(std::array::from_fn(|index| samples[index * width + number])) {
                Some(found) => *error = error.max(found),
                None => shaped += 1,
            }
        }
        2 * shaped < width
    }
}

/// The standard deviation of the rounding in `samples`, unless their smooth part hides it.
fn rounding_in(samples: [f64; POINTS]) -> Option<f64> {
    let rises = || samples.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    let stairs = rises().filter(|&rise| rise > 0.0);
    if (2..POINTS - 1).contains(&stairs.clone().count()) {
        // Some neighbours round to the same number, so the lowest stair is the last digit.
        return Some(stairs.fold(f64::INFINITY, f64::min) / 2.0);
    }
    let differences: [f64; POINTS - 3] = std::array::from_fn(|i| {
        (samples[i + 3] - samples[i]) - 3.0 * (samples[i + 2] - samples[i + 1])
    });
    // Those of rounding alternate in sign more often than not.
    let turns = differences.windows(2).filter(|pair| (pair[0] < 0.0) != (pair[1] < 0.0)).count();
    let mut sizes = differences.map(f64::abs);
    sizes.sort_unstable_by(f64::total_cmp);
    let median = sizes[sizes.len() / 2];
    (turns >= 2 || median == 0.0).then_some(median / MEDIAN_DIFFERENCE)
}

/// The relative precision that these values of one function betray: f32's if they all fit one.
pub fn precision_of(values: &[f64]) -> f64 {
    let is_single = values.iter().all(|&value| f64::from(value as f32) == value);
    if is_single { f32::EPSILON.into() } else { f64::EPSILON }
}

/// The size of a coordinate that began at `start`, for steps that are shares of it.
pub fn size(start: f64, x: f64) -> f64 {
    // One that has shrunk further than this is small for good reason, and not on its way through zero.
    const MOST_SHRUNK: f64 = 1e6;
    if x == 0.0 {
        return if start == 0.0 { 1.0 } else { start.abs() };
    }
    start.abs().clamp(x.abs(), MOST_SHRUNK * x.abs())
}

/// Writes `x`, moved by about `share` of each coordinate's size in a direction with no pattern.
pub fn move_aside((start, x): (&[f64], &[f64]), share: f64, moved: &mut [f64]) {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    for (index, moved) in moved.iter_mut().enumerate() {
        let spread = ((index + 1) as f64 * GOLDEN).fract() - 0.5;
        let factor = spread + 0.75f64.copysign(spread);
        *moved = x[index] + share * factor * size(start[index], x[index]);
    }
}
