//! Trajectories on one problem that advance in lockstep, and what is measured along them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use ahb_core::norm;
use ahb_methods::{Draw, Points, Problem};

use super::run::{Request, Trace};
use super::trajectories::{Place, Trajectories};
use crate::plan::{Built, Point};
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
    place: Place,
    samples: Vec<Sample>,
}

pub struct Batch<'a> {
    built: &'a Built,
    schedule: Schedule,
    seed: Option<u64>,
    work: f64,
    trajectories: Trajectories,
    outputs: Vec<Output>,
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
        let points: Vec<Vec<&Point>> =
            groups.iter().map(|group| group.iter().map(|member| member.point).collect()).collect();
        let (trajectories, places) = Trajectories::new(built, schedule, &points)?;
        // Room for all at once: doubling would waste up to half of the largest thing held.
        let samples = || Vec::with_capacity(schedule.record.count(schedule.last) as usize);
        let members = groups.iter().flatten();
        let mut outputs: Vec<Output> = members
            .clone()
            .zip(places)
            .map(|(member, place)| Output { request: member.request, place, samples: samples() })
            .collect();
        outputs.sort_by_key(|output| output.place.1);
        let (seed, work) = (groups[0][0].point.seed, members.map(|member| member.work).sum());
        Ok(Self {
            built,
            schedule,
            seed,
            work,
            trajectories,
            outputs,
            iteration: 0,
            next_record: 0,
        })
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
        while self.iteration < end && self.trajectories.is_any_going() {
            if self.iteration == self.next_record {
                self.record()?;
                self.next_record = self.schedule.next_after(self.iteration);
            }
            self.trajectories
                .step(self.built, self.seed.map(|seed| Draw::new(seed, self.iteration)))?;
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
            let iteration = trajectories.state(output.place.0).0;
            output.samples.last().is_none_or(|last| last.iteration < iteration)
        };
        let mut due: Vec<&mut Output> = outputs.iter_mut().filter(has_moved).collect();
        let mut points = Points::zeros(built.start.len(), 0);
        for due in due.chunks_mut(problem.batch_size().max(1)) {
            points.resize(0);
            trajectories.visit(&due.iter().map(|output| output.place).collect::<Vec<_>>(), |x| {
                points.push(x)
            });
            let mut losses = vec![f64::NAN; points.len()];
            if let Some(validation) = &built.instance.validation {
                validation(&points, &mut losses);
            }
            for query in
                built.instance.evaluates_ahead.then(|| trajectories.queries()).into_iter().flatten()
            {
                if points.iter().all(|x| x != query) {
                    points.push(query);
                }
            }
            let mut values = vec![0.0; points.len()];
            problem.values(&points, &mut values);
            problem.take_failure().map_or(Ok(()), |failure| Err(Error::Objective(failure)))?;
            for (index, (output, x)) in due.iter_mut().zip(points.iter_mut()).enumerate() {
                let iteration = trajectories.state(output.place.0).0;
                let validation_loss = Some(losses[index]).filter(|loss| loss.is_finite());
                let sample = measure(problem, iteration, x, values[index]);
                output.samples.push(Sample { validation_loss, ..sample });
            }
        }
        Ok(())
    }

    pub fn into_traces(
        mut self,
        keeps_point: impl Fn(Request) -> bool,
    ) -> impl Iterator<Item = (Request, Trace)> {
        self.outputs.into_iter().map(move |Output { request, place, mut samples }| {
            let (_, gradients, has_diverged) = self.trajectories.state(place.0);
            samples.shrink_to_fit();
            let mut trace = Trace { samples, has_diverged, gradients, point: None, accuracy: None };
            let accuracy = self.built.instance.accuracy.as_ref();
            if keeps_point(request) || accuracy.is_some() {
                self.trajectories.visit(&[place], |x| {
                    trace.point = keeps_point(request).then(|| x.to_vec());
                    trace.accuracy = accuracy.and_then(|accuracy| accuracy(x));
                });
            }
            (request, trace)
        })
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
        validation_loss: None,
    }
}
