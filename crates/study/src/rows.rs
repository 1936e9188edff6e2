//! The rows of the result tables. `docs/results.md` describes each column.

use serde::{Deserialize, Serialize};

use crate::{Measure, table};

table! {
    /// A row of `runs.parquet`: one problem, method, α, β, averaging, fold and seed.
    #[derive(Serialize, Deserialize)]
    #[non_exhaustive]
    pub struct RunRow {
        /// The spec's name.
        study: String,
        /// The problem's name; for logistic regression, the data set's.
        problem: String,
        /// The absolute ℓ2, for logistic regression.
        l2: Option<f64>,
        /// The stable id that joins the tables.
        run: String,
        /// The method's kind.
        method: String,
        /// The averaging, as specs spell it.
        averaging: String,
        /// The absolute step size; 0 for a method that takes none.
        alpha: f64,
        /// The momentum, if the method takes one.
        beta: Option<f64>,
        /// The paper's name for the method, with its β.
        label: String,
        /// The column `L`: the objective's smoothness constant.
        smoothness as "L": f64,
        /// The objective's strong convexity constant.
        mu: f64,
        /// `completed` or `diverged`.
        status: String,
        /// How many gradients the trajectory took.
        gradients: u64,
        /// The mean of `log10(max(gap, gap_floor))` over the iterations of `record`. Lower is faster.
        score: Option<f64>,
        /// Whether this α is the best of its method, β and averaging, by the measure `tuned_by`.
        best: bool,
        /// The gap at the last iteration.
        final_gap: Option<f64>,
        /// The largest recorded distance to `x*`, over the first.
        peak: Option<f64>,
        /// By how many decades the recorded gap rose, in all.
        oscillation: Option<f64>,
        /// The first recorded iteration whose gap is within the spec's `tolerance`.
        iterations_to_tolerance: Option<u64>,
        /// As `peak`, in the ∞-norm.
        peak_inf: Option<f64>,
        /// Whether it is `best`, and its α is the smallest or largest of several.
        at_edge: bool,
        /// The last iteration.
        iterations: u64,
        /// The number of variables.
        dimension: u64,
        /// An id of the problem with all its settings and its start.
        instance: String,
        /// α as the spec gave it, such as `4/L` or `optimal`.
        alpha_rule: String,
        /// β as the spec gave it.
        beta_rule: Option<String>,
        /// The method's other settings.
        options: String,
        /// The file in `trajectories/` that holds the run.
        file: String,
        /// The seed of the noise, if there is any.
        seed: Option<u64>,
        /// The rows in a gradient, unless it has all.
        batch: Option<u64>,
        /// How those rows are chosen.
        sampling: Option<String>,
        /// The standard deviation of the noise that is added to each gradient.
        noise: Option<f64>,
        /// Gaps below it count as rounding. `None` without `f*`, and in results of format version
        /// 1 and 2, where it is [`GAP_FLOOR`](crate::GAP_FLOOR).
        gap_floor: Option<f64>,
        /// `f` at the last iteration. This and the later columns are new in format version 4.
        final_value: Option<f64>,
        /// The held-out loss at the last iteration, with no penalty.
        validation_loss: Option<f64>,
        /// The share of the held-out rows that are then classified rightly.
        validation_accuracy: Option<f64>,
        /// The [`Measure`] that chose `best`, as a spec names it.
        tuned_by: Option<String>,
        /// `f` at the start.
        start_value: Option<f64>,
        /// The gap at the start.
        start_gap: Option<f64>,
        /// Which part of the rows is held out, from 0, if several are in turn. This and the later
        /// columns are new in format version 5.
        fold: Option<u64>,
        /// The first recorded iteration from which the gap stays within the spec's `tolerance`.
        iterations_to_settle: Option<u64>,
        /// A regression's: `logistic`, `multinomial` or `squared`.
        loss: Option<String>,
        /// The value of its last feature, if that stands in for an intercept.
        bias: Option<f64>,
        /// Whether its columns were standardised.
        scaled: Option<bool>,
        /// The held-out loss of always predicting the training rows' mean.
        constant_loss: Option<f64>,
        /// For a run that is ranked, the held-out loss of each of up to 50 groups of rows, set apart
        /// by spaces. Two methods are compared group by group.
        validation_groups: Option<String>,
        /// Only in format versions 7 and 8, which have no `refit_loss`: a trial's held-out loss after as many
        /// steps as its epochs take on all rows.
        longer_loss: Option<f64>,
        /// With held-out rows: how many of them and of the training rows have a value far from the rest of
        /// its column. This and `left_out_rows` are new in format version 8.
        far_rows: Option<u64>,
        /// How many of those this fold's held-out loss leaves out.
        left_out_rows: Option<u64>,
        /// How many rows a regression trains on. This and the later columns are new in format version 9.
        training_rows: Option<u64>,
        /// If its α and seed were also trained on all rows, how long that run is.
        refit_iterations: Option<u64>,
        /// The loss of that refit on the rows that the folds hold out, unless it diverged.
        refit_loss: Option<f64>,
    }
}

impl RunRow {
    /// How many of its columns, from the first, each row of a trajectory or of a point repeats.
    pub const KEY_COLUMNS: usize = 8;

    /// The paper's name for the method, without β: `HB`, `AHB`, `WAHB ρ=1.01`, `TAHB s=50`, …
    pub fn family(&self) -> String {
        let options = crate::spec::Notes::stored(&self.options);
        crate::names::family(&self.method, &self.averaging, &options)
    }

    /// Its α, unless its method takes none.
    pub fn step_size(&self) -> Option<f64> {
        (self.alpha > 0.0).then_some(self.alpha)
    }

    /// What it was tuned by. Before format version 4 that was always the curve.
    pub fn measure(&self) -> Measure {
        self.tuned_by.as_deref().and_then(|name| name.parse().ok()).unwrap_or(Measure::Curve)
    }

    /// Whether its measure is a gap, so that runs differ by factors.
    pub(crate) fn is_by_gap(&self) -> bool {
        self.measure() == Measure::Final && self.gap_floor.is_some()
    }

    /// Whether two runs of one sweep differ only in their fold and their seed.
    pub(crate) fn repeats(&self, other: &Self) -> bool {
        (&self.averaging, &self.alpha_rule) == (&other.averaging, &other.alpha_rule)
    }

    /// Whether its measure counts by its logarithm. A regression's held-out loss does too: however steeply
    /// that falls between two wild steps, it stays above zero, and it may start far above its end.
    pub(crate) fn is_by_factors(&self) -> bool {
        self.is_by_gap() || (self.measure() == Measure::Validation && self.loss.is_some())
    }

    /// Whether `f` ended above its start.
    pub(crate) fn has_risen(&self) -> bool {
        self.final_value.zip(self.start_value).is_some_and(|(last, first)| last > first)
    }

    /// Whether its `status` is `diverged`.
    pub fn has_diverged(&self) -> bool {
        self.status == ahb_methods::Status::Diverged.to_string()
    }
}

table! {
    /// One recorded iteration. What is undefined or not finite is `None`.
    #[derive(Copy)]
    #[non_exhaustive]
    pub struct Sample {
        /// `k`.
        iteration: u64,
        /// `f` at the output.
        value: Option<f64>,
        /// `f − f*`.
        gap: Option<f64>,
        /// The Euclidean distance to `x*`.
        distance: Option<f64>,
        /// The distance in the ∞-norm.
        distance_inf: Option<f64>,
        /// The held-out loss, with no penalty.
        validation_loss: Option<f64>,
        /// The passes over the rows so far; without batches, `k`. This and `gradients` are new in format version 6.
        epoch: Option<f64>,
        /// How many gradients the steps so far have taken.
        gradients: Option<u64>,
    }
}

/// A run that has ended.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Finished {
    /// Its row of `runs.parquet`.
    pub row: RunRow,
    /// Its recorded iterations.
    pub samples: Vec<Sample>,
    /// Its final output, if `keep_points` asks for it and it did not diverge.
    pub point: Option<Vec<f64>>,
    /// What becomes `validation_groups`, should it be a best run.
    pub(crate) group_losses: Vec<f64>,
    /// Whether its method sees its gradients, and is not just a momentum.
    pub(crate) is_adaptive: bool,
}

impl Finished {
    /// Whether they differ only by their fold or seed.
    pub(crate) fn repeats(&self, other: &Self) -> bool {
        self.row.repeats(&other.row)
    }
}

/// A study, as the metadata of its files describes it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Study {
    /// Its name.
    pub name: String,
    /// The text of its spec.
    pub spec: String,
    /// The mark from [`Plan::with_origin`](crate::Plan::with_origin).
    pub origin: Option<String>,
}

impl Study {
    /// A study that is no spec, such as a table computed from formulas. `spec` describes it.
    pub fn new(name: &str, spec: &str) -> Self {
        Self { name: name.to_owned(), spec: spec.to_owned(), origin: None }
    }
}
