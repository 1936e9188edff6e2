//! Finds the sums that many rows share, so that the kernel computes each once.
//!
//! The pair of symbols that occurs in most rows becomes a new symbol, again and again (Re-Pair,
//! on sets). Pairs of pairs grow into the frequent groups of one-hot data.

use std::collections::BinaryHeap;

/// Only this many of the most frequent symbols are paired, which bounds the tables below.
const MAX_CANDIDATES: usize = 512;
/// Each pair takes two cache lines in the kernel; more would crowd the rows out of the cache.
const MAX_PAIRS: usize = 1024;
/// A pair costs about as much as this many entries.
const MIN_ROWS: u32 = 8;

/// Rows of symbols, which shrink in place.
pub struct SymbolRows {
    pub spans: Vec<std::ops::Range<usize>>,
    pub symbols: Vec<u32>,
}

impl SymbolRows {
    pub fn row(&self, row: usize) -> &[u32] {
        &self.symbols[self.spans[row].clone()]
    }
}

/// Rewrites `rows`, whose symbols are below `count` and ordered by falling frequency.
/// Symbol `count + i` then stands for the two of pair `i`.
pub fn share(rows: &mut SymbolRows, count: usize) -> Vec<[u32; 2]> {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            let mut table = Table::new(rows, count);
            let mut pairs = Vec::new();
            while pairs.len() < MAX_PAIRS
                && let Some((a, b)) = table.most_frequent()
            {
                pairs.push([table.symbol(a), table.symbol(b)]);
                table.merge(rows, a, b);
            }
            pairs
        },
    )
}

/// Which rows have each candidate, and each two. Candidates are the frequent symbols, then pairs.
struct Table {
    frequent: usize,
    first_pair: usize,
    /// For each candidate, a bit for each row.
    members: Vec<Vec<u64>>,
    /// `together[a][b]`, for `b < a`, rows have both.
    together: Vec<Vec<u32>>,
    /// Counts only fall, so a stale entry is an upper bound, and is corrected when it surfaces.
    queue: BinaryHeap<(u32, u16, u16)>,
}

impl Table {
    #[inline(always)]
    fn new(rows: &SymbolRows, count: usize) -> Self {
        let frequent = count.min(MAX_CANDIDATES);
        let mut members = vec![vec![0u64; rows.spans.len().div_ceil(64)]; frequent];
        for row in 0..rows.spans.len() {
            for &symbol in rows.row(row) {
                if let Some(bits) = members.get_mut(symbol as usize) {
                    bits[row / 64] |= 1 << (row % 64);
                }
            }
        }
        let mut table = Self {
            frequent,
            first_pair: count,
            members,
            together: Vec::new(),
            queue: BinaryHeap::new(),
        };
        for a in 0..frequent {
            let mut counts = vec![0; a];
            for (count, other) in counts.iter_mut().zip(&table.members) {
                let mut both = 0u64;
                for (a, b) in table.members[a].iter().zip(other) {
                    both += u64::from((a & b).count_ones());
                }
                *count = both as u32;
            }
            table.add_counts(counts);
        }
        table
    }

    fn symbol(&self, candidate: usize) -> u32 {
        let pair = candidate.checked_sub(self.frequent);
        pair.map_or(candidate, |pair| self.first_pair + pair) as u32
    }

    fn add_counts(&mut self, counts: Vec<u32>) {
        let a = self.together.len() as u16;
        let worthwhile = (0..).zip(&counts).filter(|&(_, &count)| count >= MIN_ROWS);
        self.queue.extend(worthwhile.map(|(b, &count)| (count, a, b)));
        self.together.push(counts);
    }

    fn most_frequent(&mut self) -> Option<(usize, usize)> {
        loop {
            let (queued, a, b) = self.queue.pop()?;
            let count = self.together[usize::from(a)][usize::from(b)];
            if count == queued {
                return Some((a.into(), b.into()));
            } else if count >= MIN_ROWS {
                self.queue.push((count, a, b));
            }
        }
    }

    #[inline(always)]
    fn merge(&mut self, rows: &mut SymbolRows, a: usize, b: usize) {
        let new = self.members.len();
        let both: Vec<u64> =
            self.members[a].iter().zip(&self.members[b]).map(|(a, b)| a & b).collect();
        let (old, symbol) = ([self.symbol(a), self.symbol(b)], self.symbol(new));
        // One more counter takes the symbols that are no candidates, which saves a branch.
        let mut counts = vec![0; new + 1];
        for (word, mut bits) in both.iter().copied().enumerate() {
            while bits != 0 {
                let span = &mut rows.spans[64 * word + bits.trailing_zeros() as usize];
                let row = &mut rows.symbols[span.clone()];
                let mut kept = 0;
                for at in 0..row.len() {
                    let other = row[at];
                    row[kept] = other;
                    kept += usize::from((other != old[0]) & (other != old[1]));
                    let pair = (other as usize).checked_sub(self.first_pair);
                    let single =
                        if (other as usize) < self.frequent { other as usize } else { new };
                    counts[pair.map_or(single, |pair| self.frequent + pair)] += 1;
                }
                row[kept] = symbol;
                span.end -= 1;
                bits &= bits - 1;
            }
        }
        counts.truncate(new);
        (counts[a], counts[b], self.together[a][b]) = (0, 0, 0);

        for old in [a, b] {
            self.members[old].iter_mut().zip(&both).for_each(|(bits, both)| *bits &= !both);
            for (other, &count) in counts.iter().enumerate().filter(|&(_, &count)| count > 0) {
                self.together[old.max(other)][old.min(other)] -= count;
            }
        }
        self.members.push(both);
        self.add_counts(counts);
    }
}
