//! `f*` by damped Newton. It shares no arithmetic with the kernel that the methods run on.

use ahb_core::{Optimum, dot};
use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use super::rows::Rows;

/// Up to this many features the Hessian is factorised; above, it is only multiplied by.
const MAX_DENSE_FEATURES: usize = 1024;
const MAX_STEPS: usize = 300;
const MAX_CONJUGATE_GRADIENTS: usize = 5000;
/// The Newton decrement `−∇fᵀd` estimates twice the gap. Below this, `f*` has all its digits.
const CONVERGED: f64 = 1e-18;
/// Below this decrement, a step that fails is blamed on rounding.
const ROUNDING: f64 = 1e-14;

pub fn solve(rows: &Rows, l2: f64) -> Option<Optimum> {
    let mut x = vec![0.0; rows.features];
    let mut value = objective(rows, l2, &x);
    let mut decrement = f64::INFINITY;
    for _ in 0..MAX_STEPS {
        let (slopes, curvatures): (Vec<f64>, Vec<f64>) =
            (0..rows.len()).map(|row| derivatives(rows, row, &x)).unzip();
        let gradient = rows.combine(|row| slopes[row], l2, &x);
        let hessian = Hessian { rows, curvatures, l2 };
        let direction = if rows.features <= MAX_DENSE_FEATURES {
            hessian.solve_by_cholesky(&gradient)?
        } else {
            hessian.solve_by_conjugate_gradients(&gradient)
        };
        decrement = dot(&gradient, &direction);

        let try_length = |length: f64| {
            let trial: Vec<f64> = x.iter().zip(&direction).map(|(x, d)| x - length * d).collect();
            let reached = objective(rows, l2, &trial);
            // The last steps improve x but not f, so rounding in f must not refuse them.
            let allowed = value * (1.0 + 4.0 * f64::EPSILON) - 1e-4 * length * decrement;
            (reached <= allowed).then_some((trial, reached))
        };
        let Some(accepted) = (0..50).map(|halvings| 0.5f64.powi(halvings)).find_map(try_length)
        else {
            break;
        };
        (x, value) = accepted;
        if decrement <= CONVERGED {
            break;
        }
    }
    let optimum = if l2 > 0.0 { Optimum::unique } else { Optimum::infimum };
    (decrement <= ROUNDING).then(|| optimum(x, value))
}

/// Summed with Kahan's compensation, since gaps are read down to 1e-14.
fn objective(rows: &Rows, l2: f64, x: &[f64]) -> f64 {
    let (mut sum, mut lost) = (0.0, 0.0);
    for row in 0..rows.len() {
        let z = rows.margin(row, x);
        let wrong_side = if z > 0.0 { rows.negatives[row] } else { rows.positives[row] };
        let term = rows.count(row) * (-z.abs()).exp().ln_1p() + wrong_side * z.abs() - lost;
        let next = sum + term;
        (sum, lost) = (next, (next - sum) - term);
    }
    sum / rows.total + 0.5 * l2 * dot(x, x)
}

/// The first and second derivative of a row's term of `f` along its margin.
fn derivatives(rows: &Rows, row: usize, x: &[f64]) -> (f64, f64) {
    let z = rows.margin(row, x);
    let odds = (-z.abs()).exp();
    let (likely, unlikely) = (1.0 / (1.0 + odds), odds / (1.0 + odds));
    let (positive, negative) = if z > 0.0 { (likely, unlikely) } else { (unlikely, likely) };
    let slope = rows.negatives[row] * positive - rows.positives[row] * negative;
    (slope / rows.total, rows.count(row) * likely * unlikely / rows.total)
}

/// `AᵀDA + ℓ2·I`. It is singular where `ℓ2 = 0` and the data is rank-deficient, so both solvers
/// raise its diagonal by a tiny share, which shortens a step but does not move the solution.
struct Hessian<'a> {
    rows: &'a Rows,
    curvatures: Vec<f64>,
    l2: f64,
}

impl Hessian<'_> {
    const DAMPING: f64 = 1e-13;

    fn diagonal(&self) -> Vec<f64> {
        self.rows.gram_diagonal(&self.curvatures, self.l2.max(1e-280))
    }

    fn solve_by_cholesky(&self, gradient: &[f64]) -> Option<Vec<f64>> {
        let n = gradient.len();
        let mut lower = Mat::<f64>::zeros(n, n);
        for (row, curvature) in self.curvatures.iter().enumerate() {
            let mut entries = self.rows.entries(row);
            while let Some((j, a)) = entries.next() {
                let (column, factor) = (lower.col_as_slice_mut(j), curvature * a);
                entries.clone().for_each(|(i, b)| column[i] += factor * b);
            }
        }
        let diagonal = self.diagonal();
        let factor = (0..12).find_map(|retries| {
            let raised = 1.0 + Self::DAMPING * 10f64.powi(retries);
            diagonal.iter().enumerate().for_each(|(j, entry)| lower[(j, j)] = raised * entry);
            lower.llt(Side::Lower).ok()
        })?;
        Some(factor.solve(Mat::from_fn(n, 1, |i, _| gradient[i])).col_as_slice(0).to_vec())
    }

    fn solve_by_conjugate_gradients(&self, gradient: &[f64]) -> Vec<f64> {
        let diagonal = self.diagonal();
        let (mut solution, mut direction) = (vec![0.0; gradient.len()], vec![0.0; gradient.len()]);
        let mut residual = gradient.to_vec();
        let (mut last_size, mut target) = (f64::INFINITY, None);
        for _ in 0..MAX_CONJUGATE_GRADIENTS {
            let scaled: Vec<f64> = residual.iter().zip(&diagonal).map(|(r, d)| r / d).collect();
            let size = dot(&residual, &scaled);
            // Solve roughly far from the optimum, and ever more exactly near it.
            if size <= *target.get_or_insert(size * size.sqrt().clamp(1e-8, 1e-2)) {
                break;
            }
            direction.iter_mut().zip(&scaled).for_each(|(p, z)| *p = z + size / last_size * *p);
            let mut product = self.rows.gram_product(&self.curvatures, self.l2, &direction);
            for ((product, p), d) in product.iter_mut().zip(&direction).zip(&diagonal) {
                *product += Self::DAMPING * d * p;
            }
            let length = size / dot(&direction, &product);
            solution.iter_mut().zip(&direction).for_each(|(x, p)| *x += length * p);
            residual.iter_mut().zip(&product).for_each(|(r, q)| *r -= length * q);
            last_size = size;
        }
        solution
    }
}
