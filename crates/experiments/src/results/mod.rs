//! A folder of results. It knows rows and files, and nothing of how they are computed.
//!
//! A manifest in `plans/` lists the files of its study. Each file in `trajectories/` carries its
//! rows of `runs.parquet` and `trials.parquet` in its metadata, so one rename finishes a unit of work,
//! and processes need no locks. Those tables are only ever merged, and `ranking.parquet` follows from them.

mod files;
mod footer;
mod manifest;
mod merge;
mod parquet;
mod points;
mod seal;
mod trajectories;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub(crate) use self::manifest::{Entry, Manifest};
pub use self::merge::Results;
use crate::Error;

const RUNS: &str = "runs.parquet";
const TRIALS: &str = "trials.parquet";
const RANKING: &str = "ranking.parquet";
const MANIFESTS: &str = "plans";
const TRAJECTORIES: &str = "trajectories";
const POINTS: &str = "points";
const SUPERSEDED: &str = "superseded";
const STAGING: &str = ".staging";

/// Where studies store their results. Several studies, and several processes, may share one.
#[derive(Clone, Debug)]
pub struct Folder {
    path: PathBuf,
}

impl Folder {
    /// The folder at `path`, which is created when something is written.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into() }
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Refuses an `input` that its tables would take the place of, or become parts of.
    pub(crate) fn require_apart(&self, input: &Path) -> Result<(), Error> {
        let is_replaced = |name: &&str| ahb_files::would_replace(&self.path.join(name), input);
        if ahb_files::would_join(&self.path, input)
            || [RUNS, TRIALS, RANKING].iter().any(is_replaced)
        {
            let [folder, input] = [&self.path, input].map(Path::display);
            return Err(Error::Input(format!(
                "results in {folder} would overwrite the data {input}, or lie among its parts; choose another folder"
            )));
        }
        Ok(())
    }
}

/// Writes `path` through a temporary file beside it, so that it is never seen half-written.
/// If anything fails, an earlier file stays as it was. Links are followed, and permissions kept.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    ahb_files::write(path, write).map_err(|error| files::io_error("write", path, error))
}
