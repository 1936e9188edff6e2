//! Sweeps that run together: all their runs first, then the later waves of their searches, and then their winners
//! again: to be recorded more densely, and on new seeds.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::batch::{Batch, Member, Packed};
use super::floor::gap_floor;
use super::run::{Request, Trace};
use super::summary;
use super::watch::Meter;
use crate::plan::{Folds, Point, Sweep};
use crate::spec::{Keep, Recording};
use crate::{Error, Finished, Legend, RunRow};

pub struct Wave<'a, 'b> {
    pub sweeps: &'a [&'a Sweep],
    /// One for each sweep, and so is `work`.
    pub problems: Vec<Folds>,
    pub work: Vec<[f64; 5]>,
    pub meter: &'b Meter<'a>,
}

/// A sweep that has ended.
#[non_exhaustive]
pub struct Done<'a> {
    /// Which one.
    pub sweep: &'a Sweep,
    /// By averaging, then by rising α, then by fold and seed.
    pub runs: Vec<Finished>,
    /// Its rows of `trials.parquet`, in the same order.
    pub trials: Vec<RunRow>,
    /// For each fold, what the coordinates of its points stand for.
    pub legends: Vec<Arc<Legend>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    First,
    /// The later waves of a search, counted from 1.
    Search(i32),
    /// Repeating the winners costs far less than measuring every run at every iteration.
    Winners,
    Trials,
    /// The trials again, for as many steps as their epochs take on all rows.
    Longer,
}

impl Pass {
    /// A search does not know how many waves it needs, so each has two thirds of what is left.
    fn work(self, [first, later, again, trials, longer]: [f64; 5]) -> f64 {
        match self {
            Self::First => first,
            Self::Search(wave) => 2.0 * later / 3f64.powi(wave),
            Self::Winners => again,
            Self::Trials => trials,
            Self::Longer => longer,
        }
    }
}

/// The runs of one sweep so far, each beside its point: by averaging, then by rising α, then by fold
/// and seed.
#[derive(Default)]
struct Gathered {
    points: Vec<Point>,
    runs: Vec<Finished>,
    tried: BTreeSet<i32>,
}

impl Gathered {
    fn sort(&mut self) {
        let mut pairs: Vec<_> = self.points.drain(..).zip(self.runs.drain(..)).collect();
        pairs.sort_by(|(a, _), (b, _)| a.scheme().cmp(b.scheme()).then(a.step.total_cmp(&b.step)));
        (self.points, self.runs) = pairs.into_iter().unzip();
    }
}

/// Whether `run` is the plain iterate of a trajectory whose average is a best of `all`.
fn is_control(run: &Finished, all: &[Finished]) -> bool {
    run.row.averaging == "none"
        && all.iter().any(|other| other.row.best && other.row.alpha == run.row.alpha)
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

impl<'a> Wave<'a, '_> {
    pub fn run(&self) -> Result<Vec<Done<'a>>, Error> {
        let mut all: Vec<Gathered> = self.sweeps.iter().map(|_| Gathered::default()).collect();
        self.gather(
            Pass::First,
            self.sweeps.iter().map(|sweep| sweep.points.clone()).collect(),
            &mut all,
        )?;
        for wave in 1.. {
            let tried: usize = all.iter().map(|so_far| so_far.tried.len()).sum();
            let sweeps = self.sweeps.iter().zip(&mut all);
            let next = sweeps.map(|(sweep, own)| sweep.next_points(&own.runs, &mut own.tried));
            self.gather(Pass::Search(wave), next.collect::<Result<_, _>>()?, &mut all)?;
            if all.iter().map(|so_far| so_far.tried.len()).sum::<usize>() == tried {
                break;
            }
        }
        for (sweep, Gathered { runs, .. }) in self.sweeps.iter().zip(&mut all) {
            summary::mark_best(sweep, runs);
            if sweep.case.recording.keep_points == Keep::Best {
                runs.iter_mut().filter(|run| !run.row.best).for_each(|run| run.point = None);
            }
        }

        let is_repeated = |&Request { sweep, point }: &Request| {
            let runs = &all[sweep].runs;
            let sweep = self.sweeps[sweep];
            let is_control = sweep.records_controls && is_control(&runs[point], runs);
            sweep.case.recording.best_runs.is_some() && (runs[point].row.best || is_control)
        };
        let points: Vec<&[Point]> = all.iter().map(|so_far| &so_far.points[..]).collect();
        for (Request { sweep, point }, trace) in self.trace(Pass::Winners, &points, is_repeated)? {
            let Finished { row, samples, .. } = &mut all[sweep].runs[point];
            let tolerance = self.sweeps[sweep].case.recording.tolerance;
            summary::describe_shape(row, &trace.samples, tolerance);
            *samples = trace.samples;
        }

        let chosen =
            self.sweeps.iter().zip(&all).map(|(sweep, own)| sweep.trials(&own.points, &own.runs));
        let mut trials: Vec<Gathered> = self.sweeps.iter().map(|_| Gathered::default()).collect();
        self.gather(Pass::Trials, chosen.collect::<Result<_, _>>()?, &mut trials)?;
        let longer = self.sweeps.iter().zip(&trials).map(|(sweep, own)| sweep.longer(&own.points));
        let longer: Vec<Vec<Point>> = longer.collect();
        let longer: Vec<&[Point]> = longer.iter().map(Vec::as_slice).collect();
        for (Request { sweep, point }, trace) in self.trace(Pass::Longer, &longer, |_| true)? {
            let last = trace.samples.last().filter(|_| !trace.has_diverged);
            trials[sweep].runs[point].row.longer_loss = last.and_then(|last| last.validation_loss);
        }

        let mut done = Vec::new();
        for (index, (own, trials)) in all.into_iter().zip(trials).enumerate() {
            let folds = self.problems[index].iter();
            done.push(Done {
                sweep: self.sweeps[index],
                runs: own.runs,
                trials: trials.runs.into_iter().map(summary::trial).collect(),
                legends: folds.map(|built| Arc::clone(&built.instance.legend)).collect(),
            });
        }
        Ok(done)
    }

    /// Runs the `points` of each sweep.
    fn gather(
        &self,
        pass: Pass,
        points: Vec<Vec<Point>>,
        all: &mut [Gathered],
    ) -> Result<(), Error> {
        let mut floors = BTreeMap::new();
        let lists: Vec<&[Point]> = points.iter().map(Vec::as_slice).collect();
        for (Request { sweep, point }, trace) in self.trace(pass, &lists, |_| true)? {
            let point = &points[sweep][point];
            let built = &self.problems[sweep][point.fold.unwrap_or(0)];
            let floor = *floors
                .entry((sweep, point.fold))
                .or_insert_with(|| gap_floor(built, &trace.samples[0]));
            all[sweep].runs.push(summary::finished(self.sweeps[sweep], built, point, trace, floor));
        }
        for (so_far, points) in all.iter_mut().zip(points).filter(|(_, points)| !points.is_empty())
        {
            so_far.points.extend(points);
            so_far.sort();
        }
        Ok(())
    }

    /// The trace of each wanted run, in the order of the sweeps and their `points`.
    fn trace(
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
        let problem = |member: &Member| &self.problems[member.request.sweep];
        let recording = |member: &Member| {
            let own = self.sweeps[member.request.sweep].case.recording;
            let own = Recording { iterations: member.point.run.iterations, ..own };
            if matches!(pass, Pass::Trials | Pass::Longer) { own.of_trials() } else { own }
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
            pass == Pass::Trials
                || (is_kept && !self.sweeps[sweep].has_trials(&points[sweep][point]))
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
