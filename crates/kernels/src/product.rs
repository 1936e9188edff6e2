//! The product of two dense matrices, in which a row's bits do not depend on the other rows. Each
//! entry is one chain of multiply-adds, in the order of the right factor's rows.

use std::ops::Range;

use bytemuck::Zeroable;
use pulp::{Simd, WithSimd};

use crate::dispatch::Arch;
use crate::lanes::vector::{lanes, lanes_mut};
use crate::lanes::width::{Batch, Width};
use crate::line::copy;
use crate::scratch::Scratch;

/// The left rows whose sums stay in registers together.
const HEIGHT: usize = 4;
/// A cell of each of this many right rows fits the nearest cache.
const DEPTH: usize = 96;
/// With fewer left rows than that, the time goes into reading the right ones, which is fastest for a few in order.
const SHALLOW: usize = 8;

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
        let most = S::REGISTER_COUNT / (2 * HEIGHT);
        let stride = if self.left.len() < HEIGHT * self.depth { SHALLOW } else { DEPTH };
        let stride = self.depth.div_ceil(self.depth.div_ceil(stride));
        for first in (0..self.depth).step_by(stride) {
            let rows = first..self.depth.min(first + stride);
            let mut column = 0;
            while column < self.columns {
                let rows = rows.clone();
                column += match (self.columns - column).div_ceil(S::F64_LANES).min(most) {
                    3.. => self.add_panel(Batch::<S, 4>(simd), rows, column, &mut scratch),
                    2 => self.add_panel(Batch::<S, 2>(simd), rows, column, &mut scratch),
                    _ => self.add_panel(Batch::<S, 1>(simd), rows, column, &mut scratch),
                };
            }
        }
    }
}

impl Product<'_> {
    /// For one cell of some right `rows`, from `column` on. Returns how many columns a cell has.
    #[inline(always)]
    fn add_panel<W: Width>(
        &mut self,
        width: W,
        rows: Range<usize>,
        column: usize,
        scratch: &mut Scratch,
    ) -> usize {
        let length = size_of::<W::Cell>() / size_of::<f64>();
        let columns = column..self.columns.min(column + length);
        let [cells]: [&mut [W::Cell]; 1] = scratch.split([rows.len()]);
        for (cell, row) in cells.iter_mut().zip(rows.clone()) {
            if columns.len() < length {
                *cell = W::Cell::zeroed();
            }
            copy(lanes_mut(cell), &self.right[row * self.columns..][columns.clone()], length);
        }
        let count = self.left.len() / self.depth;
        for first in (0..count / HEIGHT).map(|group| group * HEIGHT) {
            self.add_tile::<W, HEIGHT>(width, first, rows.start, columns.clone(), cells);
        }
        for first in count - count % HEIGHT..count {
            self.add_tile::<W, 1>(width, first, rows.start, columns.clone(), cells);
        }
        length
    }

    /// For `R` left rows from the `first` on, whose numbers from `place` on meet `cells`.
    #[inline(always)]
    fn add_tile<W: Width, const R: usize>(
        &mut self,
        width: W,
        first: usize,
        place: usize,
        columns: Range<usize>,
        cells: &[W::Cell],
    ) {
        let length = size_of::<W::Cell>() / size_of::<f64>();
        let mut rows: [&[f64]; R] = [&[]; R];
        let mut sums = [W::Cell::zeroed(); R];
        for r in 0..R {
            rows[r] = &self.left[(first + r) * self.depth + place..];
            let own = &self.sums[(first + r) * self.columns..][columns.clone()];
            copy(lanes_mut(&mut sums[r]), own, length);
        }
        let sums = add_to_cells(width, rows, cells, sums);
        for (r, sum) in sums.iter().enumerate() {
            copy(&mut self.sums[(first + r) * self.columns..][columns.clone()], lanes(sum), length);
        }
    }
}
