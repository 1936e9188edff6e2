//! Sweeps that run together: all their runs first, then the later waves of their searches and their refits,
//! and then their winners again: to be recorded more densely, and on new seeds.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::floor::gap_floor;
use super::pass::Pass;
use super::run::Request;
use super::summary;
use super::watch::Meter;
use crate::plan::{Folds, Point, Sweep};
use crate::spec::Keep;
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
        pairs.sort_by(|(a, _), (b, _)| a.by_step(b).then((a.fold, a.seed).cmp(&(b.fold, b.seed))));
        (self.points, self.runs) = pairs.into_iter().unzip();
    }
}

/// Whether `run` is the plain iterate of a trajectory whose average is a best of `all`.
fn is_control(run: &Finished, all: &[Finished]) -> bool {
    run.row.averaging == "none"
        && all.iter().any(|other| other.row.best && other.row.alpha == run.row.alpha)
}

impl<'a> Wave<'a, '_> {
    pub fn run(&self) -> Result<Vec<Done<'a>>, Error> {
        let mut all: Vec<Gathered> = self.sweeps.iter().map(|_| Gathered::default()).collect();
        self.gather(
            Pass::First,
            self.sweeps.iter().map(|sweep| sweep.points.clone()).collect(),
            &mut all,
        )?;
        self.tune(&mut all)?;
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
        let sweeps = self.sweeps.iter().zip(&trials);
        let more = sweeps.map(|(sweep, own)| sweep.more_trials(&own.points, &own.runs));
        self.gather(Pass::MoreTrials, more.collect::<Result<_, _>>()?, &mut trials)?;
        let sweeps = self.sweeps.iter().zip(&trials).zip(&all);
        let due =
            sweeps.map(|((sweep, trials), own)| sweep.refits_of_trials(&trials.points, &own.runs));
        self.refit(Pass::TrialRefits, due.collect(), &mut trials)?;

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

    /// Searches and refits in turn, each to its end, so that no sweep's course depends on the others.
    fn tune(&self, all: &mut [Gathered]) -> Result<(), Error> {
        let (mut wave, mut round) = (1, 1);
        loop {
            while self.search(wave, all)? {
                wave += 1;
            }
            let first_round = round;
            while self.refit(Pass::Refits(round), self.due_refits(all), all)? {
                round += 1;
            }
            if round == first_round {
                return Ok(());
            }
        }
    }

    /// Tells whether a search had more steps to try.
    fn search(&self, wave: i32, all: &mut [Gathered]) -> Result<bool, Error> {
        let tried = |all: &[Gathered]| all.iter().map(|own| own.tried.len()).sum::<usize>();
        let before = tried(all);
        let sweeps = self.sweeps.iter().zip(&mut *all);
        let next = sweeps.map(|(sweep, own)| sweep.next_points(&own.runs, &mut own.tried));
        self.gather(Pass::Search(wave), next.collect::<Result<_, _>>()?, all)?;
        Ok(tried(all) > before)
    }

    fn due_refits(&self, all: &[Gathered]) -> Vec<Vec<Point>> {
        self.sweeps
            .iter()
            .zip(all)
            .map(|(sweep, own)| sweep.refits(&own.points, &own.runs))
            .collect()
    }

    /// Runs what is `due` on all rows, and tells whether there was any.
    fn refit(&self, pass: Pass, due: Vec<Vec<Point>>, all: &mut [Gathered]) -> Result<bool, Error> {
        let lists: Vec<&[Point]> = due.iter().map(Vec::as_slice).collect();
        let can_refit = |request: &Request| self.on_all_rows(request.sweep).is_some();
        let traces = self.trace(pass, &lists, can_refit)?;
        for (Request { sweep, point }, trace) in &traces {
            let (refit, Gathered { points, runs, .. }) = (&due[*sweep][*point], &mut all[*sweep]);
            let first = points.partition_point(|own| own.by_step(refit).is_lt());
            let end = points.partition_point(|own| own.by_step(refit).is_le());
            let step = runs[first..end].iter_mut();
            summary::add_refit(step.filter(|run| run.row.seed == refit.seed), refit, trace);
        }
        Ok(!traces.is_empty())
    }

    pub fn on_all_rows(&self, sweep: usize) -> Option<&Folds> {
        self.sweeps[sweep].case.refit(&self.problems[sweep])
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
}
