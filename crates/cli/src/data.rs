//! The data argument, and `inspect`.

use std::io;
use std::path::{Path, PathBuf};

use ahb_data::{Dataset, IndexBase};
use ahb_experiments::Error;
use same_file::Handle;
use serde_json::json;

use crate::output::Format;

const LISTED_LABELS: usize = 100;

#[derive(clap::Args)]
pub struct Data {
    /// A LIBSVM file, plain or compressed; - for standard input
    #[arg(value_name = "DATA")]
    pub path: PathBuf,
    /// The index of the first feature [default: 0 if an index 0 occurs, else 1; in predict, the model's]
    #[arg(long, value_name = "0|1", value_parser = clap::value_parser!(u8).range(0..=1))]
    index_base: Option<u8>,
}

impl Data {
    pub fn base(&self) -> Option<IndexBase> {
        self.index_base.map(|base| if base == 0 { IndexBase::Zero } else { IndexBase::One })
    }

    pub fn read(&self) -> Result<Dataset, Error> {
        Ok(ahb_data::libsvm::read_with_base(&self.path, self.base())?)
    }

    /// Whether writing to `path`, or to standard output for `-`, would write to the data.
    pub fn is_at(&self, path: &Path) -> bool {
        // Only regular files are opened to be compared: opening a named pipe would wait.
        let handle = |path: &Path, standard: fn() -> io::Result<Handle>| {
            let handle = if path == "-" {
                standard()
            } else {
                Handle::from_path(path.is_file().then_some(path)?)
            };
            handle
                .ok()
                .filter(|handle| handle.as_file().metadata().is_ok_and(|file| file.is_file()))
        };
        let target = if path == "-" {
            path.to_owned()
        } else {
            Path::new(".").join(ahb_files::destination(path))
        };
        handle(&self.path, Handle::stdin)
            .is_some_and(|data| Some(data) == handle(&target, Handle::stdout))
    }
}

/// Describe a LIBSVM file
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  ahb inspect datasets/a9a\n  cat part-*.gz | ahb inspect - --json"
)]
pub struct Inspect {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    format: Format,
}

impl Inspect {
    pub fn execute(self) -> Result<(), Error> {
        let data = self.data.read()?;
        let mut labels: Vec<f64> = data.rows().map(|row| row.label).collect();
        labels.sort_by(f64::total_cmp);
        let classes: Vec<&[f64]> = labels.chunk_by(|a, b| a == b).collect();
        let positives = match classes[..] {
            [only] => Some(if only[0] > 0.0 { only.len() } else { 0 }),
            [_, larger] => Some(larger.len()),
            _ => None,
        };
        self.format.print(&[
            ("rows", json!(data.len())),
            ("features", json!(data.features())),
            ("nonzeros", json!(data.nonzeros())),
            ("positives", json!(positives)),
            ("data_L", json!(ahb_problems::data_smoothness(&data))),
            ("classes", json!(classes.len())),
            ("labels", classes.iter().take(LISTED_LABELS).map(|class| class[0]).collect()),
            ("index_base", json!(data.index_base() as u8)),
            ("digest", json!(data.digest())),
        ])
    }
}
