//! A dense quadratic in its eigenbasis, where a linear method takes `n` operations a step and not `n²`.

use ahb_core::dot;
use ahb_kernels::add_product;

use super::matrix::Matrix;
use super::{Eigenpairs, Quadratic};

/// Under this order, a product costs less than the rest of a step.
const LEAST_ORDER: usize = 32;
/// An eigenvalue has the rounding of `L`, and a product that of each row's own size. So `L` may
/// be only this many times any diagonal entry, or turning would cost a graded matrix its digits.
const MOST_SPREAD: f64 = 1e3;

/// The unit eigenvectors of a [`Quadratic`].
#[derive(Debug)]
pub struct Eigenbasis {
    order: usize,
    /// One after another.
    vectors: Vec<f64>,
}

impl Quadratic {
    /// Whether it is faster [turned](Self::turned), and as accurate.
    pub fn is_worth_turning(&self) -> bool {
        let Matrix::Dense { order, ref entries } = self.matrix else { return false };
        let mut diagonal = entries.iter().step_by(order + 1);
        order >= LEAST_ORDER && diagonal.all(|entry| self.largest <= MOST_SPREAD * entry)
    }

    /// Its eigenbasis, and the diagonal problem that it is there.
    pub fn turned(&self) -> Result<(Eigenbasis, Self), crate::Error> {
        let pairs = Eigenpairs::of(&self.matrix)?;
        let order = self.linear.len();
        let vectors = (0..order).flat_map(|index| pairs.vector(index)).copied().collect();
        let basis = Eigenbasis { order, vectors };

        // Steps are scaled by this `L`, so none may be pushed past the edge of stability.
        let within = |value: &f64| value.clamp(self.smallest, self.largest);
        let values: Vec<f64> = pairs.values().iter().map(within).collect();
        let solution = basis.coordinates(&self.optimum.point);
        let linear = values.iter().zip(&solution).map(|(value, x)| value * x).collect();
        Ok((basis, Self::diagonal(&values)?.solved(linear, solution)))
    }
}

impl Eigenbasis {
    /// Those of `x` along the eigenvectors.
    pub fn coordinates(&self, x: &[f64]) -> Vec<f64> {
        self.vectors.chunks_exact(self.order).map(|vector| dot(vector, x)).collect()
    }

    /// Overwrites such coordinates with the points that they stand for.
    pub fn turn_back(&self, points: &mut [f64]) {
        let coordinates = points.to_vec();
        points.fill(0.0);
        add_product(&coordinates, &self.vectors, self.order, points);
    }
}
