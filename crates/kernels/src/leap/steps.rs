//! The steps themselves.

use ahb_core::Rows;
use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::layout::CACHED_COLUMNS;
use super::map::{self, LOW_POWERS, Lanes, Leaps, Map, State, Stored};
use super::{Job, LeapLayout, Leaper};
use crate::lanes::math;
use crate::lanes::vector::{Vectors, lanes};
use crate::loss::Loss;
use crate::prefetch::prefetch;

/// A column is fetched this many entries ahead, and the map for its stamp half as many.
const ENTRIES_AHEAD: usize = 32;

/// Takes the steps whose rows and motions are logged. Tells whether all margins were finite.
pub struct Steps<'a>(pub &'a mut Leaper, pub Rows<'a>);

struct Columns<'a, S: Simd, const N: usize> {
    layout: &'a LeapLayout,
    data: Rows<'a>,
    states: &'a mut [State<S, N>],
    stamps: &'a mut [u32],
    /// The slots of all entries that are yet to catch up, or none if the cache holds every column.
    coming: &'a [u32],
}

impl<S: Simd, const N: usize> Columns<'_, S, N> {
    /// Brings a row's columns to the present step, and gives its products with `x` and with `v`.
    #[inline(always)]
    fn catch_up(&mut self, leaps: Leaps<S, N>, row: usize) -> [Vectors<S, N>; 2] {
        let zero = Vectors::spread(leaps.simd, &[0.0; N]);
        let [mut with_x, mut with_v] = [zero; 2];
        let stamps = &mut self.stamps[..self.states.len()];
        let slots = self.layout.slots_of(self.data, row);
        for (entry, (&slot, &value)) in slots.iter().zip(self.data.row(row).values).enumerate() {
            if let Some(&later) = self.coming.get(entry + ENTRIES_AHEAD) {
                prefetch(self.states, later as usize);
                prefetch(stamps, later as usize);
                if !leaps.is_steady {
                    let sooner = self.coming[entry + ENTRIES_AHEAD / 2];
                    prefetch(leaps.tables[0], stamps[sooner as usize] as usize);
                }
            }
            let state = &mut self.states[slot as usize];
            let stamp = std::mem::replace(&mut stamps[slot as usize], leaps.now);
            let [x, v] = leaps.leap(stamp, state);
            *state = [x.parts, v.parts];
            with_x = x.mul_add(zero.splat(value), with_x);
            with_v = v.mul_add(zero.splat(value), with_v);
        }
        self.coming = self.coming.get(slots.len()..).unwrap_or_default();
        [with_x, with_v]
    }

    /// Takes a row's columns through the step from `now`, and adds `kick` times the row. `step_for`
    /// has the map for a column's stamp, since an earlier row of the batch may have taken it there.
    #[inline(always)]
    fn kick(
        &mut self,
        simd: S,
        now: u32,
        row: usize,
        kick: Vectors<S, N>,
        step_for: impl Fn(u32) -> Map<S, N>,
    ) {
        let stamps = &mut self.stamps[..self.states.len()];
        let slots = self.layout.slots_of(self.data, row);
        for (&slot, &value) in slots.iter().zip(self.data.row(row).values) {
            let state = &mut self.states[slot as usize];
            let step = step_for(std::mem::replace(&mut stamps[slot as usize], now + 1));
            let [x, v] = step.apply([Vectors::new(simd, state[0]), Vectors::new(simd, state[1])]);
            let value = kick.splat(value);
            *state = [kick.mul_add(value, x).parts, kick.mul_add(value, v).parts];
        }
    }
}

/// Not a number where the margin is not finite.
#[inline(always)]
fn slope<S: Simd, const N: usize>(loss: Loss, label: f64, margin: Vectors<S, N>) -> Vectors<S, N> {
    let [first, second] = loss.tally(label);
    let slope = match loss {
        Loss::Squared => margin - first,
        Loss::Logistic { .. } => math::slope(margin, margin.splat(first), margin.splat(second)),
    };
    slope + margin * 0.0
}

impl Job for Steps<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) -> bool {
        let Self(leaper, data) = self;
        if leaper.now == 0 {
            begin_window::<S, N>(simd, leaper);
        }
        list_coming(leaper, data);
        match leaper.is_steady {
            true => take_steps::<S, N, true>(simd, leaper, data),
            false => take_steps::<S, N, false>(simd, leaper, data),
        }
    }
}

#[inline(always)]
fn begin_window<S: Simd, const N: usize>(simd: S, leaper: &mut Leaper) {
    let [pull, keep, ..] = cast_slice::<_, Stored<S, N>>(&leaper.motions)[0];
    let step = Map::of_step(Vectors::new(simd, pull), Vectors::new(simd, keep));
    let [first, second] =
        leaper.tables.each_mut().map(|table| cast_slice_mut::<_, Stored<S, N>>(table));
    let lengths = match leaper.is_steady {
        true => [LOW_POWERS.min(leaper.window + 1), leaper.window / LOW_POWERS + 1],
        false => [1, 1],
    };
    let stride = map::fill_with_powers(simd, &mut first[..lengths[0]], step);
    map::fill_with_powers(simd, &mut second[..lengths[1]], stride);
}

#[inline(always)]
fn list_coming(leaper: &mut Leaper, data: Rows) {
    let Leaper { layout, rows, coming, now, .. } = leaper;
    coming.clear();
    if layout.slots > CACHED_COLUMNS {
        for place in *now * layout.batch..rows.len() {
            layout.fetch_ahead(data, &rows[place..]);
            coming.extend_from_slice(layout.slots_of(data, rows[place]));
        }
    }
}

#[inline(always)]
fn take_steps<S: Simd, const N: usize, const IS_STEADY: bool>(
    simd: S,
    leaper: &mut Leaper,
    data: Rows,
) -> bool {
    let Leaper { layout, rows, stamps, coming, .. } = leaper;
    let mut columns = Columns::<S, N> {
        layout,
        data,
        states: cast_slice_mut(&mut leaper.states),
        stamps,
        coming,
    };
    let [first, second] =
        leaper.tables.each_mut().map(|table| cast_slice_mut::<_, Stored<S, N>>(table));
    let motions: &[Stored<S, N>] = cast_slice(&leaper.motions);
    let kicks: &mut [Lanes<S, N>] = cast_slice_mut(&mut leaper.kicks);
    let share = (layout.batch as f64).recip();
    let mut total = Vectors::spread(simd, &[0.0; N]);

    let steps = leaper.now..rows.len() / layout.batch;
    for step in steps.clone() {
        let now = step as u32;
        let leaps = Leaps { simd, is_steady: IS_STEADY, now, tables: [first, second] };
        let [pull, keep, kick, lookahead] = motions[if IS_STEADY { 0 } else { step }];
        let places = step * layout.batch..(step + 1) * layout.batch;
        for place in places.clone() {
            layout.fetch_ahead(data, &rows[place..]);
            let [with_x, with_v] = columns.catch_up(leaps, rows[place]);
            let margin = with_v.mul_add(Vectors::new(simd, lookahead), with_x);
            let slope = slope(layout.loss, data.labels[rows[place]], margin);
            total = total + slope;
            kicks[place] = (slope * (Vectors::new(simd, kick) * share)).parts;
        }

        let map = Map::of_step(Vectors::new(simd, pull), Vectors::new(simd, keep));
        columns.kick(
            simd,
            now,
            rows[places.start],
            Vectors::new(simd, kicks[places.start]),
            #[inline(always)]
            |_| map,
        );
        for place in places.skip(1) {
            let maps = [map.stored(), Map::<S, N>::identity(simd).stored()];
            columns.kick(
                simd,
                now,
                rows[place],
                Vectors::new(simd, kicks[place]),
                #[inline(always)]
                |stamp| Map::load(simd, &maps[(stamp ^ now) as usize & 1]),
            );
        }
        if !IS_STEADY {
            map::push(simd, [first, second], step, map);
        }
    }
    leaper.now = steps.end;
    lanes(&total.parts).iter().all(|total| !total.is_nan())
}
