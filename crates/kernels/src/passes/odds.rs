//! Logistic slopes on one-hot data, with no exponential for each row.
//!
//! A margin `z` is a sum of slots, so the odds `eᶻ` are a product of the slots' exponentials. Where
//! that could overflow, it is taken of their `2ᵏ`-th roots, and then squared `k` times.

use bytemuck::{Zeroable, cast_slice_mut};
use pulp::Simd;

use crate::lanes::math;
use crate::lanes::vector::{Numbers, Vectors, lanes, lanes_mut};
use crate::lanes::width::Width;
use crate::layout::Layout;
use crate::layout::blocks::BLOCK;
use crate::layout::pattern::Pattern;
use crate::loss::Loss;
use crate::passes::products::gather_with;
use crate::passes::route::Route;

/// The odds are cut at this power of two and its inverse, so that the product of two is finite.
/// That changes a term by under 1e-144.
const LARGEST_EXPONENT: u64 = 480;
/// The exponential of a sum up to this is a normal number.
const LARGEST_SUM: f64 = 680.0;
/// Each costs a bit of precision. Larger points go through their margins.
const MAX_SQUARINGS: u32 = 5;

pub struct Odds<W: Width> {
    width: W,
    /// A bit for each point that can take this route.
    pub lanes: u32,
    /// Each point's `k`, and the largest.
    squarings: W::Cell,
    most_squarings: u32,
    /// `2⁻ᵏ`.
    shrinkage: W::Cell,
    /// The roots at which the odds are cut.
    floor: W::Cell,
    ceiling: W::Cell,
}

impl<W: Width> Odds<W> {
    /// For those of the lanes in `among` that are small enough, if it pays on this data.
    #[inline(always)]
    pub fn new(width: W, layout: &Layout, table: &[W::Cell], among: u32) -> Option<Self> {
        let rows = BLOCK * layout.common_counts.len();
        if layout.loss == Loss::Squared || 2 * layout.columns.len() > rows {
            return None;
        }
        let [squarings, shrinkage, floor, ceiling] = [W::Cell::zeroed(); 4];
        let mut odds =
            Self { width, lanes: 0, squarings, most_squarings: 0, shrinkage, floor, ceiling };
        let reach = reach::<W>(&table[1..=layout.columns.len()], layout.longest_row);
        for (lane, &reach) in lanes(&reach).iter().enumerate() {
            let enough = |k: &u32| reach <= LARGEST_SUM * f64::from(1 << k);
            if let Some(k) = (0..=MAX_SQUARINGS).find(enough) {
                odds.admit(lane, k);
            }
        }
        odds.lanes &= among;
        (odds.lanes != 0).then_some(odds)
    }

    #[inline(always)]
    fn admit(&mut self, lane: usize, k: u32) {
        let ceiling = f64::from_bits((1023 + (LARGEST_EXPONENT >> k)) << 52);
        self.lanes |= 1 << lane;
        self.most_squarings = self.most_squarings.max(k);
        lanes_mut(&mut self.squarings)[lane] = k.into();
        lanes_mut(&mut self.shrinkage)[lane] = f64::from(1 << k).recip();
        lanes_mut(&mut self.floor)[lane] = ceiling.recip();
        lanes_mut(&mut self.ceiling)[lane] = ceiling;
    }
}

/// For each point, a bound on any sum of up to `longest_row` columns. Not a number if one is not.
#[inline(always)]
fn reach<W: Width>(columns: &[W::Cell], longest_row: usize) -> W::Cell {
    let [mut total, mut largest] = [W::Cell::zeroed(); 2];
    for column in columns {
        for (lane, weight) in lanes(column).iter().enumerate() {
            lanes_mut(&mut total)[lane] += weight.abs();
            let largest = &mut lanes_mut(&mut largest)[lane];
            *largest = if weight.abs() > *largest { weight.abs() } else { *largest };
        }
    }
    for (total, largest) in lanes_mut(&mut total).iter_mut().zip(lanes(&largest)) {
        let row = largest * longest_row as f64;
        *total = if row < *total { row } else { *total };
    }
    total
}

impl<W: Width> Route<W, Pattern<u16>> for Odds<W> {
    #[inline(always)]
    fn prepare(&self, layout: &Layout, table: &mut [W::Cell]) {
        let first_pair = 1 + layout.columns.len();
        let columns = &mut table[..first_pair.next_multiple_of(BLOCK)];
        columns[first_pair..].fill(W::Cell::zeroed());
        for column in &mut *columns {
            *column = self.width.mul(*column, self.shrinkage);
        }
        for vector in W::Simd::as_mut_simd_f64s(cast_slice_mut(columns)).0 {
            [*vector] = math::exp(Vectors::new(self.width.simd(), [*vector])).parts;
        }
        for (slot, &[a, b]) in (first_pair..).zip(&layout.pairs) {
            table[slot] = self.width.mul(table[a as usize], table[b as usize]);
        }
    }

    #[inline(always)]
    fn evaluate(
        &self,
        rows: &Pattern<u16>,
        block: usize,
        table: &[W::Cell],
        cells: &mut [[W::Cell; BLOCK]],
    ) {
        // Slot 0 now holds ones.
        cells[0] = gather_with(
            #[inline(always)]
            |a, b| self.width.mul(a, b),
            table[0],
            rows.rows.block(block),
            table,
        );
    }

    #[inline(always)]
    fn slopes(&self, layout: &Layout, block: usize, cells: &mut [W::Cell; BLOCK]) {
        let (width, [positives, negatives]) = (self.width, layout.tallies_of(block));
        let mut odds = [width.open(cells[0]); BLOCK];
        for r in 0..BLOCK {
            odds[r] =
                width.open(cells[r]).between(width.open(self.floor), width.open(self.ceiling));
        }
        for done in 0..self.most_squarings {
            for odds in &mut odds {
                *odds = odds.squared_above(width.open(self.squarings), done.into());
            }
        }
        // A slope is `(q·eᶻ − p)/(eᶻ + 1)`. Division is slow, so two rows share one.
        for a in 0..BLOCK / 2 {
            let b = a + BLOCK / 2;
            let inverse = ((odds[a] + 1.0) * (odds[b] + 1.0)).inverse();
            for (row, other) in [(a, b), (b, a)] {
                let numerator = odds[row] * negatives[row] - positives[row];
                cells[row] = width.close(numerator * (inverse * (odds[other] + 1.0)));
            }
        }
    }
}
