//! Trajectories on one problem that advance in lockstep.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use ahb_kernels::leap::Leaper;

use super::gauge::{Gauge, Output};
use super::run::{Request, Trace};
use super::trajectories::{Place, Trajectories};
use crate::Error;
use crate::plan::{Built, Point};
use crate::spec::Schedule;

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

pub struct Batch {
    built: Arc<Built>,
    /// A leader may have threads of its own, which must be able to reach the problem's host.
    is_led: bool,
    schedule: Schedule,
    seed: Option<u64>,
    work: f64,
    trajectories: Trajectories,
    gauge: Gauge,
    /// Each run, and the output that it asks for.
    requests: Vec<(Request, Place)>,
    iteration: u64,
    next_record: u64,
}

/// The runs of a batch that has yet to begin, by trajectory.
pub struct Packed<'a> {
    built: &'a Arc<Built>,
    schedule: Schedule,
    groups: Vec<Vec<Member<'a>>>,
}

impl<'a> Packed<'a> {
    /// Packs runs on one problem into batches.
    pub fn all(built: &'a Arc<Built>, schedule: Schedule, members: &[Member<'a>]) -> Vec<Self> {
        let groups = by_trajectory(members);
        let per_thread = groups.len().div_ceil(rayon::current_num_threads());
        let kind = |group: &[Member]| {
            let point = group[0].point;
            // Runs that are not linear share a direction or a leader, so they must differ only in α.
            let family = (!point.is_linear).then(|| point.family_key());
            (point.leaps, point.is_steady, point.seed, family)
        };
        let batches = groups.chunk_by(|a, b| kind(a) == kind(b)).flat_map(|alike| {
            let size = built.instance.batch_size();
            if alike[0][0].point.is_led {
                return alike.chunks(alike.len());
            } else if alike[0][0].point.leaps {
                // Half as many lanes are little faster, but they give another thread work.
                let size = Leaper::capacity();
                return alike.chunks(if per_thread <= size / 2 { size / 2 } else { size });
            }
            // A double batch reads the data half as often, which pays while every thread has work.
            let is_plenty = size > 1 && groups.len() >= 3 * size * rayon::current_num_threads();
            let size = if is_plenty { 2 * size } else { size };
            // Under noise most of the work is in the updates, so even batches beat full ones.
            let even = alike.len().div_ceil(alike.len().div_ceil(size));
            alike.chunks(if built.instance.noise.is_some() { even } else { size })
        });
        batches.map(|groups| Self { built, schedule, groups: groups.to_vec() }).collect()
    }

    pub fn leaps(&self) -> bool {
        self.groups[0][0].point.leaps
    }
}

impl Batch {
    pub fn new(&Packed { built, schedule, ref groups }: &Packed) -> Result<Self, Error> {
        let points: Vec<Vec<&Point>> =
            groups.iter().map(|group| group.iter().map(|member| member.point).collect()).collect();
        let (trajectories, places) = Trajectories::new(built, schedule, &points)?;
        // Room for all at once: doubling would waste up to half of the largest thing held.
        let samples = || Vec::with_capacity(schedule.record.count(schedule.last) as usize);
        let members = groups.iter().flatten();
        let requests: Vec<_> = members.clone().map(|member| member.request).zip(places).collect();
        let distinct: BTreeSet<Place> = requests.iter().map(|&(_, place)| place).collect();
        let outputs =
            distinct.into_iter().map(|place| Output { place, samples: samples() }).collect();
        let (seed, work) = (groups[0][0].point.seed, members.map(|member| member.work).sum());
        Ok(Self {
            built: Arc::clone(built),
            is_led: groups[0][0].point.is_led,
            schedule,
            seed,
            work,
            trajectories,
            gauge: Gauge::new(built, outputs),
            requests,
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

    /// Takes some steps, on its problem's host if there is one, and returns the work that they were.
    pub fn take_turn(mut self) -> Result<(Self, f64), Error> {
        let (built, is_led) = (Arc::clone(&self.built), self.is_led);
        let turn = move || self.take_steps().map(|work| (self, work));
        let Some(host) = built.instance.host.as_ref().filter(|_| !is_led) else { return turn() };
        let taken = host(Box::new(|| Box::new(turn()))).and_then(|taken| taken.downcast().ok());
        *taken.ok_or(Error::Cancelled)?
    }

    fn take_steps(&mut self) -> Result<f64, Error> {
        let (first, last, started) = (self.iteration, self.schedule.last, Instant::now());
        let end = first.saturating_add(last.div_ceil(TURNS)).min(last);
        // Twice as many steps between two looks at the clock, each time.
        while self.iteration < end && started.elapsed() < LONGEST_TURN {
            self.advance(end.min(self.iteration.saturating_add(self.iteration - first + 1)))?;
        }
        if self.is_finished() {
            self.record()?;
            self.gauge.evaluate(&mut self.trajectories)?;
        }
        Ok(self.work * (self.iteration - first) as f64 / last as f64)
    }

    fn advance(&mut self, end: u64) -> Result<(), Error> {
        while self.iteration < end && self.trajectories.is_any_going() {
            if self.iteration == self.next_record {
                self.record()?;
                self.next_record = self.schedule.next_after(self.iteration);
            }
            let stop = end.min(self.next_record);
            self.trajectories.advance(&self.built, self.seed, self.iteration..stop)?;
            self.iteration = stop;
        }
        self.iteration = end;
        Ok(())
    }

    fn record(&mut self) -> Result<(), Error> {
        // What the first pass recorded of a winner is found again to the bit.
        let may_settle = self.schedule.is_extra(self.iteration);
        self.gauge.record(&mut self.trajectories, may_settle)
    }

    pub fn into_traces(
        mut self,
        keeps_point: impl Fn(Request) -> bool,
        may_be_ranked: impl Fn(Request) -> bool,
    ) -> Vec<(Request, Trace)> {
        let held_out = self.built.instance.held_out.as_ref();
        let mut traces = Vec::new();
        self.requests.sort_by_key(|&(_, place)| place);
        for (requests, output) in
            self.requests.chunk_by(|(_, a), (_, b)| a == b).zip(self.gauge.outputs)
        {
            let (_, gradients, has_diverged) = self.trajectories.state(output.place.run);
            let copies = std::iter::repeat_n(output.samples, requests.len());
            for (&(request, place), mut samples) in requests.iter().zip(copies) {
                samples.shrink_to_fit();
                let mut trace = Trace {
                    samples,
                    has_diverged,
                    gradients,
                    point: None,
                    accuracy: None,
                    group_losses: Vec::new(),
                };
                if keeps_point(request) || held_out.is_some() {
                    self.trajectories.visit(&[place], |x| {
                        trace.point = keeps_point(request).then(|| x.to_vec());
                        trace.accuracy = held_out.and_then(|rows| rows.accuracy(x));
                        if let Some(rows) = held_out.filter(|_| may_be_ranked(request)) {
                            trace.group_losses = rows.group_losses(x);
                        }
                    });
                }
                if let (Some(units), Some(point)) = (&self.built.instance.units, &mut trace.point) {
                    units.to_own(point);
                }
                if let (Some(basis), Some(point)) = (&self.built.basis, &mut trace.point) {
                    basis.turn_back(point);
                }
                traces.push((request, trace));
            }
        }
        traces
    }
}

/// Averaging does not feed back, restarts aside, so all averagings of one α, β and seed share a
/// trajectory, also across studies.
fn by_trajectory<'a>(members: &[Member<'a>]) -> Vec<Vec<Member<'a>>> {
    let mut groups = BTreeMap::<_, Vec<Member>>::new();
    for &member @ Member { request, point, .. } in members {
        let own = point.restarts.then_some(request);
        groups
            .entry((point.leaps, point.is_steady, point.trajectory_key(), own))
            .or_default()
            .push(member);
    }
    groups.into_values().collect()
}
