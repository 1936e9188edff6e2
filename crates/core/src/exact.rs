//! Sums of products in twice the precision of `f64` (Ogita, Rump and Oishi, 2005).

/// A sum, and what rounding has taken from it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Exact {
    /// The plain sum.
    pub high: f64,
    /// The sum of its errors.
    pub low: f64,
}

impl Exact {
    /// Adds `term`.
    #[inline(always)]
    pub fn add(&mut self, term: f64) {
        let sum = self.high + term;
        let taken = sum - self.high;
        self.low += (self.high - (sum - taken)) + (term - taken);
        self.high = sum;
    }

    /// Adds `a·b`. Call it within the kernels' `vectorised`, where the fused
    /// multiplication is one instruction.
    #[inline(always)]
    pub fn add_product(&mut self, a: f64, b: f64) {
        let product = a * b;
        self.add(product);
        self.low += a.mul_add(b, -product);
    }

    /// Adds another such sum.
    #[inline(always)]
    pub fn join(&mut self, other: Self) {
        self.add(other.high);
        self.low += other.low;
    }

    /// The nearest `f64`.
    #[inline(always)]
    pub fn round(self) -> f64 {
        self.high + self.low
    }
}

impl From<f64> for Exact {
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl std::iter::Sum<f64> for Exact {
    fn sum<I: Iterator<Item = f64>>(terms: I) -> Self {
        let mut sum = Self::default();
        terms.for_each(|term| sum.add(term));
        sum
    }
}
