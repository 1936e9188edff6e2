//! A fit of rows that stay where they lie, as scikit-learn's estimator has it.

use ahb_core::Message;
use ahb_optimum::{Classification, Goal, Solution, Storage, Watch};

use crate::Error;
use crate::fit::{l2_of, total_weight};
use crate::fitted::shortfall;
use crate::suspect::suspect;

/// What errors call the rows.
const NAME: &str = "X";

/// Unlike a [`Fit`](crate::Fit), it takes classes that are separable or have no weight, and rows
/// that are all zero. Resampling and feature selection bring those about.
pub struct ArrayFit<'a> {
    /// The rows.
    pub storage: Storage<'a>,
    /// The class of each row, under `classes`.
    pub codes: &'a [u32],
    /// How many there are.
    pub classes: usize,
    /// The weight of each row, which may be 0.
    pub weights: Option<&'a [f64]>,
    /// Whether to give all classes the same total weight.
    pub is_balanced: bool,
    /// Whether there are intercepts, which have no penalty.
    pub has_intercept: bool,
    /// A constant feature, whose weight has one.
    pub bias: Option<f64>,
    /// That of liblinear and scikit-learn.
    pub c: f64,
}

impl ArrayFit<'_> {
    /// The solution, and unless it converged, why not and what to change.
    pub fn solve(
        &self,
        goal: Goal,
        start: Option<&[f64]>,
        watch: &mut Watch,
    ) -> Result<(Solution, Option<Message>), Error> {
        let Self { storage, codes, classes, weights, is_balanced, has_intercept, bias, c } = *self;
        if classes > 2 {
            ahb_problems::require_room(storage.rows(), storage.columns(), classes)?;
        }
        let l2 = l2_of(c, total_weight(weights, storage.rows())?)?;
        let with_bias =
            bias.map(|bias| storage.to_set(NAME, |_| true)?.with_bias(bias)).transpose()?;
        let storage = with_bias.as_ref().map_or(storage, Storage::Set);
        let problem =
            Classification { storage, codes, classes, weights, is_balanced, has_intercept, l2 };
        let Some(solution) = problem.solve(goal, start, watch) else {
            // A copy names the place of a value that is not finite.
            storage.to_set(NAME, |_| true)?;
            let cause = "it has values past 1e100; rescale it";
            return Err(ahb_data::Error::new(NAME, None, cause).into());
        };
        let suspect = suspect(storage, solution.status, |column| column.to_string());
        let shortfall = shortfall(&solution, l2 > 0.0, false, suspect.as_deref());
        Ok((solution, shortfall))
    }
}
