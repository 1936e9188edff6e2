//! The unit of work and of storage, and what it will take.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ahb_problems::Sampling;

use super::checks;
use super::point::{Point, repeated};
use super::problem::Case;
use super::program::PROGRAM;
use super::rule::Steps;
use super::search::{self, Findings, LATER_STEPS};
use crate::names::{digest, slug};
use crate::spec::Keep;
use crate::tuning::{self, Margin};
use crate::{Error, Finished, Measure, Spec, SpecFault};

/// Raise this when a change corrects results, so that stored ones are computed again.
const REVISION: &str = "6";

const MAX_RUNS: usize = 10_000;
const MAX_SEEDED_RUNS: usize = 100_000;

/// All α, averagings and seeds of one method and β on one problem. Its best α are found within it, so it
/// never waits for another.
pub struct Sweep {
    pub(crate) study: String,
    pub(crate) case: Arc<Case>,
    /// By averaging, then by rising α, then by fold and seed. Of a search, these are its first wave.
    pub(crate) points: Vec<Point>,
    /// A point for each averaging that searches its α.
    pub(super) searchers: Vec<Point>,
    pub(super) seeds: Vec<u64>,
    /// Those that all its trials have.
    pub(super) new_seeds: Vec<u64>,
    /// Whether the plain iterate is recorded, as a winner is, at each average's best α.
    pub(crate) records_controls: bool,
    pub(crate) file: String,
}

impl Sweep {
    /// `room` is the memory that there is.
    pub(crate) fn new(
        spec: &Spec,
        case: &Arc<Case>,
        mut points: Vec<Point>,
        room: f64,
    ) -> Result<Self, Error> {
        points.sort_by(|a, b| {
            // Of two spellings of one α the first stays, whatever their order in the spec.
            let by_spelling = || a.alpha_rule.to_string().cmp(&b.alpha_rule.to_string());
            a.by_step(b).then_with(by_spelling)
        });
        let mut searchers: Vec<Point> =
            points.iter().filter(|point| point.choice.steps == Steps::Search).cloned().collect();
        searchers.dedup_by(|a, b| a.scheme() == b.scheme());
        let asking = points.iter().find(|point| point.choice.records_control);
        let records_controls = asking.is_some();
        if let Some(asking) =
            asking.filter(|_| points.iter().all(|point| !point.averaging.is_none()))
        {
            let message = "`record_control` needs the averaging \"none\" with the same β";
            return Err(asking.choice.settings.error("record_control", message));
        }
        points.dedup_by(|a, b| (a.scheme(), a.step) == (b.scheme(), b.step));
        // Decided by the sweep, which threads, shards and resuming never split.
        if !case.facts.leaps_alone && points.iter().all(|point| point.step == points[0].step) {
            points.iter_mut().for_each(|point| (point.leaps, point.is_steady) = (false, false));
        }

        if points.len() > MAX_RUNS {
            let message =
                format!("{} runs with one β are past the limit of {MAX_RUNS}", points.len());
            return Err(points[0].choice.settings.refuse(SpecFault::TooLarge, "alpha", message));
        }
        let seeds = seeds_for(spec, case);
        let count =
            (points.len() + searchers.len() * LATER_STEPS) * seeds.len().max(1) * case.folds();
        if count > MAX_SEEDED_RUNS {
            return Err(spec.too_many_seeds(format!(
                "{count} runs with one β are past the limit of {MAX_SEEDED_RUNS}"
            )));
        }
        let points = repeated(&points, case, &seeds)?;
        let new_seeds = checks::new_seeds(case, &seeds);

        let searches: Vec<_> = searchers.iter().map(Point::scheme).collect();
        let is_plugin =
            |point: &Point| point.choice.kind.is_plugin || point.averaging.kind.is_plugin;
        let program = (case.is_plugin() || points.iter().any(is_plugin)).then(|| PROGRAM.clone());
        // What its rows depend on, besides their ids.
        let names: Vec<_> = points.iter().map(|point| &point.choice.name).collect();
        let rest = (REVISION, case.recording, case.measure(true), records_controls, program);
        let ids = points.iter().map(|point| point.id(&spec.name, case));
        let key = digest(ids.chain([format!("{rest:?} {searches:?} {names:?}")]));
        let sweep = Self {
            study: spec.name.clone(),
            case: Arc::clone(case),
            points,
            searchers,
            seeds,
            new_seeds,
            records_controls,
            file: format!("{}-{key}.parquet", slug(&spec.name)),
        };
        sweep.require_room(spec, room)?;
        sweep.warn_of_waste();
        Ok(sweep)
    }

    /// Equal for sweeps that share their trajectories, if they run together.
    pub(crate) fn trajectories_key(&self) -> impl Ord {
        (&self.case.id, self.case.recording.iterations, self.points[0].trajectory_key())
    }

    /// The name of its study.
    pub fn study(&self) -> &str {
        &self.study
    }

    /// The id of its problem: the `instance` column.
    pub fn instance(&self) -> &str {
        &self.case.id
    }

    /// A file name that ends in a digest of all that determines its rows.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// How a message names it.
    pub fn description(&self) -> String {
        let point = &self.points[0];
        let l2 = self.case.facts.l2.map(|l2| format!(" with l2 = {l2:.3e}")).unwrap_or_default();
        let beta = point.choice.beta.map(|beta| format!(", β = {beta}")).unwrap_or_default();
        let batch = self.case.facts.batch.map(|batch| match batch.sampling {
            Sampling::Shuffle => format!(", batch = {}", batch.rows),
            _ => format!(", batch = {} ({})", batch.rows, batch.sampling_name()),
        });
        let noise = batch
            .or(self.case.facts.noise.map(|noise| format!(", noise = {noise}")))
            .unwrap_or_default();
        let method =
            point.options.after(point.options.name().unwrap_or(&point.choice.method).to_owned());
        format!("{}{l2}{noise}: {method}{beta}", self.case.name)
    }

    /// What it is tuned by, given whether its problem turns out to have an `f*`.
    pub fn measure(&self, has_optimum: bool) -> Measure {
        self.case.measure(has_optimum)
    }

    /// Whether final points are kept of it.
    pub fn keeps_points(&self) -> bool {
        self.case.recording.keep_points != Keep::None
    }

    /// What its searches try next, given the runs so far, in the order of `points`. `tried` has the
    /// steps so far, and gains these.
    pub(crate) fn next_points(
        &self,
        runs: &[Finished],
        tried: &mut BTreeSet<i32>,
    ) -> Result<Vec<Point>, Error> {
        if self.searchers.is_empty() {
            return Ok(Vec::new());
        }
        tried.extend(search::first_wave(self.case.is_noisy));
        let at =
            |searcher: &Point, step| Point::searched(&searcher.choice, step, &self.case).ok()?;
        let measure = runs[0].row.measure();
        let repeats = &runs[..self.repeats()];
        let at_rest =
            |run: &Finished| measure.at_rest(&run.row, &run.samples[0]).unwrap_or(f64::INFINITY);
        let at_rest = repeats.iter().map(at_rest).sum::<f64>() / repeats.len() as f64;
        let mut totals = BTreeMap::new();
        for grid in runs.chunk_by(|a, b| a.row.averaging == b.row.averaging) {
            let steps: Vec<_> = grid.chunk_by(Finished::repeats).collect();
            let rows = steps.iter().map(|runs| &runs[0].row);
            let keys = rows.map(|row| (row.averaging.as_str(), row.alpha.to_bits()));
            totals.extend(keys.zip(tuning::merits(&self.case, &steps)));
        }
        let total = |point: &Point| totals.get(&(point.scheme(), point.step.to_bits())).copied();
        let mut wave = BTreeSet::new();
        for searcher in &self.searchers {
            let scores =
                tried.iter().filter_map(|&step| Some((step, total(&at(searcher, step)?)??)));
            let findings = Findings {
                scores: scores.collect(),
                at_rest,
                is_noisy: self.case.is_noisy,
                is_by_factors: runs[0].row.is_by_factors(),
                is_held_out: measure == Measure::Validation,
                reach: Margin::new(&self.case, measure).map_or(1.0, |margin| margin.reach),
                searchers: self.searchers.len(),
            };
            wave.extend(search::next_wave(tried, &findings));
        }
        tried.extend(&wave);
        // The trajectory is there anyway, so every averaging gets every step.
        let points = self
            .searchers
            .iter()
            .flat_map(|searcher| wave.iter().filter_map(|&step| at(searcher, step)));
        let new: Vec<Point> = points.filter(|point| total(point).is_none()).collect();
        repeated(&new, &self.case, &self.seeds)
    }

    /// How many runs each α and averaging has.
    pub(crate) fn repeats(&self) -> usize {
        self.seeds.len().max(1) * self.case.folds()
    }
}

/// The seeds that make a difference to `case`; none if it has no noise.
fn seeds_for(spec: &Spec, case: &Case) -> Vec<u64> {
    let mut seeds = spec.seeds.clone();
    if case.facts.ignores_seed && seeds.len() > 1 {
        spec.top.warn("seeds", "batches that are cyclic, or hold every row, are the same for all `seeds`, so each such run is made once");
        seeds.truncate(1);
    }
    if case.is_noisy { seeds } else { Vec::new() }
}
