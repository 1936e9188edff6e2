//! One method, β and averaging on one problem, at its best α.

use std::fmt;

use crate::seeds::{is_significant, spread};
use crate::{Measure, RunRow};

/// A grid is as fine as a search's if neighbours are no further apart than a quarter octave.
const FINE: f64 = 1.2;
/// A run has barely moved if it closed less than this share of its first gap.
const LEAST_CLOSED: f64 = 0.1;
/// The same without `f*`, as a share of its first value.
const LEAST_LOWERED: f64 = 0.01;

/// Two runs end at the same level if they differ by under this share of the gain.
const LEVELLED: f64 = 0.01;
/// A run is unstable if it forgoes over this share of what a smaller α gains.
const MOST_FORGONE: f64 = 0.05;
/// Unless each of at least this many seeds beats that α, which luck would seldom do.
const TELLING_SEEDS: usize = 3;

/// One method, β and averaging on one problem.
#[derive(Clone, Copy, Debug)]
pub struct Standing<'a> {
    grid: &'a [RunRow],
    /// The seeds of its best α. Where every α diverged, the smallest stands in.
    pub tuned: &'a [RunRow],
}

/// What may be said of a method against the next in the ranking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contrast {
    /// It is lower, beyond the doubts below.
    Better,
    /// They differ only by rounding.
    Tied,
    /// The seeds cannot tell them apart.
    WithinNoise,
    /// There is noise, and no second seed to measure it by.
    OneSeed,
    /// An α between those of the next one's grid might close the difference.
    CoarseGrid,
}

impl fmt::Display for Contrast {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Better => "better",
            Self::Tied => "tied",
            Self::WithinNoise => "within-noise",
            Self::OneSeed => "one-seed",
            Self::CoarseGrid => "coarse-grid",
        })
    }
}

impl<'a> Standing<'a> {
    /// From all its runs, by rising α and then by seed.
    pub(super) fn new(grid: &'a [RunRow]) -> Self {
        let untuned = Self { grid, tuned: grid };
        let steps = untuned.steps();
        Self { grid, tuned: steps.iter().find(|seeds| seeds[0].best).unwrap_or(&steps[0]) }
    }

    /// The run of its first seed, for what all seeds share.
    pub fn first(self) -> &'a RunRow {
        &self.tuned[0]
    }

    /// Whether any α lasted with every seed.
    pub fn has_best(self) -> bool {
        self.first().best
    }

    /// The seeds of each α, by rising α.
    pub fn steps(self) -> Vec<&'a [RunRow]> {
        self.grid.chunk_by(|a, b| a.alpha == b.alpha).collect()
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
        self.first().measure() == Measure::Final && self.first().gap_floor.is_some()
    }

    /// The 10th, 50th and 90th percentile of the measure over the seeds; infinite without a best α.
    pub fn spread(self) -> [f64; 3] {
        spread(self.tuned.iter().map(|run| if run.best { value(run) } else { f64::INFINITY }))
    }

    /// What it is ranked by.
    pub fn median(self) -> f64 {
        self.spread()[1]
    }

    /// The run of the median seed; of two, the lower.
    pub fn median_run(self) -> &'a RunRow {
        let mut runs: Vec<&RunRow> = self.tuned.iter().collect();
        runs.sort_by(|a, b| value(a).total_cmp(&value(b)));
        runs[(runs.len() - 1) / 2]
    }

    /// What the α of these `seeds` was tuned by, with a gap as its logarithm. Infinite if one diverged.
    pub fn level(self, seeds: &[RunRow]) -> f64 {
        let measure = seeds[0].measure().over(seeds.iter()).unwrap_or(f64::INFINITY);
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

    /// Whether a smaller α ends at a far lower `f`. Such a run swings widely, and where it happened to
    /// be at the end may not survive a change in α's last digit.
    pub fn is_unstable(self) -> Option<bool> {
        let start = self.first().start_value?;
        let smaller = self.steps().into_iter().take_while(|seeds| !seeds[0].best);
        let Some(calm) = smaller.min_by(|a, b| final_value(a).total_cmp(&final_value(b))) else {
            return Some(false);
        };
        let lowest = final_value(calm);
        let is_far_above = final_value(self.tuned) - lowest > MOST_FORGONE * (start - lowest);
        let beats_calm = |run| self.level(std::slice::from_ref(run)) < self.level(calm);
        let is_borne_out = self.tuned.len() >= TELLING_SEEDS && self.tuned.iter().all(beats_calm);
        let may_be_luck = self.first().measure() != Measure::Curve && !is_borne_out;
        Some(may_be_luck && lowest < start && is_far_above)
    }

    /// Against the `next` in the ranking. All methods of a seed see the same noise, so they are compared
    /// seed by seed, in a paired t-test at 5%.
    pub fn against(self, next: Self) -> Contrast {
        let difference = |(ours, theirs): (&RunRow, &RunRow)| {
            self.level(std::slice::from_ref(theirs)) - self.level(std::slice::from_ref(ours))
        };
        let differences: Vec<f64> = self.tuned.iter().zip(next.tuned).map(difference).collect();
        let is_random =
            self.first().seed.is_some() && self.first().sampling.as_deref() != Some("cyclic");
        let is_clear = is_significant(&differences) && differences.iter().sum::<f64>() > 0.0;
        if !next.has_best() {
            Contrast::Better
        } else if Measure::ties(self.median(), next.median()) {
            Contrast::Tied
        } else if is_random && differences.len() == 1 {
            Contrast::OneSeed
        } else if is_random && !is_clear {
            Contrast::WithinNoise
        } else if next.level(next.tuned) - self.level(self.tuned) < next.allowance() {
            Contrast::CoarseGrid
        } else {
            Contrast::Better
        }
    }

    /// By how much an α between or beyond those of the grid might lower the level: as much as in a
    /// V-shaped valley whose sides are both as steep as the steeper one of the grid.
    fn allowance(self) -> f64 {
        let steps = self.steps();
        let alpha = self.first().alpha;
        let place = steps.partition_point(|seeds| seeds[0].alpha < alpha);
        let neighbours: Vec<&[RunRow]> = [place.wrapping_sub(1), place + 1]
            .iter()
            .filter_map(|&place| steps.get(place).copied())
            .collect();
        let is_near = |seeds: &&[RunRow]| (seeds[0].alpha / alpha).ln().abs() < FINE.ln();
        if neighbours.len() == 2 && neighbours.iter().all(is_near) {
            return 0.0;
        }
        let rises =
            neighbours.iter().map(|seeds| (self.level(seeds) - self.level(self.tuned)).abs());
        let rises: Vec<f64> = rises.filter(|rise| rise.is_finite()).collect();
        rises.iter().copied().fold(0.0, f64::max) / rises.len().max(1) as f64
    }

    /// The `momentum` of PyTorch's `SGD` that runs this method with α as its `lr`, if one does.
    pub fn torch_momentum(self) -> Option<f64> {
        match self.first().method.as_str() {
            "heavy-ball" | "nesterov" => self.first().beta,
            "gradient-descent" => Some(0.0),
            _ => None,
        }
    }
}

/// The median over `seeds`.
fn final_value(seeds: &[RunRow]) -> f64 {
    spread(seeds.iter().map(|run| run.final_value.unwrap_or(f64::INFINITY)))[1]
}

fn value(run: &RunRow) -> f64 {
    run.measure().of(run).unwrap_or(f64::INFINITY)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A calm α, and a best one that ends far above it, with these held-out losses for its seeds.
    fn is_unstable(losses: &[f64]) -> Option<bool> {
        let run = |alpha: f64, end: f64, loss: f64| RunRow {
            alpha,
            best: alpha > 1.0,
            start_value: Some(1.0),
            final_value: Some(end),
            validation_loss: Some(loss),
            tuned_by: Some("validation".into()),
            ..RunRow::default()
        };
        let calm = losses.iter().map(|_| run(1.0, 0.1, 0.5));
        let grid: Vec<RunRow> =
            calm.chain(losses.iter().map(|&loss| run(2.0, 0.4, loss))).collect();
        Standing::new(&grid).is_unstable()
    }

    #[test]
    fn three_seeds_that_agree_are_no_luck() {
        assert_eq!(is_unstable(&[0.4, 0.45, 0.3]), Some(false));
        assert_eq!(is_unstable(&[0.4, 0.55, 0.3]), Some(true));
        assert_eq!(is_unstable(&[0.4, 0.3]), Some(true));
    }
}
