//! The gradient of the rows' losses, for the points of one cell.

use std::ops::Range;

use bytemuck::Zeroable;

use crate::lanes::vector::lanes_mut;
use crate::lanes::width::Width;
use crate::layout::blocks::{BLOCK, Index};
use crate::layout::{Entries, Layout};
use crate::passes::odds::Odds;
use crate::passes::products::{Products, Stripe};
use crate::passes::route::{Margins, Route};
use crate::scratch::Scratch;
use crate::slots;

/// Adds `factor` times the stripe's gradient to `gradients`. Each point's own size decides its
/// route, so a cell with both kinds takes both, and each lane keeps the result of its own.
#[inline(always)]
pub fn pass<W: Width, P: Products>(
    width: W,
    &Stripe { layout, rows, ref blocks }: &Stripe<P>,
    points: &[f64],
    factor: f64,
    gradients: &mut [f64],
) {
    let mut scratch = Scratch::take();
    let table = P::table_length(layout.slots);
    let [slopes, weights, sums] =
        scratch.split([u16::table_length(P::TILE * BLOCK + 1), table, table]);
    let mut tables = Tables { width, layout, weights, sums, slopes };
    let mut lanes_left = (1 << (points.len() / layout.features)) - 1;

    slots::fill_columns::<W>(layout, points, tables.weights);
    if P::IS_PATTERN
        && let Entries::Pattern(pattern) = &layout.entries
        && let Some(odds) = Odds::new(width, layout, tables.weights, lanes_left)
    {
        tables.sum_rows(&odds, pattern, blocks.clone());
        tables.drain(odds.lanes, factor, gradients);
        lanes_left &= !odds.lanes;
        if lanes_left == 0 {
            return;
        }
        slots::fill_columns::<W>(layout, points, tables.weights);
    }
    tables.sum_rows(&Margins(width), rows, blocks.clone());
    tables.drain(lanes_left, factor, gradients);
}

struct Tables<'a, W: Width> {
    width: W,
    layout: &'a Layout,
    weights: &'a mut [W::Cell],
    sums: &'a mut [W::Cell],
    slopes: &'a mut [W::Cell],
}

impl<W: Width> Tables<'_, W> {
    #[inline(always)]
    fn sum_rows<P: Products>(&mut self, route: &impl Route<W, P>, rows: &P, blocks: Range<usize>) {
        let Self { width, layout, weights, sums, slopes } = self;
        route.prepare(layout, weights);
        sums[..layout.slots].fill(W::Cell::zeroed());
        slopes[P::TILE * BLOCK] = W::Cell::zeroed();
        for first in blocks.clone().step_by(P::TILE) {
            let tile = first..blocks.end.min(first + P::TILE);
            let cells = &mut slopes.as_chunks_mut::<BLOCK>().0[..tile.len()];
            route.evaluate(rows, first, weights, &mut cells[..tile.len().min(P::AT_ONCE)]);
            for (index, block) in tile.clone().enumerate() {
                // The loads run a block ahead, so that they overlap the slopes' arithmetic.
                if P::AT_ONCE == 1 && block + 1 < tile.end {
                    route.evaluate(rows, block + 1, weights, &mut cells[index + 1..][..1]);
                }
                route.slopes(layout, block, &mut cells[index]);
            }
            rows.spread(*width, tile, slopes, sums);
        }
    }

    /// `lanes` has a bit for each point that is to get its sums.
    #[inline(always)]
    fn drain(&mut self, lanes: u32, factor: f64, gradients: &mut [f64]) {
        let points = gradients.len() / self.layout.features;
        for lane in (0..points).filter(|lane| lanes >> lane & 1 == 0) {
            for sum in &mut self.sums[..self.layout.slots] {
                lanes_mut(sum)[lane] = 0.0;
            }
        }
        slots::drain(self.width, self.layout, self.sums, factor, gradients);
    }
}
