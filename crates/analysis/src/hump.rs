//! The peak of a mode so slow that stepping to it would take too long.
//!
//! Such a mode rises and falls once, or turns so slowly that its first hump is the highest. So its
//! output is sampled at geometrically spaced iterations, and then closed in on.

use crate::leap;
use crate::mode::{Row, length};
use crate::weighting::Weighting;
use crate::{Dynamics, Error, Parameters, Scheme};

const SPACING: f64 = 1.25;

/// The iteration from `first` to `last` with the longest row, and that row.
pub fn highest(
    parameters: Parameters,
    eigenvalue: f64,
    scheme: Scheme,
    [first, last]: [u64; 2],
) -> Result<(u64, Row), Error> {
    let method = Dynamics::HeavyBall(parameters);
    let row_at = |k: u64| {
        Ok::<_, Error>((k, leap::output(method, eigenvalue, &Weighting::new(scheme, k)?).row))
    };
    let higher = |a: (u64, Row), b: (u64, Row)| if length(b.1) > length(a.1) { b } else { a };
    // The average of an alternating mode differs between odd and even iterations.
    let near = |k: u64| Ok::<_, Error>(higher(row_at(k)?, row_at(k + 1)?));

    let (mut best, mut k) = (near(first)?, first);
    while k < last {
        k = ((k as f64 * SPACING) as u64).min(last);
        best = higher(best, near(k)?);
    }
    let mut stride = (best.0 as f64 * (SPACING - 1.0)) as u64;
    while stride > 1 {
        stride = stride.div_ceil(2);
        let centre = best.0;
        best = higher(higher(best, near((centre - stride).max(first))?), near(centre + stride)?);
    }
    Ok((best.0, leap::output(method, eigenvalue, &Weighting::fine(scheme, best.0)?).row))
}
