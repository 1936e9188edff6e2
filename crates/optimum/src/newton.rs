//! `f*` by damped Newton. It shares no arithmetic with the kernel that the methods run on.

use ahb_core::{Optimum, dot};
use ahb_kernels::Exact;
use ahb_kernels::Loss;
use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use crate::design::Design;
use crate::loss;
use crate::solver::LEAST_CURVATURE;

/// Up to this many features the Hessian is factorised; above, it is only multiplied by.
const MAX_DENSE_FEATURES: usize = 1024;
/// Past these counts, the fit's solver is the better try.
const MAX_STEPS: usize = 300;
const MAX_CONJUGATE_GRADIENTS: usize = 5000;
/// The Newton decrement `−∇fᵀd` estimates twice the gap. Below this share of `f(0)`, `f*` has all
/// its digits.
const CONVERGED: f64 = 1e-18;
/// Below this share, a step that fails is blamed on rounding.
const ROUNDING: f64 = 1e-14;
/// A gap of least squares is measured from `x*`, and so down to the square of rounding.
const CONVERGED_SQUARES: f64 = CONVERGED * 1e-6;
/// Armijo's rule: a step must gain this share of what its slope promises.
const ARMIJO: f64 = 1e-4;
/// The last steps improve `x` but not `f`, so `f` may rise by this share, which is its rounding.
const LEEWAY: f64 = 4.0 * f64::EPSILON;
/// After this many, a step is below the rounding of `x`.
const MAX_HALVINGS: i32 = 50;
/// The damping grows tenfold at most this often, to a hundredth of the diagonal.
const MAX_RETRIES: i32 = 12;
/// The whole diagonal would scatter the eigenvalues that wide data has at `ℓ2`, so conjugate gradients
/// are scaled as if `ℓ2` were larger by this many times itself.
const EXTRA_RIDGE: f64 = 99.0;
/// They cut the squared residual by a factor in this range: roughly far from the optimum, and ever
/// more exactly near it.
const FORCING: [f64; 2] = [1e-8, 1e-2];

/// Where Newton's method comes to rest. On badly scaled data that need not be the minimum.
pub fn solve(design: &Design, loss: Loss, l2: f64) -> Option<Optimum> {
    let f = Function { design, loss, l2 };
    let mut x = vec![0.0; design.features()];
    let (mut value, mut margins) = f.value(&x);
    let (scale, mut decrement) = (value, f64::INFINITY);
    for _ in 0..MAX_STEPS {
        let (gradient, hessian) = f.derivatives(&x, &margins);
        let direction = if x.len() <= MAX_DENSE_FEATURES {
            hessian.solve_by_cholesky(&gradient)?
        } else {
            hessian.solve_by_conjugate_gradients(&gradient, scale)
        };
        decrement = dot(&gradient, &direction);

        let try_length = |length: f64| {
            let trial: Vec<f64> = x.iter().zip(&direction).map(|(x, d)| x - length * d).collect();
            let (reached, margins) = f.value(&trial);
            let allowed = value * (1.0 + LEEWAY) - ARMIJO * length * decrement;
            (reached <= allowed).then_some((trial, reached, margins))
        };
        let Some(accepted) =
            (0..MAX_HALVINGS).map(|halvings| 0.5f64.powi(halvings)).find_map(try_length)
        else {
            break;
        };
        (x, value, margins) = accepted;
        if decrement <= scale * if loss == Loss::Squared { CONVERGED_SQUARES } else { CONVERGED } {
            break;
        }
    }
    let optimum = if l2 > 0.0 { Optimum::unique } else { Optimum::infimum };
    (decrement <= ROUNDING * scale).then(|| optimum(x, value))
}

struct Function<'a> {
    design: &'a Design,
    loss: Loss,
    l2: f64,
}

impl<'a> Function<'a> {
    /// `f(x)` and the margins. Gaps are read down to 1e-14, so the sum is exact.
    fn value(&self, x: &[f64]) -> (f64, Vec<f64>) {
        let (margins, data) = (self.design.times(x), self.design.data());
        let of_stripe = |rows: std::ops::Range<usize>| {
            rows.map(|row| loss::value(self.loss, margins[row], data.row(row).label)).sum::<Exact>()
        };
        let sum = self.design.reduce(&of_stripe, &Exact::join).round();
        (sum / margins.len() as f64 + 0.5 * self.l2 * dot(x, x), margins)
    }

    fn derivatives(&self, x: &[f64], margins: &[f64]) -> (Vec<f64>, Hessian<'a>) {
        let Self { design, loss, l2 } = *self;
        let rows = margins
            .iter()
            .zip(design.data().rows())
            .map(|(&z, row)| loss::derivatives(loss, z, row.label));
        let m = margins.len() as f64;
        let (slopes, curvatures): (Vec<f64>, _) =
            rows.map(|(slope, bend)| (slope / m, bend / m)).unzip();
        let sums = design.transposed_times_exactly(&slopes);
        let gradient = sums.iter().zip(x).map(|(sum, x)| sum.round() + l2 * x).collect();
        (gradient, Hessian { design, curvatures, l2 })
    }
}

/// `AᵀDA + ℓ2·I`. It is singular where `ℓ2 = 0` and the data is rank-deficient, so both solvers
/// raise its diagonal by a tiny share, which shortens a step but does not move the solution.
struct Hessian<'a> {
    design: &'a Design,
    curvatures: Vec<f64>,
    l2: f64,
}

impl Hessian<'_> {
    const DAMPING: f64 = 1e-13;

    fn with_ridge(&self, diagonal: impl Iterator<Item = f64>) -> Vec<f64> {
        diagonal.map(|entry| entry + self.l2.max(LEAST_CURVATURE)).collect()
    }

    fn solve_by_cholesky(&self, gradient: &[f64]) -> Option<Vec<f64>> {
        let n = gradient.len();
        let mut lower = self.design.gram(&self.curvatures, &(0..n).collect::<Vec<_>>());
        let diagonal = self.with_ridge((0..n).map(|j| lower[(j, j)]));
        let factor = (0..MAX_RETRIES).find_map(|retries| {
            let raised = 1.0 + Self::DAMPING * 10f64.powi(retries);
            diagonal.iter().enumerate().for_each(|(j, entry)| lower[(j, j)] = raised * entry);
            lower.llt(Side::Lower).ok()
        })?;
        Some(factor.solve(Mat::from_fn(n, 1, |i, _| gradient[i])).col_as_slice(0).to_vec())
    }

    fn solve_by_conjugate_gradients(&self, gradient: &[f64], scale: f64) -> Vec<f64> {
        let diagonal = self.with_ridge(self.design.gram_diagonal(&self.curvatures).into_iter());
        let scaling: Vec<f64> =
            diagonal.iter().map(|entry| entry + EXTRA_RIDGE * self.l2).collect();
        let (mut solution, mut direction) = (vec![0.0; gradient.len()], vec![0.0; gradient.len()]);
        let mut residual = gradient.to_vec();
        let (mut last_size, mut target) = (f64::INFINITY, None);
        for _ in 0..MAX_CONJUGATE_GRADIENTS {
            let scaled: Vec<f64> = residual.iter().zip(&scaling).map(|(r, d)| r / d).collect();
            let size = dot(&residual, &scaled);
            let forcing = (size / scale).sqrt().clamp(FORCING[0], FORCING[1]);
            if size == 0.0 || size <= *target.get_or_insert(size * forcing) {
                break;
            }
            direction.iter_mut().zip(&scaled).for_each(|(p, z)| *p = z + size / last_size * *p);
            let mut margins = self.design.times(&direction);
            margins.iter_mut().zip(&self.curvatures).for_each(|(margin, weight)| *margin *= weight);
            let mut product = self.design.transposed_times(&margins);
            for ((product, p), d) in product.iter_mut().zip(&direction).zip(&diagonal) {
                *product += (self.l2 + Self::DAMPING * d) * p;
            }
            let length = size / dot(&direction, &product);
            solution.iter_mut().zip(&direction).for_each(|(x, p)| *x += length * p);
            residual.iter_mut().zip(&product).for_each(|(r, q)| *r -= length * q);
            last_size = size;
        }
        solution
    }
}
