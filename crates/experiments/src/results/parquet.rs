//! Tables as Parquet files. Only this module and its `pages` know Polars.

mod pages;

use std::collections::BTreeMap;
use std::io::Cursor;
use std::path::Path;

use ahb_study::Finished;
use ahb_study::table::{Cells, Table};
use polars::io::parquet::write::{BatchedWriter, KeyValueMetadata};
use polars::prelude::*;
use polars_parquet::write::schema_to_metadata_key;

use super::seal;
use crate::{Error, RunRow};

/// Raise it, and keep reading the earlier ones, when a column changes its meaning or type.
/// Version 1 has no checksum. Versions 1 and 2 have whole rows in their footers. Versions 1 to 3 lack
/// the last columns of some tables, and their `best` is always by the curve.
const FORMAT_VERSION: u32 = 9;
const MAGIC: &[u8] = b"PAR1";
const FORMAT_KEY: &str = "ahb.format_version";

pub type Metadata = BTreeMap<String, String>;

/// Rows are written and read this many at a time, since as columns they take several times the memory.
const GROUP_ROWS: usize = 1 << 17;

fn columns<T: Table>(rows: &[T]) -> impl Iterator<Item = Column> {
    T::COLUMNS.iter().copied().zip(T::columns(rows)).map(column)
}

fn column((name, cells): (&str, Cells)) -> Column {
    match cells {
        Cells::Text(cells) => Column::new(name.into(), cells),
        Cells::Float(cells) => Column::new(name.into(), cells),
        Cells::Integer(cells) => Column::new(name.into(), cells),
        Cells::Flag(cells) => Column::new(name.into(), cells),
    }
}

/// `rows` as a sealed file.
pub fn encode<T: Table>(rows: &[T], metadata: &Metadata) -> Result<Vec<u8>, Error> {
    let frame = |rows| DataFrame::new_infer_height(columns(rows).collect());
    write(frame(&[]), metadata, |writer| {
        rows.chunks(GROUP_ROWS).try_for_each(|group| writer.write_batch(&frame(group)?))
    })
}

/// A sealed file with `count` rows of each run, each beside the run's first columns.
pub fn encode_by_run<T: Table>(
    runs: &[Finished],
    count: impl Fn(&Finished) -> usize,
    row: impl Fn(&Finished, usize) -> T,
    metadata: &Metadata,
) -> Result<Vec<u8>, Error> {
    let write_group = |writer: &mut Writer, places: &[(usize, usize)]| {
        let by_run = || places.chunk_by(|a, b| a.0 == b.0);
        let keys: Vec<RunRow> = by_run().map(|same| runs[same[0].0].row.clone()).collect();
        let repeats: Vec<usize> = by_run().map(<[_]>::len).collect();
        let rows: Vec<T> = places.iter().map(|&(run, index)| row(&runs[run], index)).collect();
        let fields = writer.parquet_schema().columns().to_vec();
        let (key_fields, own_fields) = fields.split_at(RunRow::KEY_COLUMNS);
        let keys = columns(&keys).zip(key_fields);
        let keys = keys.map(|(key, field)| pages::repeating(&key, &repeats, field));
        let own = columns(&rows).zip(own_fields).map(|(own, field)| pages::varying(&own, field));
        let chunks = keys.chain(own).collect::<PolarsResult<Vec<_>>>()?;
        writer.write_row_group(rows.len() as u64, &chunks)
    };
    let places_of = |(run, finished)| (0..count(finished)).map(move |index| (run, index));
    let mut places = runs.iter().enumerate().flat_map(places_of);
    let mut groups = std::iter::from_fn(|| {
        Some(places.by_ref().take(GROUP_ROWS).collect::<Vec<_>>()).filter(|group| !group.is_empty())
    });
    let empty = columns::<RunRow>(&[]).take(RunRow::KEY_COLUMNS).chain(columns::<T>(&[]));
    write(DataFrame::new_infer_height(empty.collect()), metadata, |writer| {
        groups.try_for_each(|group| write_group(writer, &group))
    })
}

type Writer<'a> = BatchedWriter<&'a mut Vec<u8>>;

/// A sealed file with the columns of `empty`, and the rows that `fill` writes.
fn write(
    empty: PolarsResult<DataFrame>,
    metadata: &Metadata,
    fill: impl FnOnce(&mut Writer) -> PolarsResult<()>,
) -> Result<Vec<u8>, Error> {
    let versions = [
        (FORMAT_KEY, FORMAT_VERSION.to_string()),
        ("ahb.version", env!("CARGO_PKG_VERSION").to_owned()),
    ];
    // A file that only gains a column keeps the versions that it has.
    let mut metadata = metadata.clone();
    for (key, value) in versions {
        metadata.entry(key.to_owned()).or_insert(value);
    }
    metadata.remove(seal::KEY);
    let mut bytes = Vec::new();
    let written = empty.and_then(|empty| {
        // Polars would declare its texts as string views, on which pyarrow cannot filter.
        let schema = schema_to_metadata_key(&empty.schema().to_arrow(CompatLevel::oldest()));
        let last =
            [(schema.key, schema.value.unwrap_or_default()), (seal::KEY.into(), seal::blank())];
        let pairs = KeyValueMetadata::from_static(metadata.into_iter().chain(last).collect());
        let mut writer = ParquetWriter::new(&mut bytes)
            .with_compression(ParquetCompression::Snappy)
            .with_key_value_metadata(Some(pairs))
            .set_parallel(false)
            .batched(empty.schema())?;
        fill(&mut writer)?;
        writer.finish()
    });
    written.map_err(|error| Error::Failure(format!("cannot encode a table: {error}")))?;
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
            Stored::Sound(Parquet { bytes, metadata })
        }
        _ => Stored::Damaged,
    })
}

/// Polars panics on some damaged files.
fn guarded<T>(read: impl FnOnce() -> PolarsResult<T>) -> Option<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(read)).ok()?.ok()
}

/// Whether the file at `path` has all columns of `T`. Only its footer is read.
pub fn has_columns<T: Table>(path: &Path) -> bool {
    let schema = guarded(|| ParquetReader::new(std::fs::File::open(path)?).schema());
    schema.is_some_and(|schema| T::COLUMNS.iter().all(|name| schema.contains(name)))
}

fn metadata(bytes: &[u8]) -> Option<Metadata> {
    let footer = guarded(|| ParquetReader::new(Cursor::new(bytes)).get_metadata().cloned())?;
    let ours =
        footer.key_value_metadata().iter().flatten().filter(|pair| pair.key.starts_with("ahb."));
    Some(ours.map(|pair| (pair.key.clone(), pair.value.clone().unwrap_or_default())).collect())
}

impl Parquet {
    /// What its metadata holds under `key`.
    pub fn text(&self, key: &str) -> Option<&str> {
        self.metadata.get(key).map(String::as_str)
    }

    /// The same file with the columns of `T` that it lacks, as nulls. `None` if it lacks none, or cannot
    /// be decoded.
    pub fn widened<T: Table>(&self) -> Option<Vec<u8>> {
        let reader = || ParquetReader::new(Cursor::new(&self.bytes[..]));
        let schema = guarded(|| reader().schema())?;
        let lacking: Vec<Column> =
            columns::<T>(&[]).filter(|column| !schema.contains(column.name())).collect();
        if lacking.is_empty() {
            return None;
        }
        let table = guarded(|| {
            let table = reader().read_parallel(ParallelStrategy::None).finish()?;
            let nulls = |like: &Column| {
                Column::full_null(like.name().clone(), table.height(), like.dtype())
            };
            let mut table = table.hstack(&lacking.iter().map(nulls).collect::<Vec<_>>())?;
            table.rechunk_mut();
            Ok(table)
        })?;
        let mut firsts = (0..table.height() as i64).step_by(GROUP_ROWS);
        write(Ok(table.clear()), &self.metadata, |writer| {
            firsts.try_for_each(|first| writer.write_batch(&table.slice(first, GROUP_ROWS)))
        })
        .ok()
    }

    /// Calls `visit` with each row, and with its cell in the text column `key`, if that is given.
    /// A column that the file lacks is null. `None` if the rows cannot be decoded.
    pub fn visit<T: Table>(&self, key: Option<&str>, mut visit: impl FnMut(&str, T)) -> Option<()> {
        let names = || T::COLUMNS.iter().copied().chain(key);
        let reader = || ParquetReader::new(Cursor::new(&self.bytes[..]));
        let (footer, schema) = guarded(|| {
            let mut reader = reader();
            Ok((reader.get_metadata()?.clone(), reader.schema()?))
        })?;
        let present: Vec<String> =
            names().filter(|name| schema.contains(name)).map(str::to_owned).collect();
        for first in (0..footer.num_rows).step_by(GROUP_ROWS) {
            let table = guarded(|| {
                let mut reader = reader().with_slice(Some((first, GROUP_ROWS)));
                reader.set_metadata(footer.clone());
                let reader = reader.with_columns(Some(present.clone()));
                reader.read_parallel(ParallelStrategy::None).finish()
            })?;
            let columns: Vec<Cells> =
                names().map(|name| cells(&table, name)).collect::<Option<_>>()?;
            for index in 0..table.height() {
                let row = T::row(&columns, index)?;
                match columns.get(T::COLUMNS.len()) {
                    Some(Cells::Text(keys)) => visit(keys[index]?, row),
                    Some(_) => return None,
                    None => visit("", row),
                }
            }
            (table.height() > 0).then_some(())?;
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
    use crate::Sample;
    use crate::results::Entry;
    use crate::results::points::Coordinate;

    fn schema(bytes: Result<Vec<u8>, Error>) -> String {
        let table = ParquetReader::new(std::io::Cursor::new(bytes.unwrap())).finish().unwrap();
        table.schema().iter().map(|(name, kind)| format!("{name}: {kind}\n")).collect()
    }

    #[test]
    fn repeated_keys_read_back_across_row_groups() {
        let runs: Vec<Finished> = (0..300)
            .map(|index| {
                let mut run = Finished::default();
                run.row.run = format!("run {index}");
                run.row.study = "één".into();
                run.row.alpha = f64::from(index % 7);
                run.row.beta = (index % 3 == 0).then_some(0.5);
                run
            })
            .collect();
        let count = |run: &Finished| 200 * run.row.alpha as usize;
        let sample = |_: &Finished, index: usize| {
            let mut sample = Sample::default();
            sample.value = (!index.is_multiple_of(5)).then_some(index as f64);
            sample
        };
        let bytes = encode_by_run(&runs, count, sample, &Metadata::new()).unwrap();
        let table = ParquetReader::new(Cursor::new(bytes)).finish().unwrap();

        let rows = || runs.iter().flat_map(|run| (0..count(run)).map(move |index| (run, index)));
        let keys: Vec<RunRow> = rows().map(|(run, _)| run.row.clone()).collect();
        let samples: Vec<Sample> = rows().map(|(run, index)| sample(run, index)).collect();
        let expected = columns(&keys).take(RunRow::KEY_COLUMNS).chain(columns(&samples));
        assert!(table.height() > GROUP_ROWS);
        assert!(table.equals_missing(&DataFrame::new_infer_height(expected.collect()).unwrap()));
    }

    #[test]
    fn the_schemas_are_pinned() {
        let metadata = &Metadata::new();
        insta::assert_snapshot!("runs", schema(encode(&[RunRow::default()], metadata)));
        insta::assert_snapshot!(
            "trajectories",
            schema(encode_by_run(&[], |_| 0, |_, _| Sample::default(), metadata))
        );
        insta::assert_snapshot!(
            "points",
            schema(encode_by_run(&[], |_| 0, |_, _| Coordinate::default(), metadata))
        );
        let ranking = encode(&[crate::RankRow::default()], metadata);
        insta::assert_snapshot!("ranking", schema(ranking));
        insta::assert_snapshot!("plans", schema(encode(&[Entry::default()], metadata)));
    }
}
