#![doc = include_str!("leap.md")]

mod layout;
mod map;
mod steps;
mod sums;

use std::ops::Range;
use std::sync::Arc;

use ahb_core::aligned::Aligned;
use ahb_core::{Points, Rows};
use pulp::{Simd, WithSimd};

pub use self::layout::LeapLayout;
use self::map::{LEVELS, LOW_POWERS};
pub use self::sums::Sums;
use crate::dispatch::Arch;

/// The coefficients of one run's step: `v ← pull·x + keep·v + kick·g`, with the rows' gradient `g`
/// taken at `x + lookahead·v`.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "the formula has them")]
pub struct Motion {
    pub pull: f64,
    pub keep: f64,
    pub kick: f64,
    pub lookahead: f64,
}

/// A few runs on the same minibatches, one in each SIMD lane. A run's bits do not depend on the others.
#[derive(Debug)]
pub struct Leaper {
    layout: Arc<LeapLayout>,
    arch: Arch,
    lanes: usize,
    runs: usize,
    is_steady: bool,
    /// The steps that this window has, and those that are taken.
    window: usize,
    now: usize,
    // By slot.
    states: Aligned,
    stamps: Vec<u32>,
    first_states: Aligned,
    // The window's tables and its log.
    tables: [Aligned; 2],
    motions: Aligned,
    rows: Vec<usize>,
    /// For each logged row, what a unit of its entries added to `v`.
    kicks: Aligned,
    /// Room for the slots of the rows in hand.
    coming: Vec<u32>,
}

impl Leaper {
    /// The most runs that one can hold.
    pub fn capacity() -> usize {
        (2 * Arch::new().lanes()).min(8)
    }

    /// From 1 to [`capacity`](Self::capacity) runs, at rest at `start`. They are steady if each has one
    /// motion for all its steps but the first.
    pub fn new(layout: Arc<LeapLayout>, runs: usize, start: &[f64], is_steady: bool) -> Self {
        Self::on(Arch::new(), layout, runs, start, is_steady)
    }

    pub(crate) fn on(
        arch: Arch,
        layout: Arc<LeapLayout>,
        runs: usize,
        start: &[f64],
        is_steady: bool,
    ) -> Self {
        // Narrow cells take half the memory, and so half the misses of the cache.
        let arch = if runs <= arch.narrowed().lanes() { arch.narrowed() } else { arch };
        let lanes = runs.next_multiple_of(arch.lanes());
        assert!((1..=2 * arch.lanes()).contains(&runs), "too many runs for one leaper");
        let cells = |count: usize| Aligned::zeros(count * lanes);
        let at_start = || {
            let mut states = cells(2 * layout.slots);
            let numbers = &mut *states;
            for (&slot, &x) in layout.slot_of.iter().zip(start).filter(|(_, x)| **x != 0.0) {
                numbers[2 * slot as usize * lanes..][..lanes].fill(x);
            }
            // The columns that no row has are this multiple of their start.
            numbers[2 * (layout.slots - 1) * lanes..][..lanes].fill(1.0);
            states
        };
        let window = layout.window(is_steady);
        let (motions, maps) = match is_steady {
            true => (1, [LOW_POWERS, window / LOW_POWERS + 1]),
            false => (window, [window + 1, LEVELS]),
        };
        Self {
            arch,
            lanes,
            runs,
            is_steady,
            window: if is_steady { 1 } else { window },
            now: 0,
            states: at_start(),
            stamps: vec![0; layout.slots],
            first_states: at_start(),
            tables: maps.map(|maps| cells(4 * maps)),
            motions: cells(4 * motions),
            rows: Vec::with_capacity(window * layout.batch),
            kicks: cells(window * layout.batch),
            coming: Vec::new(),
            layout,
        }
    }

    /// The steps taken in this window.
    pub fn now(&self) -> usize {
        self.now
    }

    /// The steps that are left in it.
    pub fn room(&self) -> usize {
        self.window - self.now
    }

    /// Takes a step for each batch of `rows`, within the [room](Self::room). `motion` is given the
    /// step of this call and the run. Tells whether all margins were finite.
    #[inline]
    pub fn advance(
        &mut self,
        data: Rows,
        rows: &[usize],
        mut motion: impl FnMut(usize, usize) -> Motion,
    ) -> bool {
        let logged = self.motions.chunks_exact_mut(4 * self.lanes).skip(self.now);
        for (step, cells) in logged.take(rows.len() / self.layout.batch).enumerate() {
            for run in 0..self.runs {
                let Motion { pull, keep, kick, lookahead } = motion(step, run);
                for (cell, number) in [pull, keep, kick, lookahead].into_iter().enumerate() {
                    cells[cell * self.lanes + run] = number;
                }
            }
        }
        self.rows.extend_from_slice(rows);
        self.take_steps(data)
    }

    fn take_steps(&mut self, data: Rows) -> bool {
        dispatch(self.arch, self.lanes, steps::Steps(self, data))
    }

    /// Where the motion of a step of this window is logged.
    #[inline(always)]
    fn motion_of(&self, step: usize) -> usize {
        if self.is_steady { 0 } else { step }
    }

    /// How many of these steps of the window took a gradient for `run`.
    pub fn gradients(&self, run: usize, steps: Range<usize>) -> u64 {
        let motions = &*self.motions;
        let has_kick =
            |&step: &usize| motions[(4 * self.motion_of(step) + 2) * self.lanes + run] != 0.0;
        match self.is_steady {
            true => u64::from(has_kick(&0)) * steps.len() as u64,
            false => steps.filter(has_kick).count() as u64,
        }
    }

    /// The first step of this window, from `since` on, at which a margin of `run` was not finite.
    pub fn first_overflow(&self, run: usize, since: usize) -> Option<usize> {
        let kicks = &*self.kicks;
        let mut places = since * self.layout.batch..self.rows.len();
        Some(places.find(|place| kicks[place * self.lanes + run].is_nan())? / self.layout.batch)
    }

    /// Begins the next window. The sums of this one must have been taken.
    pub fn turn(&mut self) {
        dispatch(self.arch, self.lanes, sums::Turn(self));
        self.window = self.layout.window(self.is_steady);
        self.now = 0;
        self.rows.clear();
    }

    /// Zeros for each run.
    pub fn zeros(&self) -> Sums {
        Sums(Aligned::zeros(self.layout.slots * self.lanes))
    }

    /// Writes the present iterates.
    pub fn iterate(&self, output: &mut Sums) {
        dispatch(self.arch, self.lanes, sums::Iterate(self, output));
    }

    /// Adds the iterates of this window times their `weights`, from its first to the present one.
    pub fn add_weighted(&self, data: Rows, weights: &[f64], sums: &mut Sums) {
        dispatch(self.arch, self.lanes, sums::Weighted { leaper: self, data, weights, sums });
    }

    /// Writes the point of each run that `sums` stands for, given the runs' `start`.
    pub fn points(&self, sums: &Sums, start: &[f64], points: &mut Points) {
        points.resize(self.runs);
        let points = points.as_mut_slice();
        let sums = &*sums.0;
        for (column, &slot) in self.layout.slot_of.iter().enumerate() {
            let is_unused = slot as usize == self.layout.slots - 1;
            let factor = if is_unused { start[column] } else { 1.0 };
            for (run, sum) in sums[slot as usize * self.lanes..][..self.runs].iter().enumerate() {
                points[run * start.len() + column] = factor * sum;
            }
        }
    }
}

/// Work on cells of `N` vectors.
trait Job {
    type Output;

    fn run<S: Simd, const N: usize>(self, simd: S) -> Self::Output;
}

fn dispatch<J: Job>(arch: Arch, lanes: usize, job: J) -> J::Output {
    struct Call<J>(usize, J);

    impl<J: Job> WithSimd for Call<J> {
        type Output = J::Output;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> J::Output {
            if const { S::F64_LANES < 8 } && self.0 > S::F64_LANES {
                self.1.run::<S, 2>(simd)
            } else {
                self.1.run::<S, 1>(simd)
            }
        }
    }

    arch.dispatch(Call(lanes, job))
}
