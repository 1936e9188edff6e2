//! A problem's noise, with a value for the methods that need one.

use std::sync::Arc;

use ahb_methods::{Draw, Failure, Interleaved, NoisyObjective, Points, Problem};

/// Noise that has no values of its own lies on the gradients alone, so the problem's value goes with them.
pub struct Noise<N> {
    pub gradients: N,
    pub problem: Arc<dyn Problem>,
}

impl<N: NoisyObjective> NoisyObjective for Noise<N> {
    fn noisy_value(&self, draw: Draw, x: &[f64]) -> Option<f64> {
        self.gradients.noisy_value(draw, x).or_else(|| Some(self.problem.value(x)))
    }

    fn noisy_gradient(&self, draw: Draw, x: &[f64], gradient: &mut [f64]) {
        self.gradients.noisy_gradient(draw, x, gradient);
    }

    fn noisy_gradients(&self, draw: Draw, points: &Points, gradients: &mut Points) {
        self.gradients.noisy_gradients(draw, points, gradients);
    }

    fn dimension(&self) -> Option<usize> {
        self.gradients.dimension()
    }

    fn take_failure(&self) -> Option<Failure> {
        self.gradients.take_failure()
    }

    fn batch_size(&self) -> usize {
        self.gradients.batch_size()
    }

    fn interleaved(&self) -> Option<&(dyn Interleaved + Sync)> {
        self.gradients.interleaved()
    }
}
