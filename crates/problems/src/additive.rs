use std::sync::Arc;

use ahb_core::{Draw, NoisyObjective, Objective, Points};
use ahb_kernels::Scratch;

use crate::Error;
use crate::error::require;
use crate::random::Random;

/// Adds `σ·N(0, I)` to each gradient of an objective.
#[derive(Debug)]
pub struct AdditiveNoise<F> {
    objective: Arc<F>,
    sigma: f64,
}

impl<F: Objective> AdditiveNoise<F> {
    /// Noise with the standard deviation `σ ≥ 0` in each coordinate.
    pub fn new(objective: Arc<F>, sigma: f64) -> Result<Self, Error> {
        require((0.0..=1e150).contains(&sigma), || {
            format!("the noise must be from 0 to 1e150, but it is {sigma:?}")
        })?;
        Ok(Self { objective, sigma })
    }

    fn add_noise(&self, draw: Draw, dimension: usize, gradients: &mut [f64]) {
        let mut scratch = Scratch::take();
        let [noise]: [&mut [f64]; 1] = scratch.split([dimension]);
        Random::for_draw(draw).fill_with_gaussians(noise);
        for gradient in gradients.chunks_exact_mut(dimension.max(1)) {
            gradient
                .iter_mut()
                .zip(&*noise)
                .for_each(|(slope, noise)| *slope += self.sigma * noise);
        }
    }
}

impl<F: Objective> NoisyObjective for AdditiveNoise<F> {
    fn noisy_gradient(&self, draw: Draw, x: &[f64], gradient: &mut [f64]) {
        self.objective.gradient(x, gradient);
        self.add_noise(draw, x.len(), gradient);
    }

    /// The noise lies on the gradient alone.
    fn noisy_value(&self, _draw: Draw, x: &[f64]) -> Option<f64> {
        Some(self.objective.value(x))
    }

    fn dimension(&self) -> Option<usize> {
        self.objective.dimension()
    }

    fn take_failure(&self) -> Option<ahb_core::Failure> {
        self.objective.take_failure()
    }

    /// The noise is drawn once for a batch.
    fn batch_size(&self) -> usize {
        self.objective.batch_size().max(8)
    }

    fn noisy_gradients(&self, draw: Draw, points: &Points, gradients: &mut Points) {
        self.objective.gradients(points, gradients);
        self.add_noise(draw, points.dimension(), gradients.as_mut_slice());
    }
}
