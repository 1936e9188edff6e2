//! Seeded numbers that stay the same on every platform and in every release.

use std::f64::consts::TAU;

use ahb_core::Draw;
use ahb_data::Dataset;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

/// Written out, since the `rand` crates do not promise that a distribution keeps its values.
pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// A stream of its own for each step, and never that of [`new`](Self::new).
    pub fn for_draw(draw: Draw) -> Self {
        let mut random = Self::new(draw.seed);
        random.0.set_stream(draw.iteration.wrapping_add(1));
        random
    }

    /// Uniform on `[0, 1)`.
    pub fn uniform(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Standard normals, by Box and Muller.
    pub fn gaussians(&mut self, count: usize) -> Vec<f64> {
        let mut gaussians = vec![0.0; count];
        self.fill_with_gaussians(&mut gaussians);
        gaussians
    }

    pub fn fill_with_gaussians(&mut self, gaussians: &mut [f64]) {
        for gaussian in gaussians {
            let radius = (-2.0 * libm::log(1.0 - self.uniform())).sqrt();
            *gaussian = radius * libm::cos(TAU * self.uniform());
        }
    }
}

/// The same Gaussian vector every time: a start for Lanczos' method.
pub fn seeded_direction(dimension: usize) -> Vec<f64> {
    Random::new(0).gaussians(dimension)
}

/// The seeded stand-in for real data, named `synthetic`: 4,000 rows of 12 one-hot attributes
/// (90 features) with skewed levels, labelled by a noisy logistic model.
pub fn synthetic() -> Dataset {
    const LEVELS: std::ops::Range<usize> = 2..14;
    let mut random = Random::new(0);
    let truth = random.gaussians(LEVELS.sum());
    let row = |_| {
        let mut first = 0;
        let mut pick = |levels: usize| {
            let level = (random.uniform().powi(2) * levels as f64) as usize;
            first += levels;
            (first - levels + level, 1.0)
        };
        let entries: Vec<_> = LEVELS.map(&mut pick).collect();
        let margin: f64 = entries.iter().map(|&(column, _)| 0.6 * truth[column]).sum();
        let is_positive = random.uniform() * (1.0 + libm::exp(-margin)) < 1.0;
        (if is_positive { 1.0 } else { -1.0 }, entries)
    };
    Dataset::from_rows("synthetic", (0..4000).map(row)).expect("the columns are distinct")
}
