//! Rows whose columns each have a single value, as a minibatch reads them: in the file's order,
//! and short enough to fetch in a cache line or two.

use ahb_core::Rows;

use crate::layout::pairs::{self, SymbolRows};
use crate::layout::{ColumnSlot, Entries, Layout};

/// A pair is summed for every batch, so it must be expected in this many of the batch's rows.
const ROWS_PER_PAIR: f64 = 4.0;

/// Each row is a list of slots. The columns are the first slots, and the pairs follow.
#[derive(Debug)]
pub struct OneHot {
    /// The value of each column.
    pub scales: Vec<f64>,
    /// Each holds the sum of two earlier slots.
    pub pairs: Vec<[u16; 2]>,
    pub heads: Vec<Head>,
    pub slots: Vec<u16>,
}

/// A row's label, and its range of the slots.
#[derive(Clone, Copy, Debug)]
pub struct Head {
    pub label: f64,
    pub start: u32,
    pub end: u32,
}

impl OneHot {
    /// For batches of `batch` rows. `None` if the data is of another kind, or too large.
    pub fn new(data: Rows, layout: &Layout, batch: usize) -> Option<Self> {
        let fits = layout.features + pairs::MAX_PAIRS <= 1 << 16 && data.nonzeros() < 1 << 32;
        if !fits || !matches!(layout.entries, Entries::Pattern(_)) {
            return None;
        }
        // Pairing wants the columns by falling frequency, which is how the layout numbers them.
        let (mut scales, mut symbol_of) = (vec![0.0; layout.features], vec![0; layout.features]);
        let mut slot_of = vec![0; 1 + layout.columns.len()];
        for &ColumnSlot { column, slot, scale } in &layout.columns {
            (scales[column as usize], symbol_of[column as usize]) = (scale, slot);
            slot_of[slot as usize] = column as u16;
        }
        let mut rows = SymbolRows::new(data.iter(), &symbol_of);
        let pairs = pairs::share(&mut rows, slot_of.len(), ROWS_PER_PAIR / batch as f64);
        slot_of.extend((0..pairs.len()).map(|pair| (layout.features + pair) as u16));

        let slot = |symbol: u32| slot_of[symbol as usize];
        let (mut heads, mut slots) = (Vec::with_capacity(data.len()), Vec::new());
        for (row, span) in data.iter().zip(rows.spans) {
            let start = slots.len() as u32;
            slots.extend(rows.symbols[span].iter().copied().map(slot));
            heads.push(Head { label: row.label, start, end: slots.len() as u32 });
        }
        let pairs = pairs.iter().map(|pair| pair.map(slot)).collect();
        Some(Self { scales, pairs, heads, slots })
    }
}
