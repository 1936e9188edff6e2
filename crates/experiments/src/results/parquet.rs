//! The one module that knows Polars.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::Path;

use polars::io::parquet::write::KeyValueMetadata;
use polars::prelude::*;
use polars_parquet::write::schema_to_metadata_key;

use super::table::{Cells, Table};
use crate::Error;

/// Raise it, and keep reading the earlier ones, when a column changes its meaning or type.
pub const FORMAT_VERSION: u32 = 1;
const FORMAT_KEY: &str = "ahb.format_version";

pub type Metadata = BTreeMap<String, String>;

/// Rows under some columns. `keys` has one row, which every row of `rows` repeats.
pub struct Group<'a> {
    pub keys: Vec<(&'a str, Cells<'a>)>,
    pub rows: Vec<(&'a str, Cells<'a>)>,
}

impl<'a> Group<'a> {
    pub fn of<T: Table>(rows: &'a [T]) -> Self {
        Self { keys: Vec::new(), rows: T::COLUMNS.iter().copied().zip(T::columns(rows)).collect() }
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

/// Writes the groups, of which there must be one at least, as one table.
pub fn write<'a>(
    out: &mut dyn Write,
    groups: impl Iterator<Item = Group<'a>>,
    metadata: &Metadata,
) -> std::io::Result<()> {
    let mut table = DataFrame::empty();
    let stacked = groups.into_iter().try_for_each(|Group { keys, rows }| {
        let rows: Vec<Column> = rows.into_iter().map(column).collect();
        let height = rows[0].len();
        let keys = keys.into_iter().map(|key| column(key).new_from_index(0, height));
        table.vstack_mut_owned(DataFrame::new(height, keys.chain(rows).collect())?).map(drop)
    });
    let versions = [
        (FORMAT_KEY, FORMAT_VERSION.to_string()),
        ("ahb.version", env!("CARGO_PKG_VERSION").to_owned()),
    ];
    let metadata =
        metadata.clone().into_iter().chain(versions.map(|(key, value)| (key.to_owned(), value)));
    // Polars would declare its texts as string views, on which pyarrow cannot filter.
    let schema = schema_to_metadata_key(&table.schema().to_arrow(CompatLevel::oldest()));
    let metadata = metadata.chain([(schema.key, schema.value.unwrap_or_default())]);
    let writer = ParquetWriter::new(out)
        .with_compression(ParquetCompression::Snappy)
        .with_key_value_metadata(Some(KeyValueMetadata::from_static(metadata.collect())))
        .set_parallel(false);
    stacked.and_then(|()| writer.finish(&mut table)).map(drop).map_err(std::io::Error::other)
}

/// Polars panics on some damaged files.
fn guarded<T>(read: impl FnOnce() -> PolarsResult<T>) -> PolarsResult<T> {
    let damaged = |_| Err(PolarsError::ComputeError("the file is damaged".into()));
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(read)).unwrap_or_else(damaged)
}

/// The metadata of a file that this program wrote. `None` if there is no such file, or it is
/// damaged, or someone else's.
pub fn metadata(path: &Path) -> Result<Option<Metadata>, Error> {
    let file = match File::open(path) {
        Ok(file) => file,
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(Error::io("read", path, error)),
    };
    let mut reader = ParquetReader::new(file);
    let Ok(footer) = guarded(|| reader.get_metadata().cloned()) else { return Ok(None) };
    let pairs =
        footer.key_value_metadata().iter().flatten().filter(|pair| pair.key.starts_with("ahb."));
    let metadata: Metadata =
        pairs.map(|pair| (pair.key.clone(), pair.value.clone().unwrap_or_default())).collect();
    match metadata.get(FORMAT_KEY) {
        None => Ok(None),
        Some(version) if version.parse().is_ok_and(|version: u32| version <= FORMAT_VERSION) => {
            Ok(Some(metadata))
        }
        Some(version) => Err(Error::Input(format!(
            "{} has format version {version}, and this program reads up to {FORMAT_VERSION}; upgrade it",
            path.display()
        ))),
    }
}

/// Calls `visit` with each row, and with its cell in the text column `key`, if that is given.
pub fn read<T: Table>(
    path: &Path,
    key: Option<&str>,
    mut visit: impl FnMut(&str, T),
) -> Result<(), Error> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::Input(format!("{} cannot be read: {cause}", path.display()))
    };
    let names: Vec<String> = T::COLUMNS.iter().copied().chain(key).map(str::to_owned).collect();
    let reader = ParquetReader::new(File::open(path).map_err(|error| damaged(&error))?);
    let reader = reader.with_columns(Some(names.clone())).read_parallel(ParallelStrategy::None);
    let table = guarded(|| reader.finish()).map_err(|error| damaged(&error))?;
    let cells = |name: &String| {
        let column = table.column(name)?;
        Ok(match column.dtype() {
            DataType::String => Cells::Text(column.str()?.iter().collect()),
            DataType::Float64 => Cells::Float(column.f64()?.iter().collect()),
            DataType::Int64 => Cells::Integer(column.i64()?.iter().collect()),
            _ => Cells::Flag(column.bool()?.iter().collect()),
        })
    };
    let columns = names
        .iter()
        .map(cells)
        .collect::<PolarsResult<Vec<_>>>()
        .map_err(|error| damaged(&error))?;
    for index in 0..table.height() {
        let row = T::row(&columns, index)
            .ok_or_else(|| damaged(&format!("row {index} lacks a value")))?;
        match columns.get(T::COLUMNS.len()) {
            Some(Cells::Text(keys)) => visit(keys[index].unwrap_or_default(), row),
            _ => visit("", row),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::rows::PlanRow;
    use crate::{RunRow, Sample};

    fn schema(group: Group) -> String {
        let mut bytes = Vec::new();
        write(&mut bytes, [group].into_iter(), &Metadata::new()).unwrap();
        let table = ParquetReader::new(std::io::Cursor::new(bytes)).finish().unwrap();
        table.schema().iter().map(|(name, kind)| format!("{name}: {kind}\n")).collect()
    }

    #[test]
    fn the_schemas_are_pinned() {
        let (run, samples) = (RunRow::default(), [Sample::default()]);
        insta::assert_snapshot!("runs", schema(Group::of(std::slice::from_ref(&run))));
        insta::assert_snapshot!(
            "trajectories",
            schema(crate::results::trajectory_group(&run, &samples))
        );
        insta::assert_snapshot!("plans", schema(Group::of(&[PlanRow::default()])));
    }
}
