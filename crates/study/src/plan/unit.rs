//! A unit for the steps of a search, where `L` is not given. It scales with the function and its inputs,
//! so the search tries the same runs in any units.

use ahb_core::norm;
use ahb_methods::Problem;

/// The curvature is measured over the step that changes the gradient by this share.
const CHANGE: f64 = 0.1;
/// That step is bracketed in strides of this factor, from a move of this share of the start.
const STRIDE: f64 = 1e3;
const MAX_STRIDES: usize = 20;
/// Then the bracket is halved this often, which leaves five digits.
const HALVINGS: usize = 20;

/// The curvature along the first gradient, if there is any. It is a lower bound on `L`.
pub fn smoothness_near(problem: &dyn Problem, start: &[f64]) -> Option<f64> {
    let mut first = vec![0.0; start.len()];
    problem.gradient(start, &mut first);
    let slope = Some(norm(&first)).filter(|slope| slope.is_normal())?;
    let is_too_far = |step: f64| {
        let moved: Vec<f64> = start.iter().zip(&first).map(|(x, slope)| x - step * slope).collect();
        let mut change = vec![0.0; start.len()];
        problem.gradient(&moved, &mut change);
        change.iter_mut().zip(&first).for_each(|(change, first)| *change -= first);
        let change = norm(&change);
        change.is_nan() || change > CHANGE * slope
    };

    let size = Some(norm(start)).filter(|&size| size > 0.0).unwrap_or(1.0);
    let guess = size / STRIDE / slope;
    let began_too_far = is_too_far(guess);
    let stride = if began_too_far { STRIDE.recip() } else { STRIDE };
    let mut steps =
        std::iter::successors(Some(guess), |step| Some(step * stride)).skip(1).take(MAX_STRIDES);
    let crossed = steps.find(|&step| is_too_far(step) != began_too_far)?;
    let mut short = crossed.min(crossed / stride);
    let mut ratio = STRIDE;
    for _ in 0..HALVINGS {
        ratio = ratio.sqrt();
        if !is_too_far(short * ratio) {
            short *= ratio;
        }
    }
    Some(CHANGE / short).filter(|smoothness| smoothness.is_normal())
}
