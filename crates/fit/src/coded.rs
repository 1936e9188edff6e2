//! A fit of rows whose classes are numbered, wherever the rows lie.

use std::ops::ControlFlow;

use ahb_core::Setting;
use ahb_optimum::{Cells, Goal, Progress, Softmax, Solution};

use crate::error::require;
use crate::{Refusal, Status};

/// Where the features gain less than this, the tolerance shrinks with the gain.
const USUAL_GAIN: f64 = 0.1;
/// A class that has no weight gets this intercept, which leaves it no probability in `f64`.
const NEVER: f64 = -750.0;

/// What [`Fit`](crate::Fit) is for a data set. The Python package fits arrays through it.
pub struct Coded<'a> {
    /// The rows.
    pub cells: Cells<'a>,
    /// The class of each row, under `classes`.
    pub codes: &'a [u32],
    /// `K`.
    pub classes: usize,
    /// The weight of each row, which may be 0.
    pub weights: Option<&'a [f64]>,
    /// Whether to give all classes the same total weight.
    pub is_balanced: bool,
    /// Whether there are intercepts.
    pub has_intercept: bool,
    /// `ℓ2`.
    pub l2: f64,
}

/// When a fit with this tolerance stops.
pub fn goal(tolerance: f64, max_iterations: u64, ends_if_separable: bool) -> Goal {
    Goal { tolerance, share_of_gain: tolerance / USUAL_GAIN, max_iterations, ends_if_separable }
}

/// `Σ wᵢ`, unless it is out of range.
pub fn total_weight(weights: Option<&[f64]>, rows: usize) -> Result<f64, Refusal> {
    let total = weights.map_or(rows as f64, |weights| weights.iter().sum());
    let is_moderate = (1e-200..=1e200).contains(&total);
    if is_moderate { Ok(total) } else { Err(Refusal::Weights { total }) }
}

/// The `ℓ2` of liblinear's and scikit-learn's `C`.
pub fn l2_of(c: f64, total_weight: f64) -> Result<f64, Refusal> {
    require(c > 0.0, Setting::C, "positive", c)?;
    let l2 = (c * total_weight).recip();
    require(l2.is_finite(), Setting::C, "large enough for a finite penalty", c)?;
    Ok(l2)
}

impl<'a> Coded<'a> {
    /// The weights go class after class, each with its intercept last; two classes have one such
    /// vector. There is no solution if a value is not finite, or is huge.
    pub fn solve(
        &self,
        goal: Goal,
        start: Option<&[f64]>,
        watch: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    ) -> Result<Option<Solution>, Refusal> {
        ahb_problems::require_room(self.codes.len(), self.cells.columns(), self.classes)?;
        let totals = self.totals(1.0);
        let present: Vec<usize> = (0..self.classes).filter(|&class| totals[class] > 0.0).collect();
        if present.is_empty() {
            return Err(Refusal::Weights { total: 0.0 });
        } else if self.has_intercept && present.len() < self.classes {
            return Ok(self.solve_among(&present, goal, watch));
        } else if self.classes > 2 {
            return Ok(self.objective().solve(goal, start, watch));
        }
        // Two classes share the vector `w` as `∓w/2`, which has half of its squared norm.
        let halves = |w: &[f64]| {
            [-0.5, 0.5]
                .map(|half| w.iter().map(move |w| half * w))
                .into_iter()
                .flatten()
                .collect::<Vec<f64>>()
        };
        let both = Self { l2: 2.0 * self.l2, ..*self }.objective();
        Ok(both.solve(goal, start.map(halves).as_deref(), watch).map(|mut solution| {
            solution.weights.drain(..solution.weights.len() / 2);
            solution.weights.iter_mut().for_each(|weight| *weight *= 2.0);
            solution
        }))
    }

    pub(crate) fn objective(&self) -> Softmax<'a> {
        Softmax::new(self.cells, self.codes, self.classes, self.l2)
            .with_weights(self.shares().map(Into::into))
            .with_intercept(self.has_intercept)
    }

    /// The intercept of a class without weight falls for ever, so the others are fitted alone.
    fn solve_among(
        &self,
        present: &[usize],
        goal: Goal,
        watch: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
    ) -> Option<Solution> {
        let recode = |&code: &u32| present.binary_search(&(code as usize)).unwrap_or(0) as u32;
        let codes: Vec<u32> = self.codes.iter().map(recode).collect();
        let fewer = Coded { codes: &codes, classes: present.len(), ..*self };
        let solution = match present {
            [_] => fewer.certain(),
            _ => fewer.objective().solve(goal, None, watch)?,
        };

        let width = self.cells.columns() + 1;
        let mut weights = vec![0.0; width * self.classes];
        weights.chunks_exact_mut(width).for_each(|class| class[width - 1] = NEVER);
        for (&class, found) in present.iter().zip(solution.weights.chunks_exact(width)) {
            weights[class * width..][..width].copy_from_slice(found);
        }
        if self.classes == 2 {
            let (negative, positive) = weights.split_at(width);
            weights = positive.iter().zip(negative).map(|(plus, minus)| plus - minus).collect();
        }
        Some(Solution { weights, ..solution })
    }

    /// One class has no loss, and needs no weights.
    fn certain(&self) -> Solution {
        Solution {
            status: Status::Converged,
            iterations: 0,
            gradients: 0,
            value: 0.0,
            gradient_norm: 0.0,
            gap_bound: Some(0.0),
            separable_rows: 0,
            weights: vec![0.0; self.cells.columns() + 1],
        }
    }

    /// The rows' weights over their mean, unless all are equal.
    pub(crate) fn shares(&self) -> Option<Vec<f64>> {
        let rows = self.codes.len();
        let totals = match self.weights {
            _ if self.is_balanced => {
                let present = self.totals(1.0).into_iter().filter(|&total| total > 0.0).count();
                self.totals(present as f64)
            }
            Some(weights) => vec![weights.iter().sum(); self.classes],
            None => return None,
        };
        let share = |(row, &code): (usize, &u32)| match self.weight(row) {
            0.0 => 0.0,
            weight => weight / totals[code as usize] * rows as f64,
        };
        Some(self.codes.iter().enumerate().map(share).collect())
    }

    /// `factor` times the weight of each class.
    fn totals(&self, factor: f64) -> Vec<f64> {
        let mut totals = vec![0.0; self.classes];
        for (row, &code) in self.codes.iter().enumerate() {
            totals[code as usize] += factor * self.weight(row);
        }
        totals
    }

    fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }
}
