//! Finds the sums that many rows share, so that the kernel computes each once.
//!
//! The pair of symbols that occurs in most rows becomes a new symbol, again and again (Re-Pair,
//! on sets). Pairs of pairs grow into the frequent groups of one-hot data. The pairs are chosen
//! on a sample of the rows, and a set of rows is a set of bits, so this takes milliseconds.

use std::collections::BinaryHeap;
use std::ops::Range;

use ahb_core::Row;

use crate::dispatch::vectorised;
use crate::layout::blocks::{Blocks, Index};

/// Only this many of the most frequent symbols are paired.
const MAX_CANDIDATES: usize = 512;
/// Each pair takes a cache line in the kernel; more of them slow the loads as much as they save.
pub const MAX_PAIRS: usize = 512;
/// The sample has up to 64 times this many rows.
const SAMPLE_WORDS: usize = 32;
/// A pair costs about as much as this many entries.
const MIN_ROWS: u32 = 4;

/// Rows of symbols.
pub struct SymbolRows {
    pub spans: Vec<Range<usize>>,
    pub symbols: Vec<u32>,
}

impl SymbolRows {
    /// The rows' columns, each replaced by its symbol.
    pub fn new<'a>(rows: impl Iterator<Item = Row<'a>> + Clone, symbol_of: &[u32]) -> Self {
        let mut spans = Vec::with_capacity(rows.size_hint().0);
        let mut symbols = Vec::with_capacity(rows.clone().map(|row| row.columns.len()).sum());
        for row in rows {
            spans.push(symbols.len()..symbols.len() + row.columns.len());
            symbols.extend(row.columns.iter().map(|&column| symbol_of[column as usize]));
        }
        Self { spans, symbols }
    }

    pub fn in_blocks<I: Index>(&self) -> Blocks<I> {
        let mut blocks = Blocks::new();
        blocks.extend(&self.spans, |at| I::new(self.symbols[at]), I::new(0));
        blocks
    }
}

/// Rewrites `rows`, whose symbols are below `count` and ordered by falling frequency.
/// Symbol `count + i` then stands for the two of pair `i`, which at least the share `rarest` of
/// the rows have. No row gets longer.
pub fn share(rows: &mut SymbolRows, count: usize, rarest: f64) -> Vec<[u32; 2]> {
    let frequent = count.min(MAX_CANDIDATES);
    let symbol = |candidate: usize| {
        candidate.checked_sub(frequent).map_or(candidate, |pair| count + pair) as u32
    };

    // Neighbours in a file are often alike, so the sample is spread over all of it.
    let mut sample = vec![[0; SAMPLE_WORDS]; frequent];
    let stride = rows.spans.len().div_ceil(64 * SAMPLE_WORDS);
    for (row, span) in rows.spans.iter().step_by(stride).enumerate() {
        for &candidate in
            rows.symbols[span.clone()].iter().filter(|&&symbol| (symbol as usize) < frequent)
        {
            sample[candidate as usize][row / 64] |= 1 << (row % 64);
        }
    }

    // Move the frequent symbols out of the rows, into a bit for each row.
    let words = rows.spans.len().div_ceil(64);
    let mut members = vec![0u64; (frequent + MAX_PAIRS) * words];
    for (row, span) in rows.spans.iter_mut().enumerate() {
        let mut kept = span.start;
        for at in span.clone() {
            match rows.symbols[at] as usize {
                candidate if candidate < frequent => {
                    members[candidate * words + row / 64] |= 1 << (row % 64)
                }
                rare => (rows.symbols[kept], kept) = (rare as u32, kept + 1),
            }
        }
        span.end = kept;
    }

    let sampled = rows.spans.len().div_ceil(stride);
    let pairs = choose(sample, MIN_ROWS.max((rarest * sampled as f64) as u32));

    for (new, &[a, b]) in (frequent..).zip(&pairs) {
        for word in 0..words {
            let both = members[a * words + word] & members[b * words + word];
            [a, b, new].iter().for_each(|candidate| members[candidate * words + word] ^= both);
        }
    }
    // Word by word, so that the rows being filled stay in the cache.
    for (word, spans) in rows.spans.chunks_mut(64).enumerate() {
        for candidate in 0..frequent + pairs.len() {
            let mut bits = members[candidate * words + word];
            while bits != 0 {
                let span = &mut spans[bits.trailing_zeros() as usize];
                rows.symbols[span.end] = symbol(candidate);
                span.end += 1;
                bits &= bits - 1;
            }
        }
    }
    pairs.iter().map(|pair| pair.map(symbol)).collect()
}

type Sample = [u64; SAMPLE_WORDS];

#[inline(always)]
fn overlap(a: &Sample, b: &Sample) -> u32 {
    let mut count = 0;
    for word in 0..SAMPLE_WORDS {
        count += u64::from((a[word] & b[word]).count_ones());
    }
    count as u32
}

/// Greedily pairs the candidates, given the rows of each. Each pair becomes the next candidate.
fn choose(mut members: Vec<Sample>, min_rows: u32) -> Vec<[usize; 2]> {
    vectorised(
        #[inline(always)]
        || {
            // Each candidate waits with its best earlier partner. Overlaps only shrink, so the
            // count that it waits with is an upper bound, and is corrected when its turn comes.
            let mut queue: BinaryHeap<(u32, usize, usize)> =
                (1..members.len()).map(|a| (u32::MAX, a, 0)).collect();
            let mut pairs = Vec::new();
            while pairs.len() < MAX_PAIRS
                && let Some((queued, a, b)) = queue.pop()
            {
                if overlap(&members[a], &members[b]) == queued {
                    let both: Sample =
                        std::array::from_fn(|word| members[a][word] & members[b][word]);
                    for old in [a, b] {
                        members[old].iter_mut().zip(both).for_each(|(bits, both)| *bits ^= both);
                    }
                    pairs.push([a, b]);
                    queue.extend([(queued, a, b), (queued, members.len(), a)]);
                    members.push(both);
                    continue;
                }
                let mut best = (0, a, 0);
                for (b, other) in members[..a].iter().enumerate() {
                    best = best.max((overlap(&members[a], other), a, b));
                }
                queue.extend((best.0 >= min_rows).then_some(best));
            }
            pairs
        },
    )
}
