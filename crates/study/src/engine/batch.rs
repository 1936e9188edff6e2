//! Trajectories on one problem that advance in lockstep, and what is measured along them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use ahb_core::norm;
use ahb_methods::{Draw, Lockstep, Method, Points, Problem, Run, Status};

use super::run::{Request, Trace};
use crate::plan::{Built, Point};
use crate::registry::{Average, Rule};
use crate::spec::Schedule;
use crate::{Error, Sample};

/// A batch yields its thread after this share of its iterations, or after this long.
const TURNS: u64 = 64;
const LONGEST_TURN: Duration = Duration::from_millis(250);

/// A run to trace, and its share of the work.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub request: Request,
    pub point: &'a Point,
    pub work: f64,
}

/// One output of a trajectory: an average, or else the iterate.
struct Output {
    request: Request,
    trajectory: usize,
    average: Option<usize>,
    samples: Vec<Sample>,
}

pub struct Batch<'a> {
    built: &'a Built,
    schedule: Schedule,
    seed: Option<u64>,
    work: f64,
    trajectories: Vec<Run<Rule, Average>>,
    outputs: Vec<Output>,
    lockstep: Lockstep,
    iteration: u64,
    next_record: u64,
}

impl<'a> Batch<'a> {
    /// Packs runs on one problem into batches.
    pub fn pack(
        built: &'a Built,
        schedule: Schedule,
        members: &[Member],
    ) -> Result<Vec<Self>, Error> {
        let (groups, size) = (by_trajectory(members), built.instance.batch_size());
        // A double batch reads the data half as often, which pays while every thread has work.
        let is_plenty = size > 1 && groups.len() >= 3 * size * rayon::current_num_threads();
        let size = if is_plenty { 2 * size } else { size };
        let by_seed = groups.chunk_by(|a, b| a[0].point.seed == b[0].point.seed);
        let batches = by_seed.flat_map(|groups| {
            // Under noise most of the work is in the updates, so even batches beat full ones.
            let even = groups.len().div_ceil(groups.len().div_ceil(size));
            groups.chunks(if built.instance.noise.is_some() { even } else { size })
        });
        batches.map(|groups| Self::new(built, schedule, groups)).collect()
    }

    fn new(built: &'a Built, schedule: Schedule, groups: &[Vec<Member>]) -> Result<Self, Error> {
        let mut batch = Self {
            built,
            schedule,
            seed: groups[0][0].point.seed,
            work: groups.iter().flatten().map(|member| member.work).sum(),
            trajectories: Vec::new(),
            outputs: Vec::new(),
            lockstep: Lockstep::new(built.start.len()),
            iteration: 0,
            next_record: 0,
        };
        groups.iter().try_for_each(|group| batch.add_trajectory(group))?;
        Ok(batch)
    }

    fn add_trajectory(&mut self, group: &[Member]) -> Result<(), Error> {
        let mut run = Method::new(group[0].point.rule()?, None).start(&self.built.start)?;
        for &Member { request, point, .. } in group {
            let average = point
                .average(self.schedule)?
                .map(|average| run.add_average(average))
                .transpose()?;
            let trajectory = self.trajectories.len();
            // Room for all at once: doubling would waste up to half of the largest thing held.
            let samples =
                Vec::with_capacity(self.schedule.record.count(self.schedule.last) as usize);
            self.outputs.push(Output { request, trajectory, average, samples });
        }
        self.trajectories.push(run);
        Ok(())
    }

    pub fn problem_name(&self) -> &str {
        &self.built.instance.name
    }

    pub fn is_finished(&self) -> bool {
        self.iteration == self.schedule.last
    }

    /// Takes some steps, and returns the work that they were.
    pub fn take_turn(&mut self) -> Result<f64, Error> {
        let (first, last, started) = (self.iteration, self.schedule.last, Instant::now());
        let end = first.saturating_add(last.div_ceil(TURNS)).min(last);
        // Twice as many steps between two looks at the clock, each time.
        while self.iteration < end && started.elapsed() < LONGEST_TURN {
            self.advance(end.min(self.iteration.saturating_add(self.iteration - first + 1)))?;
        }
        if self.is_finished() {
            self.record()?;
        }
        Ok(self.work * (self.iteration - first) as f64 / last as f64)
    }

    fn advance(&mut self, end: u64) -> Result<(), Error> {
        while self.iteration < end && self.trajectories.iter().any(|run| run.ended().is_none()) {
            if self.iteration == self.next_record {
                self.record()?;
                self.next_record = self.schedule.next_after(self.iteration);
            }
            let (instance, runs) = (&self.built.instance, &mut self.trajectories);
            match instance.noise.as_deref().zip(self.seed) {
                Some((noise, seed)) => {
                    self.lockstep.step_noisy(noise, Draw::new(seed, self.iteration), runs)?
                }
                None => self.lockstep.step(&*instance.problem, runs)?,
            }
            self.iteration += 1;
        }
        self.iteration = end;
        Ok(())
    }

    /// Measures, in batched passes, each output that has moved since it was last measured.
    fn record(&mut self) -> Result<(), Error> {
        let Self { trajectories, outputs, built, .. } = self;
        let problem = &*built.instance.problem;
        let has_moved = |output: &&mut Output| {
            let iteration = trajectories[output.trajectory].iteration();
            output.samples.last().is_none_or(|last| last.iteration < iteration)
        };
        let mut due: Vec<&mut Output> = outputs.iter_mut().filter(has_moved).collect();
        let mut points = Points::zeros(built.start.len(), 0);
        for due in due.chunks_mut(problem.batch_size().max(1)) {
            points.resize(0);
            for output in due.iter() {
                points.push(output_of(&mut trajectories[output.trajectory], output.average));
            }
            for run in trajectories.iter_mut().filter(|_| built.instance.evaluates_ahead) {
                if let Some(query) = run.query().filter(|&query| points.iter().all(|x| x != query))
                {
                    points.push(query);
                }
            }
            let mut values = vec![0.0; points.len()];
            problem.values(&points, &mut values);
            problem.take_failure().map_or(Ok(()), |failure| Err(Error::Objective(failure)))?;
            for ((output, x), value) in due.iter_mut().zip(points.iter_mut()).zip(values) {
                let iteration = trajectories[output.trajectory].iteration();
                output.samples.push(measure(problem, iteration, x, value));
            }
        }
        Ok(())
    }

    pub fn into_traces(
        mut self,
        keeps_point: impl Fn(Request) -> bool,
    ) -> impl Iterator<Item = (Request, Trace)> {
        self.outputs.into_iter().map(move |Output { request, trajectory, average, mut samples }| {
            let run = &mut self.trajectories[trajectory];
            let point = keeps_point(request).then(|| output_of(run, average).to_vec());
            samples.shrink_to_fit();
            let has_diverged = run.ended() == Some(Status::Diverged);
            (request, Trace { samples, has_diverged, gradients: run.gradients(), point })
        })
    }
}

fn output_of(run: &mut Run<Rule, Average>, average: Option<usize>) -> &[f64] {
    match average {
        Some(index) => run.average(index),
        None => run.iterate(),
    }
}

/// Averaging does not feed back, restarts aside, so all averagings of one α, β and seed share a
/// trajectory, also across studies.
fn by_trajectory<'a>(members: &[Member<'a>]) -> Vec<Vec<Member<'a>>> {
    let mut groups = BTreeMap::<_, Vec<Member>>::new();
    for &member @ Member { request, point, .. } in members {
        let own = point.restarts.then_some(request);
        groups.entry((point.trajectory_key(), own)).or_default().push(member);
    }
    groups.into_values().collect()
}

/// Overwrites `x`.
pub fn measure(problem: &dyn Problem, iteration: u64, x: &mut [f64], value: f64) -> Sample {
    let finite = |number: f64| number.is_finite().then_some(number);
    let gap = problem.gap(x, value).and_then(finite);
    let error = problem.optimum().filter(|optimum| optimum.is_unique).map(|solution| {
        x.iter_mut().zip(&solution.point).for_each(|(x, solution)| *x -= solution);
        &*x
    });
    let largest =
        |error: &[f64]| error.iter().map(|x| x.abs().to_bits()).max().map_or(0.0, f64::from_bits);
    Sample {
        iteration,
        value: finite(value),
        gap,
        distance: error.map(norm).and_then(finite),
        distance_inf: error.map(largest).and_then(finite),
    }
}
