//! One pass of a wave: its runs are packed into batches, which take turns on the threads.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::batch::{Batch, Member, Packed};
use super::run::{Request, Trace};
use super::wave::Wave;
use crate::Error;
use crate::plan::Point;
use crate::spec::Recording;

#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    First,
    /// The later waves of a search, counted from 1.
    Search(i32),
    /// On all rows, in rounds that are counted from 1.
    Refits(i32),
    /// Repeating the winners costs far less than measuring every run at every iteration.
    Winners,
    Trials,
    /// These two are few or rare, so no work is planned for them.
    MoreTrials,
    TrialRefits,
}

impl Pass {
    /// A search does not know how many waves it needs, so each has two thirds of what is left.
    fn work(self, [first, later, refits, again, trials]: [f64; 5]) -> f64 {
        match self {
            Self::First => first,
            Self::Search(wave) => 2.0 * later / 3f64.powi(wave),
            Self::Refits(round) => 2.0 * refits / 3f64.powi(round),
            Self::Winners => again,
            Self::Trials => trials,
            Self::MoreTrials | Self::TrialRefits => 0.0,
        }
    }
}

impl Wave<'_, '_> {
    /// The trace of each wanted run, in the order of the sweeps and their `points`.
    pub fn trace(
        &self,
        pass: Pass,
        points: &[&[Point]],
        is_wanted: impl Fn(&Request) -> bool,
    ) -> Result<Vec<(Request, Trace)>, Error> {
        let mut members = Vec::new();
        for (index, (&work, points)) in self.work.iter().zip(points).enumerate() {
            let requests = (0..points.len()).map(|point| Request { sweep: index, point });
            let requests: Vec<Request> = requests.filter(&is_wanted).collect();
            let work = pass.work(work) / requests.len() as f64;
            members.extend(requests.into_iter().map(|request| Member {
                request,
                point: &points[request.point],
                work,
            }));
        }
        let is_refit = matches!(pass, Pass::Refits(_) | Pass::TrialRefits);
        let is_trial = matches!(pass, Pass::Trials | Pass::MoreTrials);
        let problem = |&Member { request: Request { sweep, .. }, .. }: &Member| {
            let on_all_rows = if is_refit { self.on_all_rows(sweep) } else { None };
            on_all_rows.unwrap_or(&self.problems[sweep])
        };
        let recording = |member: &Member| {
            let own = self.sweeps[member.request.sweep].case.recording;
            let own = Recording { iterations: member.point.run.iterations, ..own };
            if is_trial || is_refit { own.of_trials() } else { own }
        };
        let go_together = |a: &Member, b: &Member| {
            Arc::ptr_eq(problem(a), problem(b)) && recording(a) == recording(b)
        };
        let mut packed = Vec::new();
        for members in members.chunk_by(go_together) {
            let schedule = recording(&members[0]).schedule(pass == Pass::Winners);
            for (fold, built) in problem(&members[0]).iter().enumerate() {
                let is_in_fold = |member: &&Member| member.point.fold.unwrap_or(0) == fold;
                let (turning, others): (Vec<Member>, Vec<Member>) =
                    members.iter().filter(is_in_fold).partition(|member| member.point.turns);
                packed.extend(Packed::all(built, schedule, &others));
                if !turning.is_empty() {
                    packed.extend(Packed::all(built.turned()?, schedule, &turning));
                }
            }
        }
        let is_kept = matches!(pass, Pass::First | Pass::Search(_));
        let keeps_point = |request: Request| is_kept && self.sweeps[request.sweep].keeps_points();
        let may_be_ranked = |Request { sweep, point }: Request| {
            is_trial || (is_kept && !self.sweeps[sweep].has_trials(&points[sweep][point]))
        };
        let mut traces = Vec::new();
        for round in rounds(packed) {
            let batches =
                self.take_turns(round.iter().map(Batch::new).collect::<Result<_, _>>()?)?;
            traces.extend(
                batches.into_iter().flat_map(|batch| batch.into_traces(keeps_point, may_be_ranked)),
            );
        }
        traces.sort_by_key(|(request, _)| *request);
        Ok(traces)
    }

    /// Advances the batches in rotation, so that they all end together and no thread is left idle.
    fn take_turns(&self, batches: VecDeque<Batch>) -> Result<Vec<Batch>, Error> {
        let workers = batches.len().min(rayon::current_num_threads());
        let queue = Mutex::new(batches);
        let waiting = || queue.lock().unwrap_or_else(PoisonError::into_inner);
        // An error in one thread stops the others.
        let has_failed = AtomicBool::new(false);
        let work = || {
            let mut finished = Vec::new();
            while !has_failed.load(Ordering::Relaxed) {
                let Some(batch) = waiting().pop_front() else { break };
                let (batch, work) = batch.take_turn()?;
                self.meter.advance(work, batch.problem_name())?;
                if batch.is_finished() { finished.push(batch) } else { waiting().push_back(batch) }
            }
            Ok(finished)
        };
        let workers = (0..workers).into_par_iter().with_max_len(1);
        let finished =
            workers.map(|_| work().inspect_err(|_| has_failed.store(true, Ordering::Relaxed)));
        Ok(finished.collect::<Result<Vec<_>, Error>>()?.into_iter().flatten().collect())
    }
}

/// The batches that take turns with each other. Those that leap live on what the cache holds of their
/// columns, so only about as many run at a time as there are threads.
fn rounds(packed: Vec<Packed>) -> Vec<Vec<Packed>> {
    let threads = rayon::current_num_threads();
    let (mut leaping, others): (Vec<_>, Vec<_>) = packed.into_iter().partition(Packed::leaps);
    let mut rounds = vec![others];
    while leaping.len() >= 2 * threads {
        rounds.push(leaping.drain(..threads).collect());
    }
    rounds.push(leaping);
    rounds
}
