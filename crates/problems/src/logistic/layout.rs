//! The data as the kernel reads it: in blocks of eight rows, over a table of slots.
//!
//! A slot holds one weight of each point in a batch, so it is one SIMD vector. Slot 0 is always
//! zero and pads short rows. Then come the columns that occur, and then sums of earlier slots.

use std::array;
use std::cmp::Reverse;

use super::pairs::{self, SymbolRows};
use super::rows::Rows;

/// The rows of a block are independent chains of arithmetic, which the CPU overlaps.
pub const BLOCK: usize = 8;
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
    pub blocks: Vec<Block>,
    pub entries: Entries,
}

#[derive(Debug)]
pub struct Leaf {
    pub column: usize,
    pub scale: f64,
}

#[derive(Debug)]
pub struct Block {
    pub positives: [f64; BLOCK],
    pub negatives: [f64; BLOCK],
    /// Its part of the [`Entries`].
    pub span: std::ops::Range<usize>,
    /// How often each row occurs, if that is the same for all eight.
    pub common_count: Option<f64>,
}

/// The `k`-th entries of a block's rows lie side by side, except in dense data.
#[derive(Debug)]
pub enum Entries {
    /// Each column has a single value, which its leaf carries: a margin is a sum of slots.
    Pattern(Vec<[u32; BLOCK]>),
    Sparse(Vec<([u32; BLOCK], [f64; BLOCK])>),
    /// Row after row, a value for every slot.
    Dense(Vec<f64>),
}

impl Layout {
    pub fn new(rows: &Rows) -> Self {
        let mut frequencies = vec![0u32; rows.features];
        let mut first_values = vec![0.0; rows.features];
        let mut is_pattern = true;
        for (&column, &value) in rows.columns.iter().zip(&rows.values) {
            let first = &mut first_values[column as usize];
            if *first != value {
                is_pattern &= *first == 0.0;
                *first = value;
            }
            frequencies[column as usize] += 1;
        }

        // Frequent columns lie together, so that they share cache lines.
        let mut used: Vec<usize> =
            (0..rows.features).filter(|&column| frequencies[column] > 0).collect();
        used.sort_by_key(|&column| Reverse(frequencies[column]));
        let mut slot_of = frequencies;
        (1..).zip(&used).for_each(|(slot, &column)| slot_of[column] = slot);
        let mut symbols = SymbolRows {
            spans: rows.offsets.windows(2).map(|ends| ends[0]..ends[1]).collect(),
            symbols: rows.columns.iter().map(|&column| slot_of[column as usize]).collect(),
        };
        let pairs =
            if is_pattern { pairs::share(&mut symbols, 1 + used.len()) } else { Vec::new() };
        let is_dense = !is_pattern
            && rows.values.len() as f64 >= DENSE_SHARE * (rows.len() * used.len()) as f64;

        let leaf = |&column: &usize| Leaf {
            column,
            scale: if is_pattern { first_values[column] } else { 1.0 },
        };
        let mut layout = Self {
            features: rows.features,
            slots: (1 + used.len() + pairs.len()).next_multiple_of(BLOCK),
            leaves: used.iter().map(leaf).collect(),
            pairs,
            blocks: Vec::with_capacity(rows.len().div_ceil(BLOCK)),
            entries: match (is_pattern, is_dense) {
                (true, _) => Entries::Pattern(Vec::new()),
                (_, true) => Entries::Dense(Vec::new()),
                _ => Entries::Sparse(Vec::new()),
            },
        };
        // Rows of one length waste no padding, and rows of one count share a logarithm.
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.sort_by_cached_key(|&row| (symbols.spans[row].len() as u32, rows.count(row) as u32));
        order.chunks(BLOCK).for_each(|members| layout.push_block(rows, &symbols, members));
        layout
    }

    fn push_block(&mut self, rows: &Rows, symbols: &SymbolRows, members: &[usize]) {
        let spans: [_; BLOCK] =
            array::from_fn(|r| members.get(r).map_or(0..0, |&row| symbols.spans[row].clone()));
        let longest = spans.iter().map(|span| span.len()).max().unwrap_or(0);
        let slots_at =
            |k| array::from_fn(|r| spans[r].clone().nth(k).map_or(0, |at| symbols.symbols[at]));
        let values_at =
            |k| array::from_fn(|r| spans[r].clone().nth(k).map_or(0.0, |at| rows.values[at]));

        let start = self.blocks.last().map_or(0, |block| block.span.end);
        let end = match &mut self.entries {
            Entries::Pattern(entries) => {
                entries.extend((0..longest).map(slots_at));
                entries.len()
            }
            Entries::Sparse(entries) => {
                entries.extend((0..longest).map(|k| (slots_at(k), values_at(k))));
                entries.len()
            }
            Entries::Dense(entries) => {
                entries.resize(start + BLOCK * self.slots, 0.0);
                for (row, span) in entries[start..].chunks_exact_mut(self.slots).zip(&spans) {
                    span.clone().for_each(|at| row[symbols.symbols[at] as usize] = rows.values[at]);
                }
                entries.len()
            }
        };

        let gather =
            |counts: &[f64]| array::from_fn(|r| members.get(r).map_or(0.0, |&row| counts[row]));
        let (positives, negatives): ([f64; BLOCK], [f64; BLOCK]) =
            (gather(&rows.positives), gather(&rows.negatives));
        let count = rows.count(members[0]);
        let common_count =
            (0..BLOCK).all(|r| positives[r] + negatives[r] == count).then_some(count);
        self.blocks.push(Block { positives, negatives, span: start..end, common_count });
    }
}
