mod band;
mod basis;
mod matrix;
mod spectrum;

use std::path::Path;

use ahb_core::{Objective, Optimum, Points, Problem, dot};
use ahb_data::market::{self, Entry, MAX_DENSE_ORDER, MAX_ENTRIES};
use ahb_kernels::Scratch;
use faer::MatRef;

pub use self::basis::Eigenbasis;
use self::matrix::Matrix;
pub use self::spectrum::Eigenpairs;
use crate::Error;
use crate::error::require;
use crate::random::Random;

/// `f(x) = ½xᵀAx − bᵀx` with a symmetric positive definite `A`, whose extreme eigenvalues are
/// `μ` and `L`. Unless a constructor says otherwise, `b = 0` and so `x* = 0`.
///
/// ```
/// use ahb_problems::{Problem, Quadratic};
///
/// let problem = Quadratic::diagonal(&[1.0, 100.0])?.with_linear_term(&[1.0, 50.0])?;
/// assert_eq!(problem.optimum().unwrap().point, [1.0, 0.5]);
/// assert!(Quadratic::toeplitz(1000, &[2.0, -1.0, 1.0], 0.0).is_err());
/// # Ok::<(), ahb_problems::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Quadratic {
    matrix: Matrix,
    linear: Vec<f64>,
    smallest: f64,
    largest: f64,
    optimum: Optimum,
}

impl Quadratic {
    /// `A = diag(eigenvalues)`.
    pub fn diagonal(eigenvalues: &[f64]) -> Result<Self, Error> {
        require_order(eigenvalues.len(), MAX_ENTRIES)?;
        Self::new(Matrix::Banded(vec![eigenvalues.to_vec()]))
    }

    /// `A = ÂᵀÂ` and `b = Ax*`, where `Â` (square) and `x*` have standard normal entries.
    pub fn random(n: usize, seed: u64) -> Result<Self, Error> {
        require_order(n, MAX_DENSE_ORDER)?;
        let mut random = Random::new(seed);
        let factor = random.gaussians(n * n);
        let factor = MatRef::from_row_major_slice(&factor, n, n);
        let gram = factor.transpose() * factor;
        let entries = (0..n * n).map(|at| gram[((at / n).max(at % n), (at / n).min(at % n))]);
        let problem = Self::new(Matrix::Dense { order: n, entries: entries.collect() })?;
        let (solution, mut linear) = (random.gaussians(n), vec![0.0; n]);
        problem.matrix.multiply(&solution, &mut linear);
        Ok(problem.solved(linear, solution))
    }

    /// Nesterov's worst-case function, `(L − μ)/8·(x₁² + Σ(xᵢ − xᵢ₊₁)² − 2x₁) + μ/2·‖x‖²`.
    /// Its extreme eigenvalues lie a little inside the parameters `mu` and `smoothness`.
    pub fn nesterov(n: usize, mu: f64, smoothness: f64) -> Result<Self, Error> {
        require_order(n, MAX_ENTRIES / 2)?;
        require(0.0 <= mu && mu <= smoothness, || {
            format!("Nesterov's function needs 0 ≤ mu ≤ L, but mu = {mu} and L = {smoothness}")
        })?;
        let coupling = (smoothness - mu) / 4.0;
        let mut diagonal = vec![2.0 * coupling + mu; n];
        diagonal[n - 1] = coupling + mu;
        let mut linear = vec![0.0; n];
        linear[0] = coupling;
        Self::new(Matrix::Banded(vec![diagonal, vec![-coupling; n - 1]]))?.with_linear_term(&linear)
    }

    /// The symmetric Toeplitz matrix whose first row begins with `row`, plus `shift·I`.
    pub fn toeplitz(n: usize, row: &[f64], shift: f64) -> Result<Self, Error> {
        require((1..=n.max(1)).contains(&row.len()), || {
            format!("the row must have from 1 to n = {n} entries, but it has {}", row.len())
        })?;
        require_order(n, MAX_ENTRIES / row.len())?;
        let band =
            |(offset, &value)| vec![if offset == 0 { value + shift } else { value }; n - offset];
        Self::new(Matrix::Banded(row.iter().enumerate().map(band).collect()))
    }

    /// A dense matrix of order `n`, row after row.
    pub fn dense(n: usize, entries: &[f64]) -> Result<Self, Error> {
        Self::new(dense_matrix(n, entries)?)
    }

    /// The matrix in a Matrix Market file, which may be compressed.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        from_file(path.as_ref(), MAX_ENTRIES, Self::new)
    }

    /// Sets `b`, and finds `x*` by a direct solve.
    pub fn with_linear_term(self, linear: &[f64]) -> Result<Self, Error> {
        let n = self.linear.len();
        require(linear.len() == n && linear.iter().all(|b| b.is_finite()), || {
            format!("the linear term must be {n} finite numbers")
        })?;
        let solution = spectrum::solve(&self.matrix, linear)?;
        Ok(self.solved(linear.to_vec(), solution))
    }

    /// The nonzero entries `(row, column, value)` of `A`, on and below its diagonal.
    pub fn lower_triangle(&self) -> Vec<Entry> {
        self.matrix.lower_triangle()
    }

    /// The bytes that it takes.
    #[doc(hidden)]
    pub fn bytes(&self) -> usize {
        self.matrix.bytes() + 2 * size_of_val(&self.linear[..])
    }

    fn new(matrix: Matrix) -> Result<Self, Error> {
        let (smallest, largest) = spectrum::positive_extremes(&matrix)?;
        let zeros = vec![0.0; matrix.order()];
        let optimum = Optimum::unique(zeros.clone(), 0.0);
        Ok(Self { matrix, linear: zeros, smallest, largest, optimum })
    }

    fn solved(self, linear: Vec<f64>, solution: Vec<f64>) -> Self {
        let value = -0.5 * dot(&linear, &solution);
        Self { linear, optimum: Optimum::unique(solution, value), ..self }
    }

    fn write_gradients(&self, points: &[f64], gradients: &mut [f64]) {
        self.matrix.multiply(points, gradients);
        for gradient in gradients.chunks_exact_mut(self.linear.len()) {
            gradient.iter_mut().zip(&self.linear).for_each(|(gradient, b)| *gradient -= b);
        }
    }

    /// With `g = A(x − x*)`, the gap is `½(x − x*)ᵀg` and the value `½xᵀ(g − b)`.
    fn measure(&self, points: &[f64], values: &mut [f64], gaps: &mut [Option<f64>]) {
        let order = self.linear.len();
        let mut scratch = Scratch::take();
        let [errors, slopes]: [&mut [f64]; 2] = scratch.split([points.len(); 2]);
        subtract(points, &self.optimum.point, errors);
        self.matrix.multiply(errors, slopes);
        for (index, x) in points.chunks_exact(order).enumerate() {
            let gradient = &slopes[index * order..][..order];
            gaps[index] = Some(0.5 * dot(&errors[index * order..][..order], gradient));
            values[index] = 0.5 * (dot(x, gradient) - dot(x, &self.linear));
        }
    }
}

/// Writes each of `points` less `solution`.
pub(crate) fn subtract(points: &[f64], solution: &[f64], errors: &mut [f64]) {
    for (x, error) in points.chunks(solution.len()).zip(errors.chunks_mut(solution.len())) {
        for ((error, x), solution) in error.iter_mut().zip(x).zip(solution) {
            *error = x - solution;
        }
    }
}

impl Eigenpairs {
    /// Those of a positive definite matrix of order `n`, given row after row.
    pub fn of_dense(n: usize, entries: &[f64]) -> Result<Self, Error> {
        Self::of_positive(&dense_matrix(n, entries)?)
    }

    /// Those of the positive definite matrix in a Matrix Market file. An order that is too large
    /// is refused at the file's header.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        from_file(path.as_ref(), MAX_DENSE_ORDER, |matrix| Self::of_positive(&matrix))
    }
}

/// What `build` makes of the matrix in a file. Its errors name the file.
fn from_file<T>(
    path: &Path,
    max_order: usize,
    build: impl FnOnce(Matrix) -> Result<T, Error>,
) -> Result<T, Error> {
    let text = ahb_data::text::Text::open(path)?;
    let name = text.name().to_owned();
    let (order, entries) = market::read(text, max_order)?;
    require_order(order, max_order)
        .and_then(|()| build(Matrix::from_entries(order, entries)?))
        .map_err(|error| ahb_data::Error::new(&name, None, error.to_string()).into())
}

fn dense_matrix(n: usize, entries: &[f64]) -> Result<Matrix, Error> {
    require_order(n, MAX_DENSE_ORDER)?;
    require(entries.len() == n * n, || {
        format!("a matrix of order {n} has {} entries, not {}", n * n, entries.len())
    })?;
    let placed = entries.iter().enumerate().map(|(at, &value)| (at / n, at % n, value));
    Matrix::from_entries(n, placed.collect())
}

fn require_order(n: usize, limit: usize) -> Result<(), Error> {
    require((1..=limit).contains(&n), || {
        format!("the order n must be from 1 to the limit of {limit}, but it is {n}")
    })
}

impl Objective for Quadratic {
    fn dimension(&self) -> Option<usize> {
        Some(self.linear.len())
    }

    fn value(&self, x: &[f64]) -> f64 {
        let mut scratch = Scratch::take();
        let [product] = scratch.split([x.len()]);
        self.matrix.multiply(x, product);
        0.5 * dot(x, product) - dot(&self.linear, x)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        assert_eq!(x.len(), self.linear.len(), "a point of another dimension");
        self.write_gradients(x, gradient);
    }

    /// A dense matrix is read once for all.
    fn batch_size(&self) -> usize {
        if let Matrix::Dense { .. } = self.matrix { 16 } else { 1 }
    }

    fn gradients(&self, points: &Points, gradients: &mut Points) {
        self.write_gradients(points.as_slice(), gradients.as_mut_slice());
    }
}

impl Problem for Quadratic {
    fn smoothness(&self) -> f64 {
        self.largest
    }

    fn strong_convexity(&self) -> f64 {
        self.smallest
    }

    fn optimum(&self) -> Option<&Optimum> {
        Some(&self.optimum)
    }

    /// `½(x − x*)ᵀA(x − x*)`, which stays accurate where `f(x) − f*` cancels.
    fn gap(&self, x: &[f64], _value: f64) -> Option<f64> {
        let mut gap = [None];
        self.measure(x, &mut [0.0], &mut gap);
        gap[0]
    }

    fn values_and_gaps(&self, points: &Points, values: &mut [f64], gaps: &mut [Option<f64>]) {
        self.measure(points.as_slice(), values, gaps);
    }
}
