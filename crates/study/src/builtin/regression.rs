//! The problems on a data set.

use std::sync::{Arc, LazyLock};

use ahb_data::model::{self, Outline};
use ahb_data::{Dataset, Frame, Scaling};
use ahb_problems::{HeldOut, Regression, Sampling};

use super::file_name;
use super::scales;
use super::source::{BYTES_PER_NONZERO, Given, Origin, Parts, Source, Split};
use crate::Key::{Grid, List};
use crate::instance::{Batch, BuildRefit, FarRows, Units};
use crate::{Error, Instance, Legend, Quantity, Registry, Settings, SpecFault};

/// Up to this many columns, the kernels share each load of an entry between two vectors of points.
const NARROW: usize = 2048;

/// A list of these keys makes a grid.
const GRID_KEYS: [&str; 8] =
    ["data", "l2", "bias", "scale", "index_base", "batch", "sampling", "label"];
/// A list of the other keys is one value. They say which rows count, what cells mean, and how they are written.
const ROW_KEYS: [&str; 4] = ["validation", "folds", "drop_missing", "strict"];
const CELL_KEYS: [&str; 5] = ["ignore", "missing", "exact_case", "text", "numeric"];
const FILE_KEYS: [&str; 5] = ["quote", "encoding", "separator", "decimal", "header"];

impl Registry {
    /// The built-in kinds, with data sets in memory that a spec's `data` can name.
    pub fn with_data(sets: impl IntoIterator<Item = Dataset>) -> Self {
        Self::with_frames(sets, [])
    }

    /// As [`with_data`](Self::with_data), and with tables in memory, which are read by their problem's keys.
    pub fn with_frames(
        sets: impl IntoIterator<Item = Dataset>,
        frames: impl IntoIterator<Item = Frame>,
    ) -> Self {
        let sets = sets.into_iter().map(|data| (data.name().to_owned(), Origin::Memory(data)));
        let frames =
            frames.into_iter().map(|frame| (frame.name().to_owned(), Origin::Frame(frame.into())));
        let mut registry = Self::default();
        registry.add_built_in(|registry| register(registry, sets.chain(frames).collect()));
        registry
    }
}

pub fn register(registry: &mut Registry, given: Given) {
    let lists = ROW_KEYS.into_iter().chain(CELL_KEYS).chain(FILE_KEYS).map(List);
    let keys: Vec<_> = GRID_KEYS.into_iter().map(Grid).chain(lists).collect();
    for (kind, has_classes) in [("logreg", true), ("least-squares", false)] {
        let given = given.clone();
        registry.add_problem(kind, &keys, move |settings, folder| {
            instance(settings, &Source::new(settings, folder, &given, has_classes)?, has_classes)
        });
    }
}

/// One fold of what the problems on one source share, whatever their ℓ2 and their batches.
#[derive(Clone)]
struct Loaded {
    data: Dataset,
    all_rows: usize,
    all_features: Arc<[String]>,
    far: Option<FarRows>,
    bias: Option<f64>,
    scaling: Option<Arc<Scaling>>,
    /// Empty for a refit, which its folds identify.
    content: String,
    constant_loss: Option<f64>,
    has_classes: bool,
    /// With no penalty.
    loss: Regression,
    held_out: Option<Arc<HeldOut>>,
}

/// The same on all rows. Many studies never ask for it.
type Refit = LazyLock<Option<Loaded>, Box<dyn FnOnce() -> Option<Loaded> + Send>>;

impl Loaded {
    fn new(settings: &Settings, parts: Parts, has_classes: bool) -> Result<Self, Error> {
        let Parts { training, held_out, all_rows, all_features, far, bias, scaling } = parts;
        let new = if has_classes { Regression::logistic } else { Regression::least_squares };
        let loss = new(&training, 0.0).map_err(|error| unsuited(settings, "data", error))?;
        let held_out = held_out.map(|rows| loss.held_out(&rows).map(Arc::new)).transpose();
        let held_out = held_out.map_err(|error| unsuited(settings, "validation", error))?;
        let constant_loss = held_out.as_ref().map(|rows| rows.constant_loss(&training));
        Ok(Self {
            data: training,
            all_rows,
            all_features,
            far,
            bias,
            scaling,
            content: String::new(),
            constant_loss,
            has_classes,
            loss,
            held_out,
        })
    }
}

fn instance(settings: &Settings, source: &Source, has_classes: bool) -> Result<Instance, Error> {
    let l2: Quantity = settings.get("l2")?;
    settings.require("l2", l2.resolve(|| 1.0) >= 0.0, "0 or more")?;
    let batch = batch(settings)?;
    let loaded = |parts: Parts| {
        let content = content(&parts);
        Ok::<_, Error>(Loaded { content, ..Loaded::new(settings, parts, has_classes)? })
    };
    let load = || {
        let Split { folds, refit } = source.read(settings)?;
        let folds: Vec<Loaded> = folds.into_iter().map(loaded).collect::<Result<_, _>>()?;
        let Loaded { data, bias, scaling, .. } = &folds[0];
        if let Some(warning) = scales::imbalance(data, *bias, scaling.is_some()) {
            settings.warn("data", warning);
        }
        let refit = refit.map(|parts| {
            let settings = settings.unshared();
            let load = move || Loaded::new(&settings, parts().ok()?, has_classes).ok();
            Arc::new(Refit::new(Box::new(load)))
        });
        Ok((folds, refit))
    };
    let (folds, refit) = settings.shared(&source.key(), load)?;
    let penalties: Vec<f64> =
        folds.iter().map(|fold| l2.resolve(|| fold.loss.data_smoothness())).collect();
    // Those that differ only in their batches share their optima.
    let contents: Vec<&String> = folds.iter().map(|fold| &fold.content).collect();
    let penalised = |(fold, &l2): (&Loaded, &f64)| Ok(Arc::new(fold.loss.with_l2(l2)?));
    let key = format!("{has_classes} {contents:?} {penalties:?}");
    let problems: Vec<Arc<Regression>> =
        settings.shared(&key, || folds.iter().zip(&penalties).map(penalised).collect())?;
    let own = settings.unshared();
    let refit = refit.map(|all_rows| -> Box<BuildRefit> {
        Box::new(move || {
            let all_rows = LazyLock::force(&all_rows).clone()?;
            let l2 = l2.resolve(|| all_rows.loss.data_smoothness());
            let problem = Arc::new(all_rows.loss.with_l2(l2).ok()?);
            of_fold(&own, all_rows, problem, l2, batch).ok()
        })
    });
    let mut instances = Vec::new();
    for ((fold, problem), l2) in folds.into_iter().zip(problems).zip(penalties) {
        instances.push(of_fold(settings, fold, problem, l2, batch)?);
    }
    let later_folds = instances.split_off(1);
    Ok(Instance { later_folds, refit, ..instances.remove(0) })
}

fn of_fold(
    settings: &Settings,
    fold: Loaded,
    problem: Arc<Regression>,
    l2: f64,
    batch: Option<Batch>,
) -> Result<Instance, Error> {
    let Loaded { data, bias, scaling, content, constant_loss, has_classes, held_out, .. } = fold;
    let size = (data.nonzeros() + 8 * data.len()) as f64;
    let vectors = problem.classes().len().max(1) as f64;
    let mut instance = Instance::shared(file_name(data.name().as_ref()), problem.clone())
        .with_l2(l2)
        .with_content(content)
        .with_size(BYTES_PER_NONZERO * size, vectors * size / 4.0);
    instance.facts.loss = Some(match problem.classes() {
        _ if !has_classes => "squared",
        [] => "logistic",
        _ => "multinomial",
    });
    instance.facts.refit_bytes = instance.facts.bytes * fold.all_rows as f64 / data.len() as f64;
    instance.facts.training_rows = Some(data.len() as u64);
    instance.facts.bias = bias;
    instance.facts.scaled = Some(scaling.is_some());
    instance.facts.far = fold.far;
    instance.facts.constant_loss = constant_loss;
    // The gaps of least squares are resolved far below the rounding of its values.
    instance.facts.settles = has_classes;
    instance.facts.nonzeros = data.nonzeros() as f64;
    let is_narrow = data.features() <= NARROW && problem.classes().is_empty();
    instance.facts.values_at_once = if is_narrow { 16 } else { 0 };
    instance.legend = Arc::new(Legend {
        columns: names(&data, bias, problem.classes()),
        model: outline(&data, has_classes, bias, l2),
    });
    instance.has_weights = has_features(&data, &fold.all_features, bias).repeat(vectors as usize);
    let width = data.features();
    instance.units = scaling.map(|scaling| Units { scaling, width, bias: bias.unwrap_or(0.0) });
    if let Some(held_out) = held_out {
        instance.held_out = Some(Arc::clone(&held_out));
        instance = instance.with_validation(move |points, losses| held_out.losses(points, losses));
    }
    if let Some(Batch { rows, sampling }) = batch {
        let noise = problem.minibatch(rows, sampling);
        let aside = match fold.all_rows - data.len() {
            0 => String::new(),
            held => format!("; another {held} rows are held out"),
        };
        let noise = noise.map_err(|error| settings.error("batch", format!("{error}{aside}")))?;
        instance.sparse_noise = noise.leaping_pays(false).then(|| noise.clone());
        instance.facts.leaps_alone = noise.leaping_pays(true);
        instance = instance.with_noise(noise);
        instance.facts.batch = batch;
        instance.facts.batch_share = Some(rows as f64 / data.len() as f64);
        instance.facts.batch_share_of_all = Some(rows as f64 / fold.all_rows as f64);
        instance.facts.ignores_seed =
            sampling == Sampling::Cyclic || (sampling == Sampling::Shuffle && rows == data.len());
        instance.facts.gradient_cost *= rows as f64 / data.len() as f64;
    }
    Ok(instance)
}

/// Of a table's weights. With many classes each begins with its class, as in `setosa: petal_width`.
fn names(data: &Dataset, bias: Option<f64>, classes: &[f64]) -> Vec<String> {
    let Some(schema) = data.schema() else { return Vec::new() };
    let mut names = schema.feature_names();
    names.extend(bias.map(|_| "(bias)".into()));
    if classes.is_empty() {
        return names;
    }
    let of_class = |class: String| names.iter().map(move |name| format!("{class}: {name}"));
    data.label_names(classes).into_iter().flat_map(of_class).collect()
}

/// Whether a fold of a table has each of `all` features, and the bias.
fn has_features(fold: &Dataset, all: &[String], bias: Option<f64>) -> Vec<bool> {
    let Some(schema) = fold.schema() else { return Vec::new() };
    let mut own = schema.feature_names().into_iter().peekable();
    all.iter().map(|name| own.next_if_eq(name).is_some()).chain(bias.map(|_| true)).collect()
}

fn outline(data: &Dataset, has_classes: bool, bias: Option<f64>, l2: f64) -> Option<String> {
    let classes = if has_classes { model::Classes::of(data).ok()? } else { model::Classes::None };
    Some(Outline::new(data, classes, bias, l2).without_weights(data))
}

/// For the data under `key`, which was read but does not suit the loss.
fn unsuited(settings: &Settings, key: &str, error: ahb_problems::Error) -> Error {
    match error {
        ahb_problems::Error::File(error) => settings.bad_data(key, error),
        error => settings.refuse(SpecFault::Data, key, error.to_string()),
    }
}

fn batch(settings: &Settings) -> Result<Option<Batch>, Error> {
    let Some(rows) = settings.optional::<usize>("batch")? else {
        let stray = settings.peek::<String>("sampling")?;
        return stray
            .map_or(Ok(None), |_| Err(settings.error("sampling", "`sampling` needs a `batch`")));
    };
    settings.require("batch", rows >= 1, "at least 1")?;
    Ok(Some(Batch { rows, sampling: settings.named("sampling", &Batch::SAMPLINGS)? }))
}

/// The numbers, and for a table what they stand for.
fn content(Parts { training, held_out, scaling, far, .. }: &Parts) -> String {
    let mut lines = vec![training.digest()];
    if let Some(schema) = training.schema() {
        lines.extend(schema.label.iter().chain(&schema.classes).cloned());
        lines.extend(schema.feature_names());
    }
    lines.extend(held_out.as_ref().map(|rows| format!("held out {}", rows.digest())));
    lines.extend(scaling.as_ref().map(|scaling| format!("{scaling:?}")));
    lines.extend(far.filter(|far| far.all > 0).map(|far| format!("{far:?}")));
    lines.join("\n")
}
