//! What a problem is called.

use ahb_study::RunRow;

use crate::text::{number, scientific, shorten};

/// Enough for a count of rows, as in `L/32561`.
const TYPED_DIGITS: usize = 7;

/// The problem of `run`, with its ℓ2 or else its condition number, and its noise.
pub fn problem_title(run: &RunRow) -> String {
    let title = noiseless_title(run);
    match (run.batch, run.sampling.as_deref(), run.noise) {
        (Some(rows), None | Some("shuffle"), _) => format!("{title}, batch {rows}"),
        (Some(rows), Some(sampling), _) => format!("{title}, batch {rows} ({sampling})"),
        (None, _, Some(noise)) => format!("{title}, noise {}", number(noise)),
        _ => title,
    }
}

fn noiseless_title(run: &RunRow) -> String {
    let name = shorten(&run.problem, 42);
    match run.l2 {
        Some(0.0) => format!("{name}, ℓ2 = 0"),
        Some(l2) => {
            let divisor = (run.smoothness - l2) / l2;
            match as_typed(divisor) {
                Some(divisor) => format!("{name}, ℓ2 = L/{divisor}"),
                None => format!("{name}, ℓ2 = {}", number(l2)),
            }
        }
        None if run.mu > 0.0 => format!("{name}, κ = {}", scientific(run.smoothness / run.mu)),
        None => name,
    }
}

/// The whole number that `divisor` is but for rounding, if a person may have typed it. Any huge
/// number is that near to a whole one, so it must also have few digits.
fn as_typed(divisor: f64) -> Option<f64> {
    let typed: f64 = format!("{:.*e}", TYPED_DIGITS - 1, divisor.round()).parse().ok()?;
    (typed >= 1.0 && (divisor / typed - 1.0).abs() < 1e-12).then_some(typed)
}
