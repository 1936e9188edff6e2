//! Parquet, through Polars' own decoder: one file, or a folder of parts.

mod chunk;
mod file;

use std::path::{Path, PathBuf};

use self::file::File;
use super::roles::Heading;
use super::typed::{Columns, Datum};
use crate::Error;
use crate::text::{Text, quoted};

/// How Hive and Spark spell a null in a folder's name.
const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";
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
        let mut parts: Vec<Part> = Vec::new();
        for path in files_in(folder, MAX_DEPTH)
            .map_err(|error| refuse(format!("cannot be read: {error}")))?
        {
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
        Ok(Self(parts))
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
            let is_same =
                |own: &Heading| own.name == wanted.name && own.declared == wanted.declared;
            let found = self.file.headings.iter().position(is_same);
            found.ok_or_else(|| {
                differ(&format!("the column {} or its type", quoted(wanted.name.as_bytes())))
            })
        };
        first.file.headings.iter().map(place).collect()
    }
}

/// Sorted. Writers mark what is not data, such as `_SUCCESS`, with `_` or `.`.
fn files_in(folder: &Path, depth: usize) -> std::io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with(['_', '.']) && !name.contains('=') {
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
