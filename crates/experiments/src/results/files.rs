//! Reading and writing single files of a folder, without ever losing someone else's.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::parquet::{self, Group, Metadata};
use super::table::Table;
use super::{Folder, SUPERSEDED, Study, atomic};
use crate::Error;

pub const STAGING: &str = ".staging";
const STUDIES_KEY: &str = "ahb.studies";
/// Ends each page and figure that this program wrote.
const SIGNATURE: &str = "<!-- written by ahb -->\n";

impl Study {
    /// A study that is no spec, such as a table computed from formulas. `spec` describes it.
    pub fn new(name: &str, spec: &str) -> Self {
        Self { name: name.to_owned(), spec: spec.to_owned(), origin: None }
    }
}

pub fn describe(studies: &[Study]) -> Metadata {
    let specs: Vec<&str> = studies.iter().map(|study| study.spec.as_str()).collect();
    Metadata::from([
        ("ahb.spec".to_owned(), specs.join("\n")),
        (STUDIES_KEY.to_owned(), to_json(&studies)),
    ])
}

pub fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

/// What a file of ours holds under `key` in its metadata.
pub fn stored<T: DeserializeOwned>(path: &Path, key: &str) -> Result<Option<T>, Error> {
    Ok(parquet::metadata(path)?.and_then(|metadata| serde_json::from_str(metadata.get(key)?).ok()))
}

pub fn studies_of(path: &Path) -> Result<Option<Vec<Study>>, Error> {
    stored(path, STUDIES_KEY)
}

fn is_ours(path: &Path) -> Result<bool, Error> {
    if path.extension().is_some_and(|extension| extension == "parquet") {
        Ok(parquet::metadata(path)?.is_some())
    } else {
        Ok(fs::read(path).is_ok_and(|bytes| bytes.ends_with(SIGNATURE.as_bytes())))
    }
}

impl Folder {
    /// Writes a table at `name` within the folder.
    #[doc(hidden)]
    pub fn write_table<T: Table>(
        &self,
        name: &str,
        rows: &[T],
        studies: &[Study],
    ) -> Result<(), Error> {
        self.write_file(name, |out| {
            parquet::write(out, [Group::of(rows)].into_iter(), &describe(studies))
        })
    }

    /// Reads a table that this program wrote, with the studies that it came from.
    #[doc(hidden)]
    #[expect(clippy::type_complexity)]
    pub fn read_table<T: Table>(&self, name: &str) -> Result<Option<(Vec<T>, Vec<Study>)>, Error> {
        let path = self.path.join(name);
        let Some(studies) = studies_of(&path)? else { return Ok(None) };
        let mut rows = Vec::new();
        parquet::read(&path, None, |_, row| rows.push(row))?;
        Ok(Some((rows, studies)))
    }

    /// Writes an HTML page or an SVG figure at `name` within the folder.
    #[doc(hidden)]
    pub fn write_markup(&self, name: &str, markup: &str) -> Result<(), Error> {
        self.write_file(name, |out| write!(out, "{markup}{SIGNATURE}"))
    }

    /// The names, from the folder on, of the files in `subfolder` with this extension, sorted.
    #[doc(hidden)]
    pub fn list(&self, subfolder: &str, extension: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path.join(subfolder)).into_iter().flatten().flatten();
        let files = entries.filter(|entry| {
            entry.path().is_file()
                && entry.path().extension().is_some_and(|found| found == extension)
        });
        let mut names: Vec<String> =
            files.map(|entry| format!("{subfolder}/{}", entry.file_name().display())).collect();
        names.sort();
        names
    }

    /// Moves a file of ours that is out of date into `superseded/`. Others stay where they are.
    #[doc(hidden)]
    pub fn supersede(&self, name: &str) -> Result<(), Error> {
        let path = self.path.join(name);
        if is_ours(&path)? {
            atomic::relocate(&path, &self.path.join(SUPERSEDED).join(name))
        } else {
            Ok(())
        }
    }

    pub(super) fn write_file(
        &self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let path = self.path.join(name);
        if path.exists() && !is_ours(&path)? {
            let candidates =
                (1..).map(|number| PathBuf::from(format!("{}.kept-{number}", path.display())));
            let kept =
                candidates.into_iter().find(|candidate| !candidate.exists()).unwrap_or_default();
            tracing::warn!(
                "{} is damaged or not ours; it is kept as {}",
                path.display(),
                kept.display()
            );
            atomic::relocate(&path, &kept)?;
        }
        atomic::write_through(&self.path.join(STAGING), &path, write)
    }
}
