//! `alpha = "search"`: which steps to try next. A step is a number of quarter octaves.
//!
//! The first wave has a step in each octave. Later ones go on past an edge while the best lies on it, or
//! ties with it, and then fill in around the best until both its neighbours have been tried.

use std::collections::BTreeSet;

use crate::Measure;

const OCTAVE: i32 = 4;
/// How many octaves a wave adds past an edge.
const FURTHER: i32 = 8;
/// A search ends at the edge once it spans this many octaves.
const WIDEST: i32 = 96;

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
}

/// What one averaging wants next.
pub fn next_wave(tried: &BTreeSet<i32>, findings: &Findings) -> Vec<i32> {
    let Findings { scores, at_rest } = findings;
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
    let goes_up = tied.contains(&highest);
    if goes_down || goes_up {
        let down = past(lowest, -OCTAVE).filter(|_| goes_down);
        return down.chain(past(highest, OCTAVE).filter(|_| goes_up)).collect();
    }

    // The middle of several ties has nothing to gain from its neighbours.
    let is_on_a_plateau = best != tied[0];
    let is_enclosed = tried.contains(&(best - 1)) && tried.contains(&(best + 1));
    if best == lowest || is_on_a_plateau || is_enclosed {
        return Vec::new();
    }
    let around = best + 1 - OCTAVE..best + OCTAVE;
    around.filter(|step| !tried.contains(step) && (lowest..highest).contains(step)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const AT_REST: f64 = 1e3;

    fn findings(tried: &BTreeSet<i32>, score: impl Fn(i32) -> Option<f64>) -> Findings {
        let scores = tried.iter().filter_map(|&step| Some((step, score(step)?))).collect();
        Findings { scores, at_rest: AT_REST }
    }

    fn search(score: impl Fn(i32) -> Option<f64>) -> BTreeSet<i32> {
        let mut tried = first_wave(false);
        loop {
            match next_wave(&tried, &findings(&tried, &score)) {
                wave if wave.is_empty() => return tried,
                wave => tried.extend(wave),
            }
        }
    }

    #[test]
    fn a_tie_or_a_plateau_does_not_hide_a_valley_to_either_side() {
        let plateaus: [fn(i32) -> f64; 2] = [|_| 500.0, |step| 2e3 + f64::from(step * step % 7)];
        for (best, plateau) in [(-150, plateaus[0]), (150, plateaus[0]), (-150, plateaus[1])] {
            let score = |step: i32| match (step - best).abs() {
                near @ ..20 => Some(f64::from(near)),
                _ => Some(plateau(step)),
            };
            assert!(search(score).contains(&best), "{best}");
        }
    }

    #[test]
    fn of_steps_that_all_converge_the_middle_one_wins() {
        let score = |step: i32| (step <= 20).then_some(f64::from(-60 - step).max(0.0));
        let found = findings(&search(score), score);
        assert_eq!(Measure::best(&found.scores), Some(-20));
    }

    #[test]
    fn the_best_is_found_with_both_neighbours_wherever_it_lies() {
        for best in -300..300 {
            let valley = search(|step| Some(f64::from(step - best).abs()));
            let cliff = search(|step| (step <= best).then_some(-f64::from(step)));
            for tried in [valley, cliff] {
                assert!((best - 1..=best + 1).all(|step| tried.contains(&step)), "{best}");
                assert!(tried.len() <= 28 || !(-24..28).contains(&best), "{best}");
            }
        }
    }

    #[test]
    fn a_search_without_a_best_ends() {
        for score in [|_| None, |_| Some(1.0), |step: i32| Some(f64::from(step))] {
            assert!(search(score).len() <= 112);
        }
    }
}
