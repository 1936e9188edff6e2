//! Whether one method is better than another, beyond the doubts that seeds, rows and steps leave.

use std::collections::BTreeMap;

use super::Standing;
use crate::seeds::{is_above, is_above_zero, mean};
use crate::{Measure, RunRow, tuning, valley};

/// Under noise, a grid is as fine as a search's if neighbours are no further apart than a quarter octave.
const FINE: f64 = 1.2;
/// The slopes between steps only estimate how deep a valley may be, so a lead must be this many times that.
const CAUTION: f64 = 2.0;

/// What may be said of a method against a later one in the ranking.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Contrast {
    /// It is lower, beyond the doubts below.
    Better,
    /// They differ only by rounding.
    Tied,
    /// The seeds cannot tell them apart.
    #[strum(to_string = "within-noise")]
    WithinSeeds,
    /// The held-out rows cannot.
    #[strum(to_string = "within-noise")]
    WithinRows,
    /// There is noise, and no second seed to measure it by.
    OneSeed,
    /// The held-out loss and the runs on all rows disagree about the order.
    Passing,
    /// An α that the later one has not tried might close the difference.
    CoarseGrid,
}

impl Standing<'_> {
    /// Against a `later` one in the ranking.
    pub fn against(self, later: Self) -> Contrast {
        let lead = later.depth(later.judged()) - self.depth(self.judged());
        if !later.has_best() || (self.median().is_finite() && later.median().is_infinite()) {
            Contrast::Better
        } else if Measure::ties(self.median(), later.median()) {
            Contrast::Tied
        } else if self.median() > later.median() {
            Contrast::Passing
        } else if self.is_random() && self.seeds().min(later.seeds()) == 1 {
            Contrast::OneSeed
        } else if self.is_random() && !self.leads_by_seeds(later) {
            Contrast::WithinSeeds
        } else if self.leads_by_rows(later) == Some(false) {
            Contrast::WithinRows
        } else if self.is_overtaken_by(later) {
            Contrast::Passing
        } else if lead < later.allowance() {
            Contrast::CoarseGrid
        } else {
            Contrast::Better
        }
    }

    /// Whether another seed would give another run.
    pub fn is_random(self) -> bool {
        let varies = |run: &RunRow| match run.sampling.as_deref() {
            Some("cyclic") => false,
            Some("shuffle") => run.batch != run.training_rows,
            _ => run.seed.is_some(),
        };
        self.tuned.iter().any(varies)
    }

    /// All methods of a seed see the same noise, so they are compared seed by seed, as far as both have
    /// trials. Only where one had no α to choose, and so has none, are the seeds not the same.
    fn leads_by_seeds(self, later: Self) -> bool {
        let [ours, mut theirs] = [self, later].map(|own| own.levels_by_seed(own.judged()));
        // A seed that diverged counts as the worst of the others.
        let worst =
            theirs.iter().copied().filter(|level| level.is_finite()).fold(f64::MIN, f64::max);
        theirs.iter_mut().for_each(|level| *level = level.min(worst));
        if self.trials.is_empty() != later.trials.is_empty() {
            return is_above(&theirs, &ours);
        }
        is_above_zero(
            &theirs.iter().zip(ours).map(|(theirs, ours)| theirs - ours).collect::<Vec<_>>(),
        )
    }

    /// Group by group. `None` unless they are ranked by held-out rows, and have stored their groups.
    pub fn leads_by_rows(self, later: Self) -> Option<bool> {
        let (ours, theirs) = (self.groups()?, later.groups()?);
        let differences = theirs.iter().zip(ours).map(|(theirs, ours)| theirs - ours);
        Some(is_above_zero(&differences.collect::<Vec<_>>()))
    }

    /// The held-out loss of each group of rows of each fold, as a mean over the seeds.
    fn groups(self) -> Option<Vec<f64>> {
        let mut groups = BTreeMap::<_, Vec<f64>>::new();
        for run in self.judged().iter().filter(|run| run.measure() == Measure::Validation) {
            let losses = run.validation_groups.iter().flat_map(|losses| losses.split(' '));
            for (group, loss) in losses.enumerate() {
                groups.entry((run.fold, group)).or_default().push(loss.parse().ok()?);
            }
        }
        (!groups.is_empty()).then(|| groups.values().map(|seeds| mean(seeds)).collect())
    }

    /// Whether that clearly happens on all rows. A refit is measured on rows that it trained on, so one
    /// that leads by fitting those less closely may trail there by as much as it does in the folds.
    fn is_overtaken_by(self, later: Self) -> bool {
        let [ours, theirs] = [self, later].map(|own| own.median_of(|run| run.final_value));
        let looser = ours.zip(theirs).map_or(1.0, |(ours, theirs)| (ours / theirs).max(1.0));
        let allowed = if self.refit_loss().is_some() { tuning::REFIT_SLACK * looser } else { 1.0 };
        let losses = self.loss_on_all_rows().zip(later.loss_on_all_rows());
        losses.is_some_and(|(ours, theirs)| ours >= allowed * theirs)
    }

    /// Its refit's loss, or in format versions 7 and 8 that of its longer trials.
    pub fn loss_on_all_rows(self) -> Option<f64> {
        self.refit_loss().or_else(|| self.median_of(|run| run.longer_loss))
    }

    /// Its level, with a regression's held-out loss as a logarithm too.
    fn depth(self, runs: &[RunRow]) -> f64 {
        let measure = runs[0].measure().over(runs).unwrap_or(f64::INFINITY);
        let merit = tuning::with_refit(measure, tuning::refit_loss(runs));
        if self.first().is_by_factors() { merit.log10() } else { merit }
    }

    /// Whether the steps on both sides of its α are as near as a search's.
    pub fn is_finely_tuned(self) -> bool {
        let alpha = self.first().alpha;
        let ratios = || self.steps().into_iter().map(|runs| runs[0].alpha / alpha);
        ratios().any(|ratio| ratio > 1.0 && ratio < FINE)
            && ratios().any(|ratio| ratio < 1.0 && ratio.recip() < FINE)
    }

    /// By how much an α between or beyond those of the grid might lower the depth.
    fn allowance(self) -> f64 {
        if self.first().seed.is_some() && self.is_finely_tuned() {
            return 0.0;
        }
        let sample =
            |runs: &[RunRow]| valley::Sample { alpha: runs[0].alpha, level: self.depth(runs) };
        let samples: Vec<_> = self.steps().into_iter().map(sample).collect();
        let best = self.depth(self.tuned);
        let between = best - valley::floors(&samples).into_iter().fold(best, f64::min);
        // Past an edge of the grid, it may go on falling as it did towards that.
        let beyond = match samples[..] {
            [first, inner, ..] if self.first().alpha == first.alpha => inner.level - best,
            [.., inner, last] if self.first().alpha == last.alpha => inner.level - best,
            _ => 0.0,
        };
        // A last gap swings with the phase of the run, and so at any α that makes progress.
        let start =
            self.first().start_gap.filter(|_| self.is_by_gap()).map_or(f64::MIN, f64::log10);
        let is_near = |sample: &valley::Sample| {
            (0.5..=2.0).contains(&(sample.alpha / self.first().alpha)) || sample.level < start
        };
        let near: Vec<_> = samples.iter().copied().filter(is_near).collect();
        (CAUTION * between.max(valley::roughness(&near))).max(if beyond.is_finite() {
            beyond
        } else {
            0.0
        })
    }
}
