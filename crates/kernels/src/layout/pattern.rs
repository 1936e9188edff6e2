//! The layout of data in which each column has a single value, as one-hot data has.

use std::ops::Range;

use crate::layout::blocks::{BLOCK, Blocks, Index, in_blocks};
use crate::layout::pairs::SymbolRows;

/// The blocks in a tile. Their slopes take 128 KiB, and stay in the L2 cache.
pub const TILE: usize = 256;

/// The columns carry the values, so a margin is a sum of slots.
///
/// The transpose is stored too, a tile of rows at a time. The gradient is then a sum of slopes
/// for each slot, and adding in registers is faster than adding into memory.
#[derive(Debug)]
pub struct Pattern<I> {
    pub rows: Blocks<I>,
    /// For each slot that a tile uses, which of the tile's rows have it.
    pub columns: Blocks<u16>,
    /// The slots of each block of `columns`.
    pub targets: Vec<[I; BLOCK]>,
    /// Each tile's blocks of `columns`.
    pub tiles: Vec<Range<usize>>,
}

impl<I: Index> Pattern<I> {
    pub fn new(rows: &SymbolRows, slots: usize) -> Self {
        let mut pattern = Self {
            rows: rows.in_blocks(),
            columns: Blocks::new(),
            targets: Vec::new(),
            tiles: Vec::new(),
        };
        let mut counters = vec![0; slots];
        for spans in rows.spans.chunks(TILE * BLOCK) {
            let Transposed { slots, columns, members } =
                transpose(spans, &rows.symbols, &mut counters);
            let first = pattern.targets.len();
            pattern.columns.extend(&columns, |at| members[at], (TILE * BLOCK) as u16);
            pattern.targets.extend(in_blocks(&slots, 0).map(|slots| slots.map(I::new)));
            pattern.tiles.push(first..pattern.targets.len());
        }
        pattern
    }
}

/// The slots that a tile uses, by rising length, each with its range of the `members`, its rows.
struct Transposed {
    slots: Vec<u32>,
    columns: Vec<Range<usize>>,
    members: Vec<u16>,
}

/// A counting sort of a tile's entries by slot. `counters` are all zero before and after.
fn transpose(spans: &[Range<usize>], symbols: &[u32], counters: &mut [usize]) -> Transposed {
    let entries = || {
        (0..)
            .zip(spans)
            .flat_map(|(row, span)| symbols[span.clone()].iter().map(move |&slot| (row, slot)))
    };
    let mut slots = Vec::new();
    entries().for_each(|(_, slot)| {
        slots.extend((counters[slot as usize] == 0).then_some(slot));
        counters[slot as usize] += 1;
    });
    slots.sort_unstable_by_key(|&slot| (counters[slot as usize], slot));

    let (mut columns, mut end) = (Vec::with_capacity(slots.len()), 0);
    for &slot in &slots {
        let length = std::mem::replace(&mut counters[slot as usize], end);
        columns.push(end..end + length);
        end += length;
    }
    let mut members = vec![0; end];
    entries().for_each(|(row, slot)| {
        members[counters[slot as usize]] = row;
        counters[slot as usize] += 1;
    });
    slots.iter().for_each(|&slot| counters[slot as usize] = 0);
    Transposed { slots, columns, members }
}
