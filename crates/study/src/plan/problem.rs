//! The problems of a spec. Each is built once to be checked; large ones are then let go, and built
//! again when their turn comes.

use std::iter::zip;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use ahb_problems::Eigenbasis;

use super::unit;
use crate::instance::Facts;
use crate::names::digest;
use crate::registry::{BuildProblem, look_up};
use crate::spec::Recording;
use crate::{Error, Instance, Measure, Registry, Setting, Settings, Spec};

/// A problem with its start; or one fold of it.
pub struct Built {
    pub instance: Instance,
    pub start: Vec<f64>,
    /// That in which its points are given, if it is another problem [turned](Self::turned).
    pub basis: Option<Eigenbasis>,
    /// Whether it is a [refit](Case::refit), of which only `validation` is measured.
    pub is_refit: bool,
    turned: OnceLock<Arc<Built>>,
    refit: OnceLock<Option<Folds>>,
}

impl Built {
    fn new(instance: Instance, start: Vec<f64>) -> Self {
        let (turned, refit) = Default::default();
        Self { instance, start, basis: None, is_refit: false, turned, refit }
    }

    /// The same in its eigenbasis, if it has one.
    pub fn turned(self: &Arc<Self>) -> Result<&Arc<Self>, Error> {
        let Some(problem) = &self.instance.turnable else { return Ok(self) };
        if let Some(turned) = self.turned.get() {
            return Ok(turned);
        }
        let (basis, diagonal) = problem.turned()?;
        let mut instance = Instance::new(&self.instance.name, diagonal);
        instance.facts = self.instance.facts.clone();
        let built = Self::new(instance, basis.coordinates(&self.start));
        Ok(self.turned.get_or_init(|| Arc::new(Self { basis: Some(basis), ..built })))
    }
}

/// All folds of a problem. Most have one.
pub type Folds = Arc<[Arc<Built>]>;

/// `L` and `μ`.
#[derive(Clone, Copy)]
pub struct Curvature {
    pub smoothness: f64,
    pub mu: f64,
}

/// How to build one.
pub struct Recipe {
    kind: String,
    build: Arc<BuildProblem>,
    is_plugin: bool,
    settings: Settings,
    data_folder: PathBuf,
}

/// What planning needs to know of a problem.
pub struct Case {
    /// A digest of the settings and the content of the data, but not of where the data lies.
    pub id: String,
    pub name: String,
    pub facts: Facts,
    /// How long its runs are, and what is kept of them.
    pub recording: Recording,
    /// How many steps a run takes on all rows, if a share of them is held out and tunes it.
    pub refit_iterations: Option<u64>,
    /// Of each fold.
    pub curvatures: Vec<Curvature>,
    /// The largest of any fold.
    pub smoothness: f64,
    pub dimension: usize,
    pub batch_size: usize,
    pub is_noisy: bool,
    /// Whether its batches have so few of the columns that runs leap, where they can.
    pub is_sparse: bool,
    /// Whether runs step in its eigenbasis, where they can.
    pub is_turnable: bool,
    has_validation: bool,
    tune_by: Option<Measure>,
    guessed_smoothness: OnceLock<Option<f64>>,
    first_slope: OnceLock<Option<f64>>,
    recipe: Recipe,
    kept: Option<Folds>,
}

/// One for each point of the problems' grids.
pub fn recipes(spec: &Spec, registry: &Registry, data_folder: &Path) -> Result<Vec<Recipe>, Error> {
    let mut recipes = Vec::new();
    let files = Arc::default();
    for table in &spec.problems {
        let (name, kind, grid) = look_up(&registry.problems, |kind| &kind.keys, table)?;
        recipes.extend(table.grid(&grid)?.into_iter().map(|settings| Recipe {
            kind: name.to_owned(),
            build: Arc::clone(&kind.build),
            is_plugin: kind.is_plugin,
            settings: settings.sharing(&files),
            data_folder: data_folder.to_owned(),
        }));
    }
    Ok(recipes)
}

impl Recipe {
    /// Its id, and its folds.
    fn build(&self) -> Result<(String, Folds), Error> {
        let settings = &self.settings;
        let mut instance = (self.build)(settings, &self.data_folder)
            .map_err(|error| settings.locate("kind", error))?;
        instance.name = settings.peek("name")?.unwrap_or(instance.name);
        let mut parts =
            vec![self.kind.clone(), instance.name.clone(), settings.notes().to_string()];
        let later_folds = std::mem::take(&mut instance.later_folds);
        let name = instance.name.clone();
        let mut folds = Vec::new();
        for instance in [instance].into_iter().chain(later_folds) {
            let start = start(settings, &instance)?;
            parts.extend([instance.content.clone(), start.canonical()]);
            folds.push(Arc::new(Built::new(Instance { name: name.clone(), ..instance }, start)));
        }
        Ok((digest(parts), folds.into()))
    }
}

impl Case {
    /// Keeps the problem if it fits into `spare` bytes, and takes them off.
    pub fn new(recipe: Recipe, spec: &Spec, spare: &mut f64) -> Result<Self, Error> {
        let (id, folds) = recipe.build()?;
        let built = &folds[0];
        let has_validation = built.instance.validation.is_some();
        if spec.tune_by == Some(Measure::Validation) && !has_validation {
            let name = &built.instance.name;
            let message = format!("`tune_by` is \"validation\", but {name} has no `validation`");
            return Err(recipe.settings.error("validation", message));
        }
        let curvature = |Built { instance, .. }: &Built| Curvature {
            smoothness: instance.problem.smoothness(),
            mu: instance.problem.strong_convexity(),
        };
        let curvatures: Vec<Curvature> = folds.iter().map(|fold| curvature(fold)).collect();
        let dimension = folds.iter().map(|fold| fold.start.len()).max().unwrap_or(0);
        let mut facts = built.instance.facts.clone();
        facts.bytes = (facts.bytes + (size_of::<f64>() * dimension) as f64) * folds.len() as f64;
        let has_refit = built.instance.refit.is_some()
            && spec.tune_by.is_none_or(|measure| measure == Measure::Validation);
        facts.bytes += if has_refit { facts.refit_bytes } else { 0.0 };
        facts.ignores_seed = folds.iter().all(|fold| fold.instance.facts.ignores_seed);
        let is_kept = facts.bytes <= *spare;
        *spare -= if is_kept { facts.bytes } else { 0.0 };
        let recording = spec.recording_at(facts.batch_share.map(f64::recip));
        let on_all_rows = spec.recording_at(facts.batch_share_of_all.map(f64::recip)).iterations;
        let mut case = Self {
            id,
            name: built.instance.name.clone(),
            recording,
            refit_iterations: has_refit.then_some(on_all_rows),
            facts,
            smoothness: curvatures.iter().map(|fold| fold.smoothness).fold(f64::NAN, f64::max),
            curvatures,
            dimension,
            batch_size: built.instance.batch_size(),
            is_noisy: built.instance.noise.is_some(),
            is_sparse: built.instance.sparse_noise.is_some(),
            is_turnable: built.instance.turnable.is_some(),
            has_validation,
            tune_by: spec.tune_by,
            guessed_smoothness: OnceLock::new(),
            first_slope: OnceLock::new(),
            recipe,
            kept: is_kept.then_some(folds),
        };
        case.recording.is_scored = case.measure(true) == Measure::Curve;
        Ok(case)
    }

    /// What it is tuned by. Whether it `has_optimum` shows only once it is solved.
    pub fn measure(&self, has_optimum: bool) -> Measure {
        match self.tune_by {
            Some(asked) => asked,
            None if self.has_validation => Measure::Validation,
            None if self.is_noisy || !has_optimum => Measure::Final,
            None => Measure::Curve,
        }
    }

    /// What a search takes for `L`, where that is not given.
    pub fn guessed_smoothness(&self) -> Option<f64> {
        let guess = || {
            let built = &self.open().ok()?[0];
            unit::smoothness_near(&*built.instance.problem, &built.start)
        };
        self.smoothness.is_nan().then(|| *self.guessed_smoothness.get_or_init(guess)).flatten()
    }

    /// The largest coordinate of the gradient at the start, unless that is zero.
    pub fn first_slope(&self) -> Option<f64> {
        *self.first_slope.get_or_init(|| {
            let Built { instance, start, .. } = &*self.open().ok()?[0];
            let mut gradient = vec![0.0; start.len()];
            instance.problem.gradient(start, &mut gradient);
            gradient.into_iter().map(f64::abs).reduce(f64::max).filter(|slope| slope.is_normal())
        })
    }

    pub fn is_plugin(&self) -> bool {
        self.recipe.is_plugin
    }

    /// Whether it is the same problem, though perhaps of another study.
    pub fn is(&self, other: &Self) -> bool {
        self.id == other.id && Arc::ptr_eq(&self.recipe.build, &other.recipe.build)
    }

    pub fn folds(&self) -> usize {
        self.curvatures.len()
    }

    /// Whether all rows take more steps than a fold does, as with `epochs` of minibatches.
    pub fn runs_longer(&self) -> bool {
        self.refit_iterations.is_some_and(|all| all > self.recording.iterations)
    }

    /// The problem of these `folds` on all rows, as its only fold.
    pub fn refit<'a>(&self, folds: &'a Folds) -> Option<&'a Folds> {
        let build = || {
            let instance = folds[0].instance.refit.as_ref()?();
            let instance = Instance { name: self.name.clone(), ..instance? };
            // A `start` that lists the weights of one fold does not fit a category that only all rows have.
            let start = start(&self.recipe.settings, &instance).ok()?;
            Some(Folds::from([Arc::new(Built { is_refit: true, ..Built::new(instance, start) })]))
        };
        folds[0].refit.get_or_init(build).as_ref()
    }

    pub fn open(&self) -> Result<Folds, Error> {
        if let Some(folds) = &self.kept {
            return Ok(Arc::clone(folds));
        }
        let (id, folds) = self.recipe.build()?;
        if id != self.id {
            let name = &self.name;
            return Err(Error::Failure(format!(
                "{name} changed while the study ran; run it again"
            )));
        }
        Ok(folds)
    }
}

fn start(settings: &Settings, instance: &Instance) -> Result<Vec<f64>, Error> {
    let dimension = instance.problem.dimension();
    let given =
        settings.peek::<Vec<f64>>("start").map(|given| given.or_else(|| instance.start.clone()));
    let mut start = match (given, dimension) {
        (Ok(Some(start)), _) => start,
        (Err(error), _) if settings.peek::<String>("start").is_err() => return Err(error),
        (_, Some(dimension)) => {
            let word = settings.peek_choice("start", &["zeros", "ones"])?;
            vec![f64::from(word.map_or(instance.starts_at_ones, |word| word == "ones")); dimension]
        }
        (_, None) => {
            return Err(settings.error("start", "this problem needs `start` as a list of numbers"));
        }
    };
    let has_weights = &instance.has_weights;
    if start.len() == has_weights.len() {
        start = zip(start, has_weights).filter_map(|(weight, has)| has.then_some(weight)).collect();
    }
    let expected = dimension.unwrap_or(start.len()).max(1);
    if start.len() != expected {
        let expected = expected.max(has_weights.len());
        let message = format!("`start` must have {expected} numbers, but it has {}", start.len());
        return Err(settings.error("start", message));
    }
    if let Some(units) = &instance.units {
        units.to_scaled(&mut start);
    }
    Ok(start)
}
