//! The problems on a data set.

use std::sync::Arc;

use ahb_data::{Dataset, Frame};
use ahb_fit::Model;
use ahb_kernels::leap::LeapLayout;
use ahb_problems::{HeldOut, Kind, Logistic, Regression, Sampling, Squared};

use super::files::file_name;
use super::source::{Given, Origin, Parts, Source};
use crate::Key::{Grid, List};
use crate::{Error, Instance, Legend, Quantity, Registry, Settings};

/// The file, its prepared rows, and what preparing them takes.
const BYTES_PER_NONZERO: f64 = 36.0;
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
        register(&mut registry, sets.chain(frames).collect());
        registry
    }
}

pub fn register(registry: &mut Registry, given: Given) {
    let keys = ["data", "l2", "bias", "index_base", "batch", "sampling", "label"].map(Grid);
    let keys = [
        &keys[..],
        &[
            "validation",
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
        instance::<Logistic>(settings, &Source::new(settings, folder, &same)?, true)
    });
    registry.add_problem("least-squares", &keys, move |settings, folder| {
        instance::<Squared>(settings, &Source::new(settings, folder, &given)?, false)
    });
}

/// What the problems on one source share, whatever their ℓ2 and their batches.
#[derive(Clone)]
struct Loaded<K> {
    data: Dataset,
    content: String,
    loss: Regression<K>,
    held_out: Option<Arc<HeldOut>>,
}

impl<K: Kind> Loaded<K> {
    fn new(settings: &Settings, source: &Source, is_classifier: bool) -> Result<Self, Error> {
        let Parts { training, held_out } = source.read(settings, is_classifier)?;
        let loss = Regression::new(&training, 0.0)?;
        let mut content = content(&training);
        content.extend(held_out.as_ref().map(|rows| format!("\nheld out {}", rows.digest())));
        let held_out = held_out.map(|rows| loss.held_out(&rows).map(Arc::new)).transpose();
        let held_out = held_out.map_err(|error| settings.error("validation", error))?;
        Ok(Self { data: training, content, loss, held_out })
    }
}

fn instance<K: Kind>(
    settings: &Settings,
    source: &Source,
    is_classifier: bool,
) -> Result<Instance, Error> {
    let l2: Quantity = settings.get("l2")?;
    settings.require("l2", l2.resolve(|| 1.0) >= 0.0, "0 or more")?;
    let batch = batch(settings)?;
    let Loaded { data, content, loss, held_out } =
        settings.shared(&source.key(), || Loaded::<K>::new(settings, source, is_classifier))?;
    let l2 = l2.resolve(|| loss.data_smoothness());
    // Those that differ only in their batches share their optimum.
    let problem =
        settings.shared(&format!("{content} {l2:?}"), || Ok(Arc::new(loss.with_l2(l2)?)))?;
    let size = (data.nonzeros() + 8 * data.len()) as f64;
    let mut instance = Instance::shared(file_name(data.name().as_ref()), problem.clone())
        .with_l2(l2)
        .with_content(content)
        .with_size(BYTES_PER_NONZERO * size, size / 4.0);
    // The gaps of least squares are resolved far below the rounding of its values.
    instance.facts.settles = is_classifier;
    instance.facts.nonzeros = data.nonzeros() as f64;
    instance.facts.values_at_once = if data.features() <= NARROW { 16 } else { 0 };
    let names = data.schema().map(|schema| {
        schema.feature_names().into_iter().chain(source.bias.map(|_| "(bias)".into()))
    });
    instance.legend = Arc::new(Legend {
        columns: names.into_iter().flatten().collect(),
        model: is_classifier.then(|| Model::outline(&data, source.bias, l2).ok()).flatten(),
    });
    if let Some(held_out) = held_out {
        let same = Arc::clone(&held_out);
        instance = instance.with_validation(move |points, losses| held_out.losses(points, losses));
        instance.accuracy = Some(Box::new(move |x| same.accuracy(x)));
    }
    if let Some((rows, (name, sampling))) = batch {
        let minibatch =
            problem.minibatch(rows, sampling).map_err(|error| settings.error("batch", error))?;
        instance.sparse_noise = LeapLayout::pays(data.view(), rows).then(|| minibatch.clone());
        instance = instance.with_noise(minibatch);
        instance.facts.batch = Some((rows as u64, name));
        instance.facts.ignores_seed =
            sampling == Sampling::Cyclic || (sampling == Sampling::Shuffle && rows == data.len());
        instance.facts.gradient_cost *= rows as f64 / data.len() as f64;
    }
    Ok(instance)
}

type Named = (&'static str, Sampling);

fn batch(settings: &Settings) -> Result<Option<(usize, Named)>, Error> {
    const SAMPLINGS: [Named; 3] = [
        ("shuffle", Sampling::Shuffle),
        ("replacement", Sampling::Replacement),
        ("cyclic", Sampling::Cyclic),
    ];
    let Some(rows) = settings.optional::<usize>("batch")? else {
        let stray = settings.peek::<String>("sampling")?;
        return stray
            .map_or(Ok(None), |_| Err(settings.error("sampling", "`sampling` needs a `batch`")));
    };
    settings.require("batch", rows >= 1, "at least 1")?;
    let name = settings.choice("sampling", &SAMPLINGS.map(|(name, _)| name))?;
    Ok(SAMPLINGS.into_iter().find(|known| known.0 == name).map(|sampling| (rows, sampling)))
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
