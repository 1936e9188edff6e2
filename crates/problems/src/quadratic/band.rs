//! The extreme eigenvalues of a narrow band matrix, in constant memory.
//!
//! `A − σI` has only positive pivots exactly when `σ` is below all eigenvalues. An elimination is
//! one long chain of divisions, so several shifts go through it side by side for the price of one.

use std::array;

use ahb_kernels::vectorised;

pub const MAX_BANDS: usize = 8;
const SHIFTS: usize = 16;
/// Each round divides the interval by 17, and 17¹⁵ > 2⁶¹.
const ROUNDS: usize = 15;

type Lanes = [f64; SHIFTS];

pub fn extremes(bands: &[Vec<f64>]) -> (f64, f64) {
    let (smallest, negated) = rayon::join(|| smallest(bands, 1.0), || smallest(bands, -1.0));
    (smallest, -negated)
}

/// The smallest eigenvalue of `sign·A`.
fn smallest(bands: &[Vec<f64>], sign: f64) -> f64 {
    let largest = |band: &Vec<f64>| band.iter().fold(0.0, |largest, x| x.abs().max(largest));
    let bound = 2.0 * bands.iter().map(largest).sum::<f64>();
    let (mut below, mut above) = (-bound, bound);
    for _ in 0..ROUNDS {
        let stride = (above - below) / (SHIFTS + 1) as f64;
        let shifts: Lanes = array::from_fn(|lane| below + (lane + 1) as f64 * stride);
        let pivots = vectorised(
            #[inline(always)]
            || least_pivots(bands, sign, shifts),
        );
        let count = pivots.iter().take_while(|&&pivot| pivot > 0.0).count();
        below = shifts[..count].last().copied().unwrap_or(below);
        above = shifts.get(count).copied().unwrap_or(above);
    }
    above
}

/// The least pivot of `sign·A − σI`, for each `σ`.
#[inline(always)]
fn least_pivots(bands: &[Vec<f64>], sign: f64, shifts: Lanes) -> Lanes {
    let width = bands.len();
    // What the rows so far have taken from entry (row + i, row + j), for j ≤ i.
    let mut taken = [[[0.0; SHIFTS]; MAX_BANDS]; MAX_BANDS];
    let mut column = [[0.0; SHIFTS]; MAX_BANDS];
    let mut least = [f64::INFINITY; SHIFTS];
    for row in 0..bands[0].len() {
        for i in 0..width {
            let entry = sign * bands[i].get(row).copied().unwrap_or(0.0);
            for lane in 0..SHIFTS {
                column[i][lane] = entry - taken[i][0][lane];
            }
        }
        let mut pivots = column[0];
        for lane in 0..SHIFTS {
            pivots[lane] -= shifts[lane];
            least[lane] = if pivots[lane] < least[lane] { pivots[lane] } else { least[lane] };
        }
        for i in 1..width {
            for j in 1..=i {
                for lane in 0..SHIFTS {
                    let update = column[i][lane] * (column[j][lane] / pivots[lane]);
                    taken[i - 1][j - 1][lane] = taken[i][j][lane] + update;
                }
            }
        }
    }
    least
}
