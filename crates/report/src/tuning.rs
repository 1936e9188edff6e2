//! What the grids of α show: how the score depends on α, and whether they are fine enough to rank by.

use std::collections::BTreeMap;

use ahb_study::RunRow;

use crate::axis::Axis;
use crate::curves::{Seeds, name, style};
use crate::figure::{Panel, Series};
use crate::style::Palette;

/// A grid is as fine as a search's if neighbours are no further apart than a quarter octave.
const FINE: f64 = 1.2;

/// For each method's tuned α, by the id of its first run, all runs of that method.
#[derive(Default)]
pub struct Grids<'a>(pub BTreeMap<&'a str, &'a [RunRow]>);

pub fn mean(seeds: Seeds, measure: impl Fn(&RunRow) -> f64) -> f64 {
    seeds.iter().map(measure).sum::<f64>() / seeds.len() as f64
}

/// Infinite for a run that diverged.
pub fn score(run: &RunRow) -> f64 {
    run.score.unwrap_or(f64::INFINITY)
}

impl<'a> Grids<'a> {
    /// The seeds of each α of the method, by rising α.
    pub fn steps(&self, tuned: Seeds) -> Vec<Seeds<'a>> {
        self.0[tuned[0].run.as_str()].chunk_by(|a, b| a.alpha == b.alpha).collect()
    }

    /// By how much an α between or beyond those of the grid might lower the mean `measure`: as much as
    /// in a V that is as steep as the steeper side.
    pub fn allowance(&self, tuned: Seeds, measure: fn(&RunRow) -> f64) -> f64 {
        let (steps, alpha) = (self.steps(tuned), tuned[0].alpha);
        let place = steps.partition_point(|seeds| seeds[0].alpha < alpha);
        let neighbours: Vec<Seeds> = [place.wrapping_sub(1), place + 1]
            .iter()
            .filter_map(|&place| steps.get(place).copied())
            .collect();
        if neighbours.len() == 2
            && neighbours.iter().all(|seeds| (seeds[0].alpha / alpha).ln().abs() < FINE.ln())
        {
            return 0.0;
        }
        let rises: Vec<f64> = neighbours
            .iter()
            .map(|seeds| (mean(seeds, measure) - mean(tuned, measure)).abs())
            .filter(|rise| rise.is_finite())
            .collect();
        rises.iter().copied().fold(0.0, f64::max) / rises.len().max(1) as f64
    }

    /// The neighbours in the order of their scores whose places a finer grid might change.
    pub fn doubts(&self, methods: &[Seeds]) -> Vec<String> {
        let mut methods = methods.to_vec();
        methods.sort_by(|a, b| mean(a, score).total_cmp(&mean(b, score)));
        let firsts: Vec<&RunRow> = methods.iter().map(|seeds| &seeds[0]).collect();
        let is_close = |pair: &&[Seeds]| {
            mean(pair[1], score) - mean(pair[0], score) < self.allowance(pair[1], score)
        };
        let named = |pair: &[Seeds]| {
            format!("{} from {}", name(&pair[0][0], &firsts), name(&pair[1][0], &firsts))
        };
        methods.windows(2).filter(is_close).map(named).collect()
    }

    /// The mean score against α, with a curve for each method.
    pub fn panel(&self, title: String, methods: &[Seeds], palette: &mut Palette) -> Panel {
        let firsts: Vec<&RunRow> = methods.iter().map(|seeds| &seeds[0]).collect();
        let (unit, x) =
            if firsts[0].smoothness > 0.0 { (firsts[0].smoothness, "α·L") } else { (1.0, "α") };
        let mut series: Vec<Series> = Vec::new();
        for (tuned, first) in methods.iter().zip(&firsts) {
            let points = self
                .steps(tuned)
                .into_iter()
                .map(|seeds| (seeds[0].alpha * unit, mean(seeds, score)));
            series.push(Series::new(&name(first, &firsts), style(first, palette, &series), points));
        }
        // Steps that blow up leave the panel, and do not flatten the valleys.
        let finite = |scores: Vec<f64>| scores.into_iter().filter(|score| score.is_finite());
        let lowest = finite(methods.iter().map(|seeds| mean(seeds, score)).collect())
            .fold(f64::MAX, f64::min);
        let highest =
            finite(series.iter().map(|curve| curve.points[0].1).collect()).fold(lowest, f64::max);
        let has_gaps = firsts.iter().any(|run| run.final_gap.is_some());
        let ceiling = highest + (0.3 * (highest - lowest)).max(if has_gaps { 1.0 } else { 0.0 });
        let y = Axis::linear(if has_gaps {
            "score: mean of log₁₀(f − f*)"
        } else {
            "score: mean of f"
        });
        Panel {
            title,
            x: Axis::logarithmic(x),
            y: if ceiling > lowest { y.up_to(ceiling) } else { y },
            series,
        }
    }
}
