//! The layouts of sparse data with real values.

use std::ops::Range;

use super::blocks::{BLOCK, Blocks};
use super::pairs::SymbolRows;

/// Up to this many slots, a batch's table stays in the L2 cache.
pub const MAX_CACHED_SLOTS: usize = 8192;
/// Of more, this many are still read row by row.
pub const FREQUENT_SLOTS: usize = 4096;
/// The blocks in a tile of [`Wide`] rows. Their margins take 512 KiB.
pub const WIDE_TILE: usize = 1024;

#[derive(Debug)]
pub struct Valued {
    pub slots: Blocks<u16>,
    pub values: Blocks<f64>,
}

impl Valued {
    /// `values` lie as the rows' symbols do.
    pub fn new(rows: &SymbolRows, values: &[f64]) -> Self {
        let mut valued = Self { slots: rows.in_blocks(), values: Blocks::new() };
        valued.values.extend(&rows.spans, |at| values[at], 0.0);
        valued
    }
}

/// Rows over more slots than the cache holds.
///
/// Row by row, each rare slot would be a miss. So within a tile their entries go by rising slot:
/// the table is read in order, and only the tile's own margins at random.
#[derive(Debug)]
pub struct Wide {
    pub frequent: Valued,
    /// For each tile.
    pub rare: Vec<Vec<Entry>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub slot: u32,
    /// Within its tile.
    pub row: u16,
    pub value: f64,
}

impl Wide {
    /// Drops the rare slots from `rows`.
    pub fn new(rows: &mut SymbolRows, values: &mut [f64]) -> Self {
        let SymbolRows { spans, symbols } = rows;
        let tiles = spans.chunks_mut(WIDE_TILE * BLOCK);
        let rare = tiles.map(|spans| take_rare(spans, symbols, values)).collect();
        Self { frequent: Valued::new(rows, values), rare }
    }
}

pub fn is_frequent(slot: u32) -> bool {
    (slot as usize) < FREQUENT_SLOTS
}

fn take_rare(spans: &mut [Range<usize>], slots: &mut [u32], values: &mut [f64]) -> Vec<Entry> {
    let mut rare = Vec::new();
    for (row, span) in (0..).zip(spans) {
        let mut kept = span.start;
        for at in span.clone() {
            let (slot, value) = (slots[at], values[at]);
            if is_frequent(slot) {
                (slots[kept], values[kept], kept) = (slot, value, kept + 1);
            } else {
                rare.push(Entry { slot, row, value });
            }
        }
        span.end = kept;
    }
    rare.sort_unstable_by_key(|entry| (entry.slot, entry.row));
    rare.shrink_to_fit();
    rare
}
