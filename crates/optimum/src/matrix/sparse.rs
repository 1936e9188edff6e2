//! The products for sparse rows. An entry meets the weights of all classes, which lie side by side.

use std::ops::Range;

use ahb_data::Dataset;
use ahb_kernels::{prefetch_all, without_gathers};

use super::Power;
use super::single::{add_row, score};

/// More weights than this outgrow the nearer caches, and are asked for a row ahead.
const CACHED: usize = 100_000;

/// Calls `kernel::<N>(first, ..)` for groups of `N` classes that cover `width`. A group of a
/// constant size stays in registers.
macro_rules! in_groups {
    ($width:expr, $kernel:ident($($argument:expr),*)) => {{
        let mut first = 0;
        while first < $width {
            first += match $width - first {
                32.. => $kernel::<32>(first, $($argument),*),
                20.. => $kernel::<20>(first, $($argument),*),
                16.. => $kernel::<16>(first, $($argument),*),
                8.. => $kernel::<8>(first, $($argument),*),
                4.. => $kernel::<4>(first, $($argument),*),
                3 => $kernel::<3>(first, $($argument),*),
                2 => $kernel::<2>(first, $($argument),*),
                _ => $kernel::<1>(first, $($argument),*),
            };
        }
    }};
}

/// Overwrites `scores`, row after row, with the sums of their `entries` times `weights`, and then
/// `offsets`. `weights` has as many numbers for each column as there are offsets.
pub fn sparse_scores<I: Iterator<Item = (usize, f64)>>(
    entries: impl Fn(usize) -> I,
    weights: &[f64],
    offsets: &[f64],
    scores: &mut [f64],
) {
    let width = offsets.len();
    let ahead = if width > 1 && weights.len() > CACHED { scores.len() / width } else { 0 };
    without_gathers(
        #[inline(always)]
        || {
            for (row, scores) in scores.chunks_exact_mut(width).enumerate() {
                if row + 1 < ahead {
                    entries(row + 1)
                        .for_each(|(column, _)| prefetch_all(&weights[column * width..][..width]));
                }
                in_groups!(width, gather(entries(row), weights, offsets, scores));
            }
        },
    );
}

pub fn times(
    data: &Dataset,
    rows: Range<usize>,
    weights: &[f64],
    offsets: &[f64],
    scores: &mut [f64],
) {
    let view = data.view();
    let &[offset] = offsets else {
        return sparse_scores(|row| view.row(rows.start + row).entries(), weights, offsets, scores);
    };
    without_gathers(
        #[inline(always)]
        || {
            for (result, row) in scores.iter_mut().zip(rows) {
                *result = score(view.row(row), weights) + offset;
            }
        },
    );
}

pub fn add_transposed(
    data: &Dataset,
    rows: Range<usize>,
    power: Power,
    factors: &[f64],
    sums: &mut [f64],
) {
    let width = factors.len() / rows.len();
    let view = data.view();
    let raise = |(column, a): (usize, f64)| (column, if power == Power::First { a } else { a * a });
    without_gathers(
        #[inline(always)]
        || {
            if width == 1 && power == Power::First {
                for (row, &factor) in rows.zip(factors) {
                    add_row(sums, view.row(row), |sum, value| *sum += factor * value);
                }
                return;
            }
            for (row, factors) in rows.zip(factors.chunks_exact(width)) {
                in_groups!(width, scatter(view.row(row).entries().map(raise), factors, sums));
            }
        },
    );
}

#[inline(always)]
fn gather<const N: usize>(
    first: usize,
    entries: impl Iterator<Item = (usize, f64)>,
    weights: &[f64],
    offsets: &[f64],
    scores: &mut [f64],
) -> usize {
    let mut sums = [0.0; N];
    for (column, value) in entries {
        let weights = &weights[column * offsets.len() + first..][..N];
        for class in 0..N {
            sums[class] += value * weights[class];
        }
    }
    let scores = &mut scores[first..][..N];
    let offsets = &offsets[first..][..N];
    for class in 0..N {
        scores[class] = sums[class] + offsets[class];
    }
    N
}

#[inline(always)]
fn scatter<const N: usize>(
    first: usize,
    entries: impl Iterator<Item = (usize, f64)>,
    factors: &[f64],
    sums: &mut [f64],
) -> usize {
    let mut group = [0.0; N];
    group.copy_from_slice(&factors[first..][..N]);
    for (column, value) in entries {
        let sums = &mut sums[column * factors.len() + first..][..N];
        for class in 0..N {
            sums[class] += value * group[class];
        }
    }
    N
}
