//! Logistic regression on rows whose classes are numbered: the solver's one entry for a fit.

use ahb_core::{Objective, Status};
use ahb_data::Dataset;

use crate::solver::{Goal, Solution, WIDEST, Watch, binary};
use crate::training::Training;
use crate::used::UsedColumns;
use crate::{Design, Softmax, Storage, largest_eigenvalue};

/// A class that has no weight gets this intercept, which leaves it no probability in `f64`.
const NEVER: f64 = -750.0;
/// A smaller array of two classes is copied, and so gets the bits of the same rows in a file.
const WORTH_NO_COPY: usize = 1 << 20;

/// The problem. Its weights go class after class, each with its intercept last; two classes have
/// one such vector.
#[derive(Clone, Copy)]
pub struct Classification<'a> {
    /// The rows.
    pub storage: Storage<'a>,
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

impl<'a> Classification<'a> {
    /// Minimises on the current rayon pool, from `start` if that is better than no features at all.
    /// No bit depends on the threads. Some row must have weight.
    ///
    /// There is no solution if a value is not finite, or is huge.
    pub fn solve(&self, goal: Goal, start: Option<&[f64]>, watch: &mut Watch) -> Option<Solution> {
        if self.storage.is_mostly_zeros() {
            let sparse = self.storage.to_set("", |_| true).ok()?;
            return Classification { storage: Storage::Set(&sparse), ..*self }
                .solve(goal, start, watch);
        }
        if let Storage::Set(data) = self.storage
            && let Some(used) = UsedColumns::of(data)
        {
            return self.solve_within(&used, goal, start, watch);
        }
        let totals = self.totals(1.0);
        let present: Vec<usize> = (0..self.classes).filter(|&class| totals[class] > 0.0).collect();
        if self.has_intercept && present.len() < self.classes {
            return self.solve_among(&present, goal, watch);
        } else if self.classes > 2 {
            return self.softmax().solve(goal, start, watch);
        }

        // Two classes have two sets of preconditioners. Those of a softmax are damped, which wide
        // data needs without a penalty, and they read an array where it lies. Those of a margin
        // cope with wilder columns, and with few rows take Newton steps among them.
        let (rows, columns) = (self.storage.rows(), self.storage.columns());
        let has_few_rows = rows <= WIDEST && rows < columns;
        let is_large_array =
            matches!(self.storage, Storage::Array(_)) && rows * columns >= WORTH_NO_COPY;
        if present.len() < 2 || (self.l2 == 0.0 && columns > WIDEST) {
            return self.solve_as_softmax(goal, start, watch);
        } else if is_large_array && !has_few_rows && self.l2 > 0.0 {
            let solution = self.solve_as_softmax(goal, start, watch)?;
            if solution.status != Status::Stalled {
                return Some(solution);
            }
        }
        self.solve_by_margins(goal, start, watch)
    }

    fn solve_within(
        &self,
        used: &UsedColumns,
        goal: Goal,
        start: Option<&[f64]>,
        watch: &mut Watch,
    ) -> Option<Solution> {
        let start = start.map(|start| used.narrow(start, self.has_intercept));
        let narrow = Classification { storage: Storage::Set(&used.data), ..*self };
        let solution = narrow.solve(goal, start.as_deref(), watch)?;
        Some(Solution { weights: used.widen(&solution.weights, self.has_intercept), ..solution })
    }

    /// The two classes share the vector `w` as `∓w/2`, which has half of its squared norm.
    fn solve_as_softmax(
        &self,
        goal: Goal,
        start: Option<&[f64]>,
        watch: &mut Watch,
    ) -> Option<Solution> {
        let halves = |w: &[f64]| -> Vec<f64> {
            w.iter().map(|w| -0.5 * w).chain(w.iter().map(|w| 0.5 * w)).collect()
        };
        let both = Self { l2: 2.0 * self.l2, ..*self }.softmax();
        let mut solution = both.solve(goal, start.map(halves).as_deref(), watch)?;
        solution.weights.drain(..solution.weights.len() / 2);
        solution.weights.iter_mut().for_each(|weight| *weight *= 2.0);
        // Each half has the gradient of `w`.
        solution.gradient_norm /= std::f64::consts::SQRT_2;
        Some(solution)
    }

    fn solve_by_margins(
        &self,
        goal: Goal,
        start: Option<&[f64]>,
        watch: &mut Watch,
    ) -> Option<Solution> {
        let counts = |row: usize| self.weight(row) > 0.0;
        let rows = 0..self.codes.len();
        let data = match self.storage {
            Storage::Set(data) if rows.clone().all(counts) => data,
            storage => {
                let copy = storage.to_set("", counts).ok()?;
                let rows = rows.filter(|&row| counts(row));
                let codes: Vec<u32> = rows.clone().map(|row| self.codes[row]).collect();
                let weights: Vec<f64> = rows.map(|row| self.weight(row)).collect();
                let weights = self.weights.and(Some(&weights[..]));
                let counted = Classification {
                    storage: Storage::Set(&copy),
                    codes: &codes,
                    weights,
                    ..*self
                };
                return counted.solve_by_margins(goal, start, watch);
            }
        };
        if !Dataset::MODERATE.contains(&data.largest_magnitude()) {
            return self.solve_as_softmax(goal, start, watch);
        }
        let is_varying = if self.has_intercept { varying_columns(data) } else { Vec::new() };
        if !is_varying.contains(&false) {
            return Some(binary::solve(&self.training(data), goal, start, watch));
        }
        match UsedColumns::keeping(data, &is_varying) {
            Some(used) => self.solve_within(&used, goal, start, watch),
            None => self.solve_as_softmax(goal, start, watch),
        }
    }

    /// Lends `work` the objective for another method to minimise, and what gives the value and the
    /// certificate at its point. If those fall short of the goal, the status is the given one.
    ///
    /// `data` has the same rows, whose values are moderate.
    pub fn with_objective<T>(
        &self,
        data: &Dataset,
        goal: Goal,
        work: impl FnOnce(&dyn Objective, &dyn Fn(&[f64], Status) -> Solution) -> T,
    ) -> T {
        if self.classes > 2 {
            let softmax = self.softmax();
            return work(&softmax, &|x, status| softmax.assess(goal, x, status));
        }
        let training = self.training(data);
        work(&training, &|x, status| binary::assess(&training, goal, x, status))
    }

    /// `σ²max(√W·A)/4m`, and twice that for many classes, from a random `start`. `data` has the same rows.
    pub fn data_smoothness(&self, data: &Dataset, start: Vec<f64>) -> f64 {
        let design = Design::new(data).with_ones(self.has_intercept);
        let curvature = if self.classes > 2 { 0.5 } else { 0.25 };
        largest_eigenvalue(&design, curvature / data.len() as f64, self.shares().as_deref(), start)
    }

    fn training<'d>(&self, data: &'d Dataset) -> Training<'d> {
        let design = Design::new(data).with_ones(self.has_intercept);
        Training::logistic(design, self.codes.iter().map(|&code| code == 1), self.shares(), self.l2)
    }

    fn softmax(&self) -> Softmax<'a> {
        let plain = Softmax::new(self.storage, self.codes, self.classes, self.l2);
        Softmax {
            weights: self.shares().map(Into::into),
            has_intercept: self.has_intercept,
            ..plain
        }
    }

    /// The intercept of a class without weight falls for ever, so the others are fitted alone.
    fn solve_among(&self, present: &[usize], goal: Goal, watch: &mut Watch) -> Option<Solution> {
        let recode = |&code: &u32| present.binary_search(&(code as usize)).unwrap_or(0) as u32;
        let codes: Vec<u32> = self.codes.iter().map(recode).collect();
        let fewer = Classification { codes: &codes, classes: present.len(), ..*self };
        let solution = match present {
            [_] => fewer.certain(),
            _ => fewer.softmax().solve(goal, None, watch)?,
        };

        let width = self.storage.columns() + 1;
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
            weights: vec![0.0; self.storage.columns() + 1],
        }
    }

    /// The rows' weights over their mean, unless all are equal.
    fn shares(&self) -> Option<Vec<f64>> {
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

/// For each column, whether it is anything but one large value in every row, such as the time of an
/// export. An intercept does that one's work at no cost, and rounding would blur the two.
fn varying_columns(data: &Dataset) -> Vec<bool> {
    let mut is_varying = vec![true; data.features()];
    for (column, value) in data.row(0).entries().filter(|(_, value)| value.abs() > 1.0) {
        is_varying[column] =
            (0..data.len()).any(|row| Storage::Set(data).entry(row, column) != value);
    }
    is_varying
}
