//! The data as the kernel reads it: in blocks of eight rows, over a table of slots.
//!
//! A slot holds one weight of each point in a batch, so it is one SIMD vector. Slot 0 is always
//! zero and pads short rows. Then come the columns that occur, and then sums of earlier slots.

pub mod banded;
pub mod blocks;
mod distinct;
pub mod pairs;
pub mod pattern;
pub mod valued;

use std::cmp::Reverse;
use std::ops::Range;

use ahb_core::Rows;
use rayon::prelude::*;

use self::banded::{Banded, FREQUENT_SLOTS, MAX_CACHED_SLOTS};
use self::blocks::{BLOCK, Index, in_blocks};
use self::distinct::Distinct;
use self::pairs::SymbolRows;
use self::pattern::Pattern;
use self::valued::Valued;
use crate::loss::Loss;

/// From this share of nonzeros on, skipping zeros costs more than it saves.
const DENSE_SHARE: f64 = 0.3;
/// The blocks in a tile of [`Dense`] rows. A slot's sums stay in registers through all of them.
pub const DENSE_TILE: usize = 8;
/// A stripe has at least this many rows and bytes. It stays in the cache for all points of a batch.
const STRIPE_ROWS: usize = 768;
const STRIPE_BYTES: usize = 512 << 10;
const MAX_STRIPES: usize = 128;

/// The distinct rows of a data set, arranged for [`losses`](Self::losses) and
/// [gradients](Self::add_gradients).
#[derive(Debug)]
pub struct Layout {
    pub(crate) loss: Loss,
    pub(crate) features: usize,
    pub(crate) slots: usize,
    /// The most entries that a row has.
    pub(crate) longest_row: usize,
    /// By rising column, so that a point is read in order.
    pub(crate) columns: Vec<ColumnSlot>,
    /// The slots after the columns' each hold the sum of these two.
    pub(crate) pairs: Vec<[u32; 2]>,
    /// Both halves of the [`Tally`](crate::loss::Tally) of each row of each block.
    pub(crate) tallies: [Vec<[f64; BLOCK]>; 2],
    /// For each block, how often each row occurs, if that is the same for all eight.
    pub(crate) common_counts: Vec<Option<f64>>,
    pub(crate) entries: Entries,
    /// Ranges of blocks that threads can sum apart. They depend on the data alone.
    pub(crate) stripes: Vec<Range<usize>>,
}

/// A slot that holds `scale·x[column]`.
#[derive(Debug)]
pub struct ColumnSlot {
    pub column: u32,
    pub slot: u32,
    pub scale: f64,
}

#[derive(Debug)]
pub enum Entries {
    Pattern(Pattern<u16>),
    WidePattern(Pattern<u32>),
    Valued(Valued<u16>, Option<Banded>),
    WideValued(Valued<u32>, Banded),
    Dense(Dense),
}

/// Block after block, its eight rows' values for every column.
#[derive(Debug)]
pub struct Dense {
    pub values: Vec<[f64; BLOCK]>,
    pub columns: usize,
}

impl Layout {
    /// Picks the layout that suits the data.
    pub fn new(data: Rows, loss: Loss) -> Self {
        let rows = &Distinct::merge(data, loss);
        let columns = Columns::survey(rows);
        let is_dense = columns.nonzeros as f64 >= DENSE_SHARE * (rows.len() * columns.used) as f64;
        let (entries, pairs, order) = if is_dense && !columns.is_pattern {
            // Rows of one count share a logarithm.
            let order = sorted(rows, |_| 0);
            (Entries::Dense(Dense::new(rows, &columns, &order)), Vec::new(), order)
        } else if columns.is_pattern {
            pattern(rows, &columns)
        } else {
            valued(rows, &columns)
        };
        let half = |half: usize| {
            in_blocks(&order.iter().map(|&row| rows.tallies[row][half]).collect::<Vec<_>>(), 0.0)
                .collect()
        };
        Self {
            loss: rows.loss,
            features: rows.data.features,
            slots: columns.slots(pairs.len()),
            longest_row: rows.iter().map(|row| row.columns.len()).max().unwrap_or(0),
            columns: columns.column_slots(),
            pairs,
            tallies: [half(0), half(1)],
            common_counts: order.chunks(BLOCK).map(|block| common_count(rows, block)).collect(),
            stripes: stripes(&entries, rows.len().div_ceil(BLOCK)),
            entries,
        }
    }

    #[inline(always)]
    pub(crate) fn tallies_of(&self, block: usize) -> [&[f64]; 2] {
        [&self.tallies[0][block], &self.tallies[1][block]]
    }

    /// A multiple of the lanes of any vector. Data that outgrows the cache is read once for many.
    pub fn batch_size(&self) -> usize {
        match self.entries {
            Entries::Dense(_) if self.stripes.len() >= 8 => 64,
            Entries::Dense(_) => 16,
            _ => 8,
        }
    }
}

/// What one pass over the rows tells of the columns.
struct Columns {
    /// 0 for a column that does not occur.
    slot_of: Vec<u32>,
    last_values: Vec<f64>,
    used: usize,
    nonzeros: usize,
    /// Whether each has a single value.
    is_pattern: bool,
}

impl Columns {
    fn survey(rows: &Distinct) -> Self {
        let mut frequencies = vec![0u32; rows.data.features];
        let (mut last_values, mut is_pattern) = (vec![0.0; frequencies.len()], true);
        for row in rows.iter() {
            for (column, value) in row.entries() {
                let last = std::mem::replace(&mut last_values[column], value);
                is_pattern &= (last == value) | (last == 0.0);
                frequencies[column] += 1;
            }
        }
        // Frequent columns lie together, so that they share cache lines.
        let mut used: Vec<usize> =
            (0..frequencies.len()).filter(|&column| frequencies[column] > 0).collect();
        used.sort_by_key(|&column| Reverse(frequencies[column]));
        if !is_pattern && used.len() >= MAX_CACHED_SLOTS {
            // The rare slots rise with their columns, so that rows and points meet them in order.
            used[FREQUENT_SLOTS - 1..].sort_unstable();
        }
        let mut slot_of = frequencies;
        (1..).zip(&used).for_each(|(slot, &column)| slot_of[column] = slot);
        let nonzeros = rows.iter().map(|row| row.columns.len()).sum();
        Self { slot_of, last_values, used: used.len(), nonzeros, is_pattern }
    }

    fn slots(&self, pairs: usize) -> usize {
        1 + self.used + pairs
    }

    fn column_slots(&self) -> Vec<ColumnSlot> {
        let columns = (0..).zip(&self.slot_of).zip(&self.last_values);
        let slot = |((column, &slot), &value)| ColumnSlot {
            column,
            slot,
            scale: if self.is_pattern { value } else { 1.0 },
        };
        columns.map(slot).filter(|column| column.slot > 0).collect()
    }
}

/// The entries, the pairs, and the order of the rows.
type Arranged = (Entries, Vec<[u32; 2]>, Vec<usize>);

fn pattern(rows: &Distinct, columns: &Columns) -> Arranged {
    let mut symbols = SymbolRows::new(rows.iter(), &columns.slot_of);
    let pairs = pairs::share(&mut symbols, 1 + columns.used, 0.0);
    let order = sort_rows(rows, &mut symbols, |slots| slots.len());
    let slots = columns.slots(pairs.len());
    let entries = if slots <= u16::table_length(slots) {
        Entries::Pattern(Pattern::new(&symbols, slots))
    } else {
        Entries::WidePattern(Pattern::new(&symbols, slots))
    };
    (entries, pairs, order)
}

fn valued(rows: &Distinct, columns: &Columns) -> Arranged {
    let mut symbols = SymbolRows::new(rows.iter(), &columns.slot_of);
    let mut values = rows.iter().map(|row| row.values).collect::<Vec<_>>().concat();
    if columns.used < MAX_CACHED_SLOTS {
        let order = sort_rows(rows, &mut symbols, |slots| slots.len());
        return (Entries::Valued(Valued::new(&symbols, &values), None), Vec::new(), order);
    }
    // Nearly one length in both layouts.
    let frequent = |slots: &[u32]| slots.iter().filter(|&&slot| banded::is_frequent(slot)).count();
    let order = sort_rows(rows, &mut symbols, |slots| (slots.len() / 4, frequent(slots)));
    banded::put_frequent_first(&mut symbols, &mut values);
    let entries = if columns.slots(0) <= u16::table_length(0) {
        Entries::Valued(Valued::new(&symbols, &values), Some(Banded::new(symbols, &values)))
    } else {
        Entries::WideValued(Valued::new(&symbols, &values), Banded::new(symbols, &values))
    };
    (entries, Vec::new(), order)
}

/// Rows of one `length` waste no padding. Returns their order.
fn sort_rows<K: Ord>(
    rows: &Distinct,
    symbols: &mut SymbolRows,
    length: impl Fn(&[u32]) -> K,
) -> Vec<usize> {
    let order = sorted(rows, |row| length(&symbols.symbols[symbols.spans[row].clone()]));
    symbols.spans = order.iter().map(|&row| symbols.spans[row].clone()).collect();
    order
}

/// The rows by `length`, and then by their count.
fn sorted<K: Ord>(rows: &Distinct, length: impl Fn(usize) -> K) -> Vec<usize> {
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by_cached_key(|&row| (length(row), rows.count(row) as u32));
    order
}

fn common_count(rows: &Distinct, block: &[usize]) -> Option<f64> {
    let count = rows.count(block[0]);
    (block.len() == BLOCK && block.iter().all(|&row| rows.count(row) == count)).then_some(count)
}

/// Sparse data is one stripe: its tables are too large to have a copy for each.
fn stripes(entries: &Entries, blocks: usize) -> Vec<Range<usize>> {
    let count = match entries {
        Entries::Dense(dense) => {
            (blocks * BLOCK / STRIPE_ROWS).min(size_of_val(&dense.values[..]) / STRIPE_BYTES)
        }
        _ => 1,
    };
    let length = blocks.div_ceil(count.clamp(1, MAX_STRIPES)).next_multiple_of(DENSE_TILE);
    (0..blocks).step_by(length).map(|first| first..blocks.min(first + length)).collect()
}

impl Dense {
    fn new(rows: &Distinct, columns: &Columns, order: &[usize]) -> Self {
        let used = columns.used;
        let mut values = vec![[0.0; BLOCK]; order.len().div_ceil(BLOCK) * used];
        let blocks = values.par_chunks_mut(used).zip(order.par_chunks(BLOCK));
        blocks.with_min_len(1024).for_each(|(values, block)| {
            for (r, &row) in block.iter().enumerate() {
                for (column, value) in rows.get(row).entries() {
                    values[columns.slot_of[column] as usize - 1][r] = value;
                }
            }
        });
        Self { values, columns: used }
    }

    #[inline(always)]
    pub fn block(&self, block: usize) -> &[[f64; BLOCK]] {
        &self.values[block * self.columns..][..self.columns]
    }
}
