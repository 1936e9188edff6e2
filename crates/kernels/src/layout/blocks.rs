//! Sparse rows in blocks of eight, whose `k`-th entries lie side by side.

use std::array;
use std::ops::Range;

/// The rows of a block are independent chains of arithmetic, which the CPU overlaps.
pub const BLOCK: usize = 8;

/// An index into a table.
pub trait Index: Copy {
    fn new(index: u32) -> Self;
    fn get(self) -> usize;
    /// How long a table with `used` cells must be.
    fn table_length(used: usize) -> usize;
}

impl Index for u16 {
    fn new(index: u32) -> Self {
        index as u16
    }

    #[inline(always)]
    fn get(self) -> usize {
        self.into()
    }

    /// No index can pass such a table's end, so the compiler drops the bounds checks.
    #[inline(always)]
    fn table_length(_used: usize) -> usize {
        1 << 16
    }
}

impl Index for u32 {
    fn new(index: u32) -> Self {
        index
    }

    #[inline(always)]
    fn get(self) -> usize {
        self as usize
    }

    #[inline(always)]
    fn table_length(used: usize) -> usize {
        used
    }
}

#[derive(Debug)]
pub struct Blocks<T> {
    entries: Vec<[T; BLOCK]>,
    offsets: Vec<usize>,
}

impl<T: Copy> Blocks<T> {
    pub fn new() -> Self {
        Self { entries: Vec::new(), offsets: vec![0] }
    }

    /// Appends rows, each a range of arguments for `entry`. Short rows are filled with `padding`,
    /// so give them in order of length.
    pub fn extend(&mut self, rows: &[Range<usize>], entry: impl Fn(usize) -> T, padding: T) {
        for rows in rows.chunks(BLOCK) {
            let start = self.entries.len();
            self.entries
                .resize(start + rows.iter().map(Range::len).max().unwrap_or(0), [padding; BLOCK]);
            for (r, row) in rows.iter().enumerate() {
                self.entries[start..]
                    .iter_mut()
                    .zip(row.clone())
                    .for_each(|(entries, at)| entries[r] = entry(at));
            }
            self.offsets.push(self.entries.len());
        }
    }

    #[inline(always)]
    pub fn block(&self, index: usize) -> &[[T; BLOCK]] {
        &self.entries[self.offsets[index]..self.offsets[index + 1]]
    }
}

/// `items` in blocks, the last filled with `padding`.
pub fn in_blocks<T: Copy>(items: &[T], padding: T) -> impl Iterator<Item = [T; BLOCK]> {
    items
        .chunks(BLOCK)
        .map(move |items| array::from_fn(|r| items.get(r).copied().unwrap_or(padding)))
}
