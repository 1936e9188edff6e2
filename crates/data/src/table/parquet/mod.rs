//! Parquet, through Polars' own decoder: one file, or a folder of parts.

mod chunk;
mod file;

use std::path::{Path, PathBuf};

use self::file::File;
use super::reading::Kind;
use super::roles::Heading;
use super::typed::{Columns, Datum};
use crate::Error;
use crate::text::Text;

/// How Hive and Spark spell a null in a folder's name.
const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";
/// Delta Lake and Hudi keep the files of deleted rows, and only these logs tell which those are.
const LOGS: [&str; 2] = ["_delta_log", ".hoodie"];
/// A link may lead in a circle.
const MAX_DEPTH: usize = 16;

/// The files of one table, which have the same columns.
pub struct Parts(Vec<Part>);

struct Part {
    /// Within its folder; empty for a lone file.
    name: String,
    file: File,
    /// The columns that its folders' names give, as in `year=2026/`, with their values.
    partition: Vec<(String, String)>,
    /// For each column of the first part, its place here.
    places: Vec<usize>,
}

impl Parts {
    pub fn of_file(text: Text) -> Result<Self, Error> {
        let file = File::new(text)?;
        let places = (0..file.headings.len()).collect();
        Ok(Self(vec![Part { name: String::new(), file, partition: Vec::new(), places }]))
    }

    pub fn in_folder(folder: &Path) -> Result<Self, Error> {
        let refuse = |cause: String| Error::new(&folder.display().to_string(), None, cause);
        if let Some(log) = log_above(folder) {
            return Err(refuse(kept_by_log(&log)));
        }
        let mut parts: Vec<Part> = Vec::new();
        let unreadable = |error| refuse(format!("cannot be read: {error}"));
        for path in files_in(folder, MAX_DEPTH).map_err(unreadable)? {
            let within = path.strip_prefix(folder).unwrap_or(&path);
            let name = within.display().to_string();
            let mut text = Text::open(&path)?;
            if !text.head(4, 0)?.starts_with(b"PAR1")
                && path.extension().is_none_or(|found| found != "parquet")
            {
                return Err(refuse(format!(
                    "a folder is read as the parts of one Parquet table, but {name} is no Parquet"
                )));
            }
            let file = File::new(text)?;
            let mut partition = partition(within);
            partition.retain(|(key, _)| file.headings.iter().all(|heading| heading.name != *key));
            let mut part =
                Part { name, places: (0..file.headings.len()).collect(), file, partition };
            if let Some(first) = parts.first() {
                part.places = part.places_of(first).map_err(refuse)?;
            }
            parts.push(part);
        }
        if parts.is_empty() {
            return Err(refuse("this folder holds no Parquet files".into()));
        }
        let mut parts = Self(parts);
        for column in 0..parts.0[0].places.len() {
            parts.0[0].file.headings[column].declared = parts.declared(column).map_err(refuse)?;
        }
        Ok(parts)
    }

    /// What a column holds, by all the parts in which it has a value.
    fn declared(&self, column: usize) -> Result<Option<Kind>, String> {
        let declared = |part: &Part| part.file.headings[part.places[column]].declared;
        let mut parts: Vec<&Part> = self.0.iter().collect();
        if parts.iter().any(|part| declared(part) != declared(&self.0[0])) {
            parts.retain(|part| !part.file.is_all_null(part.places[column]));
        }
        let first = parts.first().copied().unwrap_or(&self.0[0]);
        // Strings declare no kind, and go with categories.
        let sort = |part: &Part| declared(part).unwrap_or(Kind::Text);
        let Some(other) = parts.iter().find(|part| sort(part) != sort(first)) else {
            return Ok(parts.iter().find_map(|part| declared(part)));
        };
        let name = self.0[0].file.headings[column].shown();
        Err(format!("its parts {} and {} differ in the type of {name}", first.name, other.name))
    }
}

impl Part {
    fn places_of(&self, first: &Self) -> Result<Vec<usize>, String> {
        let differ =
            |what: &str| format!("its parts {} and {} differ in {what}", first.name, self.name);
        let keys =
            |part: &Self| part.partition.iter().map(|(key, _)| key.clone()).collect::<Vec<_>>();
        if self.file.headings.len() != first.file.headings.len() || keys(self) != keys(first) {
            return Err(differ("their columns"));
        }
        let place = |wanted: &Heading| {
            let found = self.file.headings.iter().position(|own| own.name == wanted.name);
            found.ok_or_else(|| differ(&format!("the column {}", wanted.shown())))
        };
        first.file.headings.iter().map(place).collect()
    }
}

/// That of a table which `folder` is, or is a partition of.
fn log_above(folder: &Path) -> Option<PathBuf> {
    let folder = folder.canonicalize().ok()?;
    let is_partition =
        |path: &&Path| path.file_name().is_some_and(|name| name.to_string_lossy().contains('='));
    let root = folder.ancestors().find(|path| !is_partition(path))?;
    LOGS.iter().map(|log| root.join(log)).find(|log| log.is_dir())
}

fn kept_by_log(log: &Path) -> String {
    format!(
        "its files are those of a Delta Lake or Hudi table, with the log {}, and may hold rows that were deleted; export the table as plain Parquet",
        log.display()
    )
}

/// Sorted. Writers mark what is not data, such as `_SUCCESS`, with `_` or `.`.
fn files_in(folder: &Path, depth: usize) -> std::io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if LOGS.contains(&name.as_str()) {
            return Err(std::io::Error::other(kept_by_log(&entry.path())));
        } else if name.starts_with(['_', '.']) && !name.contains('=') {
            continue;
        } else if !entry.path().is_dir() {
            files.push(entry.path());
        } else if depth == 0 {
            return Err(std::io::Error::other("its folders are nested too deeply"));
        } else {
            files.extend(files_in(&entry.path(), depth - 1)?);
        }
    }
    files.sort();
    Ok(files)
}

fn partition(path: &Path) -> Vec<(String, String)> {
    let column = |folder: &std::ffi::OsStr| {
        let (key, value) = folder.to_str()?.split_once('=')?;
        let decoded =
            |text| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
        Some((decoded(key), if value == NULL_PARTITION { String::new() } else { decoded(value) }))
    };
    path.parent().into_iter().flatten().filter_map(column).collect()
}

impl Columns for Parts {
    fn headings(&self) -> Vec<Heading> {
        let first = &self.0[0];
        let from_folders = first.partition.iter().map(|(key, _)| Heading::new(key.clone(), None));
        first.file.headings.iter().cloned().chain(from_folders).collect()
    }

    fn rows(&self) -> usize {
        self.0.iter().fold(0, |rows, part| rows.saturating_add(part.file.rows))
    }

    fn visit(&self, column: usize, visit: &mut dyn FnMut(Datum)) -> Result<(), String> {
        for Part { name, file, partition, places } in &self.0 {
            let Some(&place) = places.get(column) else {
                let value = &partition[column - places.len()].1;
                (0..file.rows).for_each(|_| visit(Datum::Text(value.as_bytes())));
                continue;
            };
            file.visit(place, visit).map_err(|cause| {
                if name.is_empty() { cause } else { format!("in {name}, {cause}") }
            })?;
        }
        Ok(())
    }
}
