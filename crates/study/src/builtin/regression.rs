//! The problems on a data set.

use std::sync::Arc;

use ahb_data::model::{self, Outline};
use ahb_data::{Dataset, Frame, Scaling};
use ahb_problems::{HeldOut, LeastSquares, LogisticRegression, Sampling, SoftmaxRegression};

use super::file_name;
use super::loss::Loss;
use super::scales;
use super::source::{BYTES_PER_NONZERO, Given, Origin, Parts, Source};
use crate::Key::{Grid, List};
use crate::instance::{Batch, Units};
use crate::{Error, Instance, Legend, Quantity, Registry, Settings, SpecFault};

/// Up to this many columns, the kernels share each load of an entry between two vectors of points.
const NARROW: usize = 2048;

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
    let keys =
        ["data", "l2", "bias", "scale", "index_base", "batch", "sampling", "label"].map(Grid);
    let keys = [
        &keys[..],
        &[
            "validation",
            "folds",
            "ignore",
            "drop_missing",
            "strict",
            "missing",
            "exact_case",
            "quote",
            "text",
            "numeric",
            "encoding",
            "separator",
            "decimal",
            "header",
        ]
        .map(List),
    ]
    .concat();
    let same = given.clone();
    registry.add_problem("logreg", &keys, move |settings, folder| {
        let source = Source::new(settings, folder, &same, true)?;
        let asked = Asked::new(settings)?;
        let Classes(parts, count) =
            settings.shared(&source.key(), || Classes::read(settings, &source))?;
        match count {
            2 => instance::<LogisticRegression>(settings, &source, asked, || Ok(parts)),
            _ => instance::<SoftmaxRegression>(settings, &source, asked, || Ok(parts)),
        }
    });
    registry.add_problem("least-squares", &keys, move |settings, folder| {
        let source = Source::new(settings, folder, &given, false)?;
        let read = || source.read(settings);
        instance::<LeastSquares>(settings, &source, Asked::new(settings)?, read)
    });
}

/// What a problem's keys ask for, besides its rows.
struct Asked {
    l2: Quantity,
    batch: Option<Batch>,
}

impl Asked {
    fn new(settings: &Settings) -> Result<Self, Error> {
        let l2: Quantity = settings.get("l2")?;
        settings.require("l2", l2.resolve(|| 1.0) >= 0.0, "0 or more")?;
        Ok(Self { l2, batch: batch(settings)? })
    }
}

/// Rows to classify, and how many classes they have.
#[derive(Clone)]
struct Classes(Vec<Parts>, usize);

impl Classes {
    fn read(settings: &Settings, source: &Source) -> Result<Self, Error> {
        let parts = source.read(settings)?;
        let count = parts[0]
            .training
            .class_labels()
            .map_err(|error| settings.bad_data("data", error))?
            .len();
        Ok(Self(parts, count))
    }
}

/// One fold of what the problems on one source share, whatever their ℓ2 and their batches.
#[derive(Clone)]
struct Loaded<L> {
    data: Dataset,
    bias: Option<f64>,
    scaling: Option<Arc<Scaling>>,
    content: String,
    constant_loss: Option<f64>,
    loss: L,
    held_out: Option<Arc<HeldOut>>,
}

impl<L: Loss> Loaded<L> {
    fn new(settings: &Settings, parts: Parts) -> Result<Self, Error> {
        let Parts { training, held_out, bias, scaling } = parts;
        let loss = L::new(&training).map_err(|error| unsuited(settings, "data", error))?;
        if let Some(warning) = scales::imbalance(&training, bias, scaling.is_some()) {
            settings.warn("data", warning);
        }
        let mut content = content(&training);
        content.extend(held_out.as_ref().map(|rows| format!("\nheld out {}", rows.digest())));
        content.extend(scaling.as_ref().map(|scaling| format!("\n{scaling:?}")));
        let held_out = held_out.map(|rows| loss.held_out(&rows).map(Arc::new)).transpose();
        let held_out = held_out.map_err(|error| unsuited(settings, "validation", error))?;
        let constant_loss = held_out.as_ref().map(|rows| rows.constant_loss(&training));
        Ok(Self { data: training, bias, scaling, content, constant_loss, loss, held_out })
    }
}

fn instance<L: Loss>(
    settings: &Settings,
    source: &Source,
    Asked { l2, batch }: Asked,
    read: impl FnOnce() -> Result<Vec<Parts>, Error>,
) -> Result<Instance, Error> {
    let load = || read()?.into_iter().map(|parts| Loaded::<L>::new(settings, parts)).collect();
    let folds: Vec<Loaded<L>> = settings.shared(&source.key(), load)?;
    let penalties: Vec<f64> =
        folds.iter().map(|fold| l2.resolve(|| fold.loss.data_smoothness())).collect();
    // Those that differ only in their batches share their optima.
    let contents: Vec<&String> = folds.iter().map(|fold| &fold.content).collect();
    let penalised = |(fold, &l2): (&Loaded<L>, &f64)| Ok(Arc::new(fold.loss.with_l2(l2)?));
    let problems: Vec<Arc<L>> = settings.shared(&format!("{contents:?} {penalties:?}"), || {
        folds.iter().zip(&penalties).map(penalised).collect()
    })?;
    let mut instances = Vec::new();
    for ((fold, problem), l2) in folds.into_iter().zip(problems).zip(penalties) {
        instances.push(of_fold(settings, fold, problem, l2, batch)?);
    }
    let later_folds = instances.split_off(1);
    Ok(Instance { later_folds, ..instances.remove(0) })
}

fn of_fold<L: Loss>(
    settings: &Settings,
    Loaded { data, bias, scaling, content, constant_loss, loss, held_out }: Loaded<L>,
    problem: Arc<L>,
    l2: f64,
    batch: Option<Batch>,
) -> Result<Instance, Error> {
    let size = (data.nonzeros() + 8 * data.len()) as f64;
    let vectors = loss.classes().len().max(1) as f64;
    let mut instance = Instance::shared(file_name(data.name().as_ref()), problem.clone())
        .with_l2(l2)
        .with_content(content)
        .with_size(BYTES_PER_NONZERO * size, vectors * size / 4.0);
    instance.facts.loss = Some(L::name());
    instance.facts.bias = bias;
    instance.facts.scaled = Some(scaling.is_some());
    instance.facts.constant_loss = constant_loss;
    // The gaps of least squares are resolved far below the rounding of its values.
    instance.facts.settles = L::is_classifier();
    instance.facts.nonzeros = data.nonzeros() as f64;
    let is_narrow = data.features() <= NARROW && loss.classes().is_empty();
    instance.facts.values_at_once = if is_narrow { 16 } else { 0 };
    instance.legend = Arc::new(Legend {
        columns: names(&data, bias, loss.classes()),
        model: outline::<L>(&data, bias, l2),
    });
    let width = data.features();
    instance.units = scaling.map(|scaling| Units { scaling, width, bias: bias.unwrap_or(0.0) });
    if let Some(held_out) = held_out {
        instance.held_out = Some(Arc::clone(&held_out));
        instance = instance.with_validation(move |points, losses| held_out.losses(points, losses));
    }
    if let Some(Batch { rows, sampling }) = batch {
        instance = problem
            .add_noise(instance, rows, sampling)
            .map_err(|error| settings.error("batch", error))?;
        instance.facts.batch = batch;
        instance.facts.batch_share = Some(rows as f64 / data.len() as f64);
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

fn outline<L: Loss>(data: &Dataset, bias: Option<f64>, l2: f64) -> Option<String> {
    let classes =
        if L::is_classifier() { model::Classes::of(data).ok()? } else { model::Classes::None };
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
fn content(data: &Dataset) -> String {
    let names = data.schema().into_iter().flat_map(|schema| {
        schema
            .label
            .iter()
            .chain(&schema.classes)
            .cloned()
            .chain(schema.feature_names())
            .collect::<Vec<_>>()
    });
    names.fold(data.digest(), |content, name| content + "\n" + &name)
}
