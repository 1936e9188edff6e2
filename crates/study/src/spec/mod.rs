//! A study as its author wrote it.

mod notes;
mod pace;
mod record;
mod settings;
mod source;
mod unknown;
mod value;

use std::path::Path;
use std::sync::Arc;

use ahb_data::text::Text;
use strum::VariantNames;

pub use self::notes::Notes;
pub(crate) use self::record::{Record, Schedule};
pub use self::settings::Settings;
use self::source::Source;
pub(crate) use self::unknown::unknown;
pub use self::value::Setting;
use crate::{Error, Measure, SpecFault};

const KEYS: [&str; 11] = [
    "name",
    "iterations",
    "epochs",
    "record",
    "record_best",
    "tolerance",
    "seeds",
    "tune_by",
    "keep_points",
    "problem",
    "method",
];

const MAX_SEEDS: u64 = 10_000;

/// The fewest iterations of a score that ranks.
const SCORED: Record = Record::Points(250);

/// With minibatches, a recorded iteration passes over all rows. By default it does so this often in an
/// epoch, which takes about as long as the steps; but often enough in a run to draw its curve.
const RECORDS_PER_EPOCH: f64 = 4.0;
const FEWEST_RECORDS: u64 = 50;

/// A parsed spec. Its problems and methods are checked when it becomes a [`Plan`](crate::Plan).
#[derive(Debug)]
pub struct Spec {
    pub(crate) source: Arc<Source>,
    pub(crate) name: String,
    pub(crate) recording: Recording,
    /// Where these are given, each problem has its own number of iterations.
    epochs: Option<f64>,
    has_record: bool,
    /// The repetitions of each noisy run, rising and distinct.
    pub(crate) seeds: Vec<u64>,
    /// The keys outside its problems and methods.
    pub(crate) top: Settings,
    /// Without it, each problem has its own default.
    pub(crate) tune_by: Option<Measure>,
    pub(crate) problems: Vec<Settings>,
    pub(crate) methods: Vec<Settings>,
}

/// How long runs are, and what is kept of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Recording {
    pub iterations: u64,
    pub all_runs: Record,
    /// What the best α of each method keeps besides.
    pub best_runs: Option<Record>,
    pub tolerance: f64,
    pub keep_points: Keep,
    /// Whether α is tuned by the score, which must then not hang on what is stored.
    pub is_scored: bool,
}

/// Whose final points are kept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Keep {
    None,
    Best,
    All,
}

impl Recording {
    pub fn schedule(self, is_winner: bool) -> Schedule {
        let extra = if is_winner { self.best_runs } else { self.for_the_score() };
        Schedule { last: self.iterations, record: self.all_runs, extra }
    }

    /// The iterations that the score is taken over, if `record` has too few.
    pub fn for_the_score(self) -> Option<Record> {
        let has_enough = self.all_runs.count(self.iterations) >= SCORED.count(self.iterations);
        (self.is_scored && !has_enough).then_some(SCORED)
    }

    /// For a trial, of which only the measure is kept.
    pub fn of_trials(self) -> Self {
        Self { all_runs: if self.is_scored { self.all_runs } else { Record::Points(2) }, ..self }
    }
}

impl Spec {
    /// Reads a spec. Paths in it are relative to its folder.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let folder = path.parent().map(Path::to_owned);
        Self::new(Source { folder, ..Source::read(Text::open(path)?)? })
    }

    /// Parses a spec that errors call `file`. Data sets in it are names in the data folder.
    pub fn parse(file: &str, text: &str) -> Result<Self, Error> {
        Self::new(Source::read(Text::new(file, text.as_bytes())?)?)
    }

    /// For the Python package, which writes a line for each keyword. Errors name those.
    pub fn of_keywords(text: &str, keywords: Vec<String>) -> Result<Self, Error> {
        let source = Source::read(Text::new("study", text.as_bytes())?)?;
        Self::new(Source { keywords: Some(keywords), ..source })
    }

    /// For a problem that takes this many minibatches for a pass over its rows, if it has any.
    pub(crate) fn recording_at(&self, batches: Option<f64>) -> Recording {
        // 0.1 epochs of 30 steps are 3, though the product is a little more.
        let count = |epochs: f64| (epochs * batches.unwrap_or(1.0) * (1.0 - 1e-15)).ceil() as u64;
        let iterations = self.epochs.map_or(self.recording.iterations, count);
        let mut all_runs = self.recording.all_runs;
        if let Some(batches) = batches.filter(|_| !self.has_record) {
            let period = ((batches / RECORDS_PER_EPOCH) as u64).min(iterations / FEWEST_RECORDS);
            all_runs = Record::Every(period.max(1));
        }
        Recording { iterations, all_runs, ..self.recording }
    }

    pub(crate) fn too_many_seeds(&self, message: String) -> Error {
        let cause = format!("with {} seeds, {message}", self.seeds.len());
        self.top.refuse(SpecFault::TooLarge, "seeds", cause)
    }

    fn new(source: Source) -> Result<Self, Error> {
        let source = Arc::new(source);
        let top = Settings::parse(&source)?;
        top.allow_only(&KEYS)?;

        let stem = Path::new(&source.file).file_stem().unwrap_or_default();
        let name: String = top.get_or("name", stem.to_string_lossy().into_owned())?;
        let length = name.trim().chars().count();
        top.require("name", (1..=200).contains(&length), "from 1 to 200 characters")?;
        let epochs: Option<f64> = top.optional("epochs")?;
        top.require("epochs", epochs.is_none_or(|epochs| epochs > 0.0), "positive")?;
        if epochs.is_some() && top.has("iterations") {
            return Err(top.error("epochs", "give `iterations` or `epochs`, and not both"));
        }
        let keeps = [("none", Keep::None), ("best", Keep::Best), ("all", Keep::All)];
        let recording = Recording {
            iterations: if epochs.is_some() { 1 } else { top.get("iterations")? },
            all_runs: Record::read(&top, "record")?.unwrap_or(Record::Every(1)),
            best_runs: Record::read(&top, "record_best")?,
            tolerance: top.get_or("tolerance", 1e-8)?,
            is_scored: false,
            keep_points: top.named("keep_points", &keeps)?,
        };
        top.require("iterations", recording.iterations >= 1, "at least 1")?;
        top.require("tolerance", recording.tolerance > 0.0, "positive")?;
        Ok(Self {
            name,
            recording,
            epochs,
            has_record: top.has("record"),
            tune_by: top.peek_choice("tune_by", Measure::VARIANTS)?.and_then(|by| by.parse().ok()),
            problems: top.tables("problem")?,
            methods: top.tables("method")?,
            seeds: seeds(&top)?,
            top,
            source,
        })
    }
}

/// The default is the seed 0.
fn seeds(top: &Settings) -> Result<Vec<u64>, Error> {
    let mut seeds: Vec<u64> = match top.peek::<u64>("seeds") {
        Ok(count) => (0..count.unwrap_or(1).min(MAX_SEEDS + 1)).collect(),
        Err(_) => {
            let words: Vec<String> = top.peek("seeds").ok().flatten().unwrap_or_default();
            words.iter().map(|word| ahb_core::whole_number(word).unwrap_or(u64::MAX)).collect()
        }
    };
    let fits = seeds.iter().all(|&seed| i64::try_from(seed).is_ok());
    let allowed =
        "a count from 1 to the limit of 10000, or a list of that many whole numbers below 2⁶³";
    top.require("seeds", fits && (1..=MAX_SEEDS).contains(&(seeds.len() as u64)), allowed)?;
    seeds.sort_unstable();
    seeds.dedup();
    Ok(seeds)
}
