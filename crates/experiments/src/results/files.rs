//! Reading and writing single files of a folder, without ever losing someone else's.

use std::fs;
use std::path::Path;

use ahb_files::unless_absent;
use ahb_study::table::Table;

use super::parquet::{self, Metadata, Parquet, Stored};
use super::{Folder, POINTS, STAGING, SUPERSEDED, TRAJECTORIES};
use crate::{Error, Study};

const STUDIES_KEY: &str = "ahb.studies";
/// Ends each page and figure that this program wrote.
const SIGNATURE: &str = "<!-- written by ahb -->\n";

pub fn io_error(action: &str, path: &Path, error: std::io::Error) -> Error {
    Error::Failure(format!("cannot {action} {}: {error}", path.display()))
}

pub fn describe(studies: &[Study]) -> Metadata {
    let specs: Vec<&str> = studies.iter().map(|study| study.spec.as_str()).collect();
    Metadata::from([
        ("ahb.spec".to_owned(), specs.join("\n")),
        (STUDIES_KEY.to_owned(), serde_json::to_string(studies).unwrap_or_default()),
    ])
}

impl Parquet {
    /// Its rows and its studies, unless they cannot be decoded.
    pub fn table<T: Table>(&self) -> Option<(Vec<T>, Vec<Study>)> {
        let mut rows = Vec::new();
        self.visit(None, |_, row| rows.push(row))?;
        Some((rows, self.studies()?))
    }

    pub fn studies(&self) -> Option<Vec<Study>> {
        serde_json::from_str(self.text(STUDIES_KEY)?).ok()
    }
}

impl Folder {
    /// Writes a table at `name` within the folder.
    pub fn write_table<T: Table>(
        &self,
        name: &str,
        rows: &[T],
        studies: &[Study],
    ) -> Result<(), Error> {
        self.write_file(name, &parquet::encode(rows, &describe(studies))?)
    }

    /// Reads a table that this program wrote, with the studies that it came from. `None` if it
    /// is absent, damaged or someone else's.
    #[expect(clippy::type_complexity)]
    pub fn read_table<T: Table>(&self, name: &str) -> Result<Option<(Vec<T>, Vec<Study>)>, Error> {
        Ok(self.open(name)?.sound().and_then(|file| file.table()))
    }

    /// How a message names a table that [`read_table`](Self::read_table) does not find.
    pub fn lack(&self, name: &str) -> String {
        let is_there = self.path.join(name).exists();
        format!("{name}{}", if is_there { " is damaged" } else { "" })
    }

    /// Writes an HTML page or an SVG figure at `name` within the folder.
    pub fn write_markup(&self, name: &str, markup: &str) -> Result<(), Error> {
        self.write_file(name, format!("{markup}{SIGNATURE}").as_bytes())
    }

    /// The names, from the folder on, of the files in `subfolder` with this extension, sorted.
    pub fn list(&self, subfolder: &str, extension: &str) -> Vec<String> {
        let mut names = self.names_in(subfolder).unwrap_or_default();
        names.retain(|name| Path::new(name).extension().is_some_and(|found| found == extension));
        names
    }

    /// Moves a file of ours that is out of date into `superseded/`. Others stay where they are.
    pub fn supersede(&self, name: &str) -> Result<(), Error> {
        if self.is_ours(name)? { self.relocate(name, &superseded(name)) } else { Ok(()) }
    }

    pub(super) fn names_in(&self, subfolder: &str) -> Result<Vec<String>, Error> {
        let path = self.path.join(subfolder);
        let failed = |error| io_error("list", &path, error);
        let mut names = Vec::new();
        for entry in unless_absent(fs::read_dir(&path)).map_err(failed)?.into_iter().flatten() {
            let entry = entry.map_err(failed)?;
            let name = format!("{subfolder}/{}", entry.file_name().display());
            names.extend((!entry.path().is_dir()).then_some(name));
        }
        names.sort();
        Ok(names)
    }

    /// Only what was read whole can be called damaged: a failure to read is an error.
    pub(super) fn read(&self, name: &str) -> Result<Option<Vec<u8>>, Error> {
        let path = self.path.join(name);
        unless_absent(fs::read(&path)).map_err(|error| io_error("read", &path, error))
    }

    pub(super) fn open(&self, name: &str) -> Result<Stored, Error> {
        self.read(name)?
            .map_or(Ok(Stored::Absent), |bytes| parquet::open(bytes, &self.path.join(name)))
    }

    pub(super) fn relocate(&self, from: &str, to: &str) -> Result<(), Error> {
        let from = self.path.join(from);
        ahb_files::relocate(&from, &self.path.join(to))
            .map_err(|error| io_error("move", &from, error))
    }

    /// Renames a file to `….kept-1`. Readers take all of `trajectories/` and `points/`, so it leaves those.
    pub(super) fn set_aside(&self, name: &str) -> Result<(), Error> {
        let base = if name.starts_with(TRAJECTORIES) || name.starts_with(POINTS) {
            superseded(name)
        } else {
            name.to_owned()
        };
        let mut candidates = (1..).map(|number| format!("{base}.kept-{number}"));
        let kept = candidates.find(|kept| !self.path.join(kept).exists()).unwrap_or_default();
        let path = self.path.join(name);
        tracing::warn!("{} is damaged or not ours; it is kept as {kept}", path.display());
        self.relocate(name, &kept)
    }

    pub(super) fn write_file(&self, name: &str, bytes: &[u8]) -> Result<(), Error> {
        let path = self.path.join(name);
        if path.is_file() && !self.is_ours(name)? {
            self.set_aside(name)?;
        }
        ahb_files::write_staged(Some(&self.path.join(STAGING)), &path, |out| out.write_all(bytes))
            .map_err(|error| io_error("write", &path, error))
    }

    fn is_ours(&self, name: &str) -> Result<bool, Error> {
        if name.ends_with(".parquet") {
            return Ok(self.open(name)?.sound().is_some());
        }
        Ok(self.read(name)?.is_some_and(|bytes| bytes.ends_with(SIGNATURE.as_bytes())))
    }
}

pub fn superseded(name: &str) -> String {
    format!("{SUPERSEDED}/{name}")
}
