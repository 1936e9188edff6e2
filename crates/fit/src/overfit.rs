//! Whether a small table is better fitted with its numeric columns standardised.
//!
//! A column with a wide range needs only a tiny weight, so the penalty does not hold it back. Few rows can
//! then be fitted almost perfectly, by a model that is sure of itself and wrong on new rows.

use std::ops::ControlFlow;

use ahb_data::Scaling;
use ahb_optimum::{Classification, Goal};
use rayon::prelude::*;

use crate::Fit;

/// With this many rows for each weight of a numeric column, the penalty hardly matters.
const AMPLE_ROWS: usize = 100;
const FOLDS: usize = 5;
/// No further fold is held out after this many rows.
const ENOUGH_HELD_OUT: usize = 1000;
/// A fold's fit needs no proof, which can take many times as many steps.
const ENOUGH_STEPS: u64 = 200;
/// With fewer rows, folds tell nothing.
const FEWEST_ROWS: usize = 30;
/// On m rows, the choice of folds alone can move the ratio of two losses by this over √m.
const LUCK: f64 = 3.0;

impl Fit {
    /// The same fit on standardised columns, if cross-validation clearly prefers that.
    pub(crate) fn standardised_if_better(&self) -> Option<Self> {
        let numeric = self.data.schema()?.numeric.len();
        let is_small =
            (FEWEST_ROWS..AMPLE_ROWS * numeric * self.classes.vectors()).contains(&self.data.len());
        if !(self.may_standardise && is_small) {
            return None;
        }
        tracing::debug!("cross-validating the columns as they are against standardised ones");
        let standardised = self.clone().scaled_by(Scaling::standardising(&self.data, false));
        let members = self.members();
        let has_rare_class = members.iter().any(|rows| rows.len() < FOLDS);
        let folds = self.folds(&members);
        let (own, other) =
            rayon::join(|| self.held_out_loss(&folds), || standardised.held_out_loss(&folds));
        let clear_lead = 1.0 + LUCK / (self.data.len().min(ENOUGH_HELD_OUT) as f64).sqrt();
        // No fold shows what a class of a row or two does, and a wide column nearly always separates it.
        let needed = if has_rare_class { clear_lead.recip() } else { clear_lead };
        (own > needed * other).then_some(standardised)
    }

    /// The rows of each class.
    fn members(&self) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); self.classes.labels().len()];
        for (row, &code) in self.codes.iter().enumerate() {
            if self.row_weight(row) > 0.0 {
                members[code as usize].push(row);
            }
        }
        members
    }

    /// The fold that holds each row out. The classes are dealt out one after the other, so that each fold
    /// has its share of them. A class's only row is never held out.
    fn folds(&self, members: &[Vec<usize>]) -> Vec<Option<usize>> {
        let mut folds = vec![None; self.codes.len()];
        for (turn, &row) in members.iter().filter(|rows| rows.len() > 1).flatten().enumerate() {
            folds[row] = Some(turn % FOLDS);
        }
        folds
    }

    /// The total loss of the held-out rows, each under the model of the other folds.
    fn held_out_loss(&self, folds: &[Option<usize>]) -> f64 {
        let count = (ENOUGH_HELD_OUT * FOLDS).div_ceil(folds.len()).min(FOLDS);
        let losses: Vec<f64> =
            (0..count).into_par_iter().map(|fold| self.fold_loss(folds, fold)).collect();
        losses.iter().sum()
    }

    fn fold_loss(&self, folds: &[Option<usize>], fold: usize) -> f64 {
        let mut training = vec![0.0; folds.len()];
        let mut held_out = vec![0.0; folds.len()];
        for (row, &own) in folds.iter().enumerate() {
            let part = if own == Some(fold) { &mut held_out } else { &mut training };
            part[row] = self.row_weight(row);
        }
        let held_out_weight: f64 = held_out.iter().sum();
        if held_out_weight == 0.0 {
            return 0.0;
        }
        let l2 = self.l2 * self.total_weight / training.iter().sum::<f64>();
        let max_iterations = self.max_iterations.min(ENOUGH_STEPS);
        let trained = Classification { weights: Some(&training), l2, ..self.problem() }
            .solve(Goal { max_iterations, ..self.goal() }, None, &mut |_| ControlFlow::Continue(()))
            .expect("`Fit::new` refuses values that are too large");
        let tested = Classification { weights: Some(&held_out), l2: 0.0, ..self.problem() };
        held_out_weight
            * tested.with_objective(&self.data, self.goal(), |loss, _| loss.value(&trained.weights))
    }

    fn row_weight(&self, row: usize) -> f64 {
        self.data.weights().map_or(1.0, |weights| weights[row])
    }
}
