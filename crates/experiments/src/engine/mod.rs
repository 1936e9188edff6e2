//! Runs sweeps in parallel. Trajectories never mix, so neither the number of threads nor what
//! else is in a batch changes a bit of the results.

mod batch;
mod progress;
mod summary;

use std::sync::Mutex;

use rayon::ScopeFifo;
use rayon::prelude::*;

use self::batch::{Batch, Request, Trace};
use self::progress::Progress;
pub use self::summary::GAP_FLOOR;
use crate::plan::{MAX_BYTES, Sweep};
use crate::spec::Record;
use crate::{Error, RunRow, Sample};

/// A batch yields its thread this many times, so that seven batches keep two threads busy.
const TURNS: u64 = 64;

/// Runs the sweeps a wave at a time, and hands each finished one to `store`.
pub fn run(
    sweeps: &[&Sweep],
    store: impl Fn(&Sweep, Vec<(RunRow, Vec<Sample>)>) -> Result<(), Error> + Sync,
) -> Result<(), Error> {
    let progress = Progress::new(sweeps);
    sweeps.par_chunk_by(|a, b| same_case(a, b)).for_each(|sweeps| {
        let instance = &sweeps[0].case.instance;
        if instance.problem.optimum().is_none() {
            progress.warn(&format!("{} has no known optimum, so its gaps are null", instance.name));
        }
    });
    let mut rest = sweeps;
    while !rest.is_empty() {
        let (wave, later) = rest.split_at(wave_length(rest));
        progress.begin(wave);
        wave.par_iter()
            .zip(run_wave(wave, &progress)?)
            .try_for_each(|(sweep, runs)| store(sweep, runs))?;
        progress.finish(wave);
        rest = later;
    }
    Ok(())
}

fn same_case(a: &Sweep, b: &Sweep) -> bool {
    std::sync::Arc::ptr_eq(&a.case, &b.case)
}

/// Enough sweeps to fill the threads, and few enough that a kill loses little. A wave ends
/// between two problems if it can, since sweeps on one problem share their batches.
fn wave_length(sweeps: &[&Sweep]) -> usize {
    let threads = rayon::current_num_threads() as f64;
    let (mut batches, mut bytes) = (0.0, 0);
    for (index, sweep) in sweeps.iter().enumerate() {
        let enough = if index > 0 && same_case(sweeps[index - 1], sweep) { 12.0 } else { 3.0 };
        bytes += sweep.bytes;
        if index > 0 && (batches >= enough * threads || bytes > MAX_BYTES / 4) {
            return index;
        }
        let trajectories =
            sweep.points.iter().filter(|point| point.averaging == sweep.points[0].averaging);
        batches +=
            trajectories.count() as f64 / sweep.case.instance.problem.batch_size().max(1) as f64;
    }
    sweeps.len()
}

fn run_wave(
    wave: &[&Sweep],
    progress: &Progress,
) -> Result<Vec<Vec<(RunRow, Vec<Sample>)>>, Error> {
    let everything = wave.iter().enumerate().flat_map(|(index, sweep)| {
        (0..sweep.points.len()).map(move |point| Request { sweep: index, point })
    });
    let mut results: Vec<Vec<_>> = wave.iter().map(|_| Vec::new()).collect();
    for (request, trace) in trace_all(wave, everything.collect(), |_| None, progress)? {
        results[request.sweep]
            .push((summary::row(wave[request.sweep], request.point, &trace), trace.samples));
    }
    results.iter_mut().for_each(|runs| summary::mark_best(runs));

    // Repeating the winners costs far less than measuring every run at every iteration.
    let winners =
        results.iter().enumerate().filter(|(sweep, _)| wave[*sweep].recording.best_runs.is_some());
    let winners = winners.flat_map(|(sweep, runs)| {
        (0..runs.len())
            .filter(|&point| runs[point].0.best)
            .map(move |point| Request { sweep, point })
    });
    for (request, trace) in
        trace_all(wave, winners.collect(), |sweep| sweep.recording.best_runs, progress)?
    {
        let (row, samples) = &mut results[request.sweep][request.point];
        summary::describe_shape(row, &trace.samples, wave[request.sweep].recording.tolerance);
        *samples = trace.samples;
    }
    Ok(results)
}

/// The trace of each request, in the order of the requests.
fn trace_all(
    wave: &[&Sweep],
    requests: Vec<Request>,
    extra: impl Fn(&Sweep) -> Option<Record>,
    progress: &Progress,
) -> Result<Vec<(Request, Trace)>, Error> {
    let mut batches = Vec::new();
    for requests in requests.chunk_by(|a, b| same_case(wave[a.sweep], wave[b.sweep])) {
        batches.extend(Batch::fill(wave, requests, extra(wave[requests[0].sweep]))?);
    }
    let failure = Mutex::new(Ok(()));
    rayon::scope_fifo(|scope| {
        batches.iter_mut().for_each(|batch| take_turn(scope, batch, progress, &failure))
    });
    failure.into_inner().unwrap_or(Ok(()))?;
    let mut traces: Vec<_> = batches.into_iter().flat_map(Batch::into_traces).collect();
    traces.sort_by_key(|(request, _)| *request);
    Ok(traces)
}

fn take_turn<'a>(
    scope: &ScopeFifo<'a>,
    batch: &'a mut Batch,
    progress: &'a Progress,
    failure: &'a Mutex<Result<(), Error>>,
) {
    scope.spawn_fifo(move |scope| match batch.advance(batch.iterations().div_ceil(TURNS)) {
        Ok(0) => {}
        Ok(work) => {
            progress.advance(work);
            take_turn(scope, batch, progress, failure);
        }
        Err(error) => failure.lock().iter_mut().for_each(|failure| **failure = Err(error.clone())),
    });
}
