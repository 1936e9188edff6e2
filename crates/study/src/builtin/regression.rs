//! The problems on a data set.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ahb_data::{Dataset, IndexBase, Options};
use ahb_fit::Model;
use ahb_problems::{Kind, Logistic, Regression, Sampling, Squared};

use super::files::file_name;
use crate::Key::{Grid, List};
use crate::{Error, Instance, Legend, Quantity, Registry, Setting, Settings};

/// The file, its prepared rows, and what preparing them takes.
const BYTES_PER_NONZERO: f64 = 36.0;

/// Data sets in memory, by the name that a spec's `data` gives.
type Given = BTreeMap<String, Dataset>;

impl Registry {
    /// The built-in kinds, with data sets in memory that a spec's `data` can name.
    pub fn with_data(sets: impl IntoIterator<Item = Dataset>) -> Self {
        let mut registry = Self::default();
        register(
            &mut registry,
            sets.into_iter().map(|data| (data.name().to_owned(), data)).collect(),
        );
        registry
    }
}

pub fn register(registry: &mut Registry, given: Given) {
    let keys = ["data", "l2", "bias", "index_base", "batch", "sampling", "label"].map(Grid);
    let keys = [
        &keys[..],
        &[
            "ignore",
            "drop_missing",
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

fn instance<K: Kind>(
    settings: &Settings,
    source: &Source,
    is_classifier: bool,
) -> Result<Instance, Error> {
    let l2: Quantity = settings.get("l2")?;
    settings.require("l2", l2.resolve(|| 1.0) >= 0.0, "0 or more")?;
    let batch = batch(settings)?;
    let (data, content, loss) = settings.shared(&source.key(), || {
        let data = source.read(settings)?;
        Ok((data.clone(), content(&data), Regression::<K>::new(&data, 0.0)?))
    })?;
    let l2 = l2.resolve(|| loss.data_smoothness());
    // Those that differ only in their batches share their optimum.
    let problem =
        settings.shared(&format!("{content} {l2:?}"), || Ok(Arc::new(loss.with_l2(l2)?)))?;
    let size = (data.nonzeros() + 8 * data.len()) as f64;
    let mut instance = Instance::shared(file_name(data.name().as_ref()), problem.clone())
        .with_l2(l2)
        .with_content(content)
        .with_size(BYTES_PER_NONZERO * size, size / 4.0);
    let names = data.schema().map(|schema| {
        schema.feature_names().into_iter().chain(source.bias.map(|_| "(bias)".into()))
    });
    instance.legend = Arc::new(Legend {
        columns: names.into_iter().flatten().collect(),
        model: is_classifier.then(|| Model::outline(&data, source.bias, l2).ok()).flatten(),
    });
    if let Some((rows, (name, sampling))) = batch {
        let minibatch =
            problem.minibatch(rows, sampling).map_err(|error| settings.error("batch", error))?;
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

/// Where the rows come from.
struct Source {
    /// `None` for the seeded set, and for one that is given.
    path: Option<PathBuf>,
    given: Option<Dataset>,
    options: Options,
    bias: Option<f64>,
}

impl Source {
    fn new(settings: &Settings, data_folder: &Path, sets: &Given) -> Result<Self, Error> {
        // As in liblinear, a negative bias is none.
        let given = settings.peek::<f64>("bias")?;
        let bias = given.filter(|&bias| bias >= 0.0);
        if given != bias {
            settings.warn("bias", "a negative `bias` adds no feature, as in liblinear, though the first release added it as it was; for the same model give its absolute value");
        }
        bias.inspect(|bias| settings.note("bias", bias.canonical()));
        let given = settings.peek::<String>("data")?.and_then(|name| sets.get(&name)).cloned();
        let path = if given.is_some() { None } else { locate(settings, data_folder)? };
        Ok(Self { path, given, options: options(settings)?, bias })
    }

    fn file_key(&self) -> String {
        format!("{:?}", (&self.path, self.given.as_ref().map(Dataset::name), &self.options))
    }

    fn key(&self) -> String {
        format!("{:?}", (self.file_key(), self.bias))
    }

    fn read(&self, settings: &Settings) -> Result<Dataset, Error> {
        let file = || match &self.path {
            Some(path) => ahb_data::open(path, &self.options).map_err(with_keys),
            None => Ok(self.given.clone().unwrap_or_else(ahb_problems::synthetic)),
        };
        let data = settings.shared(&self.file_key(), file)?;
        Ok(self.bias.map_or(Ok(data.clone()), |bias| data.with_bias(bias))?)
    }
}

/// `data` is a path from the spec's folder, a name in the data folder, or `synthetic`.
fn locate(settings: &Settings, data_folder: &Path) -> Result<Option<PathBuf>, Error> {
    let beside_spec = Some(settings.path("data")?).filter(|_| settings.is_from_file());
    let name = settings.peek::<String>("data")?.unwrap_or_default();
    let places: Vec<PathBuf> = beside_spec.into_iter().chain([data_folder.join(&name)]).collect();
    let found = places.iter().find(|path| path.is_file());
    if found.is_none() && !name.eq_ignore_ascii_case("synthetic") {
        let tried: Vec<String> = places.iter().map(|path| path.display().to_string()).collect();
        let message = format!("no data set `{name}`: there is no file {}", tried.join(" nor "));
        return Err(settings.error("data", message));
    }
    Ok(found.cloned())
}

/// What they do shows in the data's content, so they leave no note.
fn options(settings: &Settings) -> Result<Options, Error> {
    let base = settings.optional::<u64>("index_base")?;
    settings.require("index_base", base.is_none_or(|base| base <= 1), "0 or 1")?;
    let names = |key| Ok::<Vec<String>, Error>(settings.peek(key)?.unwrap_or_default());
    let mark = |key, named: fn(&str) -> Result<u8, &'static str>| {
        settings
            .peek::<String>(key)?
            .map(|word| named(&word).map_err(|cause| settings.error(key, cause)))
            .transpose()
    };
    let mut options = Options::default();
    options.index_base = base.map(|base| if base == 0 { IndexBase::Zero } else { IndexBase::One });
    (options.label, options.drop_missing) =
        (settings.peek("label")?, settings.peek("drop_missing")?.unwrap_or(false));
    (options.ignore, options.text, options.numeric) =
        (names("ignore")?, names("text")?, names("numeric")?);
    (options.encoding, options.header) = (settings.peek("encoding")?, settings.peek("header")?);
    (options.separator, options.decimal) =
        (mark("separator", Options::separator_named)?, mark("decimal", Options::decimal_named)?);
    Ok(options)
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

/// The readers name the command's flags, and a spec has keys.
fn with_keys(error: ahb_data::Error) -> Error {
    let keys = ["label", "ignore", "text", "separator", "header", "decimal"];
    let message = error
        .to_string()
        .replace("--drop-missing", "`drop_missing = true`")
        .replace("--header none", "`header = 0`");
    Error::Input(keys.iter().fold(message, |message, key| {
        message.replace(&format!("--{key}"), &format!("the key `{key}`"))
    }))
}
