//! The one measure that tunes α, ranks the methods, and is drawn.

use strum::{Display, EnumString, VariantNames};

use crate::seeds::{mean_by_seed, spread};
use crate::{GAP_FLOOR, RunRow, Sample};

/// Two values tie if they differ by at most this share.
const LAST_DIGITS: f64 = 4.0 * f64::EPSILON;

/// What a study is tuned by: the spec's `tune_by`. Lower is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum Measure {
    /// The `score`, a mean along the recorded iterations.
    Curve,
    /// The last gap, or without `f*` the last value.
    Final,
    /// The last held-out loss.
    Validation,
}

impl Measure {
    /// The measure of `run`, unless it diverged. A gap under its floor counts as the floor.
    pub fn of(self, run: &RunRow) -> Option<f64> {
        match self {
            _ if run.has_diverged() => None,
            Self::Curve => run.score,
            Self::Final => run.final_gap.map(|gap| gap.max(floor(run))).or(run.final_value),
            Self::Validation => run.validation_loss,
        }
    }

    /// The measure of a run that never leaves its `first` sample.
    pub(crate) fn at_rest(self, run: &RunRow, first: &Sample) -> Option<f64> {
        let gap = first.gap.map(|gap| gap.max(floor(run)));
        match self {
            Self::Curve => gap.map(f64::log10).or(first.value),
            Self::Final => gap.or(first.value),
            Self::Validation => first.validation_loss,
        }
    }

    /// For each seed of one α, the mean over its folds. It is infinite where one diverged.
    pub(crate) fn by_seed<'a>(self, runs: impl IntoIterator<Item = &'a RunRow>) -> Vec<f64> {
        mean_by_seed(runs, |run| self.of(run))
    }

    /// The median of those, unless a run diverged.
    pub(crate) fn over<'a>(self, runs: impl IntoIterator<Item = &'a RunRow>) -> Option<f64> {
        let seeds = self.by_seed(runs);
        seeds.iter().all(|mean| mean.is_finite()).then(|| spread(seeds.into_iter())[1])
    }

    /// Whether two of its values differ only by rounding.
    pub(crate) fn ties(a: f64, b: f64) -> bool {
        (a - b).abs() <= LAST_DIGITS * a.abs().max(b.abs())
    }

    /// The best of `steps`, which are each an α and its measure, by rising α.
    ///
    /// Where several tie, as when they all converge, the middle one is furthest from both ways to fail.
    pub(crate) fn best<T: Copy>(steps: &[(T, f64)]) -> Option<T> {
        let tied = Self::lowest(steps);
        tied.get(tied.len().saturating_sub(1) / 2).copied()
    }

    /// Those of `steps` that tie for the lowest.
    pub(crate) fn lowest<T: Copy>(steps: &[(T, f64)]) -> Vec<T> {
        let lowest = steps.iter().map(|step| step.1).fold(f64::INFINITY, f64::min);
        steps.iter().filter(|step| Self::ties(step.1, lowest)).map(|step| step.0).collect()
    }
}

fn floor(run: &RunRow) -> f64 {
    run.gap_floor.unwrap_or(GAP_FLOOR)
}
