//! The rows of a minibatch, for each way to store them.

use ahb_core::Rows;
use bytemuck::Zeroable;

use crate::lanes::transpose::COLUMNS;
use crate::lanes::width::Width;
use crate::layout::blocks::Index;
use crate::minibatch::one_hot::{Head, OneHot};

pub trait Drawn {
    /// Whether it also serves batches that have few of the columns.
    const MAY_BE_WIDE: bool = false;

    /// How long a table for these many slots must be.
    #[inline(always)]
    fn table_length(slots: usize) -> usize {
        slots
    }

    /// What the entries of a group of columns are multiplied by.
    #[inline(always)]
    fn scales(&self, _first: usize) -> [f64; COLUMNS] {
        [1.0; COLUMNS]
    }

    /// The slots after the columns each hold the sum of these two.
    #[inline(always)]
    fn pairs(&self) -> &[[u16; 2]] {
        &[]
    }

    /// What one column's entries are multiplied by.
    #[inline(always)]
    fn scale(&self, _column: usize) -> f64 {
        1.0
    }

    fn label(&self, row: usize) -> f64;

    /// Some bits of a row's first and last entry.
    fn ends(&self, row: usize) -> u32;

    /// Writes the margin of each of `rows`.
    fn margins<W: Width>(
        &self,
        width: W,
        rows: &[usize],
        weights: &[W::Cell],
        margins: &mut [W::Cell],
    );

    /// Adds each of `rows`, times its slope, to `sums`.
    fn spread<W: Width>(&self, width: W, rows: &[usize], slopes: &[W::Cell], sums: &mut [W::Cell]);
}

impl Drawn for Rows<'_> {
    const MAY_BE_WIDE: bool = true;

    #[inline(always)]
    fn label(&self, row: usize) -> f64 {
        self.row(row).label
    }

    #[inline(always)]
    fn ends(&self, row: usize) -> u32 {
        let columns = self.row(row).columns;
        columns.first().unwrap_or(&0) ^ columns.last().unwrap_or(&0)
    }

    #[inline(always)]
    fn margins<W: Width>(
        &self,
        width: W,
        rows: &[usize],
        weights: &[W::Cell],
        margins: &mut [W::Cell],
    ) {
        for (&row, margin) in rows.iter().zip(margins) {
            let mut sum = W::Cell::zeroed();
            for (column, value) in self.row(row).entries() {
                sum = width.mul_add(value, weights[column], sum);
            }
            *margin = sum;
        }
    }

    #[inline(always)]
    fn spread<W: Width>(&self, width: W, rows: &[usize], slopes: &[W::Cell], sums: &mut [W::Cell]) {
        for (&row, &slope) in rows.iter().zip(slopes) {
            for (column, value) in self.row(row).entries() {
                sums[column] = width.mul_add(value, slope, sums[column]);
            }
        }
    }
}

impl OneHot {
    #[inline(always)]
    fn row(&self, row: usize) -> &[u16] {
        let Head { start, end, .. } = self.heads[row];
        &self.slots[start as usize..end as usize]
    }
}

impl Drawn for OneHot {
    #[inline(always)]
    fn table_length(slots: usize) -> usize {
        u16::table_length(slots)
    }

    #[inline(always)]
    fn scales(&self, first: usize) -> [f64; COLUMNS] {
        self.scales[first..first + COLUMNS].as_chunks().0[0]
    }

    #[inline(always)]
    fn scale(&self, column: usize) -> f64 {
        self.scales[column]
    }

    #[inline(always)]
    fn pairs(&self) -> &[[u16; 2]] {
        &self.pairs
    }

    #[inline(always)]
    fn label(&self, row: usize) -> f64 {
        self.heads[row].label
    }

    #[inline(always)]
    fn ends(&self, row: usize) -> u32 {
        let slots = self.row(row);
        u32::from(slots.first().unwrap_or(&0) ^ slots.last().unwrap_or(&0))
    }

    #[inline(always)]
    fn margins<W: Width>(
        &self,
        width: W,
        rows: &[usize],
        weights: &[W::Cell],
        margins: &mut [W::Cell],
    ) {
        let weights = &weights[..u16::table_length(0)];
        for (&row, margin) in rows.iter().zip(margins) {
            let mut sum = W::Cell::zeroed();
            for slot in self.row(row) {
                sum = width.add(sum, weights[slot.get()]);
            }
            *margin = sum;
        }
    }

    #[inline(always)]
    fn spread<W: Width>(&self, width: W, rows: &[usize], slopes: &[W::Cell], sums: &mut [W::Cell]) {
        let sums = &mut sums[..u16::table_length(0)];
        for (&row, &slope) in rows.iter().zip(slopes) {
            for slot in self.row(row) {
                sums[slot.get()] = width.add(sums[slot.get()], slope);
            }
        }
    }
}
