//! Runs sweeps in parallel. Trajectories never mix, so neither the number of threads nor what
//! else is in a batch changes a bit of the results.

mod batch;
mod progress;
mod summary;
mod wave;

use std::sync::Arc;

use self::progress::Progress;
pub use self::summary::GAP_FLOOR;
use self::wave::Wave;
use crate::plan::{Built, Case, MAX_BYTES, Sweep};
use crate::{Error, RunRow, Sample, memory};

/// The runs of one sweep, in the order of its points.
pub type Finished = Vec<(RunRow, Vec<Sample>)>;

/// Works through sweeps a wave at a time, with only that wave's problems in memory.
pub struct Engine<'a> {
    rest: &'a [&'a Sweep],
    last_wave: &'a [&'a Sweep],
    open: Vec<(&'a Case, Arc<Built>)>,
    wave_bytes: f64,
    progress: Progress,
}

impl<'a> Engine<'a> {
    pub fn new(sweeps: &'a [&'a Sweep]) -> Self {
        let wave_bytes = MAX_BYTES.min(memory::available()) / 4.0;
        let progress = Progress::new(sweeps);
        Self { rest: sweeps, last_wave: &[], open: Vec::new(), wave_bytes, progress }
    }

    /// The next few sweeps, finished.
    pub fn next_wave(&mut self) -> Result<Option<Vec<(&'a Sweep, Finished)>>, Error> {
        if self.rest.is_empty() {
            return Ok(None);
        }
        (self.last_wave, self.rest) = self.rest.split_at(self.wave_length());
        let sweeps = self.last_wave;
        self.progress.begin(sweeps);
        let problems = self.open_problems(sweeps)?;
        let finished = Wave { sweeps, problems, progress: &self.progress }.run()?;
        Ok(Some(sweeps.iter().copied().zip(finished).collect()))
    }

    /// Logs that the last wave is safe.
    pub fn report_stored(&self) {
        self.progress.finish(self.last_wave);
    }

    /// Enough sweeps to fill the threads, and few enough that a kill loses little. A wave ends
    /// between two problems if it can, since sweeps on one problem share their batches.
    fn wave_length(&self) -> usize {
        let threads = rayon::current_num_threads() as f64;
        let (mut batches, mut bytes) = (0.0, 0.0);
        for (index, sweep) in self.rest.iter().enumerate() {
            let is_new = index == 0 || !self.rest[index - 1].case.is(&sweep.case);
            let enough = if is_new { 3.0 } else { 12.0 };
            bytes += sweep.bytes() + if is_new { sweep.case.facts.bytes } else { 0.0 };
            if index > 0 && (batches >= enough * threads || bytes > self.wave_bytes) {
                return index;
            }
            batches += sweep.trajectories() as f64 / sweep.case.batch_size as f64;
        }
        self.rest.len()
    }

    /// The problem of each sweep, with its optimum found.
    fn open_problems(&mut self, sweeps: &[&'a Sweep]) -> Result<Vec<Arc<Built>>, Error> {
        self.open.retain(|(case, _)| case.is(&sweeps[0].case));
        let mut problems = Vec::new();
        for Sweep { case, .. } in sweeps {
            if self.open.last().is_none_or(|(last, _)| !last.is(case)) {
                let built = case.open()?;
                if built.instance.problem.optimum().is_none() {
                    let name = &case.name;
                    self.progress
                        .warn(&format!("{name} has no known optimum, so its gaps are null"));
                }
                self.open.push((case, built));
            }
            problems.extend(self.open.last().map(|(_, built)| Arc::clone(built)));
        }
        Ok(problems)
    }
}
