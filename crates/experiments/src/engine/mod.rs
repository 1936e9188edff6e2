//! Runs sweeps in parallel. Trajectories never mix, so neither the number of threads nor what
//! else is in a batch changes a bit of the results.

mod batch;
mod progress;
mod summary;

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use self::batch::{Batch, Request, Trace};
use self::progress::Progress;
pub use self::summary::GAP_FLOOR;
use crate::plan::{MAX_BYTES, Sweep};
use crate::spec::Record;
use crate::{Error, RunRow, Sample};

/// How many times a batch yields its thread to the others.
const TURNS: u64 = 64;

/// The runs of one sweep, in the order of its points.
pub type Finished = Vec<(RunRow, Vec<Sample>)>;

/// Runs the sweeps a wave at a time, and hands each finished one to `store`.
pub fn run(
    sweeps: &[&Sweep],
    store: impl Fn(&Sweep, Finished) -> Result<(), Error> + Sync,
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

fn run_wave(wave: &[&Sweep], progress: &Progress) -> Result<Vec<Finished>, Error> {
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
    take_turns(&mut batches, progress)?;
    let mut traces: Vec<_> = batches.into_iter().flat_map(Batch::into_traces).collect();
    traces.sort_by_key(|(request, _)| *request);
    Ok(traces)
}

/// Advances the batches in rotation, so that they all end together and no thread is left idle.
fn take_turns(batches: &mut [Batch], progress: &Progress) -> Result<(), Error> {
    let workers = batches.len().min(rayon::current_num_threads());
    let queue = Mutex::new(batches.iter_mut().collect::<VecDeque<_>>());
    let waiting = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    (0..workers).into_par_iter().with_max_len(1).try_for_each(|_| {
        loop {
            let Some(batch) = waiting().pop_front() else { return Ok(()) };
            let work = batch.advance(batch.iterations().div_ceil(TURNS))?;
            progress.advance(work);
            waiting().extend((work > 0).then_some(batch));
        }
    })
}
