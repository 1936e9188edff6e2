//! One method, β and averaging on one problem, at its best α.

use crate::seeds::{mean, mean_by_seed, spread};
use crate::{Measure, RunRow, tuning};

/// A run has barely moved if it closed less than this share of its first gap.
const LEAST_CLOSED: f64 = 0.1;
/// The same without `f*`, as a share of its first value.
const LEAST_LOWERED: f64 = 0.01;

/// Two runs end at the same level if they differ by under this share of the gain.
const LEVELLED: f64 = 0.01;
/// A run is unstable if it forgoes over this share of what a smaller α gains.
const MOST_FORGONE: f64 = 0.05;

/// One method, β and averaging on one problem.
#[derive(Clone, Copy, Debug)]
pub struct Standing<'a> {
    grid: &'a [RunRow],
    /// The folds and seeds of its best α. Where every α diverged, the smallest stands in.
    pub tuned: &'a [RunRow],
    /// That α again on new seeds, if seeds chose it.
    pub trials: &'a [RunRow],
}

impl<'a> Standing<'a> {
    /// From all its runs, by rising α and then by fold and seed.
    pub(super) fn new(grid: &'a [RunRow], trials: &'a [RunRow]) -> Self {
        let steps = Self { grid, tuned: grid, trials }.steps();
        Self { grid, tuned: steps.iter().find(|runs| runs[0].best).unwrap_or(&steps[0]), trials }
    }

    /// The runs that it is ranked by.
    pub fn judged(self) -> &'a [RunRow] {
        if self.trials.is_empty() { self.tuned } else { self.trials }
    }

    /// How many seeds those have.
    pub fn seeds(self) -> usize {
        self.judged().len() / self.folds()
    }

    /// How many parts of the rows are held out in turn.
    pub fn folds(self) -> usize {
        self.tuned.chunk_by(|a, b| a.fold == b.fold).count()
    }

    /// The run of its first seed, for what all seeds share.
    pub fn first(self) -> &'a RunRow {
        &self.tuned[0]
    }

    /// Whether any α lasted with every seed.
    pub fn has_best(self) -> bool {
        self.first().best
    }

    /// The folds and seeds of each α, by rising α.
    pub fn steps(self) -> Vec<&'a [RunRow]> {
        self.grid.chunk_by(RunRow::repeats).collect()
    }

    /// Whether its problem has an `f*`, or may have one.
    pub fn has_gaps(self) -> bool {
        self.grid.iter().any(|run| run.final_gap.or(run.gap_floor).is_some())
    }

    /// The column of `runs.parquet` that it is ranked by.
    pub fn column(self) -> &'static str {
        match self.first().measure() {
            Measure::Curve => "score",
            Measure::Final if self.has_gaps() => "final_gap",
            Measure::Final => "final_value",
            Measure::Validation => "validation_loss",
        }
    }

    /// Whether its measure is a gap, so that methods differ by factors.
    pub fn is_by_gap(self) -> bool {
        self.first().is_by_gap()
    }

    /// The 10th, 50th and 90th percentile of the measure over the seeds; infinite without a best α.
    pub fn spread(self) -> [f64; 3] {
        let seeds = self.first().measure().by_seed(self.judged());
        if self.has_best() { spread(seeds.into_iter()) } else { [f64::INFINITY; 3] }
    }

    /// The median of another `column` over the seeds, if they have it.
    pub fn median_of(self, column: fn(&RunRow) -> Option<f64>) -> Option<f64> {
        Some(spread(mean_by_seed(self.judged(), column).into_iter())[1])
            .filter(|median| median.is_finite())
    }

    /// The held-out loss of always predicting the training rows' mean.
    pub fn constant_loss(self) -> Option<f64> {
        let losses: Option<Vec<f64>> = self.tuned.iter().map(|run| run.constant_loss).collect();
        Some(mean(&losses?))
    }

    /// Whether its own is lower.
    pub fn beats_constant(self) -> Option<bool> {
        let constant = self.constant_loss()?;
        Some(self.median_of(|run| run.validation_loss).is_some_and(|loss| loss < constant))
    }

    /// Its measure.
    pub fn median(self) -> f64 {
        self.spread()[1]
    }

    /// What it is ranked by: its measure, unless its refit is clearly worse.
    pub fn merit(self) -> f64 {
        tuning::with_refit(self.median(), self.refit_loss())
    }

    /// Its loss on the same rows after training on all, if that was run. Infinite if that diverged.
    pub fn refit_loss(self) -> Option<f64> {
        match &tuning::refit_losses(self.trials)[..] {
            [] => tuning::refit_loss(self.tuned),
            trials if trials.contains(&f64::INFINITY) => Some(f64::INFINITY),
            trials => Some(spread(trials.iter().copied())[1]),
        }
    }

    /// The run of the median seed; of two, the lower. It is in the first fold, so that the points of
    /// all methods come from the same rows.
    pub fn median_run(self) -> &'a RunRow {
        let mut runs: Vec<&RunRow> =
            self.tuned.iter().filter(|run| run.fold == self.first().fold).collect();
        runs.sort_by(|a, b| value(a).total_cmp(&value(b)));
        runs[(runs.len() - 1) / 2]
    }

    /// What the α of these `runs` was tuned by, with a gap as its logarithm. Infinite if one diverged.
    pub fn level(self, runs: &[RunRow]) -> f64 {
        self.as_level(runs[0].measure().over(runs).unwrap_or(f64::INFINITY))
    }

    /// The same for each of their seeds.
    pub(super) fn levels_by_seed(self, runs: &[RunRow]) -> Vec<f64> {
        runs[0].measure().by_seed(runs).into_iter().map(|measure| self.as_level(measure)).collect()
    }

    fn as_level(self, measure: f64) -> f64 {
        if self.is_by_gap() { measure.log10() } else { measure }
    }

    /// Whether the median run ended near its first value, or above. Not known before format version 4.
    pub fn barely_moved(self) -> Option<bool> {
        let run = self.median_run();
        let (start, end) = run.start_value.zip(run.final_value)?;
        Some(match run.start_gap.zip(run.final_gap) {
            Some((first, last)) => last > (1.0 - LEAST_CLOSED) * first,
            None => start - end <= LEAST_LOWERED * start.abs() && !self.has_levelled(start - end),
        })
    }

    /// Whether another α ends where the best does, beside its `gain`: then both have arrived, however
    /// large a constant there is in `f`.
    fn has_levelled(self, gain: f64) -> bool {
        let end = final_value(self.tuned);
        let mut others = self.steps().into_iter().filter(|seeds| !seeds[0].best);
        others.any(|seeds| (final_value(seeds) - end).abs() < LEVELLED * gain)
    }

    /// Whether its measure may be luck. New seeds or a refit show that by diverging, or seeds by rising. Without them, the sign is that
    /// a smaller α ends at a far lower `f`: such a run swings widely, and where it happened to be at the
    /// end may not survive a change in α's last digit.
    pub fn is_unstable(self) -> Option<bool> {
        if self.refit_loss() == Some(f64::INFINITY) {
            return Some(true);
        } else if !self.trials.is_empty() {
            let is_held_out = self.first().measure() == Measure::Validation;
            let is_lost = |run: &RunRow| run.has_diverged() || (is_held_out && run.has_risen());
            return Some(self.trials.iter().any(is_lost));
        }
        let start = self.first().start_value?;
        let smaller = self.steps().into_iter().take_while(|runs| !runs[0].best);
        let lowest = smaller.map(final_value).fold(f64::INFINITY, f64::min);
        let is_far_above = final_value(self.tuned) - lowest > MOST_FORGONE * (start - lowest);
        Some(self.first().measure() != Measure::Curve && lowest < start && is_far_above)
    }

    /// The `momentum` of PyTorch's `SGD` that runs this method with α as its `lr`, if one does.
    pub fn torch_momentum(self) -> Option<f64> {
        match self.first().method.as_str() {
            _ if self.first().options.contains("restart=gradient") => None,
            "heavy-ball" | "nesterov" => self.first().beta,
            "gradient-descent" => Some(0.0),
            _ => None,
        }
    }
}

/// The median over `seeds`.
fn final_value(seeds: &[RunRow]) -> f64 {
    spread(mean_by_seed(seeds, |run| run.final_value).into_iter())[1]
}

fn value(run: &RunRow) -> f64 {
    run.measure().of(run).unwrap_or(f64::INFINITY)
}
