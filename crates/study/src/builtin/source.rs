//! Where a regression's rows come from, and those that it holds out.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ahb_data::{Dataset, Frame, IndexBase, Options, Scaling, Schema};

use super::screen::Screen;
use super::strays::Expected;
use crate::instance::FarRows;
use crate::{Error, Settings, SpecFault, memory};

/// The file, its prepared rows, and what preparing them takes.
pub const BYTES_PER_NONZERO: f64 = 36.0;
/// The keys that choose or change a table's columns.
const COLUMN_KEYS: [&str; 6] = ["label", "ignore", "text", "numeric", "missing", "drop_missing"];

/// Data sets in memory, by the name that a spec's `data` gives.
pub type Given = BTreeMap<String, Origin>;

#[derive(Clone)]
pub enum Origin {
    File(PathBuf),
    Memory(Dataset),
    Frame(Arc<Frame>),
    Synthetic,
}

#[derive(Clone)]
enum Validation {
    /// With the number of folds, if that is given.
    Share(f64, Option<usize>),
    Other(Origin),
}

#[derive(Clone)]
pub struct Source {
    origin: Origin,
    validation: Option<Validation>,
    options: Options,
    /// As the spec has them. Their defaults depend on whether the data is a table.
    bias: Option<f64>,
    is_scaled: Option<bool>,
}

/// The rows as the methods see them.
#[derive(Clone)]
pub struct Parts {
    pub training: Dataset,
    pub held_out: Option<Dataset>,
    /// How many the data has, with any that were taken from it to be held out.
    pub all_rows: usize,
    /// What the data's features are, if it is a table. A fold may lack some.
    pub all_features: Arc<[String]>,
    pub far: Option<FarRows>,
    /// The value of their last feature, if that is a bias.
    pub bias: Option<f64>,
    pub scaling: Option<Arc<Scaling>>,
}

/// The ways in which a data set is trained on.
pub struct Split {
    pub folds: Vec<Parts>,
    /// If a share is held out: all rows to train on, with those that the folds hold out to be measured.
    pub refit: Option<Box<dyn FnOnce() -> Result<Parts, ahb_data::Error> + Send>>,
}

impl Source {
    pub fn new(
        settings: &Settings,
        data_folder: &Path,
        sets: &Given,
        has_classes: bool,
    ) -> Result<Self, Error> {
        let locate = |key| Origin::new(settings, key, data_folder, sets);
        let origin = locate("data")?;
        let folds = settings.peek::<usize>("folds").ok().filter(|&folds| folds != Some(0));
        let folds =
            folds.ok_or_else(|| settings.must_be("folds", "a whole number of 1 or more"))?;
        let validation = match settings.peek::<String>("validation")?.as_deref().map(share) {
            None => None,
            Some(None) => Some(Validation::Other(locate("validation")?)),
            Some(Some(share)) => {
                let allowed = "a share between 0 and 1, such as \"20%\", or other data";
                settings.require("validation", share > 0.0 && share < 1.0, allowed)?;
                Some(Validation::Share(share, folds))
            }
        };
        if folds.is_some() && !matches!(validation, Some(Validation::Share(..))) {
            let cause = "`folds` needs `validation` as a share, such as \"20%\"";
            return Err(settings.error("folds", cause));
        }
        if matches!(origin, Origin::Memory(_) | Origin::Synthetic) {
            for key in COLUMN_KEYS.into_iter().filter(|key| settings.has(key)) {
                settings.warn(key, format!("`{key}` does nothing here: it is for a table, and this data is plain numbers"));
            }
        }
        let mut options = options(settings)?;
        options.label_is_number = !has_classes;
        let (bias, is_scaled) = (settings.peek("bias")?, settings.peek("scale")?);
        Ok(Self { origin, validation, options, bias, is_scaled })
    }

    fn file_key(&self) -> String {
        format!("{:?}", (self.origin.key(), &self.options))
    }

    /// Equal for two sources that read the same.
    pub fn key(&self) -> String {
        let validation = self.validation.as_ref().map(|validation| match validation {
            Validation::Share(share, folds) => format!("{share} {folds:?}"),
            Validation::Other(origin) => origin.key(),
        });
        format!("{:?}", (self.file_key(), validation, self.bias, self.is_scaled))
    }

    pub fn read(&self, settings: &Settings) -> Result<Split, Error> {
        let by_class = !self.options.label_is_number;
        let in_data = |error| settings.bad_data("data", error);
        let in_validation = |error| settings.bad_data("validation", error);
        let file = || match &self.origin {
            Origin::File(path) => ahb_data::open(path, &self.options).map_err(in_data),
            Origin::Memory(data) => Ok(data.clone()),
            Origin::Frame(frame) => frame.read(&self.options).map_err(in_data),
            Origin::Synthetic => Ok(ahb_problems::synthetic()),
        };
        let all = settings.shared(&self.file_key(), file)?;
        if by_class {
            all.class_labels().map_err(in_data)?;
            all.warn_of_lone_classes();
        }
        let folds = match &self.validation {
            None => vec![(all.clone(), None)],
            &Some(Validation::Share(share, count)) => {
                let copies = count.unwrap_or(1).min(all.len()) * (all.nonzeros() + all.len());
                memory::require(BYTES_PER_NONZERO * copies as f64)
                    .map_err(|cause| settings.error("folds", format!("these folds {cause}")))?;
                let folds = all.folds(share, count, by_class).map_err(in_validation)?;
                folds.into_iter().map(|[training, held_out]| (training, Some(held_out))).collect()
            }
            Some(Validation::Other(origin)) => {
                let held_out = self.read_like(origin, &all).map_err(in_validation)?;
                vec![(all.clone(), Some(held_out))]
            }
        };
        let screen = self.validation.as_ref().map(|validation| {
            let expected = Expected::new(&all, self.scales(&all), self.options.label_is_number);
            let other = folds[0].1.as_ref().filter(|_| matches!(validation, Validation::Other(_)));
            Screen::new(settings, expected, &all, other, self.options.strict)
        });
        let prepare = |(training, mut held_out): (Dataset, Option<Dataset>)| {
            let far =
                screen.as_ref().zip(held_out.as_mut()).map(|(screen, rows)| screen.apply(rows));
            self.prepare(training, held_out, &all, far).map_err(in_data)
        };
        let folds = folds.into_iter().map(prepare).collect::<Result<_, _>>()?;
        let (&Some(Validation::Share(share, count)), Some(screen)) = (&self.validation, screen)
        else {
            return Ok(Split { folds, refit: None });
        };
        let source = self.clone();
        let refit = move || {
            let mut measured = all.held_out_rows(share, count, by_class)?;
            let far = screen.apply(&mut measured);
            source.prepare(all.clone(), Some(measured), &all, Some(far))
        };
        Ok(Split { folds, refit: Some(Box::new(refit)) })
    }

    fn scales(&self, data: &Dataset) -> bool {
        self.is_scaled.unwrap_or(data.schema().is_some())
    }

    /// A table is raw material, and a matrix the problem as its author states it. Only the `training`
    /// rows have a say in the scaling.
    fn prepare(
        &self,
        training: Dataset,
        held_out: Option<Dataset>,
        all: &Dataset,
        far: Option<FarRows>,
    ) -> Result<Parts, ahb_data::Error> {
        let is_table = training.schema().is_some();
        let is_scaled = self.scales(&training);
        // As in liblinear, a negative bias is none.
        let bias = self.bias.or((is_table || is_scaled).then_some(1.0)).filter(|&bias| bias >= 0.0);
        // Without a bias, no weights for raw rows could make up for centring.
        let may_centre = bias.is_some_and(|bias| bias > 0.0);
        let scaling = is_scaled.then(|| Arc::new(Scaling::standardising(&training, may_centre)));
        let prepare = |mut data: Dataset| {
            if let Some(scaling) = &scaling {
                data = scaling.apply(data);
            }
            bias.map_or(Ok(data.clone()), |bias| data.with_bias(bias))
        };
        let (training, held_out) = (prepare(training)?, held_out.map(prepare).transpose()?);
        let all_features = all.schema().map(Schema::feature_names).unwrap_or_default().into();
        Ok(Parts { training, held_out, all_rows: all.len(), all_features, far, bias, scaling })
    }

    /// Rows with the columns of `training`, as `predict` reads them.
    fn read_like(&self, origin: &Origin, training: &Dataset) -> Result<Dataset, ahb_data::Error> {
        let mut options = self.options.clone();
        if let Origin::File(_) = self.origin {
            options.index_base = Some(training.index_base());
        }
        // The training data has already chosen the columns, and these rows need not have the others.
        options.ignore.clear();
        let data = match origin {
            Origin::File(path) => ahb_data::open_held_out(path, &options, training.schema()),
            Origin::Frame(frame) => frame.read_held_out(&options, training.schema()),
            Origin::Memory(data) => return Ok(data.clone()),
            Origin::Synthetic => return Ok(ahb_problems::synthetic()),
        }?;
        let name = data.name();
        if data.schema().is_some() && training.schema().is_none() {
            let cause =
                "this is a table, but the columns of `data` have no names to match its own with";
            return Err(ahb_data::Error::new(name, None, cause));
        } else if data.features() > training.features() {
            let found = data.features();
            let known = training.features();
            tracing::warn!(
                "{name} has {found} features; those past the training data's {known} are ignored"
            );
        }
        Ok(data.with_features(training.features()))
    }
}

/// `20%` or `0.2`.
fn share(text: &str) -> Option<f64> {
    match text.trim().strip_suffix('%') {
        Some(percent) => Some(percent.trim().parse::<f64>().ok()? / 100.0),
        None => text.trim().parse().ok(),
    }
}

impl Origin {
    /// `key` is a set in memory, a path from the spec's folder, a name in the data folder, or `synthetic`.
    fn new(
        settings: &Settings,
        key: &str,
        data_folder: &Path,
        sets: &Given,
    ) -> Result<Self, Error> {
        let beside_spec = Some(settings.beside_spec(key)?).filter(|_| settings.is_from_file());
        let name = settings.peek::<String>(key)?.unwrap_or_default();
        let mut places: Vec<PathBuf> =
            beside_spec.into_iter().chain([data_folder.join(&name)]).collect();
        // A path from the root is the same in both.
        places.dedup();
        if let Some(given) = sets.get(&name) {
            Ok(given.clone())
        } else if let Some(path) = places.iter().find(|path| path.is_file()) {
            Ok(Self::File(settings.input(path)))
        } else if name.eq_ignore_ascii_case("synthetic") {
            Ok(Self::Synthetic)
        } else if let Some(folder) = places.iter().find(|path| path.is_dir() && !name.is_empty()) {
            Ok(Self::File(settings.input(folder)))
        } else {
            let tried: Vec<String> = places.iter().map(|path| path.display().to_string()).collect();
            let message = format!("no data set `{name}`: there is no file {}", tried.join(" nor "));
            Err(settings.refuse(SpecFault::Data, key, message))
        }
    }

    fn key(&self) -> String {
        match self {
            Self::File(path) => format!("file {path:?}"),
            Self::Memory(data) => format!("memory {}", data.name()),
            Self::Frame(frame) => format!("memory {}", frame.name()),
            Self::Synthetic => "synthetic".to_owned(),
        }
    }
}

/// What they do shows in the data's content, so they leave no note.
fn options(settings: &Settings) -> Result<Options, Error> {
    let base = settings.optional::<u64>("index_base")?;
    settings.require("index_base", base.is_none_or(|base| base <= 1), "0 or 1")?;
    let names = |key| Ok::<Vec<String>, Error>(settings.peek(key)?.unwrap_or_default());
    let mark = |key, named: fn(&str) -> Result<u8, &'static str>| {
        let word = settings.peek::<String>(key)?;
        word.map(|word| named(&word).map_err(|cause| settings.error(key, cause))).transpose()
    };
    let mut options = Options::default();
    options.index_base = base.map(|base| if base == 0 { IndexBase::Zero } else { IndexBase::One });
    options.front = settings.front();
    options.label = settings.peek("label")?;
    options.drop_missing = settings.peek("drop_missing")?.unwrap_or(false);
    options.ignore = names("ignore")?;
    options.text = names("text")?;
    options.numeric = names("numeric")?;
    options.encoding = settings.peek("encoding")?;
    options.header = settings.peek("header")?;
    options.separator = mark("separator", Options::separator_named)?;
    options.decimal = mark("decimal", Options::decimal_named)?;
    options.strict = settings.peek("strict")?.unwrap_or(false);
    options.exact_case = settings.peek("exact_case")?.unwrap_or(false);
    options.missing = settings.peek("missing")?;
    if let Some(word) = settings.peek::<String>("quote")? {
        options.quote =
            Options::quote_named(&word).map_err(|cause| settings.error("quote", cause))?;
        options.unquoted = options.quote.is_none();
    }
    Ok(options)
}
