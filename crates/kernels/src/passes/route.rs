//! From the table of slots to the slopes of the rows' losses.

use crate::lanes::width::Width;
use crate::layout::Layout;
use crate::layout::blocks::BLOCK;
use crate::passes::products::Products;
use crate::slots;

/// A way from the weights to the slopes of the rows' losses.
pub trait Route<W: Width, P> {
    /// Completes a table that holds the columns.
    fn prepare(&self, layout: &Layout, table: &mut [W::Cell]);

    /// What the rows from the block `first` on make of the table.
    fn evaluate(&self, rows: &P, first: usize, table: &[W::Cell], cells: &mut [[W::Cell; BLOCK]]);

    /// Turns that into their slopes.
    fn slopes(&self, layout: &Layout, block: usize, cells: &mut [W::Cell; BLOCK]);
}

/// Through the margins, which suits any data and any point.
pub struct Margins<W>(pub W);

impl<W: Width, P: Products> Route<W, P> for Margins<W> {
    #[inline(always)]
    fn prepare(&self, layout: &Layout, table: &mut [W::Cell]) {
        slots::add_pairs(self.0, &layout.pairs, &mut table[..layout.slots]);
    }

    #[inline(always)]
    fn evaluate(&self, rows: &P, first: usize, table: &[W::Cell], cells: &mut [[W::Cell; BLOCK]]) {
        rows.margins(self.0, first, table, cells);
    }

    #[inline(always)]
    fn slopes(&self, layout: &Layout, block: usize, cells: &mut [W::Cell; BLOCK]) {
        self.0.slopes(layout.loss, cells, layout.tallies_of(block));
    }
}
