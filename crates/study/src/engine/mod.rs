//! Runs sweeps in parallel. Trajectories never mix, so neither the number of threads nor what
//! else is in a batch changes a bit of the results.

mod batch;
mod floor;
mod gauge;
mod leaping;
mod pass;
mod run;
mod summary;
mod trajectories;
mod watch;
mod wave;

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub use self::floor::GAP_FLOOR;
use self::watch::Meter;
pub use self::watch::{Progress, Watch};
pub use self::wave::Done;
use self::wave::Wave;
use crate::plan::{Built, Case, Folds, MAX_BYTES, Sweep};
use crate::{Error, memory};

/// Recording this much fills a thread too, and a wave holds all of it until it ends.
const RESULT_BYTES: f64 = 8e6;

/// Works through sweeps a wave at a time, with only that wave's problems in memory.
pub struct Engine<'a> {
    rest: &'a [&'a Sweep],
    /// That of each of them, in each pass.
    work: Vec<[f64; 5]>,
    open: Vec<(&'a Case, Folds)>,
    wave_bytes: f64,
    meter: Meter<'a>,
}

impl<'a> Engine<'a> {
    /// Sweeps on one problem share their trajectories if they lie side by side.
    pub fn new(sweeps: &'a [&'a Sweep], watch: &'a Watch<'a>) -> Self {
        let wave_bytes = MAX_BYTES.min(memory::available()) / 4.0;
        let mut seen = BTreeSet::new();
        let work: Vec<_> =
            sweeps.iter().map(|sweep| sweep.work(!seen.insert(sweep.trajectories_key()))).collect();
        let meter = Meter::new(watch, work.as_flattened().iter().sum());
        Self { rest: sweeps, work, open: Vec::new(), wave_bytes, meter }
    }

    /// The next few sweeps, finished.
    pub fn next_wave(&mut self) -> Result<Option<Vec<Done<'a>>>, Error> {
        if self.rest.is_empty() {
            return Ok(None);
        }
        let sweeps;
        (sweeps, self.rest) = self.rest.split_at(self.wave_length());
        let work = self.work.drain(..sweeps.len()).collect();
        let wave = Wave { sweeps, work, problems: self.open_problems(sweeps)?, meter: &self.meter };
        wave.run().map(Some)
    }

    /// Enough sweeps to fill the threads, and few enough that a kill loses little. A wave ends
    /// between two problems if it can, since sweeps on one problem share their batches.
    fn wave_length(&self) -> usize {
        let threads = rayon::current_num_threads() as f64;
        let (mut batches, mut bytes, mut results) = (0.0, 0.0, 0.0);
        for (index, sweep) in self.rest.iter().enumerate() {
            let is_new = index == 0 || !self.rest[index - 1].case.is(&sweep.case);
            let enough = if is_new { 3.0 } else { 12.0 };
            bytes += sweep.bytes() + if is_new { sweep.case.facts.bytes } else { 0.0 };
            let is_full =
                batches >= enough * threads || (is_new && results > RESULT_BYTES * threads);
            if index > 0 && (is_full || bytes > self.wave_bytes) {
                return index;
            }
            results += sweep.result_bytes();
            // In an eigenbasis no product is shared.
            let batch_size = if sweep.points[0].turns { 1 } else { sweep.case.batch_size };
            batches += sweep.trajectories() as f64 / batch_size as f64;
        }
        self.rest.len()
    }

    /// The problem of each sweep, with its optimum found.
    fn open_problems(&mut self, sweeps: &[&'a Sweep]) -> Result<Vec<Folds>, Error> {
        self.open.retain(|(case, _)| case.is(&sweeps[0].case));
        let mut problems = Vec::new();
        for Sweep { case, .. } in sweeps {
            if self.open.last().is_none_or(|(last, _)| !last.is(case)) {
                self.meter.advance(0.0, &case.name)?;
                let folds = case.open()?;
                let mut is_solved = true;
                for built in folds.iter() {
                    is_solved &= self.solve(built)? || !built.instance.expects_optimum;
                }
                if !is_solved {
                    let name = &case.name;
                    let measure = case.measure(false);
                    tracing::warn!(
                        "{name} has no known optimum, so its gaps are null, and α is tuned by \"{measure}\""
                    );
                }
                self.open.push((case, folds));
            }
            problems.extend(self.open.last().map(|(_, folds)| Arc::clone(folds)));
        }
        Ok(problems)
    }

    /// Finds the optimum, and tells whether there is one.
    fn solve(&self, Built { instance, .. }: &Built) -> Result<bool, Error> {
        let is_cancelled = AtomicBool::new(false);
        let optimum = instance.problem.optimum_watched(&|| {
            if self.meter.advance(0.0, &instance.name).is_ok() {
                return ControlFlow::Continue(());
            }
            is_cancelled.store(true, Ordering::Relaxed);
            ControlFlow::Break(())
        });
        if is_cancelled.into_inner() { Err(Error::Cancelled) } else { Ok(optimum.is_some()) }
    }
}
