//! Sweeps that run together: all their runs first, and then their winners again.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::batch::{Batch, Member};
use super::run::{Finished, Request, Trace};
use super::summary;
use super::watch::Meter;
use crate::Error;
use crate::plan::{Built, Sweep};

pub struct Wave<'a> {
    pub sweeps: &'a [&'a Sweep],
    /// One for each sweep.
    pub problems: Vec<Arc<Built>>,
    pub meter: &'a Meter<'a>,
}

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    All,
    /// Repeating the winners costs far less than measuring every run at every iteration.
    Winners,
}

impl Wave<'_> {
    pub fn run(&self) -> Result<Vec<Vec<Finished>>, Error> {
        let mut results: Vec<Vec<Finished>> = self.sweeps.iter().map(|_| Vec::new()).collect();
        for (Request { sweep, point }, trace) in self.trace(Pass::All, |_| true)? {
            let row = summary::row(self.sweeps[sweep], point, &trace);
            results[sweep].push(Finished { row, samples: trace.samples });
        }
        results.iter_mut().for_each(|runs| summary::mark_best(runs));

        let is_repeated = |Request { sweep, point }: &Request| {
            self.sweeps[*sweep].recording.best_runs.is_some() && results[*sweep][*point].row.best
        };
        for (Request { sweep, point }, trace) in self.trace(Pass::Winners, is_repeated)? {
            let Finished { row, samples } = &mut results[sweep][point];
            summary::describe_shape(row, &trace.samples, self.sweeps[sweep].recording.tolerance);
            *samples = trace.samples;
        }
        Ok(results)
    }

    /// The trace of each wanted run, in the order of the sweeps and their points.
    fn trace(
        &self,
        pass: Pass,
        is_wanted: impl Fn(&Request) -> bool,
    ) -> Result<Vec<(Request, Trace)>, Error> {
        let mut members = Vec::new();
        for (index, sweep) in self.sweeps.iter().enumerate() {
            let requests = (0..sweep.points.len()).map(|point| Request { sweep: index, point });
            let requests: Vec<Request> = requests.filter(&is_wanted).collect();
            let work = sweep.work()[pass as usize] / requests.len() as f64;
            let member =
                |request: Request| Member { request, point: &sweep.points[request.point], work };
            members.extend(requests.into_iter().map(member));
        }
        let problem = |member: &Member| &self.problems[member.request.sweep];
        let recording = |member: &Member| self.sweeps[member.request.sweep].recording;
        let go_together = |a: &Member, b: &Member| {
            Arc::ptr_eq(problem(a), problem(b)) && recording(a) == recording(b)
        };
        let mut batches = Vec::new();
        for members in members.chunk_by(go_together) {
            let schedule = recording(&members[0]).schedule(pass == Pass::Winners);
            batches.extend(Batch::pack(problem(&members[0]), schedule, members)?);
        }
        self.take_turns(&mut batches)?;
        let mut traces: Vec<_> = batches.into_iter().flat_map(Batch::into_traces).collect();
        traces.sort_by_key(|(request, _)| *request);
        Ok(traces)
    }

    /// Advances the batches in rotation, so that they all end together and no thread is left idle.
    fn take_turns(&self, batches: &mut [Batch]) -> Result<(), Error> {
        let workers = batches.len().min(rayon::current_num_threads());
        let queue = Mutex::new(batches.iter_mut().collect::<VecDeque<_>>());
        let waiting = || queue.lock().unwrap_or_else(PoisonError::into_inner);
        (0..workers).into_par_iter().with_max_len(1).try_for_each(|_| {
            while !self.meter.is_stopped() {
                let Some(batch) = waiting().pop_front() else { break };
                let turn = batch
                    .take_turn()
                    .and_then(|work| self.meter.advance(work, batch.problem_name()));
                turn.inspect_err(|_| self.meter.stop())?;
                waiting().extend((!batch.is_finished()).then_some(batch));
            }
            Ok(())
        })
    }
}
