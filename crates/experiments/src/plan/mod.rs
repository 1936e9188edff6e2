//! From a spec to the units of work that it asks for. All of the spec is checked here.

mod method;
mod problem;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

pub(crate) use self::method::Point;
pub(crate) use self::problem::Case;
use crate::names::{digest, slug};
use crate::registry::count;
use crate::spec::Recording;
use crate::{Error, Registry, Setting, Spec, Study};

/// Raise this when a change corrects results, so that stored ones are computed again.
const REVISION: &str = "1";

const MAX_RUNS: usize = 1_000_000;
const MAX_RUNS_IN_SWEEP: usize = 10_000;
/// What a sweep, and so a wave of sweeps, may hold in memory: states, tails and recordings.
pub(crate) const MAX_BYTES: u64 = 4 << 30;
/// A recorded iteration, while it is held and then written.
const BYTES_PER_SAMPLE: u64 = 256;

/// A checked study, with its problems built. [`Folder::run`](crate::Folder::run) runs it.
pub struct Plan {
    pub(crate) study: Study,
    /// In an order that does not depend on the spec's.
    pub(crate) sweeps: Vec<Sweep>,
}

/// The unit of work, and of storage: all α and averagings of one method and β on one problem.
/// Its best α are found within it, so it never waits for another.
pub(crate) struct Sweep {
    pub study: String,
    pub recording: Recording,
    pub case: Arc<Case>,
    /// By averaging, then by rising α.
    pub points: Vec<Point>,
    /// Its name in `trajectories/`, which ends in a digest of all that determines its content.
    pub file: String,
    pub bytes: u64,
}

impl Plan {
    /// Checks `spec` and builds its problems. Data sets may be named within `data_folder`.
    pub fn new(spec: &Spec, registry: &Registry, data_folder: &Path) -> Result<Self, Error> {
        let problems = count(&registry.problems, |kind| &kind.keys, &spec.problems)?;
        let methods = count(&registry.methods, |kind| &kind.keys, &spec.methods)?;
        let runs = problems.saturating_mul(methods);
        if runs > MAX_RUNS {
            let message =
                format!("the grid has {runs} runs, which is past the limit of {MAX_RUNS}");
            return Err(spec.methods[0].error("kind", message));
        }
        let choices = method::expand(spec, registry)?;
        let cases = problem::build(spec, registry, data_folder)?;

        let mut groups = BTreeMap::<_, Vec<Point>>::new();
        for choice in &choices {
            let mut is_used = false;
            for (index, case) in cases.iter().enumerate() {
                let Some(point) = Point::new(choice, case)? else { continue };
                groups.entry((index, point.family_key())).or_default().push(point);
                is_used = true;
            }
            if !is_used {
                return Err(choice
                    .settings
                    .error("alpha", "\"optimal\" needs μ > 0, and no problem here has it"));
            }
        }
        let sweeps =
            groups.into_iter().map(|((index, _), points)| Sweep::new(spec, &cases[index], points));
        let study = Study { name: spec.name.clone(), spec: spec.source.text.clone(), origin: None };
        Ok(Self { study, sweeps: sweeps.collect::<Result<_, _>>()? })
    }

    /// Marks where the study comes from. The mark is stored with its results.
    #[must_use]
    pub fn with_origin(mut self, origin: &str) -> Self {
        self.study.origin = Some(origin.to_owned());
        self
    }
}

impl Sweep {
    fn new(spec: &Spec, case: &Arc<Case>, mut points: Vec<Point>) -> Result<Self, Error> {
        points.sort_by(|a, b| {
            let by_alpha =
                a.run.alpha.total_cmp(&b.run.alpha).then_with(|| a.alpha_rule.cmp(&b.alpha_rule));
            a.averaging.cmp(&b.averaging).then(by_alpha)
        });
        points.dedup_by(|a, b| (&a.averaging, a.run.alpha) == (&b.averaging, b.run.alpha));

        let Recording { iterations, all_runs, best_runs, tolerance } = spec.recording;
        let winners = points.chunk_by(|a, b| a.averaging == b.averaging).count();
        let samples = points.len() as f64 * all_runs.count(iterations) as f64
            + winners as f64 * best_runs.map_or(0, |record| record.count(iterations)) as f64;
        let vectors: f64 = points.iter().map(|point| point.stored_vectors as f64).sum();
        let (recorded, held) =
            (samples * BYTES_PER_SAMPLE as f64, 8.0 * vectors * case.start.len() as f64);
        let refuse = |key, message: String| Err(points[0].choice.settings.error(key, message));
        if points.len() > MAX_RUNS_IN_SWEEP {
            let count = points.len();
            return refuse(
                "alpha",
                format!("{count} runs with one β are past the limit of {MAX_RUNS_IN_SWEEP}"),
            );
        } else if recorded + held > MAX_BYTES as f64 {
            let (key, part, advice) = if recorded > held {
                ("kind", "the recording", "record less, as with `record = { points = 1000 }`")
            } else {
                ("averaging", "the iterates and their tails", "shorten the tail, or list fewer α")
            };
            let size = (recorded + held) / f64::from(1 << 30);
            let limit = MAX_BYTES >> 30;
            return refuse(
                key,
                format!("{part} would take {size:.1} GiB, past the limit of {limit} GiB; {advice}"),
            );
        }

        let recording = [
            iterations.canonical(),
            all_runs.canonical(),
            best_runs.map(|record| record.canonical()).unwrap_or_default(),
            tolerance.canonical(),
            REVISION.to_owned(),
        ];
        let key = digest(points.iter().map(|point| point.id(&spec.name, case)).chain(recording));
        Ok(Self {
            study: spec.name.clone(),
            recording: spec.recording,
            case: Arc::clone(case),
            points,
            file: format!("{}-{key}.parquet", slug(&spec.name)),
            bytes: (recorded + held) as u64,
        })
    }

    /// How a message names it.
    pub fn description(&self) -> String {
        let point = &self.points[0];
        let l2 = self.case.instance.l2.map(|l2| format!(" with l2 = {l2:.3e}")).unwrap_or_default();
        let beta = point.beta_rule.as_ref().map(|beta| format!(", β = {beta}")).unwrap_or_default();
        format!("{}{l2}: {}{beta}", self.case.instance.name, point.choice.method)
    }
}
