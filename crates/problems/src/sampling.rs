//! Which rows a minibatch has. Each follows from the draw alone.

use std::array;
use std::cell::Cell;

use ahb_core::{Draw, Rows};
use ahb_kernels::{prefetch, prefetch_all, vectorised};

/// Small batches are drawn this many rows at a time, which fills the lanes and tells what to fetch.
const ROWS_AT_ONCE: usize = 128;
/// A batch this small is over before a wait for memory would be, so the rows of later ones are fetched meanwhile.
const SMALL_BATCH: usize = 8;

/// The batches that a thread drew last, from those of the iteration `first` on.
#[derive(Default)]
struct Drawn {
    /// The sampling, the seed, and how many rows the data and a batch have.
    key: Option<(Sampling, u64, usize, usize)>,
    first: u64,
    rows: Vec<usize>,
}

thread_local!(static DRAWN: Cell<Option<Box<Drawn>>> = const { Cell::new(None) });

/// How the rows of minibatches are chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampling {
    /// Each epoch visits every row once, in a new order. A batch may span two epochs.
    Shuffle,
    /// Each row is drawn independently.
    Replacement,
    /// The step from `xₖ` takes the rows `k·b … k·b + b − 1`, modulo `m`, whatever the seed.
    Cyclic,
}

impl Sampling {
    /// Lends `work` the batch of `draw`, which has `size` rows of `data`.
    #[inline]
    pub(crate) fn with_batch<T>(
        self,
        draw: Draw,
        data: Rows,
        size: usize,
        work: impl FnOnce(&[usize]) -> T,
    ) -> T {
        let mut drawn = DRAWN.take().unwrap_or_default();
        let key = Some((self, draw.seed, data.len(), size));
        let place = draw.iteration.wrapping_sub(drawn.first).saturating_mul(size as u64);
        let is_known = drawn.key == key && place < drawn.rows.len() as u64;
        if !is_known {
            (drawn.key, drawn.first) = (key, draw.iteration);
            drawn.rows.resize((ROWS_AT_ONCE / size).max(1) * size, 0);
            let position = u128::from(draw.iteration) * size as u128;
            self.fill_from(draw.seed, position, data.len(), &mut drawn.rows);
        }
        let (batch, later) = drawn.rows[if is_known { place as usize } else { 0 }..].split_at(size);
        if size <= SMALL_BATCH {
            for &row in later.iter().skip(4 * size).take(size) {
                prefetch(data.offsets, row);
                prefetch(data.labels, row);
            }
            for &row in later.iter().skip(size).take(size) {
                prefetch_all(data.row(row).values);
            }
        }
        let result = work(batch);
        DRAWN.set(Some(drawn));
        result
    }

    /// Overwrites `rows` with those that a seed draws from the `position`-th on, over all its batches.
    pub(crate) fn fill_from(self, seed: u64, position: u128, count: usize, mut rows: &mut [usize]) {
        let mut epoch = (position / count as u128) as u64;
        let mut first = (position % count as u128) as usize;
        while !rows.is_empty() {
            let part;
            (part, rows) = rows.split_at_mut(rows.len().min(count - first));
            part.iter_mut().zip(first..).for_each(|(row, place)| *row = place);
            let key = Draw::new(seed, epoch).bits();
            match self {
                Self::Cyclic => {}
                Self::Shuffle => Permutation::new(key, count).apply(part),
                Self::Replacement => {
                    let pick = |place: usize| {
                        u128::from(Draw::new(key, place as u64).bits()) * count as u128
                    };
                    part.iter_mut().for_each(|row| *row = (pick(*row) >> 64) as usize);
                }
            }
            (epoch, first) = (epoch.wrapping_add(1), 0);
        }
    }
}

/// A keyed permutation of `0..count`: a Feistel network on a power of two, applied again while
/// the result is too large (Black and Rogaway, 2002).
struct Permutation {
    keys: [u64; 8],
    /// The bits of its two halves. Very few would mix badly.
    widths: [u32; 2],
    count: usize,
}

impl Permutation {
    fn new(key: u64, count: usize) -> Self {
        let bits = count.next_power_of_two().ilog2().max(6);
        let keys = array::from_fn(|round| Draw::new(key, round as u64).bits());
        Self { keys, widths: [bits / 2, bits - bits / 2], count }
    }

    /// All places go through the network before any goes again, so that they fill SIMD lanes.
    fn apply(&self, places: &mut [usize]) {
        for places in places.chunks_mut(64) {
            let mut waiting: [u8; 64] = array::from_fn(|index| index as u8);
            let (mut values, mut count) = ([0; 64], places.len());
            values[..count].copy_from_slice(places);
            while count > 0 {
                self.encipher_all(&mut values[..count.next_multiple_of(8)]);
                let tried = std::mem::take(&mut count);
                for at in 0..tried {
                    places[usize::from(waiting[at])] = values[at];
                    (waiting[count], values[count]) = (waiting[at], values[at]);
                    count += usize::from(values[at] >= self.count);
                }
            }
        }
    }

    fn encipher_all(&self, places: &mut [usize]) {
        vectorised(
            #[inline(always)]
            || {
                for place in places {
                    *place = self.encipher(*place);
                }
            },
        );
    }

    #[inline(always)]
    fn encipher(&self, place: usize) -> usize {
        let mut halves =
            [place as u64 >> self.widths[1], place as u64 & ((1 << self.widths[1]) - 1)];
        for (round, key) in self.keys.iter().enumerate() {
            let spread = (halves[1 - round % 2] ^ key).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let mixed = (spread ^ (spread >> 32)).wrapping_mul(0x94d0_49bb_1331_11eb);
            halves[round % 2] ^= mixed >> (64 - self.widths[round % 2]);
        }
        (halves[0] << self.widths[1] | halves[1]) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stream(sampling: Sampling, seed: u64, count: usize, batch: usize, steps: u64) -> Vec<usize> {
        let mut rows = vec![0; batch * steps as usize];
        let data = ahb_data::libsvm::parse("1 1:1\n".repeat(count).as_bytes()).unwrap();
        for (k, rows) in (0..).zip(rows.chunks_mut(batch)) {
            sampling.with_batch(Draw::new(seed, k), data.view(), batch, |own| {
                rows.copy_from_slice(own)
            });
        }
        let mut at_once = vec![0; rows.len()];
        sampling.fill_from(seed, 0, count, &mut at_once);
        assert_eq!(rows, at_once);
        rows
    }

    #[test]
    fn a_shuffle_visits_every_row_once_an_epoch_in_a_new_order() {
        for (count, batch) in [(1, 1), (5, 3), (64, 64), (65, 7), (1000, 64), (4097, 100)] {
            let rows = stream(Sampling::Shuffle, 3, count, batch, 200);
            for epoch in rows.chunks_exact(count) {
                let mut sorted = epoch.to_vec();
                sorted.sort_unstable();
                assert!(sorted.into_iter().eq(0..count));
            }
            let other_seed = stream(Sampling::Shuffle, 4, count, batch, 200);
            assert!(count < 9 || (rows[..count] != rows[count..2 * count] && rows != other_seed));
        }
        assert_eq!(stream(Sampling::Cyclic, 9, 5, 3, 3), [0, 1, 2, 3, 4, 0, 1, 2, 3]);
    }

    #[test]
    fn pairs_of_neighbours_are_uniform() {
        for (sampling, count, cells) in [
            (Sampling::Shuffle, 6, 30),
            (Sampling::Shuffle, 70, 4830),
            (Sampling::Replacement, 6, 36),
        ] {
            let mut seen = vec![0.0; count * count];
            let rows = stream(sampling, 1, count, 2, 200_000);
            rows.chunks(2).for_each(|pair| seen[pair[0] * count + pair[1]] += 1.0);
            let (expected, cells) = (200_000.0 / f64::from(cells), f64::from(cells));
            let squares = seen
                .iter()
                .filter(|&&seen| seen > 0.0)
                .map(|seen| (seen - expected).powi(2) / expected);
            // Pearson's statistic, within four of its standard deviations.
            assert!(
                squares.sum::<f64>() < cells + 4.0 * (2.0 * cells).sqrt(),
                "{sampling:?} {count}"
            );
        }
    }
}
