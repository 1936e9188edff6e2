//! The rows as a leap reads them, and when it pays.

use std::cmp::Reverse;

use ahb_core::Rows;

use crate::loss::Loss;
use crate::prefetch::{prefetch, prefetch_all};

/// In a batch. Here the two paths were level on one-hot data and on small texts, for 1 to 32 runs.
const MOST_ENTRIES_PER_COLUMN: f64 = 0.5;
/// Past this many columns a grid's passes over them come from memory, and the paths are level later.
/// A lone run's stay in the cache, and it would fill only one lane of a leap.
const MANY_COLUMNS: usize = 1 << 15;
const MOST_ENTRIES_FOR_A_GRID: f64 = 3.0;
const MOST_ENTRIES_FOR_ONE_RUN: f64 = 0.2;
/// Up to this many columns, the vectors of a few runs stay in the cache.
pub const CACHED_COLUMNS: usize = 2048;
/// A window's rows have about this many entries for each column, which all leap at its end.
const ENTRIES_PER_COLUMN: usize = 8;
/// A window has at least this many rows, so that its end is rare where columns are few.
const FEWEST_ROWS: usize = 256;
/// A steady rule logs no motions and no maps, so its windows are this much longer.
const STEADY_STRETCH: usize = 4;
/// Far enough to hide the wait for memory, on rows of a dozen entries too.
const ROWS_AHEAD: usize = 3;

/// The rows of a data set for [`Leaper`](super::Leaper)s, with minibatches of one size.
#[derive(Debug)]
pub struct LeapLayout {
    pub(super) loss: Loss,
    pub(super) batch: usize,
    rows: usize,
    row_length: usize,
    /// Of each column. The frequent come first, so that they share pages of memory. All that no row
    /// has share the last one, since they only shrink, and all alike.
    pub(super) slot_of: Vec<u32>,
    pub(super) slots: usize,
    /// The slot of each entry.
    entries: Vec<u32>,
}

fn frequencies(data: Rows) -> Vec<u32> {
    let mut frequencies = vec![0u32; data.features];
    for &column in data.iter().flat_map(|row| row.columns) {
        frequencies[column as usize] += 1;
    }
    frequencies
}

impl LeapLayout {
    /// Whether batches of this many rows leave so many columns alone that leaping is faster.
    pub fn pays(data: Rows, batch: usize, is_lone: bool) -> bool {
        let entries = batch as f64 * data.nonzeros() as f64 / data.len() as f64;
        let most = match data.features > MANY_COLUMNS {
            true if is_lone => MOST_ENTRIES_FOR_ONE_RUN,
            true => MOST_ENTRIES_FOR_A_GRID,
            false => MOST_ENTRIES_PER_COLUMN,
        };
        entries < most * data.features as f64
    }

    /// For batches of `batch` rows of `data`.
    pub fn new(data: Rows, loss: Loss, batch: usize) -> Self {
        let frequencies = frequencies(data);
        let mut used: Vec<usize> = (0..data.features).filter(|&j| frequencies[j] > 0).collect();
        used.sort_by_key(|&column| Reverse(frequencies[column]));
        let mut slot_of = vec![used.len() as u32; data.features];
        (0..).zip(&used).for_each(|(slot, &column)| slot_of[column] = slot);
        let mut entries = Vec::with_capacity(data.nonzeros());
        for row in data.iter() {
            entries.extend(row.columns.iter().map(|&column| slot_of[column as usize]));
        }

        let row_length = data.nonzeros().div_ceil(data.len()).max(1);
        Self { loss, batch, rows: data.len(), row_length, slot_of, slots: used.len() + 1, entries }
    }

    /// The steps of a window, a power of two.
    pub(super) fn window(&self, is_steady: bool) -> usize {
        // A logged step takes as much memory as a few columns, which limits it on very short rows.
        let rows = (ENTRIES_PER_COLUMN * self.slots / self.row_length).min(self.slots / 4);
        let stretch = if is_steady { STEADY_STRETCH } else { 1 };
        // Reading an average passes over the window's rows. That must cost no more than measuring it,
        // which passes over all rows and all columns.
        let readable = self.rows.max(ENTRIES_PER_COLUMN * self.slot_of.len() / self.row_length);
        let rows = (stretch * rows.max(FEWEST_ROWS)).min(readable.max(FEWEST_ROWS));
        (rows / self.batch).next_power_of_two()
    }

    /// Asks for the entries of a row that is some way into `coming`, and for where a later one's lie.
    #[inline(always)]
    pub(super) fn fetch_ahead(&self, data: Rows, coming: &[usize]) {
        if let Some(&row) = coming.get(2 * ROWS_AHEAD) {
            prefetch(data.offsets, row);
            prefetch(data.labels, row);
        }
        if let Some(&row) = coming.get(ROWS_AHEAD) {
            prefetch_all(self.slots_of(data, row));
            prefetch_all(data.row(row).values);
        }
    }

    /// The slots of a row's entries.
    #[inline(always)]
    pub(super) fn slots_of(&self, data: Rows, row: usize) -> &[u32] {
        &self.entries[data.offsets[row]..data.offsets[row + 1]]
    }
}
