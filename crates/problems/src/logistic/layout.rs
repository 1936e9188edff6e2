//! The data as the kernel reads it: in blocks of eight rows, over a table of slots.
//!
//! A slot holds one weight of each point in a batch, so it is one SIMD vector. Slot 0 is always
//! zero and pads short rows. Then come the columns that occur, and then sums of earlier slots.

use std::cmp::Reverse;
use std::ops::Range;

use super::blocks::{BLOCK, Blocks, Index, in_blocks};
use super::pairs::{self, SymbolRows};
use super::rows::Rows;

/// The blocks in a tile of a [`Pattern`]. Their slopes take 128 KiB, and stay in the L2 cache.
pub const TILE: usize = 256;
/// From this share of nonzeros on, skipping zeros costs more than it saves.
const DENSE_SHARE: f64 = 0.3;

#[derive(Debug)]
pub struct Layout {
    pub features: usize,
    pub slots: usize,
    /// Slot `1 + i` holds `scale·x[column]`, for the `i`-th of these.
    pub leaves: Vec<Leaf>,
    /// The slots after the leaves each hold the sum of these two.
    pub pairs: Vec<[u32; 2]>,
    /// How often each row of each block has each label.
    pub positives: Vec<[f64; BLOCK]>,
    pub negatives: Vec<[f64; BLOCK]>,
    /// For each block, how often each row occurs, if that is the same for all eight.
    pub common_counts: Vec<Option<f64>>,
    pub entries: Entries,
}

#[derive(Debug)]
pub struct Leaf {
    pub column: usize,
    pub scale: f64,
}

#[derive(Debug)]
pub enum Entries {
    Pattern(Pattern<u16>),
    WidePattern(Pattern<u32>),
    Valued(Valued<u16>),
    WideValued(Valued<u32>),
    Dense(Dense),
}

/// Each column has a single value, which its leaf carries, so a margin is a sum of slots.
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

#[derive(Debug)]
pub struct Valued<I> {
    pub slots: Blocks<I>,
    pub values: Blocks<f64>,
}

/// Row after row, a value for every slot.
#[derive(Debug)]
pub struct Dense(pub Vec<f64>);

impl Layout {
    pub fn new(rows: &Rows) -> Self {
        let mut frequencies = vec![0u32; rows.features];
        let mut first_values = vec![0.0; rows.features];
        let mut is_pattern = true;
        for (column, value) in rows.iter().flat_map(|row| row.entries()) {
            let first = &mut first_values[column];
            if *first != value {
                is_pattern &= *first == 0.0;
                *first = value;
            }
            frequencies[column] += 1;
        }
        let nonzeros: usize = rows.iter().map(|row| row.columns.len()).sum();

        // Frequent columns lie together, so that they share cache lines.
        let mut used: Vec<usize> =
            (0..rows.features).filter(|&column| frequencies[column] > 0).collect();
        used.sort_by_key(|&column| Reverse(frequencies[column]));
        let mut slot_of = frequencies;
        (1..).zip(&used).for_each(|(slot, &column)| slot_of[column] = slot);
        let mut symbols = SymbolRows {
            spans: Vec::with_capacity(rows.len()),
            symbols: Vec::with_capacity(nonzeros),
        };
        for row in rows.iter() {
            symbols.spans.push(symbols.symbols.len()..symbols.symbols.len() + row.columns.len());
            symbols.symbols.extend(row.columns.iter().map(|&column| slot_of[column as usize]));
        }
        let pairs =
            if is_pattern { pairs::share(&mut symbols, 1 + used.len()) } else { Vec::new() };
        let slots = (1 + used.len() + pairs.len()).next_multiple_of(BLOCK);

        // Rows of one length waste no padding, and rows of one count share a logarithm.
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.sort_by_cached_key(|&row| (symbols.spans[row].len() as u32, rows.count(row) as u32));
        symbols.spans = order.iter().map(|&row| symbols.spans[row].clone()).collect();
        let ordered = |counts: &[f64]| {
            in_blocks(&order.iter().map(|&row| counts[row]).collect::<Vec<_>>(), 0.0).collect()
        };
        let common_count = |members: &[usize]| {
            let count = rows.count(members[0]);
            (members.len() == BLOCK && members.iter().all(|&row| rows.count(row) == count))
                .then_some(count)
        };

        let values = || rows.iter().map(|row| row.values).collect::<Vec<_>>().concat();
        let is_dense = nonzeros as f64 >= DENSE_SHARE * (rows.len() * used.len()) as f64;
        let entries = match (is_pattern, slots <= u16::table_length(slots)) {
            (true, true) => Entries::Pattern(Pattern::new(&symbols, slots)),
            (true, false) => Entries::WidePattern(Pattern::new(&symbols, slots)),
            _ if is_dense => Entries::Dense(Dense::new(&symbols, &values(), slots)),
            (_, true) => Entries::Valued(Valued::new(&symbols, &values())),
            (_, false) => Entries::WideValued(Valued::new(&symbols, &values())),
        };
        let leaf = |&column: &usize| Leaf {
            column,
            scale: if is_pattern { first_values[column] } else { 1.0 },
        };
        Self {
            features: rows.features,
            slots,
            leaves: used.iter().map(leaf).collect(),
            pairs,
            positives: ordered(&rows.positives),
            negatives: ordered(&rows.negatives),
            common_counts: order.chunks(BLOCK).map(common_count).collect(),
            entries,
        }
    }
}

fn slot_blocks<I: Index>(rows: &SymbolRows) -> Blocks<I> {
    let mut blocks = Blocks::new();
    blocks.extend(&rows.spans, |at| I::new(rows.symbols[at]), I::new(0));
    blocks
}

impl<I: Index> Pattern<I> {
    fn new(rows: &SymbolRows, slots: usize) -> Self {
        let mut pattern = Self {
            rows: slot_blocks(rows),
            columns: Blocks::new(),
            targets: Vec::new(),
            tiles: Vec::new(),
        };
        // A counting sort of each tile's entries by slot. `next` is all zeros between tiles.
        let mut next = vec![0usize; slots];
        for spans in rows.spans.chunks(TILE * BLOCK) {
            let entries = || {
                (0..).zip(spans).flat_map(|(row, span)| {
                    rows.symbols[span.clone()].iter().map(move |&slot| (row, slot as usize))
                })
            };
            let mut used = Vec::new();
            entries().for_each(|(_, slot)| {
                used.extend((next[slot] == 0).then_some(slot));
                next[slot] += 1;
            });
            used.sort_unstable_by_key(|&slot| (next[slot], slot));
            let mut end = 0;
            let mut place = |&slot: &usize| {
                let start = end;
                end += std::mem::replace(&mut next[slot], start);
                start..end
            };
            let columns: Vec<Range<usize>> = used.iter().map(&mut place).collect();
            let mut members = vec![0u16; end];
            entries().for_each(|(row, slot)| {
                members[next[slot]] = row;
                next[slot] += 1;
            });
            used.iter().for_each(|&slot| next[slot] = 0);

            let first = pattern.targets.len();
            pattern.columns.extend(&columns, |at| members[at], (TILE * BLOCK) as u16);
            pattern
                .targets
                .extend(in_blocks(&used, 0).map(|slots| slots.map(|slot| I::new(slot as u32))));
            pattern.tiles.push(first..pattern.targets.len());
        }
        pattern
    }
}

impl<I: Index> Valued<I> {
    fn new(rows: &SymbolRows, values: &[f64]) -> Self {
        let mut valued = Self { slots: slot_blocks(rows), values: Blocks::new() };
        valued.values.extend(&rows.spans, |at| values[at], 0.0);
        valued
    }
}

impl Dense {
    fn new(rows: &SymbolRows, values: &[f64], slots: usize) -> Self {
        let mut entries = vec![0.0; rows.spans.len().next_multiple_of(BLOCK) * slots];
        for (row, span) in entries.chunks_exact_mut(slots).zip(&rows.spans) {
            span.clone().for_each(|at| row[rows.symbols[at] as usize] = values[at]);
        }
        Self(entries)
    }
}
