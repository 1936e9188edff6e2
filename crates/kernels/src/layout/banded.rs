//! A second layout of valued rows, for batches whose table of slots outgrows the cache.
//!
//! Row by row, each rare slot would be a miss. So within a tile of rows their entries go by rising
//! slot: the table is read in order, and the tile's own margins stay in the cache. A lone point's
//! table is small, and is faster row by row. Both ways add in the same order, to the same bits.

use std::ops::Range;

use crate::layout::blocks::BLOCK;
use crate::layout::pairs::SymbolRows;
use crate::layout::valued::Valued;

/// Up to this many slots, a batch's table stays in the L2 cache.
pub const MAX_CACHED_SLOTS: usize = 8192;
/// Of more, this many are still read row by row.
pub const FREQUENT_SLOTS: usize = 4096;
/// The blocks in a tile. Their margins take 512 KiB.
pub const BANDED_TILE: usize = 1024;
/// The slots in a band, which a byte can tell apart.
pub const BAND: usize = 256;

#[derive(Debug)]
pub struct Banded {
    pub frequent: Valued<u16>,
    /// For each tile.
    pub rare: Vec<Bands>,
}

#[derive(Debug)]
pub struct Bands {
    entries: Vec<Entry>,
    /// The first slot of each band that has entries, and their range.
    spans: Vec<(usize, Range<usize>)>,
}

/// Packed, since these come from memory twice for each gradient.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed)]
pub struct Entry {
    pub value: f64,
    /// Within its tile.
    pub row: u16,
    /// Within its band.
    pub slot: u8,
}

pub fn is_frequent(slot: u32) -> bool {
    (slot as usize) < FREQUENT_SLOTS
}

/// Moves each row's frequent entries to its front. Its rare ones keep their order, by rising slot.
pub fn put_frequent_first(rows: &mut SymbolRows, values: &mut [f64]) {
    let mut entries = Vec::new();
    for span in &rows.spans {
        entries.clear();
        entries.extend(span.clone().map(|at| (rows.symbols[at], values[at])));
        entries.sort_by_key(|&(slot, _)| !is_frequent(slot));
        span.clone().zip(&entries).for_each(|(at, &entry)| (rows.symbols[at], values[at]) = entry);
    }
}

impl Banded {
    /// From rows that have their frequent entries first.
    pub fn new(mut rows: SymbolRows, values: &[f64]) -> Self {
        let tiles = rows.spans.chunks(BANDED_TILE * BLOCK);
        let rare = tiles.map(|spans| Bands::new(spans, &rows.symbols, values)).collect();
        for span in &mut rows.spans {
            span.end = span.start + rows.symbols[span.clone()].partition_point(|&s| is_frequent(s));
        }
        Self { frequent: Valued::new(&rows, values), rare }
    }
}

impl Bands {
    fn new(rows: &[Range<usize>], slots: &[u32], values: &[f64]) -> Self {
        // A slot's entries come as they do row by row: by block, by place in the row, by row.
        let mut rare = Vec::new();
        for (row, span) in rows.iter().enumerate() {
            let places = span.clone().filter(|&at| !is_frequent(slots[at]));
            let key =
                |at: usize| (slots[at], (row / BLOCK) as u16, (at - span.start) as u32, row as u16);
            rare.extend(places.map(key));
        }
        rare.sort_unstable();

        let (mut spans, mut end) = (Vec::new(), 0);
        for band in rare.chunk_by(|a, b| a.0 as usize / BAND == b.0 as usize / BAND) {
            spans.push((band[0].0 as usize / BAND * BAND, end..end + band.len()));
            end += band.len();
        }
        let entry = |&(slot, _, place, row): &(u32, u16, u32, u16)| Entry {
            value: values[rows[usize::from(row)].start + place as usize],
            row,
            slot: (slot as usize % BAND) as u8,
        };
        Self { entries: rare.iter().map(entry).collect(), spans }
    }

    /// The first slot and the entries of each band.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[Entry])> {
        self.spans.iter().map(|(first, span)| (*first, &self.entries[span.clone()]))
    }
}
