//! A diagonal for the centred columns of each class. Their [mean](Moments) is what couples all columns
//! most, and it is dealt with exactly.

use super::blocks::{Blocks, Sharing};
use super::moments::Moments;
use super::ridge::Ridge;
use super::survey::Survey;
use crate::matrix::Power;
use crate::softmax::{Odds, Softmax};
use crate::solver::LEAST_CURVATURE;

/// Rare columns overlap, so most directions among them have only the penalty's curvature, and the
/// root of the diagonal serves better than the diagonal. That ends at this many times the penalty.
const KNEE: f64 = 1e3;
/// Columns count as rare if they have fewer entries than this many for each column.
const CROWDED: usize = 4;

pub struct Diagonal {
    pub moments: Moments,
    inverses: Vec<f64>,
    /// Of the intercepts.
    damping: f64,
    blocks: Option<Blocks>,
    /// Without intercepts: `C⁻¹μ`, and `1/s + μᵀC⁻¹μ` for each class.
    correction: Option<[Vec<f64>; 2]>,
}

impl Diagonal {
    /// With a `sharing`, some columns get [`Blocks`], which have more than the diagonal of `C`.
    pub fn new(problem: &Softmax, odds: &[f64], ridge: &Ridge, sharing: Option<Sharing>) -> Self {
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
        let moments = Moments::new(problem, sums, squares);
        let blocks = sharing.map(|sharing| Blocks::new(problem, odds, &moments, ridge, sharing));
        Self::of(problem, moments, blocks, ridge)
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
        let moments =
            Moments::new(problem, for_classes(&survey.means), for_classes(&survey.squares));
        Self::of(problem, moments, None, &ridge)
    }

    fn of(problem: &Softmax, moments: Moments, blocks: Option<Blocks>, ridge: &Ridge) -> Self {
        let columns = problem.matrix.columns();
        let are_rare = problem.matrix.entries() < CROWDED * columns * columns;
        let inverse = |l2: f64, spread: f64| {
            let whole = l2 + spread;
            let softened =
                if are_rare { whole.sqrt() * (l2 + spread / KNEE).sqrt() } else { whole };
            if softened > LEAST_CURVATURE { softened.recip() } else { 0.0 }
        };
        let mut inverses = Vec::with_capacity(moments.spreads.len());
        for (spreads, &l2) in moments.spreads.chunks_exact(problem.classes).zip(&ridge.columns) {
            inverses.extend(spreads.iter().map(|&spread| inverse(l2, spread)));
        }
        let mut diagonal =
            Self { moments, inverses, damping: ridge.intercepts, blocks, correction: None };
        if !problem.has_intercept {
            let mut solved = diagonal.moments.means.clone();
            diagonal.solve_centred(&mut solved);
            let mut divisors = diagonal.along_means(&solved);
            let totals = &diagonal.moments.totals;
            divisors.iter_mut().zip(totals).for_each(|(sum, total)| *sum += total.recip());
            diagonal.correction = Some([solved, divisors]);
        }
        diagonal
    }

    /// Overwrites `v` with `M⁻¹v`.
    pub fn solve(&self, v: &mut [f64]) {
        let (weights, intercepts) = v.split_at_mut(self.moments.means.len());
        if let Some([solved, divisors]) = &self.correction {
            // Sherman and Morrison's formula.
            self.solve_centred(weights);
            let mut factors = self.along_means(weights);
            factors.iter_mut().zip(divisors).for_each(|(factor, divisor)| *factor /= divisor);
            return subtract(weights, solved, &factors);
        }
        // The intercepts are eliminated, and then found from the weights.
        subtract(weights, &self.moments.means, intercepts);
        self.solve_centred(weights);
        let shifts = self.along_means(weights);
        for ((intercept, total), shift) in
            intercepts.iter_mut().zip(&self.moments.totals).zip(shifts)
        {
            let total = total + self.damping;
            *intercept = if total > LEAST_CURVATURE { *intercept / total } else { 0.0 } - shift;
        }
    }

    /// About the square of what is left of the weights' gradient once the intercepts have none.
    pub fn centred_square(&self, gradient: &[f64]) -> f64 {
        let (weights, intercepts) = gradient.split_at(self.moments.means.len());
        let classes = intercepts.len();
        let mut sums = vec![0.0; classes];
        for (weights, means) in
            weights.chunks_exact(classes).zip(self.moments.means.chunks_exact(classes))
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
        let classes = self.moments.totals.len();
        let mut sums = vec![0.0; classes];
        for (weights, means) in
            weights.chunks_exact(classes).zip(self.moments.means.chunks_exact(classes))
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
