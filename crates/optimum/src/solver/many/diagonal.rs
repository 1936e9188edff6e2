//! For each class, the Hessian `Σ hᵢ·aᵢaᵢᵀ` with `hᵢ = wᵢ·pᵢ(1 − pᵢ)/m`, as a mean and a diagonal.
//!
//! With `s = Σ hᵢ` and the mean `μ = Σ hᵢaᵢ/s`, it is `C + s·μμᵀ`, where `C` is that of the centred
//! columns. The mean is what couples all columns most, and it is dealt with exactly.

use super::blocks::Blocks;
use super::ridge::Ridge;
use super::survey::Survey;
use crate::matrix::Power;
use crate::softmax::{Odds, Softmax};
use crate::solver::LEAST_CURVATURE;

/// A centred square is a difference, and is not known below this share of the plain one.
const CANCELLATION: f64 = 1e-14;
/// Without intercepts, `C⁻¹` is corrected by a difference, which needs more digits.
const CANCELLATION_WITHOUT_INTERCEPT: f64 = 1e-10;
/// Rare columns overlap, so most directions among them have only the penalty's curvature, and the
/// root of the diagonal serves better than the diagonal. That ends at this many times the penalty.
const KNEE: f64 = 1e3;
/// Columns count as rare if they have fewer entries than this many for each column.
const CROWDED: usize = 4;

pub struct Diagonal {
    /// `s` for each class.
    pub totals: Vec<f64>,
    /// `μ`.
    pub means: Vec<f64>,
    /// The diagonal of `C`, without the penalty.
    pub spreads: Vec<f64>,
    inverses: Vec<f64>,
    /// Of the intercepts.
    damping: f64,
    blocks: Option<Blocks>,
    /// Without intercepts: `C⁻¹μ`, and `1/s + μᵀC⁻¹μ` for each class.
    correction: Option<[Vec<f64>; 2]>,
}

impl Diagonal {
    pub fn new(problem: &Softmax, odds: &[f64], ridge: &Ridge) -> Self {
        let [sums, squares] = problem.sum_rows(
            [Power::First, Power::Second],
            1.0,
            #[inline(always)]
            |row, curvatures| {
                let share = problem.share(row);
                for (curvature, &odd) in curvatures.iter_mut().zip(problem.of_row(odds, row)) {
                    *curvature = share * Odds::curvature(odd);
                }
            },
        );
        Self::from_sums(problem, sums, squares, ridge)
    }

    /// Where all rows have the same `odds`, it takes no pass.
    pub fn at_origin(problem: &Softmax, survey: &Survey, odds: &[f64]) -> Self {
        let for_classes = |means: &[f64]| {
            let mut sums = Vec::with_capacity(means.len() * odds.len());
            for mean in means {
                sums.extend(odds.iter().map(|&odd| mean * Odds::curvature(odd)));
            }
            sums
        };
        let ridge = Ridge::exact(problem);
        Self::from_sums(problem, for_classes(&survey.means), for_classes(&survey.squares), &ridge)
    }

    fn from_sums(
        problem: &Softmax,
        mut means: Vec<f64>,
        mut spreads: Vec<f64>,
        ridge: &Ridge,
    ) -> Self {
        let mut totals = means.split_off(problem.penalised());
        totals.iter_mut().for_each(|total| *total = total.max(LEAST_CURVATURE));
        spreads.truncate(problem.penalised());
        let unknown =
            if problem.has_intercept { CANCELLATION } else { CANCELLATION_WITHOUT_INTERCEPT };
        let classes = problem.classes;
        for (means, spreads) in means.chunks_mut(classes).zip(spreads.chunks_mut(classes)) {
            for ((mean, spread), total) in means.iter_mut().zip(spreads).zip(&totals) {
                let sum = *mean;
                *mean = sum / total;
                *spread = (*spread - sum * *mean).max(unknown * *spread);
            }
        }

        let columns = problem.matrix.columns();
        let are_rare = problem.matrix.entries() < CROWDED * columns * columns;
        let inverse = |l2: f64, spread: f64| {
            let whole = l2 + spread;
            let softened =
                if are_rare { whole.sqrt() * (l2 + spread / KNEE).sqrt() } else { whole };
            if softened > LEAST_CURVATURE { softened.recip() } else { 0.0 }
        };
        let mut inverses = Vec::with_capacity(spreads.len());
        for (spreads, &l2) in spreads.chunks_exact(classes).zip(&ridge.columns) {
            inverses.extend(spreads.iter().map(|&spread| inverse(l2, spread)));
        }
        Self {
            totals,
            means,
            spreads,
            inverses,
            damping: ridge.intercepts,
            blocks: None,
            correction: None,
        }
        .corrected(problem)
    }

    /// With more than the diagonal of `C` for some columns.
    pub fn with_blocks(self, problem: &Softmax, blocks: Blocks) -> Self {
        Self { blocks: Some(blocks), ..self }.corrected(problem)
    }

    fn corrected(self, problem: &Softmax) -> Self {
        if problem.has_intercept {
            return self;
        }
        let mut solved = self.means.clone();
        self.solve_centred(&mut solved);
        let mut divisors = self.along_means(&solved);
        divisors.iter_mut().zip(&self.totals).for_each(|(sum, total)| *sum += total.recip());
        Self { correction: Some([solved, divisors]), ..self }
    }

    /// Overwrites `v` with `M⁻¹v`.
    pub fn solve(&self, v: &mut [f64]) {
        let (weights, intercepts) = v.split_at_mut(self.means.len());
        if let Some([solved, divisors]) = &self.correction {
            // Sherman and Morrison's formula.
            self.solve_centred(weights);
            let mut factors = self.along_means(weights);
            factors.iter_mut().zip(divisors).for_each(|(factor, divisor)| *factor /= divisor);
            return subtract(weights, solved, &factors);
        }
        // The intercepts are eliminated, and then found from the weights.
        subtract(weights, &self.means, intercepts);
        self.solve_centred(weights);
        let shifts = self.along_means(weights);
        for ((intercept, total), shift) in intercepts.iter_mut().zip(&self.totals).zip(shifts) {
            let total = total + self.damping;
            *intercept = if total > LEAST_CURVATURE { *intercept / total } else { 0.0 } - shift;
        }
    }

    /// About the square of what is left of the weights' gradient once the intercepts have none.
    pub fn centred_square(&self, gradient: &[f64]) -> f64 {
        let (weights, intercepts) = gradient.split_at(self.means.len());
        let classes = intercepts.len();
        let mut sums = vec![0.0; classes];
        for (weights, means) in weights.chunks_exact(classes).zip(self.means.chunks_exact(classes))
        {
            for class in 0..classes {
                sums[class] += (weights[class] - means[class] * intercepts[class]).powi(2);
            }
        }
        sums.iter().sum()
    }

    fn solve_centred(&self, weights: &mut [f64]) {
        let solved = self.blocks.as_ref().map(|blocks| (blocks, blocks.solve(weights)));
        weights.iter_mut().zip(&self.inverses).for_each(|(weight, inverse)| *weight *= inverse);
        if let Some((blocks, solved)) = solved {
            blocks.place(&solved, weights);
        }
    }

    /// `μᵀv` for each class.
    fn along_means(&self, weights: &[f64]) -> Vec<f64> {
        let classes = self.totals.len();
        let mut sums = vec![0.0; classes];
        for (weights, means) in weights.chunks_exact(classes).zip(self.means.chunks_exact(classes))
        {
            for ((sum, weight), mean) in sums.iter_mut().zip(weights).zip(means) {
                *sum += weight * mean;
            }
        }
        sums
    }
}

/// Subtracts `terms`, each times its class's factor.
fn subtract(weights: &mut [f64], terms: &[f64], factors: &[f64]) {
    let classes = factors.len();
    for (weights, terms) in weights.chunks_exact_mut(classes).zip(terms.chunks_exact(classes)) {
        for ((weight, term), factor) in weights.iter_mut().zip(terms).zip(factors) {
            *weight -= term * factor;
        }
    }
}
