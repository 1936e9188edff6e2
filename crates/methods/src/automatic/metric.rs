//! The preconditioner `M`: a diagonal, corrected by the curvature that earlier steps met.

use ahb_core::dot;

use super::site::Site;

/// How many steps it remembers, if they fit.
const MOST_STEPS: usize = 16;
/// The numbers that they may take: 256 MiB.
const ROOM: usize = 1 << 25;

/// A step, and how the gradient changed over it.
struct Secant {
    step: Vec<f64>,
    change: Vec<f64>,
    /// Their inner product, which is positive.
    curvature: f64,
}

pub struct Metric {
    diagonal: Vec<f64>,
    /// The first `count` are in use, the newest first.
    secants: Vec<Secant>,
    count: usize,
}

impl Metric {
    pub fn new(dimension: usize, diagonal: Option<&[f64]>) -> Self {
        let blank =
            |_| Secant { step: vec![0.0; dimension], change: vec![0.0; dimension], curvature: 0.0 };
        let steps = (ROOM / (2 * dimension)).clamp(1, MOST_STEPS);
        let diagonal = diagonal.map_or_else(|| vec![1.0; dimension], <[f64]>::to_vec);
        Self { diagonal, secants: (0..steps).map(blank).collect(), count: 0 }
    }

    pub fn is_blank(&self) -> bool {
        self.count == 0
    }

    /// Whether it has room for a step in every direction.
    pub fn is_roomy(&self) -> bool {
        self.secants.len() >= self.diagonal.len()
    }

    pub fn forget(&mut self) {
        self.count = 0;
    }

    /// Begins again, with each coordinate in units of its size.
    pub fn rescale(&mut self, sizes: impl Iterator<Item = f64>) {
        self.diagonal.iter_mut().zip(sizes).for_each(|(entry, size)| *entry = size.powi(-2));
        self.forget();
    }

    /// Remembers a step, and tells whether it could: the function must curve upward along it.
    pub fn learn(&mut self, from: &Site, to: &Site) -> bool {
        self.count = self.count.min(self.secants.len() - 1);
        let secant = &mut self.secants[self.count];
        for index in 0..to.x.len() {
            secant.step[index] = to.x[index] - from.x[index];
            secant.change[index] = to.gradient[index] - from.gradient[index];
        }
        secant.curvature = dot(&secant.step, &secant.change);
        let is_upward = secant.curvature > 0.0 && secant.curvature.is_finite();
        if is_upward {
            self.count += 1;
            self.secants[..self.count].rotate_right(1);
        }
        is_upward
    }

    /// Divides `vector` by the diagonal alone.
    pub fn apply_diagonal(&self, vector: &mut [f64]) {
        for (entry, curvature) in vector.iter_mut().zip(&self.diagonal) {
            *entry /= curvature;
        }
    }

    /// Multiplies `vector` by `M⁻¹`, in Nocedal's two loops (1980). The newest step only sets the scale,
    /// since the momentum stands for it. There must be one.
    pub fn apply(&self, vector: &mut [f64]) {
        let earlier = &self.secants[1..self.count];
        let mut shares = [0.0; MOST_STEPS];
        for (secant, share) in earlier.iter().zip(&mut shares) {
            *share = dot(&secant.step, vector) / secant.curvature;
            add(vector, -*share, &secant.change);
        }
        self.apply_diagonal(vector);
        let scale = self.scale();
        vector.iter_mut().for_each(|entry| *entry *= scale);
        for (secant, share) in earlier.iter().zip(shares).rev() {
            let excess = dot(&secant.change, vector) / secant.curvature;
            add(vector, share - excess, &secant.step);
        }
    }

    /// The multiple of the inverse diagonal that comes nearest to the newest step's curvature.
    fn scale(&self) -> f64 {
        let Secant { change, curvature, .. } = &self.secants[0];
        let size: f64 = change.iter().zip(&self.diagonal).map(|(y, entry)| y * y / entry).sum();
        curvature / size
    }
}

pub fn add(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}
