//! `alpha = "search"`: which steps to try next. A step is a number of quarter octaves.
//!
//! The first wave has a step in each octave. Later ones go on past an edge while the best lies on
//! it, and then fill in around the best until both its neighbours have been tried.

use std::collections::{BTreeMap, BTreeSet};

const OCTAVE: i32 = 4;
/// How many octaves a wave adds past an edge.
const FURTHER: i32 = 8;
/// A search ends at the edge once it spans this many octaves.
const WIDEST: i32 = 96;

/// Noise asks for shorter steps.
pub fn first_wave(is_noisy: bool) -> BTreeSet<i32> {
    let lowest = if is_noisy { -12 } else { -7 };
    (lowest..lowest + 16).map(|octave| OCTAVE * octave).collect()
}

/// What one averaging wants next. `scores` has those of the `tried` steps that did not diverge.
pub fn next_wave(tried: &BTreeSet<i32>, scores: &BTreeMap<i32, f64>) -> Vec<i32> {
    let Some((&lowest, &highest)) = tried.first().zip(tried.last()) else { return Vec::new() };
    let further = if highest - lowest < OCTAVE * WIDEST { FURTHER } else { 0 };
    let past = |edge: i32, stride: i32| (1..=further).map(|count| edge + stride * count).collect();
    let Some((&best, score)) = scores.iter().min_by(|a, b| a.1.total_cmp(b.1)) else {
        return past(lowest, -OCTAVE);
    };
    // Steps tie where they are too short to change a digit.
    let ties = scores.values().filter(|&other| other == score).count();
    if best == highest || ties == tried.len() {
        past(highest, OCTAVE)
    } else if best == lowest {
        if ties > 2 { Vec::new() } else { past(lowest, -OCTAVE) }
    } else if tried.contains(&(best - 1)) && tried.contains(&(best + 1)) {
        Vec::new()
    } else {
        (best + 1 - OCTAVE..best + OCTAVE)
            .filter(|step| !tried.contains(step) && (lowest..highest).contains(step))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search(score: impl Fn(i32) -> Option<f64>) -> BTreeSet<i32> {
        let mut tried = first_wave(false);
        loop {
            let scores = tried.iter().filter_map(|&step| Some((step, score(step)?))).collect();
            match next_wave(&tried, &scores) {
                wave if wave.is_empty() => return tried,
                wave => tried.extend(wave),
            }
        }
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
            assert!(search(score).len() <= 104);
        }
    }
}
