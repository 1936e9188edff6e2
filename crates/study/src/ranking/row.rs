//! The rows of `ranking.parquet`.

use super::Standing;
use crate::table;

table! {
    /// A row of `ranking.parquet`: one problem, method, β and averaging, at its best α. Where every α
    /// diverged, all that rests on the best is `None`.
    #[non_exhaustive]
    pub struct RankRow {
        /// Its place on its problem, from 1.
        rank: u64,
        /// The paper's name for the method, with its β.
        label: String,
        /// The method's kind.
        method: String,
        /// The averaging, as specs spell it.
        averaging: String,
        /// The best step size.
        alpha: Option<f64>,
        /// The momentum, if the method takes one.
        beta: Option<f64>,
        /// The median of the measure over the seeds, which are those of its trials if it has any. Each
        /// seed has its mean over the folds.
        median: Option<f64>,
        /// Its 10th percentile.
        low: Option<f64>,
        /// Its 90th percentile.
        high: Option<f64>,
        /// The id of the median seed's run in `runs.parquet`, in the first fold.
        run: Option<String>,
        /// The measure, as a spec's `tune_by` names it.
        tuned_by: String,
        /// The column of `runs.parquet` that it is.
        measure: String,
        /// How many seeds the median is of.
        seeds: u64,
        /// `better`, `tied`, `within-noise`, `one-seed`, `passing` or `coarse-grid`, against the next row.
        against_next: Option<String>,
        /// Whether α is the smallest or largest that was tried.
        at_edge: bool,
        /// Whether `f` ended near its first value, or above.
        barely_moved: Option<bool>,
        /// Whether its measure may be luck: a trial or a refit diverged, or without trials, a smaller α ends at a
        /// far lower `f`.
        unstable: Option<bool>,
        /// The median accuracy on the held-out rows.
        validation_accuracy: Option<f64>,
        /// The `lr` of PyTorch's `SGD`, if that has the method.
        lr: Option<f64>,
        /// Its `momentum`.
        momentum: Option<f64>,
        /// The method's other settings.
        options: String,
        /// The spec's name.
        study: String,
        /// The problem's name.
        problem: String,
        /// The absolute ℓ2 of a regression.
        l2: Option<f64>,
        /// The rows in a gradient, unless it has all.
        batch: Option<u64>,
        /// How those rows are chosen.
        sampling: Option<String>,
        /// The standard deviation of the noise that is added to each gradient.
        noise: Option<f64>,
        /// An id of the problem with all its settings and its start.
        instance: String,
        /// With held-out rows: whether it does better than always predicting the training rows' mean.
        beats_constant: Option<bool>,
        /// Its loss on those rows after training on all rows, if that was run and did not diverge.
        refit_loss: Option<f64>,
    }
}

impl RankRow {
    pub(super) fn new(place: usize, standing: Standing, next: Option<&Standing>) -> Self {
        let run = standing.median_run();
        let described = Self {
            rank: place as u64 + 1,
            label: run.label.clone(),
            method: run.method.clone(),
            averaging: run.averaging.clone(),
            beta: run.beta,
            tuned_by: run.measure().to_string(),
            measure: standing.column().to_owned(),
            seeds: standing.seeds() as u64,
            options: run.options.clone(),
            study: run.study.clone(),
            problem: run.problem.clone(),
            l2: run.l2,
            batch: run.batch,
            sampling: run.sampling.clone(),
            noise: run.noise,
            instance: run.instance.clone(),
            ..Self::default()
        };
        if !standing.has_best() {
            return described;
        }
        let [low, median, high] = standing.spread().map(Some);
        Self {
            alpha: run.step_size(),
            median,
            low,
            high,
            run: Some(run.run.clone()),
            against_next: next.map(|&next| standing.against(next).to_string()),
            at_edge: run.at_edge,
            barely_moved: standing.barely_moved(),
            unstable: standing.is_unstable(),
            validation_accuracy: standing.median_of(|run| run.validation_accuracy),
            beats_constant: standing.beats_constant(),
            refit_loss: standing.refit_loss().filter(|loss| loss.is_finite()),
            lr: standing.torch_momentum().map(|_| run.alpha),
            momentum: standing.torch_momentum(),
            ..described
        }
    }
}
