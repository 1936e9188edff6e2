//! The layout of sparse data with real values.

use crate::layout::blocks::{Blocks, Index};
use crate::layout::pairs::SymbolRows;

#[derive(Debug)]
pub struct Valued<I> {
    pub slots: Blocks<I>,
    pub values: Blocks<f64>,
}

impl<I: Index> Valued<I> {
    /// `values` lie as the rows' symbols do.
    pub fn new(rows: &SymbolRows, values: &[f64]) -> Self {
        let mut valued = Self { slots: rows.in_blocks(), values: Blocks::new() };
        valued.values.extend(&rows.spans, |at| values[at], 0.0);
        valued
    }
}
