use crate::{Failure, Points};

/// Names the noise of one step. All runs with one seed see the same noise at an iteration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Draw {
    /// The run's seed.
    pub seed: u64,
    /// `k`, for the step from `xₖ`.
    pub iteration: u64,
}

impl Draw {
    /// The draw of the step from `x` at `iteration`.
    pub fn new(seed: u64, iteration: u64) -> Self {
        Self { seed, iteration }
    }

    /// Well-mixed bits of both, to seed a random number generator with.
    pub fn bits(self) -> u64 {
        mix(mix(self.seed) ^ self.iteration)
    }
}

/// One step of SplitMix64 (Steele, Lea and Flood, 2014).
fn mix(state: u64) -> u64 {
    let bits = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// A function of which only noisy gradients are at hand. A closure
/// `|draw: Draw, x: &[f64], gradient: &mut [f64]|` implements the trait as it is.
///
/// The noise must depend on the [`Draw`] alone, and not on earlier calls or on the other points of
/// a batch. Then a run has no random state to save, and resumes to the same bits.
pub trait NoisyObjective {
    /// Overwrites `gradient` with an estimate of `∇f(x)`.
    fn noisy_gradient(&self, draw: Draw, x: &[f64], gradient: &mut [f64]);

    /// The value that goes with that estimate, such as the loss on the same batch. Few methods need it.
    fn noisy_value(&self, _draw: Draw, _x: &[f64]) -> Option<f64> {
        None
    }

    /// The length of `x`, if it is fixed.
    fn dimension(&self) -> Option<usize> {
        None
    }

    /// The error that an evaluation met, once. From the error until this call, all gradients must
    /// be NaN, which stops any method. [`Fallible`](crate::Fallible) does that for a closure.
    fn take_failure(&self) -> Option<Failure> {
        None
    }

    /// How many points [`noisy_gradients`](Self::noisy_gradients) should be given at once.
    fn batch_size(&self) -> usize {
        1
    }

    /// The estimate at each of `points`, all with the same noise.
    fn noisy_gradients(&self, draw: Draw, points: &Points, gradients: &mut Points) {
        for (x, gradient) in points.iter().zip(gradients.iter_mut()) {
            self.noisy_gradient(draw, x, gradient);
        }
    }

    /// The same gradients for interleaved points, if it is faster on those.
    fn interleaved(&self) -> Option<&(dyn Interleaved + Sync)> {
        None
    }
}

/// Interleaved points come in multiples of this many.
pub const LANES: usize = 8;

/// Noisy gradients of points that lie side by side: the first coordinate of each, then the second of each.
pub trait Interleaved {
    /// Writes the gradients of a multiple of [`LANES`] points, interleaved likewise.
    fn interleaved_gradients(&self, draw: Draw, points: &[f64], gradients: &mut [f64]);
}

impl<F: Fn(Draw, &[f64], &mut [f64])> NoisyObjective for F {
    fn noisy_gradient(&self, draw: Draw, x: &[f64], gradient: &mut [f64]) {
        self(draw, x, gradient);
    }
}
