//! From a spec to the units of work that it asks for. All of the spec is checked here.

mod averaged;
mod checks;
mod choice;
mod point;
mod problem;
mod program;
mod rule;
mod search;
mod size;
mod sweep;
mod tail;
mod unit;
mod work;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};

pub(crate) use self::choice::Choice;
pub(crate) use self::point::Point;
pub(crate) use self::problem::{Built, Case, Folds};
use self::rule::Steps;
pub(crate) use self::rule::{Alpha, Beta};
pub(crate) use self::size::MAX_BYTES;
pub use self::sweep::Sweep;
use crate::registry::count;
use crate::{Error, Registry, Spec, SpecFault, Study, memory};

const MAX_RUNS: usize = 1_000_000;
/// Problems of up to this many bytes in all stay built until they run.
const KEPT_BYTES: f64 = 3e8;

/// A checked study. [`run`](Self::run) runs it in memory, and `Folder::run` in `ahb-experiments`
/// into Parquet.
pub struct Plan {
    study: Study,
    sweeps: Vec<Sweep>,
    inputs: BTreeSet<PathBuf>,
}

impl Plan {
    /// [`Spec::parse`] and [`new`](Self::new) in one. A fault is an [`Error::Spec`],
    /// with its line, its key and its kind.
    ///
    /// ```
    /// use ahb_study::{Error, Plan, Registry, SpecFault};
    ///
    /// let planned = Plan::from_toml("study", "\niteratons = 9", &Registry::default(), "".as_ref());
    /// let Err(Error::Spec(error)) = planned else { panic!() };
    /// assert_eq!(error.fault, SpecFault::UnknownKey("iteratons".into()));
    /// assert_eq!(error.line, 2);
    /// ```
    pub fn from_toml(
        file: &str,
        text: &str,
        registry: &Registry,
        data_folder: &Path,
    ) -> Result<Self, Error> {
        Self::new(&Spec::parse(file, text)?, registry, data_folder)
    }

    /// Checks `spec`, and each of its problems in turn. Data sets may be named within `data_folder`.
    pub fn new(spec: &Spec, registry: &Registry, data_folder: &Path) -> Result<Self, Error> {
        require_few_runs(spec, registry)?;
        let mut runs = 0;
        let choices = choice::expand(spec, registry)?;
        let room = memory::available();
        let mut spare = KEPT_BYTES.min(room / 8.0);
        let mut seen = BTreeSet::new();
        let mut sweeps = Vec::new();
        let mut is_used = vec![false; choices.len()];
        for recipe in problem::recipes(spec, registry, data_folder)? {
            let case = Arc::new(Case::new(recipe, spec, &mut spare)?);
            if seen.insert(case.id.clone()) {
                for points in families(&choices, &case, &mut is_used)? {
                    let sweep = Sweep::new(spec, &case, points, room)?;
                    runs += sweep.expected_runs();
                    if runs > MAX_RUNS {
                        let cause = format!("the grid is past the limit of {MAX_RUNS} runs");
                        return Err(spec.too_many_seeds(cause));
                    }
                    size::require_room_for_rows(spec, runs, room)?;
                    sweeps.push(sweep);
                }
            }
        }
        if let Some((choice, _)) = choices.iter().zip(is_used).find(|(_, is_used)| !is_used) {
            let message = "\"optimal\" needs μ > 0, and no problem here has it";
            return Err(choice.settings.error("alpha", message));
        }
        if spec.seeds.len() > 1 && !sweeps.iter().any(|sweep| sweep.case.is_noisy) {
            tracing::warn!(
                "no problem has `batch` or `noise`, so each run is made once, whatever `seeds` says"
            );
        }
        sweeps.sort_by(|a, b| (&a.case.name, &a.case.id).cmp(&(&b.case.name, &b.case.id)));
        let inputs = spec.source.inputs.lock().unwrap_or_else(PoisonError::into_inner).clone();
        Ok(Self { study: Study::new(&spec.name, &spec.source.text), sweeps, inputs })
    }

    /// Its name and its spec.
    pub fn study(&self) -> &Study {
        &self.study
    }

    /// Its units of work, in an order that does not depend on the spec's.
    pub fn sweeps(&self) -> &[Sweep] {
        &self.sweeps
    }

    /// The files and folders that its problems read.
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().map(PathBuf::as_path)
    }

    /// Marks where the study comes from. The mark is stored with its results.
    #[must_use]
    pub fn with_origin(mut self, origin: &str) -> Self {
        self.study.origin = Some(origin.to_owned());
        self
    }
}

fn require_few_runs(spec: &Spec, registry: &Registry) -> Result<(), Error> {
    let problems = count(&registry.problems, |kind| &kind.keys, &spec.problems)?;
    let methods = count(&registry.methods, |kind| &kind.keys, &spec.methods)?;
    let runs = problems.saturating_mul(methods);
    if runs > MAX_RUNS {
        let message = format!("the grid has {runs} runs, which is past the limit of {MAX_RUNS}");
        return Err(spec.methods[0].refuse(SpecFault::TooLarge, "kind", message));
    }
    Ok(())
}

/// The runs on `case`, by method, options and β. Marks the choices that apply to it.
fn families(
    choices: &[Arc<Choice>],
    case: &Case,
    is_used: &mut [bool],
) -> Result<Vec<Vec<Point>>, Error> {
    let mut families = BTreeMap::<_, Vec<Point>>::new();
    for (choice, is_used) in choices.iter().zip(is_used) {
        let points = match choice.steps {
            Steps::Search => first_steps(choice, case)?,
            Steps::One(alpha) => Point::new(choice, alpha, case)?.into_iter().collect(),
        };
        for point in points {
            families.entry(point.family_key()).or_default().push(point);
            *is_used = true;
        }
    }
    Ok(families.into_values().collect())
}

/// A search passes over the steps that its method or averaging refuses, unless that is all.
fn first_steps(choice: &Arc<Choice>, case: &Case) -> Result<Vec<Point>, Error> {
    let steps = search::first_wave(case.is_noisy).into_iter();
    let (built, refused): (Vec<_>, Vec<_>) =
        steps.map(|step| Point::searched(choice, step, case)).partition(Result::is_ok);
    if built.is_empty() { refused } else { built }
        .into_iter()
        .filter_map(Result::transpose)
        .collect()
}
