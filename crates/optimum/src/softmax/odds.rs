//! The probabilities of the classes, from their scores.

use std::hint::select_unpredictable;

use ahb_kernels::{exponentials, vectorised};

/// While fitting, a class this far under the likeliest has no probability at all. Products of two
/// probabilities then stay clear of subnormal numbers, which are slow.
const NEGLIGIBLE_SCORE: f64 = -300.0;
/// The kernel's exponential is right from here on.
const LEAST_SCORE: f64 = -680.0;
/// So many numbers are worked on at once, within the first cache.
const BATCH: usize = 1024;

/// One row's probabilities `p`, but with `p − 1` for its likeliest class.
///
/// That keeps the digits of `1 − p` where `p` is nearly 1, and the sign tells which class it is.
#[derive(Clone, Copy)]
pub struct Odds<'a>(pub &'a [f64]);

impl Odds<'_> {
    /// Overwrites rows of `classes` scores with their odds.
    pub fn from_scores(scores: &mut [f64], classes: usize) {
        normalise(scores, classes, NEGLIGIBLE_SCORE, |others, share| -(others * share));
    }

    /// The likeliest class.
    #[inline(always)]
    pub fn top(self) -> usize {
        // A search would stop at a place that the CPU cannot foresee.
        (0..).zip(self.0).map(|(class, odd)| if odd.is_sign_negative() { class } else { 0 }).sum()
    }

    /// `p`, from one of the odds.
    #[inline(always)]
    pub fn probability(odd: f64) -> f64 {
        if odd.is_sign_negative() { 1.0 + odd } else { odd }
    }

    /// `1 − p`, from one of the odds.
    pub fn complement(odd: f64) -> f64 {
        if odd.is_sign_negative() { -odd } else { 1.0 - odd }
    }

    /// `p·(1 − p)`, from one of the odds.
    #[inline(always)]
    pub fn curvature(odd: f64) -> f64 {
        odd.abs() * (1.0 - odd.abs())
    }

    /// `−ln p` of the class `label`.
    pub fn loss(self, scores: &[f64], label: usize) -> f64 {
        let top = self.top();
        (scores[top] - scores[label]) - self.0[top].ln_1p()
    }

    /// Writes `weight` times the loss's gradient in the scores, which is `p` less 1 at `label`.
    #[inline(always)]
    pub fn slopes(self, label: usize, weight: f64, slopes: &mut [f64]) {
        slopes.iter_mut().zip(self.0).for_each(|(slope, odd)| *slope = weight * odd);
        let if_wrong = select_unpredictable(self.0[label].is_sign_positive(), weight, 0.0);
        slopes[self.top()] += if_wrong;
        slopes[label] -= if_wrong;
    }

    /// The mean of `changes` less the likeliest class's, and their variance, under `p`.
    #[inline(always)]
    pub fn moments(self, top: usize, changes: &[f64]) -> [f64; 2] {
        let mut mean = 0.0;
        let mut square = 0.0;
        for (odd, change) in self.0.iter().zip(changes) {
            let change = change - changes[top];
            mean += odd * change;
            square += odd * change * change;
        }
        [mean, (square - mean * mean).max(0.0)]
    }
}

/// −ln of the probability of the class `own`, from the classes' scores, or from the margin of two.
/// The probability itself may round to 0.
pub fn log_loss(scores: &[f64], own: usize) -> f64 {
    if let [margin] = *scores {
        return log_loss(&[0.0, margin], own);
    }
    let top = (0..scores.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(own);
    let others = (0..scores.len()).filter(|&class| class != top);
    let odds: f64 = others.map(|class| (scores[class] - scores[top]).exp()).sum();
    scores[top] - scores[own] + odds.ln_1p()
}

/// Overwrites rows of `classes` scores with their probabilities.
pub fn probabilities(scores: &mut [f64], classes: usize) {
    normalise(scores, classes, LEAST_SCORE, |_, share| share);
}

/// Runs `work` vectorised. For the fewest `classes` it is compiled apart, with no loops over them.
#[inline(always)]
pub fn unrolled<T>(classes: usize, mut work: impl FnMut(usize) -> T) -> T {
    vectorised(
        #[inline(always)]
        || match classes {
            2 => work(2),
            3 => work(3),
            _ => work(classes),
        },
    )
}

/// `of_top` is given the sum of the other classes' exponentials, and the top's probability.
#[inline(always)]
fn normalise(scores: &mut [f64], classes: usize, least: f64, of_top: impl Fn(f64, f64) -> f64) {
    let rows = (BATCH / classes).max(1);
    let mut tops = [0; BATCH];
    // Twice, since the kernel may round the other way.
    let nothing = 2.0 * least.exp();
    for scores in scores.chunks_mut(rows * classes) {
        unrolled(
            classes,
            #[inline(always)]
            |classes| {
                for (scores, top) in scores.chunks_exact_mut(classes).zip(&mut tops) {
                    let mut largest = scores[0];
                    *top = 0;
                    for (class, &score) in scores.iter().enumerate() {
                        *top = select_unpredictable(score > largest, class, *top);
                        largest = if score > largest { score } else { largest };
                    }
                    scores.iter_mut().for_each(|score| *score -= largest);
                    scores[*top] = least;
                }
                exponentials(scores);
                scores.iter_mut().for_each(|odd| *odd = if *odd >= nothing { *odd } else { 0.0 });
                for (odds, &top) in scores.chunks_exact_mut(classes).zip(&tops) {
                    let others: f64 = odds.iter().sum();
                    let share = (1.0 + others).recip();
                    odds.iter_mut().for_each(|odd| *odd *= share);
                    odds[top] = of_top(others, share);
                }
            },
        );
    }
}
