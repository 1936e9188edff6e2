//! The unit of work and of storage, and what it will take.

use std::sync::Arc;

use super::method::Point;
use super::problem::Case;
use crate::memory::gibibytes;
use crate::names::{digest, slug};
use crate::spec::{Record, Recording};
use crate::{Error, Setting, Spec};

/// Raise this when a change corrects results, so that stored ones are computed again.
const REVISION: &str = "1";

const MAX_RUNS: usize = 10_000;
const MAX_SEEDED_RUNS: usize = 100_000;
/// What a sweep may hold in memory: states, tails and recordings.
pub const MAX_BYTES: f64 = (4u64 << 30) as f64;
/// A recorded iteration, while it is held and then written.
const BYTES_PER_SAMPLE: f64 = 256.0;

/// All α, averagings and seeds of one method and β on one problem. Its best α are found within it, so it
/// never waits for another.
pub struct Sweep {
    pub(crate) study: String,
    pub(crate) recording: Recording,
    pub(crate) case: Arc<Case>,
    /// By averaging, then by rising α, then by seed.
    pub(crate) points: Vec<Point>,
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
            let by_alpha =
                a.run.alpha.total_cmp(&b.run.alpha).then_with(|| a.alpha_rule.cmp(&b.alpha_rule));
            a.averaging.cmp(&b.averaging).then(by_alpha)
        });
        points.dedup_by(|a, b| (&a.averaging, a.run.alpha) == (&b.averaging, b.run.alpha));

        if points.len() > MAX_RUNS {
            let message =
                format!("{} runs with one β are past the limit of {MAX_RUNS}", points.len());
            return Err(points[0].choice.settings.error("alpha", message));
        } else if case.is_noisy {
            points = seeded(spec, &points)?;
        }

        let Recording { iterations, all_runs, best_runs, tolerance } = spec.recording;
        let recording = [
            iterations.canonical(),
            all_runs.canonical(),
            best_runs.map(|record| record.canonical()).unwrap_or_default(),
            tolerance.canonical(),
            REVISION.to_owned(),
        ];
        let key = digest(points.iter().map(|point| point.id(&spec.name, case)).chain(recording));
        let sweep = Self {
            study: spec.name.clone(),
            recording: spec.recording,
            case: Arc::clone(case),
            points,
            file: format!("{}-{key}.parquet", slug(&spec.name)),
        };
        sweep.require_room(room).map(|()| sweep)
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
        let beta = point.beta_rule.as_ref().map(|beta| format!(", β = {beta}")).unwrap_or_default();
        let batch = self.case.facts.batch.map(|(rows, _)| format!(", batch = {rows}"));
        let noise = batch
            .or(self.case.facts.noise.map(|noise| format!(", noise = {noise}")))
            .unwrap_or_default();
        format!("{}{l2}{noise}: {}{beta}", self.case.name, point.choice.method)
    }

    /// The memory that it takes, besides its problem.
    pub(crate) fn bytes(&self) -> f64 {
        self.recorded_bytes() + self.held_bytes()
    }

    /// About how many trajectories it has.
    pub(crate) fn trajectories(&self) -> usize {
        self.points.iter().take_while(|point| point.averaging == self.points[0].averaging).count()
    }

    /// The rough cost of running all of it, and of repeating its winners.
    pub(crate) fn work(&self) -> [f64; 2] {
        let Recording { iterations, all_runs, best_runs, .. } = self.recording;
        let (dimension, facts) = (self.case.dimension as f64, &self.case.facts);
        let pass = |trajectories: usize, outputs: usize, record: Record| {
            let step =
                trajectories as f64 * facts.gradient_cost + outputs as f64 * (dimension + 50.0);
            let measure = outputs as f64 * (facts.value_cost + dimension);
            iterations as f64 * step + record.count(iterations) as f64 * measure
        };
        let again = best_runs.map_or(0.0, |record| pass(self.winners(), self.winners(), record));
        [pass(self.trajectories(), self.points.len(), all_runs), again]
    }

    fn winners(&self) -> usize {
        let seeds =
            self.points.iter().skip(1).take_while(|point| point.seed > self.points[0].seed).count()
                + 1;
        seeds * self.points.chunk_by(|a, b| a.averaging == b.averaging).count()
    }

    fn recorded_bytes(&self) -> f64 {
        let Recording { iterations, all_runs, best_runs, .. } = self.recording;
        let again = best_runs.map_or(0, |record| record.count(iterations));
        let samples = self.points.len() as f64 * all_runs.count(iterations) as f64;
        BYTES_PER_SAMPLE * (samples + self.winners() as f64 * again as f64)
    }

    fn held_bytes(&self) -> f64 {
        let vectors: f64 = self.points.iter().map(|point| point.stored_vectors as f64).sum();
        vectors * (size_of::<f64>() * self.case.dimension) as f64
    }

    fn require_room(&self, room: f64) -> Result<(), Error> {
        let refuse = |key, message: String| Err(self.points[0].choice.settings.error(key, message));
        let limit = MAX_BYTES.min(room - self.case.facts.bytes).max(0.0);
        if self.bytes() <= limit {
            return Ok(());
        }
        let (key, part, advice) = if self.recorded_bytes() > self.held_bytes() {
            ("kind", "the recording", "record less, as with `record = { points = 1000 }`")
        } else {
            ("averaging", "the iterates and their tails", "shorten the tail, or list fewer α")
        };
        let whose = if limit < MAX_BYTES { "this machine's" } else { "the" };
        let (size, limit, name) = (gibibytes(self.bytes()), gibibytes(limit), &self.case.name);
        refuse(
            key,
            format!("{part} would take {size} on {name}, past {whose} limit of {limit}; {advice}"),
        )
    }
}

/// Each point once for each seed.
fn seeded(spec: &Spec, points: &[Point]) -> Result<Vec<Point>, Error> {
    let (seeds, count) = (&spec.seeds.list, points.len() * spec.seeds.list.len());
    if count > MAX_SEEDED_RUNS {
        let message = format!("{count} runs with one β are past the limit of {MAX_SEEDED_RUNS}");
        return Err(spec.seeds.error(message));
    }
    Ok(points.iter().flat_map(|point| seeds.iter().map(|&seed| point.with_seed(seed))).collect())
}
