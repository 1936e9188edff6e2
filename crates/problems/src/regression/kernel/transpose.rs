//! Between points that lie one after another and a table with a point in each lane, by shuffles.
//!
//! The points take the lanes in whatever order the CPU finds quickest, and both ways agree on it.

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

/// How many columns are shuffled together. The table must have at least as many.
pub const COLUMNS: usize = 4;

/// The first column of each group. The last group may overlap the one before.
#[inline(always)]
fn groups(features: usize) -> impl Iterator<Item = usize> {
    (0..features.div_ceil(COLUMNS)).map(move |group| (group * COLUMNS).min(features - COLUMNS))
}

/// Spare lanes repeat a point.
#[inline(always)]
pub fn into_lanes<S: Simd, const N: usize>(simd: S, points: &[f64], table: &mut [[S::f64s; N]]) {
    let features = table.len();
    for part in 0..N {
        let mut sources = [&points[..features]; 8];
        for (source, point) in
            sources.iter_mut().zip(points.chunks_exact(features).skip(part * S::F64_LANES))
        {
            *source = point;
        }
        for first in groups(features) {
            let mut square = [S::f64s::zeroed(); COLUMNS];
            for (lane, piece) in
                cast_slice_mut::<_, [f64; COLUMNS]>(&mut square).iter_mut().enumerate()
            {
                piece.copy_from_slice(&sources[lane][first..first + COLUMNS]);
            }
            let columns = simd.deinterleave_shfl_f64s(square);
            for (cell, column) in table[first..first + COLUMNS].iter_mut().zip(columns) {
                cell[part] = column;
            }
        }
    }
}

/// Overwrites `points` with the table's.
#[inline(always)]
pub fn from_lanes<S: Simd, const N: usize>(simd: S, table: &[[S::f64s; N]], points: &mut [f64]) {
    let features = table.len();
    for (part, points) in points.chunks_mut(S::F64_LANES * features).enumerate() {
        for first in groups(features) {
            let mut columns = [S::f64s::zeroed(); COLUMNS];
            for (column, cell) in columns.iter_mut().zip(&table[first..first + COLUMNS]) {
                *column = cell[part];
            }
            let square = simd.interleave_shfl_f64s(columns);
            for (lane, piece) in cast_slice::<_, [f64; COLUMNS]>(&square).iter().enumerate() {
                let place = lane * features + first;
                if let Some(point) = points.get_mut(place..place + COLUMNS) {
                    point.copy_from_slice(piece);
                }
            }
        }
    }
}
