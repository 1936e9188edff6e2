//! `alpha = "search"`: which steps to try next. A step is a number of thousandths of an octave.
//!
//! The first wave has a step in each octave. Later ones go on past an edge while the best may lie beyond
//! it. Under noise they then fill in quarter octaves around the best, since finer ones would differ by
//! luck. Without noise they divide every interval that may hide a lower [valley](crate::valley).

use std::collections::BTreeSet;

use crate::{Measure, valley};

pub const OCTAVE: i32 = 1000;
pub const QUARTER: i32 = OCTAVE / 4;
/// How many octaves a wave adds past an edge.
const FURTHER: i32 = 8;
/// A search ends at the edge once it spans this many octaves.
const WIDEST: i32 = 96;

/// A valley is worth a look if it may be lower than the best by this share of what that has gained.
const WORTHWHILE: f64 = 0.005;
/// How many steps a wave adds between others; they fill the lanes of one batch.
const FINER: usize = 8;
/// How many such steps an averaging may ask for in all. A rough measure would take any number.
pub const LATER_STEPS: usize = 32;

/// A measure this near to that of the start has not moved; a mean of many samples has their rounding.
const UNMOVED: f64 = 1e-12;

/// Noise asks for shorter steps.
pub fn first_wave(is_noisy: bool) -> BTreeSet<i32> {
    let lowest = if is_noisy { -12 } else { -7 };
    (lowest..lowest + 16).map(|octave| OCTAVE * octave).collect()
}

/// What one averaging has found so far.
pub struct Findings {
    /// The steps that did not diverge, rising, each with its measure.
    pub scores: Vec<(i32, f64)>,
    /// The measure of a run that does not move.
    pub at_rest: f64,
    pub is_noisy: bool,
    /// Whether the measure counts by its logarithm, as a gap does.
    pub is_by_factors: bool,
    /// Whether it is of held-out rows, on which a wild step can win only by luck.
    pub is_held_out: bool,
    /// Up to what factor the steps above the best must be tried, for its [margin](crate::tuning::Margin).
    pub reach: f64,
    /// How many averagings ask for steps.
    pub searchers: usize,
}

/// What one averaging wants next.
pub fn next_wave(tried: &BTreeSet<i32>, findings: &Findings) -> Vec<i32> {
    let Findings { scores, at_rest, is_noisy, is_held_out, .. } = findings;
    let Some((&lowest, &highest)) = tried.first().zip(tried.last()) else { return Vec::new() };
    let further = if highest - lowest < OCTAVE * WIDEST { FURTHER } else { 0 };
    let past = |edge: i32, stride: i32| (1..=further).map(move |count| edge + stride * count);
    let Some(best) = Measure::best(scores) else { return past(lowest, -OCTAVE).collect() };
    let tied = Measure::lowest(scores);

    let goes_down = match scores[0] {
        // Steps tie where they are too short to change a digit, and shorter ones would too.
        (_, score) if (score - at_rest).abs() <= UNMOVED * score.abs() => {
            tied[0] == lowest && tied.len() <= 2
        }
        // Where even the shortest does harm, the best of the others is luck.
        (step, score) => tied[0] == lowest || (step == lowest && score > *at_rest),
    };
    // While the longest step still does some good, a second valley may lie beyond it.
    let is_useful = |&(step, score): &(i32, f64)| step == highest && score < *at_rest;
    let goes_up = tied.contains(&highest)
        || (!is_noisy && !is_held_out && scores.last().is_some_and(is_useful));
    if (goes_down || goes_up) && further > 0 {
        let down = past(lowest, -OCTAVE).filter(|_| goes_down);
        return down.chain(past(highest, OCTAVE).filter(|_| goes_up)).collect();
    }

    // The middle of several ties has nothing to gain from its neighbours.
    let is_on_a_plateau = best != tied[0];
    if best == lowest || is_on_a_plateau {
        return Vec::new();
    } else if !is_noisy {
        return finer(tried, findings);
    }
    let above = ((findings.reach.log2() * 4.0) as i32).max(1);
    if (-1..=above).all(|quarters| tried.contains(&(best + quarters * QUARTER))) {
        return Vec::new();
    }
    let around = (-3..=3).map(|quarters| best + quarters * QUARTER);
    around.filter(|step| !tried.contains(step) && (lowest..highest).contains(step)).collect()
}

/// Steps that divide the intervals which may hide the lowest valleys.
fn finer(tried: &BTreeSet<i32>, findings: &Findings) -> Vec<i32> {
    if tried.iter().filter(|&step| step % OCTAVE != 0).count() >= LATER_STEPS * findings.searchers {
        return Vec::new();
    }
    let level = |score: f64| if findings.is_by_factors { score.log10() } else { score };
    let steps: Vec<i32> = tried.iter().copied().collect();
    let at = |&step: &i32| {
        let found = findings.scores.iter().find(|&&(own, _)| own == step);
        let alpha = (f64::from(step) / f64::from(OCTAVE)).exp2();
        valley::Sample { alpha, level: found.map_or(f64::INFINITY, |&(_, score)| level(score)) }
    };
    let samples: Vec<_> = steps.iter().map(at).collect();
    let best = samples.iter().map(|sample| sample.level).fold(f64::INFINITY, f64::min);
    let enough = WORTHWHILE * (level(findings.at_rest) - best).abs();
    let mut depths: Vec<f64> = valley::floors(&samples).iter().map(|floor| best - floor).collect();
    // Beside the best, steps get a quarter octave apart anyway: a value near f* hides what it still gains.
    for (interval, ends) in samples.windows(2).enumerate() {
        let quarters = f64::from(steps[interval + 1] - steps[interval]) / f64::from(QUARTER + 1);
        if ends.iter().any(|end| end.level == best) {
            depths[interval] = depths[interval].max(enough * quarters);
        }
    }

    // Cutting an interval into n pieces cuts the depth that each may hide to about 1/n.
    let mut pieces = vec![1; depths.len()];
    for _ in 0..FINER {
        let depth = |interval: &usize| depths[*interval] / f64::from(pieces[*interval]);
        let has_room =
            |interval: &usize| pieces[*interval] < steps[interval + 1] - steps[*interval];
        let open =
            (0..depths.len()).filter(|interval| has_room(interval) && depth(interval) > enough);
        let Some(deepest) = open.max_by(|a, b| depth(a).total_cmp(&depth(b))) else { break };
        pieces[deepest] += 1;
    }
    let cuts = |(ends, pieces): (&[i32], i32)| {
        let (first, width) = (ends[0], ends[1] - ends[0]);
        (1..pieces).map(move |cut| first + width * cut / pieces)
    };
    steps.windows(2).zip(pieces).flat_map(cuts).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const AT_REST: f64 = 1e3;

    /// `score` takes quarter octaves.
    fn findings(
        tried: &BTreeSet<i32>,
        is_noisy: bool,
        score: impl Fn(f64) -> Option<f64>,
    ) -> Findings {
        let scored = |&step: &i32| Some((step, score(f64::from(step) / f64::from(QUARTER))?));
        let scores = tried.iter().filter_map(scored).collect();
        Findings {
            scores,
            at_rest: AT_REST,
            is_noisy,
            is_by_factors: false,
            is_held_out: false,
            reach: 1.0,
            searchers: 1,
        }
    }

    /// The steps that it tries, and the best of them in quarter octaves.
    fn search(is_noisy: bool, score: impl Fn(f64) -> Option<f64>) -> (BTreeSet<i32>, Option<f64>) {
        let mut tried = first_wave(false);
        loop {
            let found = findings(&tried, is_noisy, &score);
            match next_wave(&tried, &found) {
                wave if wave.is_empty() => {
                    let best = Measure::best(&found.scores);
                    return (tried, best.map(|best| f64::from(best) / f64::from(QUARTER)));
                }
                wave => tried.extend(wave),
            }
        }
    }

    #[test]
    fn a_tie_or_a_plateau_does_not_hide_a_valley_to_either_side() {
        let plateaus: [fn(f64) -> f64; 2] = [|_| 500.0, |step| 2e3 + step * step % 7.0];
        for (best, plateau) in [(-150.0, plateaus[0]), (150.0, plateaus[0]), (-150.0, plateaus[1])]
        {
            let score = |step: f64| match (step - best).abs() {
                near @ ..20.0 => Some(near),
                _ => Some(plateau(step)),
            };
            assert_eq!(search(true, score).1, Some(best));
        }
    }

    #[test]
    fn of_steps_that_all_converge_the_middle_one_wins() {
        let score = |step: f64| (step <= 20.0).then_some((-60.0 - step).max(0.0));
        assert_eq!([true, false].map(|is_noisy| search(is_noisy, score).1), [Some(-20.0); 2]);
    }

    #[test]
    fn under_noise_the_best_is_found_with_both_neighbours_wherever_it_lies() {
        for best in -300..300 {
            let valley = search(true, |step| Some((step - f64::from(best)).abs())).0;
            let cliff = search(true, |step| (step <= f64::from(best)).then_some(-step)).0;
            for tried in [valley, cliff] {
                assert!(
                    (best - 1..=best + 1).all(|step| tried.contains(&(step * QUARTER))),
                    "{best}"
                );
                assert!(tried.len() <= 28 || !(-24..28).contains(&best), "{best}");
            }
        }
    }

    #[test]
    fn without_noise_it_closes_in_on_the_edge_of_stability() {
        for edge in (0..100).map(|place| 0.173 * f64::from(place)) {
            // The logarithm of a gap falls in proportion to α.
            let score =
                |step: f64| (step <= edge).then_some(AT_REST - ((step - edge) / 4.0).exp2());
            let (tried, best) = search(false, score);
            assert!(score(best.unwrap()).unwrap() <= AT_REST - 0.99 && tried.len() <= 36, "{edge}");
        }
    }

    #[test]
    fn without_noise_it_does_not_stop_in_the_first_valley() {
        for (second, wall) in [(14.0, 14.5), (50.0, 52.0)] {
            let valleys = |step: f64| (100.0 + step.powi(2)).min(99.0 - 20.0 * (step - second));
            let score = |step: f64| (step <= wall).then_some(valleys(step).min(900.0));
            assert!(search(false, score).1.unwrap() > second);
        }
    }

    #[test]
    fn a_search_without_a_best_ends() {
        let rough = |step: f64| Some((step * 1e3).sin());
        for score in [|_| None, |_| Some(1.0), |step: f64| Some(step), rough] {
            assert!(search(true, score).0.len() <= 112 && search(false, score).0.len() <= 152);
        }
    }
}
