//! Between points that lie one after another and a table with a point in each lane, by shuffles.
//!
//! The points take the lanes in whatever order the CPU finds quickest, and both ways agree on it.

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

use crate::lanes::vector::Vectors;

/// How many columns are shuffled together. The table must have at least as many.
pub const COLUMNS: usize = 4;
const MAX_LANES: usize = 8;

/// The first column of each group. The last group may overlap the one before.
#[inline(always)]
fn groups(features: usize) -> impl Iterator<Item = usize> {
    (0..features.div_ceil(COLUMNS)).map(move |group| (group * COLUMNS).min(features - COLUMNS))
}

/// The points of one vector. Spare lanes repeat the last.
#[inline(always)]
fn lanes(points: &[f64], features: usize) -> [&[f64]; MAX_LANES] {
    let mut lanes = [points; MAX_LANES];
    for (lane, point) in lanes.iter_mut().enumerate() {
        *point = &points[(lane * features).min(points.len() - features)..][..features];
    }
    lanes
}

/// A group of columns, point after point.
#[inline(always)]
fn load<S: Simd>(lanes: &[&[f64]; MAX_LANES], first: usize) -> [S::f64s; COLUMNS] {
    let mut square = [S::f64s::zeroed(); COLUMNS];
    for (piece, point) in cast_slice_mut::<_, [f64; COLUMNS]>(&mut square).iter_mut().zip(lanes) {
        piece.copy_from_slice(&point[first..first + COLUMNS]);
    }
    square
}

/// Fills the table with the points' columns, each group times its `scales`.
#[inline(always)]
pub fn into_lanes<S: Simd, const N: usize>(
    simd: S,
    points: &[f64],
    scales: impl Fn(usize) -> [f64; COLUMNS],
    table: &mut [[S::f64s; N]],
) {
    let features = table.len();
    for (part, points) in (0..N).zip(points.chunks(S::F64_LANES * features)) {
        let lanes = lanes(points, features);
        for first in groups(features) {
            let columns = Vectors::new(simd, simd.deinterleave_shfl_f64s(load::<S>(&lanes, first)));
            let scaled = columns * Vectors::spread(simd, &scales(first));
            for (offset, column) in table[first..first + COLUMNS].iter_mut().enumerate() {
                column[part] = scaled.parts[offset];
            }
        }
    }
}

/// Overwrites `output` with `factor` times the table's points, scaled likewise, plus `l2·points`.
#[inline(always)]
pub fn from_lanes<S: Simd, const N: usize>(
    simd: S,
    (factor, table): (f64, &[[S::f64s; N]]),
    scales: impl Fn(usize) -> [f64; COLUMNS],
    (l2, points): (f64, &[f64]),
    output: &mut [f64],
) {
    let (features, vector) = (table.len(), S::F64_LANES * table.len());
    for ((part, points), output) in (0..N).zip(points.chunks(vector)).zip(output.chunks_mut(vector))
    {
        let lanes = lanes(points, features);
        for first in groups(features) {
            let mut columns = Vectors::spread(simd, &scales(first));
            for (offset, sums) in table[first..first + COLUMNS].iter().enumerate() {
                columns.parts[offset] = simd.mul_f64s(columns.parts[offset], sums[part]);
            }
            let sums = Vectors::new(simd, simd.interleave_shfl_f64s(columns.parts));
            let square = sums * factor + Vectors::new(simd, load::<S>(&lanes, first)) * l2;
            for (lane, piece) in cast_slice::<_, [f64; COLUMNS]>(&square.parts).iter().enumerate() {
                let place = lane * features + first;
                if let Some(point) = output.get_mut(place..place + COLUMNS) {
                    point.copy_from_slice(piece);
                }
            }
        }
    }
}
