//! The one module that knows Polars.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::iter::repeat_n;
use std::path::Path;

use ahb_study::table::{Cells, Table};
use polars::io::parquet::write::KeyValueMetadata;
use polars::prelude::*;
use polars_parquet::write::schema_to_metadata_key;
use serde::de::DeserializeOwned;

use super::seal;
use crate::Error;

/// Raise it, and keep reading the earlier ones, when a column changes its meaning or type.
/// Version 1 has no checksum, and lacks the last columns of some tables.
const FORMAT_VERSION: u32 = 2;
const MAGIC: &[u8] = b"PAR1";
const FORMAT_KEY: &str = "ahb.format_version";

pub type Metadata = BTreeMap<String, String>;

/// A table's columns. Each row of `keys` is repeated beside as many of `rows` as `repeats` says.
pub struct Columns<'a> {
    pub keys: Vec<(&'a str, Cells<'a>)>,
    pub repeats: Vec<usize>,
    pub rows: Vec<(&'a str, Cells<'a>)>,
}

impl<'a> Columns<'a> {
    pub fn of<T: Table>(rows: &'a [T]) -> Self {
        let rows = T::COLUMNS.iter().copied().zip(T::columns(rows)).collect();
        Self { keys: Vec::new(), repeats: Vec::new(), rows }
    }

    fn into_frame(self) -> PolarsResult<DataFrame> {
        let places = (0..).zip(self.repeats).flat_map(|(key, count)| repeat_n(key, count));
        let places: Vec<IdxSize> = places.collect();
        let keys = self.keys.into_iter().map(|key| column(key).take_slice(&places));
        let rows = self.rows.into_iter().map(|cells| Ok(column(cells)));
        DataFrame::new_infer_height(keys.chain(rows).collect::<PolarsResult<_>>()?)
    }
}

fn column((name, cells): (&str, Cells)) -> Column {
    match cells {
        Cells::Text(cells) => {
            StringChunked::from_iter_options(name.into(), cells.into_iter()).into_column()
        }
        Cells::Float(cells) => {
            Float64Chunked::from_iter_options(name.into(), cells.into_iter()).into_column()
        }
        Cells::Integer(cells) => {
            Int64Chunked::from_iter_options(name.into(), cells.into_iter()).into_column()
        }
        Cells::Flag(cells) => {
            BooleanChunked::from_iter_options(name.into(), cells.into_iter()).into_column()
        }
    }
}

/// The table as one sealed file.
pub fn encode(columns: Columns, metadata: &Metadata) -> Result<Vec<u8>, Error> {
    let failure = |error| Error::Failure(format!("cannot encode a table: {error}"));
    let mut table = columns.into_frame().map_err(failure)?;
    let versions = [
        (FORMAT_KEY, FORMAT_VERSION.to_string()),
        ("ahb.version", env!("CARGO_PKG_VERSION").to_owned()),
    ];
    let metadata =
        metadata.clone().into_iter().chain(versions.map(|(key, value)| (key.to_owned(), value)));
    // Polars would declare its texts as string views, on which pyarrow cannot filter.
    let schema = schema_to_metadata_key(&table.schema().to_arrow(CompatLevel::oldest()));
    let last = [(schema.key, schema.value.unwrap_or_default()), (seal::KEY.into(), seal::blank())];
    let (metadata, mut bytes) = (metadata.chain(last), Vec::new());
    let writer = ParquetWriter::new(&mut bytes)
        .with_compression(ParquetCompression::Snappy)
        .with_key_value_metadata(Some(KeyValueMetadata::from_static(metadata.collect())))
        .set_parallel(false);
    writer.finish(&mut table).map_err(failure)?;
    seal::apply(&mut bytes);
    Ok(bytes)
}

/// What lies under one of our names.
pub enum Stored {
    Absent,
    Foreign,
    Damaged,
    Sound(Parquet),
}

impl Stored {
    pub fn sound(self) -> Option<Parquet> {
        if let Self::Sound(file) = self { Some(file) } else { None }
    }
}

/// A file that this program wrote.
pub struct Parquet {
    bytes: Vec<u8>,
    metadata: Metadata,
    pub is_sealed: bool,
}

/// Tells what the bytes from `path` are. It is an error if a later release wrote them.
pub fn open(bytes: Vec<u8>, path: &Path) -> Result<Stored, Error> {
    let seal = seal::check(&bytes);
    if seal == Some(false) {
        return Ok(Stored::Damaged);
    }
    let Some(metadata) = metadata(&bytes) else {
        let was_parquet =
            bytes.starts_with(MAGIC) || bytes.ends_with(MAGIC) || MAGIC.starts_with(&bytes);
        return Ok(if was_parquet { Stored::Damaged } else { Stored::Foreign });
    };
    Ok(match metadata.get(FORMAT_KEY).and_then(|version| version.parse::<u32>().ok()) {
        _ if metadata.is_empty() => Stored::Foreign,
        Some(version) if version > FORMAT_VERSION => {
            return Err(Error::Input(format!(
                "{} has format version {version}, and this program reads up to {FORMAT_VERSION}; upgrade it",
                path.display()
            )));
        }
        Some(version) if version == 1 || seal.is_some() => {
            Stored::Sound(Parquet { bytes, metadata, is_sealed: seal.is_some() })
        }
        _ => Stored::Damaged,
    })
}

/// Polars panics on some damaged files.
fn guarded<T>(read: impl FnOnce() -> PolarsResult<T>) -> Option<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(read)).ok()?.ok()
}

fn metadata(bytes: &[u8]) -> Option<Metadata> {
    let footer = guarded(|| ParquetReader::new(Cursor::new(bytes)).get_metadata().cloned())?;
    let ours =
        footer.key_value_metadata().iter().flatten().filter(|pair| pair.key.starts_with("ahb."));
    Some(ours.map(|pair| (pair.key.clone(), pair.value.clone().unwrap_or_default())).collect())
}

impl Parquet {
    /// What its metadata holds under `key`.
    pub fn json<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        serde_json::from_str(self.metadata.get(key)?).ok()
    }

    /// Calls `visit` with each row, and with its cell in the text column `key`, if that is given.
    /// A column that the file lacks is null. `None` if the rows cannot be decoded.
    pub fn visit<T: Table>(&self, key: Option<&str>, mut visit: impl FnMut(&str, T)) -> Option<()> {
        let names = || T::COLUMNS.iter().copied().chain(key);
        let table = guarded(|| {
            let mut reader = ParquetReader::new(Cursor::new(&self.bytes[..]));
            let schema = reader.schema()?;
            let present = names().filter(|name| schema.contains(name)).map(str::to_owned);
            reader
                .with_columns(Some(present.collect()))
                .read_parallel(ParallelStrategy::None)
                .finish()
        })?;
        let columns: Vec<Cells> = names().map(|name| cells(&table, name)).collect::<Option<_>>()?;
        for index in 0..table.height() {
            let row = T::row(&columns, index)?;
            match columns.get(T::COLUMNS.len()) {
                Some(Cells::Text(keys)) => visit(keys[index]?, row),
                Some(_) => return None,
                None => visit("", row),
            }
        }
        Some(())
    }
}

fn cells<'a>(table: &'a DataFrame, name: &str) -> Option<Cells<'a>> {
    let Ok(column) = table.column(name) else {
        return Some(Cells::Flag(vec![None; table.height()]));
    };
    Some(match column.dtype() {
        DataType::String => Cells::Text(column.str().ok()?.iter().collect()),
        DataType::Float64 => Cells::Float(column.f64().ok()?.iter().collect()),
        DataType::Int64 => Cells::Integer(column.i64().ok()?.iter().collect()),
        _ => Cells::Flag(column.bool().ok()?.iter().collect()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::{Entry, trajectories};
    use crate::{RunRow, Sample};

    fn schema(columns: Columns) -> String {
        let bytes = encode(columns, &Metadata::new()).unwrap();
        let table = ParquetReader::new(std::io::Cursor::new(bytes)).finish().unwrap();
        table.schema().iter().map(|(name, kind)| format!("{name}: {kind}\n")).collect()
    }

    #[test]
    fn the_schemas_are_pinned() {
        let (runs, samples) = ([RunRow::default()], [Sample::default()]);
        insta::assert_snapshot!("runs", schema(Columns::of(&runs)));
        insta::assert_snapshot!(
            "trajectories",
            schema(trajectories::columns(&runs, vec![1], &samples))
        );
        insta::assert_snapshot!("plans", schema(Columns::of(&[Entry::default()])));
    }
}
