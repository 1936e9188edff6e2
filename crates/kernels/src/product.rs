//! The product of two dense matrices, in which a row's bits do not depend on the other rows. Each
//! entry is one chain of multiply-adds, in the order of the right factor's rows.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use crate::dispatch::Arch;
use crate::lanes::width::{Batch, Width};
use crate::scratch::Scratch;

/// The left rows whose sums stay in registers together.
const HEIGHT: usize = 4;
/// A cell of each of this many right rows fits the nearest cache.
const DEPTH: usize = 96;
/// With fewer left rows than that, the time goes into reading the right ones, which is fastest for a few in order.
const SHALLOW: usize = 16;

/// Adds `left·right` to `sums`. All lie row after row, and the last two have this many `columns`.
pub fn add_product(left: &[f64], right: &[f64], columns: usize, sums: &mut [f64]) {
    add_product_on(Arch::new(), left, right, columns, sums);
}

pub(crate) fn add_product_on(
    arch: Arch,
    left: &[f64],
    right: &[f64],
    columns: usize,
    sums: &mut [f64],
) {
    let depth = right.len() / columns;
    assert_eq!(left.len() * columns, sums.len() * depth, "a point of another dimension");
    arch.dispatch(Product { left, right, sums, depth, columns });
}

/// Adds to each sum its row's products with `cells`.
#[inline(always)]
pub(crate) fn add_to_cells<W: Width, const R: usize>(
    width: W,
    mut rows: [&[f64]; R],
    cells: &[W::Cell],
    mut sums: [W::Cell; R],
) -> [W::Cell; R] {
    for row in &mut rows {
        *row = &row[..cells.len()];
    }
    for (place, &cell) in cells.iter().enumerate() {
        for r in 0..R {
            sums[r] = width.mul_add(rows[r][place], cell, sums[r]);
        }
    }
    sums
}

struct Product<'a> {
    left: &'a [f64],
    right: &'a [f64],
    sums: &'a mut [f64],
    depth: usize,
    columns: usize,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut scratch = Scratch::take();
        // The registers hold a tile's sums, one cell of the right factor, and one left number.
        let most = ((S::REGISTER_COUNT - 1) / (HEIGHT + 1)).min(5);
        let stride = if self.left.len() < HEIGHT * self.depth { SHALLOW } else { DEPTH };
        let stride = self.depth.div_ceil(self.depth.div_ceil(stride));
        for first in (0..self.depth).step_by(stride) {
            let rows = first..self.depth.min(first + stride);
            let mut column = 0;
            while column < self.columns {
                let rows = rows.clone();
                let vectors = (self.columns - column).div_ceil(S::F64_LANES);
                column += match vectors.div_ceil(vectors.div_ceil(most)) {
                    5 if most >= 5 => self.add_panel::<S, 5>(simd, rows, column, &mut scratch),
                    4 if most >= 4 => self.add_panel::<S, 4>(simd, rows, column, &mut scratch),
                    3 => self.add_panel::<S, 3>(simd, rows, column, &mut scratch),
                    2 => self.add_panel::<S, 2>(simd, rows, column, &mut scratch),
                    _ => self.add_panel::<S, 1>(simd, rows, column, &mut scratch),
                };
            }
        }
    }
}

impl Product<'_> {
    /// For `N` vectors of some right `rows`, from `column` on. Returns how many columns that is.
    #[inline(always)]
    fn add_panel<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        rows: Range<usize>,
        column: usize,
        scratch: &mut Scratch,
    ) -> usize {
        let columns = column..self.columns.min(column + N * S::F64_LANES);
        if self.left.len() == self.depth {
            // One left row would use each cell once, so they are read where they lie.
            let mut sum = load(simd, &self.sums[columns.clone()]);
            for row in rows {
                let cell = load(simd, &self.right[row * self.columns..][columns.clone()]);
                sum = Batch::<S, N>(simd).mul_add(self.left[row], cell, sum);
            }
            store(simd, sum, &mut self.sums[columns.clone()]);
            return columns.len();
        }
        let [cells]: [&mut [[S::f64s; N]]; 1] = scratch.split([rows.len()]);
        for (cell, row) in cells.iter_mut().zip(rows.clone()) {
            *cell = load(simd, &self.right[row * self.columns..][columns.clone()]);
        }
        let count = self.left.len() / self.depth;
        for first in (0..count / HEIGHT).map(|group| group * HEIGHT) {
            self.add_tile::<S, N, HEIGHT>(simd, first, rows.start, columns.clone(), cells);
        }
        for first in count - count % HEIGHT..count {
            self.add_tile::<S, N, 1>(simd, first, rows.start, columns.clone(), cells);
        }
        columns.len()
    }

    /// For `R` left rows from the `first` on, whose numbers from `place` on meet `cells`.
    #[inline(always)]
    fn add_tile<S: Simd, const N: usize, const R: usize>(
        &mut self,
        simd: S,
        first: usize,
        place: usize,
        columns: Range<usize>,
        cells: &[[S::f64s; N]],
    ) {
        let mut rows: [&[f64]; R] = [&[]; R];
        let mut sums = [[simd.splat_f64s(0.0); N]; R];
        for r in 0..R {
            rows[r] = &self.left[(first + r) * self.depth + place..];
            sums[r] = load(simd, &self.sums[(first + r) * self.columns..][columns.clone()]);
        }
        let sums = add_to_cells(Batch::<S, N>(simd), rows, cells, sums);
        for (r, &sum) in sums.iter().enumerate() {
            store(simd, sum, &mut self.sums[(first + r) * self.columns..][columns.clone()]);
        }
    }
}

/// Zeros fill up the last vector.
#[inline(always)]
fn load<S: Simd, const N: usize>(simd: S, numbers: &[f64]) -> [S::f64s; N] {
    let (whole, last) = numbers.split_at((N - 1) * S::F64_LANES);
    let mut cell = [simd.partial_load_f64s(last); N];
    cell[..N - 1].copy_from_slice(S::as_simd_f64s(whole).0);
    cell
}

#[inline(always)]
fn store<S: Simd, const N: usize>(simd: S, cell: [S::f64s; N], numbers: &mut [f64]) {
    let (whole, last) = numbers.split_at_mut((N - 1) * S::F64_LANES);
    S::as_mut_simd_f64s(whole).0.copy_from_slice(&cell[..N - 1]);
    simd.partial_store_f64s(last, cell[N - 1]);
}
