//! The multinomial loss of rows that are dense enough to be written out, for many points.
//!
//! Here the *rows* fill the lanes, so one run is as well served as many, and the classes of a row
//! never meet within a vector. Both products are [`add_product`](crate::add_product).

use ahb_core::{Exact, Rows};
use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use crate::dispatch::Arch;
use crate::lanes::math;
use crate::lanes::vector::Vectors;
use crate::layout::blocks::BLOCK;
use crate::prefetch::prefetch_all;
use crate::product::add_product_on;
use crate::scratch::Scratch;

/// The rows that are written out together.
const TILE: usize = 64;
/// From this share of nonzeros on, multiplying the zeros costs less than skipping them.
const DENSE_SHARE: f64 = 0.06;
/// A class is never further than this under the likeliest, which keeps products clear of slow subnormal numbers.
const LEAST_SCORE: f64 = -300.0;
const ROWS_AHEAD: usize = 4;

/// Rows, and the class of each. A point has a vector of weights for each class, one after another.
#[derive(Clone, Copy)]
pub struct Classes<'a> {
    data: Rows<'a>,
    codes: &'a [u32],
    count: usize,
    pub(crate) arch: Arch,
}

enum Wanted<'a> {
    Losses(&'a mut [Exact]),
    /// Times this factor.
    Gradients(f64, &'a mut [f64]),
}

impl<'a> Classes<'a> {
    /// With `codes` under `count`. `None` if the rows are too sparse.
    pub fn new(data: Rows<'a>, codes: &'a [u32], count: usize) -> Option<Self> {
        let is_dense = data.nonzeros() as f64 >= DENSE_SHARE * (data.len() * data.features) as f64;
        is_dense.then(|| Self { data, codes, count, arch: Arch::new() })
    }

    /// Adds the losses of `rows` to that of each of `points`.
    pub fn add_losses(&self, rows: &[usize], points: &[f64], losses: &mut [Exact]) {
        self.pass(rows, points, Wanted::Losses(losses));
    }

    /// Adds `factor` times their gradients.
    pub fn add_gradients(&self, rows: &[usize], points: &[f64], factor: f64, sums: &mut [f64]) {
        self.pass(rows, points, Wanted::Gradients(factor, sums));
    }

    fn pass(&self, rows: &[usize], points: &[f64], mut wanted: Wanted) {
        let features = self.data.features;
        let vectors = points.len() / features;
        let mut scratch = Scratch::take();
        for tile in rows.chunks(TILE).filter(|_| vectors > 0) {
            let length = tile.len().next_multiple_of(BLOCK);
            let [scores, is_own, across, along]: [&mut [f64]; 4] = scratch
                .split([vectors, self.count, features, features].map(|lines| lines * length));
            self.write_out(tile, along, is_own);
            transpose(along, features, across);
            scores.fill(0.0);
            add_product_on(self.arch, points, across, length, scores);
            self.arch.dispatch(Softmax {
                scores,
                is_own,
                length,
                rows: tile.len(),
                wanted: &mut wanted,
            });
            if let Wanted::Gradients(_, sums) = &mut wanted {
                add_product_on(self.arch, scores, along, features, sums);
            }
        }
    }

    /// The rows with their zeros, and for each class a 1 at the rows that have it. Rows of zeros pad both.
    fn write_out(&self, tile: &[usize], along: &mut [f64], is_own: &mut [f64]) {
        let (features, length) = (self.data.features, is_own.len() / self.count);
        is_own.fill(0.0);
        along[tile.len() * features..].fill(0.0);
        for (place, (&row, dense)) in tile.iter().zip(along.chunks_exact_mut(features)).enumerate()
        {
            if let Some(&later) = tile.get(place + ROWS_AHEAD) {
                prefetch_all(self.data.row(later).values);
            }
            is_own[self.codes[row] as usize * length + place] = 1.0;
            self.data.row(row).write_out(dense);
        }
    }
}

/// Eight rows at a time, so that a cache line is written whole.
fn transpose(along: &[f64], features: usize, across: &mut [f64]) {
    let length = along.len() / features;
    for (block, rows) in along.chunks_exact(BLOCK * features).enumerate() {
        let rows: [&[f64]; BLOCK] = std::array::from_fn(|r| &rows[r * features..][..features]);
        for (column, line) in (0..features).zip(across.chunks_exact_mut(length)) {
            line.as_chunks_mut().0[block] = rows.map(|row| row[column]);
        }
    }
}

/// Turns a tile's scores into its losses, or overwrites them with their slopes.
struct Softmax<'a, 'b> {
    /// For each point and class, `length` numbers.
    scores: &'a mut [f64],
    is_own: &'a [f64],
    length: usize,
    /// How many of those are no padding.
    rows: usize,
    wanted: &'a mut Wanted<'b>,
}

impl WithSimd for Softmax<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.length / S::F64_LANES % 4 {
            0 => self.in_cells::<S, 4>(simd),
            _ => self.in_cells::<S, 1>(simd),
        }
    }
}

impl Softmax<'_, '_> {
    #[inline(always)]
    fn in_cells<S: Simd, const N: usize>(self, simd: S) {
        let stride = self.length / (N * S::F64_LANES);
        let is_own: &[[S::f64s; N]] = cast_slice(self.is_own);
        let scores: &mut [[S::f64s; N]] = cast_slice_mut(self.scores);
        let mut losses = [0.0; TILE];
        for (point, scores) in scores.chunks_exact_mut(is_own.len()).enumerate() {
            for first in 0..stride {
                let cells =
                    Cells { simd, scores: &mut scores[first..], is_own: &is_own[first..], stride };
                match *self.wanted {
                    Wanted::Gradients(factor, _) => cells.find_slopes(factor),
                    Wanted::Losses(_) => cast_slice_mut(&mut losses)[first] = cells.losses().parts,
                }
            }
            if let Wanted::Losses(totals) = self.wanted {
                totals[point].add(sum_in_pairs(&mut losses, self.rows));
            }
        }
    }
}

/// Of the first `count`, in an order that no width of vector changes.
#[inline(always)]
fn sum_in_pairs(numbers: &mut [f64; TILE], count: usize) -> f64 {
    numbers[count..].fill(0.0);
    let mut half = TILE / 2;
    while half > 0 {
        for place in 0..half {
            numbers[place] += numbers[place + half];
        }
        half /= 2;
    }
    numbers[0]
}

/// One cell of rows, for one point. Its classes lie `stride` apart.
struct Cells<'a, S: Simd, const N: usize> {
    simd: S,
    scores: &'a mut [[S::f64s; N]],
    is_own: &'a [[S::f64s; N]],
    stride: usize,
}

impl<S: Simd, const N: usize> Cells<'_, S, N> {
    #[inline(always)]
    fn classes(&self) -> impl Iterator<Item = usize> + use<S, N> {
        (0..self.scores.len()).step_by(self.stride)
    }

    /// A class's scores, and its 1 or 0 for each row.
    #[inline(always)]
    fn at(&self, class: usize) -> [Vectors<S, N>; 2] {
        [Vectors::new(self.simd, self.scores[class]), Vectors::new(self.simd, self.is_own[class])]
    }

    /// The largest score, and a zero that is not a number unless all scores are finite.
    #[inline(always)]
    fn top(&self) -> [Vectors<S, N>; 2] {
        let [mut top, _] = self.at(0);
        let mut zero = top.splat(0.0);
        for class in self.classes() {
            let [score, _] = self.at(class);
            top = top.max(score);
            zero = score.mul_add(score.splat(0.0), zero);
        }
        [top, zero]
    }

    /// `p` for the other classes, and minus their sum for the row's own, where `p − 1` would cancel.
    #[inline(always)]
    fn find_slopes(self, factor: f64) {
        let [top, zero] = self.top();
        let (mut total, mut others) = (zero, zero);
        for class in self.classes() {
            let [score, is_own] = self.at(class);
            let odds = math::exp((score - top).at_least(LEAST_SCORE));
            let if_other = is_own.mul_sub_from(odds, odds);
            (total, others) = (total + odds, others + if_other);
            self.scores[class] = if_other.parts;
        }
        let share = total.splat(factor) / total;
        for class in self.classes() {
            let [odds, is_own] = self.at(class);
            self.scores[class] = (is_own.mul_sub_from(others, odds) * share).parts;
        }
    }

    /// `top − own + ln(1 + rest)`, where `rest` is all odds less 1. It keeps the digits of a tiny loss.
    #[inline(always)]
    fn losses(self) -> Vectors<S, N> {
        let [top, zero] = self.top();
        let (mut others, mut own_odds, mut own_score) = (zero, zero, zero);
        for class in self.classes() {
            let [score, is_own] = self.at(class);
            let odds = math::exp(score - top);
            others = others + is_own.mul_sub_from(odds, odds);
            own_odds = is_own.mul_add(odds, own_odds);
            own_score = is_own.mul_add(score, own_score);
        }
        (top - own_score) + math::ln_1p(others + (own_odds - 1.0))
    }
}
