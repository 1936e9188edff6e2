//! Trajectories on one problem that advance in lockstep, and what is measured along them.

use std::collections::BTreeMap;
use std::sync::Arc;

use ahb_core::norm;
use ahb_methods::{Lockstep, Method, Points, Run, Status};

use crate::plan::{Case, Sweep};
use crate::registry::{Average, Rule};
use crate::spec::{Record, Recording};
use crate::{Error, Sample};

/// A run, by its place in a wave.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Request {
    pub sweep: usize,
    pub point: usize,
}

pub struct Trace {
    pub samples: Vec<Sample>,
    pub has_diverged: bool,
    pub gradients: u64,
}

/// One output of a trajectory: an average, or else the iterate.
struct Output {
    request: Request,
    trajectory: usize,
    average: Option<usize>,
    samples: Vec<Sample>,
}

pub struct Batch {
    case: Arc<Case>,
    recording: Recording,
    extra: Option<Record>,
    trajectories: Vec<Run<Rule, Average>>,
    outputs: Vec<Output>,
    lockstep: Lockstep,
    measured: Points,
    iteration: u64,
    next_record: u64,
}

impl Batch {
    /// Packs requests on one problem into batches. Averaging does not feed back, restarts aside,
    /// so all averagings of one α and β share a trajectory.
    pub fn fill(
        wave: &[&Sweep],
        requests: &[Request],
        extra: Option<Record>,
    ) -> Result<Vec<Self>, Error> {
        let point = |request: &Request| &wave[request.sweep].points[request.point];
        let mut groups = BTreeMap::<_, Vec<Request>>::new();
        for request in requests {
            let own = point(request).restarts.then_some(request.point);
            groups
                .entry((request.sweep, point(request).run.alpha.to_bits(), own))
                .or_default()
                .push(*request);
        }
        let Sweep { case, recording, .. } = wave[requests[0].sweep];
        let groups: Vec<_> = groups.into_values().collect();
        let batch = |groups: &[Vec<Request>]| {
            let (mut trajectories, mut outputs) = (Vec::new(), Vec::new());
            for (trajectory, group) in groups.iter().enumerate() {
                let mut run = Method::new(point(&group[0]).rule()?, None).start(&case.start)?;
                for request in group {
                    let average = point(request)
                        .average()?
                        .map(|average| run.add_average(average))
                        .transpose()?;
                    outputs.push(Output {
                        request: *request,
                        trajectory,
                        average,
                        samples: Vec::new(),
                    });
                }
                trajectories.push(run);
            }
            Ok(Self {
                case: Arc::clone(case),
                recording: *recording,
                extra,
                trajectories,
                outputs,
                lockstep: Lockstep::new(case.start.len()),
                measured: Points::zeros(case.start.len(), 0),
                iteration: 0,
                next_record: 0,
            })
        };
        // A double batch reads the data half as often, which pays while every thread has work.
        let size = case.instance.problem.batch_size().max(1);
        let is_plenty = size > 1 && groups.len() >= 3 * size * rayon::current_num_threads();
        groups.chunks(if is_plenty { 2 * size } else { size }).map(batch).collect()
    }

    pub fn iterations(&self) -> u64 {
        self.recording.iterations
    }

    /// Takes up to `steps` steps, and returns their number times the number of outputs.
    pub fn advance(&mut self, steps: u64) -> Result<u64, Error> {
        let (first, last) = (self.iteration, self.iterations());
        let end = first.saturating_add(steps).min(last);
        while self.iteration < end && self.trajectories.iter().any(|run| run.ended().is_none()) {
            if self.iteration == self.next_record {
                self.record();
                let records = [self.recording.all_runs].into_iter().chain(self.extra);
                self.next_record = records
                    .map(|record| record.next_after(self.iteration, last))
                    .min()
                    .unwrap_or(last);
            }
            self.lockstep.step(&*self.case.instance.problem, &mut self.trajectories)?;
            self.iteration += 1;
        }
        self.iteration = end;
        if end == last {
            self.record();
        }
        Ok((end - first).saturating_mul(self.outputs.len() as u64))
    }

    /// Measures, in one batched pass, each output that has moved since it was last measured.
    fn record(&mut self) {
        let Self { trajectories, outputs, measured, .. } = self;
        let problem = &*self.case.instance.problem;
        let mut due: Vec<&mut Output> = outputs.iter_mut().collect();
        due.retain(|output| {
            output
                .samples
                .last()
                .is_none_or(|last| last.iteration < trajectories[output.trajectory].iteration())
        });
        measured.resize(0);
        for output in &due {
            let run = &mut trajectories[output.trajectory];
            measured.push(match output.average {
                Some(index) => run.average(index),
                None => run.iterate(),
            });
        }
        let mut values = vec![0.0; due.len()];
        problem.values(measured, &mut values);

        let finite = |number: f64| number.is_finite().then_some(number);
        let solution = problem.optimum().filter(|optimum| optimum.is_unique);
        for ((output, x), value) in due.into_iter().zip(measured.iter_mut()).zip(values) {
            let gap = problem.gap(x, value).and_then(finite);
            let error = solution.map(|solution| {
                x.iter_mut().zip(&solution.point).for_each(|(x, solution)| *x -= solution);
                &*x
            });
            let largest = |error: &[f64]| {
                error.iter().map(|x| x.abs().to_bits()).max().map_or(0.0, f64::from_bits)
            };
            output.samples.push(Sample {
                iteration: trajectories[output.trajectory].iteration(),
                value: finite(value),
                gap,
                distance: error.map(norm).and_then(finite),
                distance_inf: error.map(largest).and_then(finite),
            });
        }
    }

    pub fn into_traces(self) -> impl Iterator<Item = (Request, Trace)> {
        self.outputs.into_iter().map(move |Output { request, trajectory, samples, .. }| {
            let run = &self.trajectories[trajectory];
            let has_diverged = run.ended() == Some(Status::Diverged);
            (request, Trace { samples, has_diverged, gradients: run.gradients() })
        })
    }
}
