//! Parquet to a sheet, through Polars' own decoder.

use std::io::Cursor;

use polars_arrow::array::{Array, BooleanArray, PrimitiveArray, Utf8ViewArray};
use polars_arrow::datatypes::{ArrowDataType as Type, Field};
use polars_arrow::types::NativeType;
use polars_buffer::Buffer;
use polars_parquet::read::schema::parquet_to_arrow_schema;
use polars_parquet::read::{
    BasicDecompressor, FileMetadata, PageReader, column_iter_to_arrays, read_metadata,
};

use super::roles::{self, Heading, Purpose, Role};
use super::sheet::{Column, Guesses, Reading, Sheet};
use super::token::{Mark, decode};
use crate::text::Text;
use crate::{Error, Options};

/// 16 GiB of numbers, as for text.
const MAX_CELLS: usize = 1 << 31;

pub fn read(text: Text, options: &Options, purpose: Purpose) -> Result<Sheet, Error> {
    let name = text.name().to_owned();
    let bytes = Buffer::from(text.into_bytes()?);
    // Polars panics on some damaged files.
    let decoded = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        sheet(&name, &bytes, options, purpose)
    }));
    decoded
        .unwrap_or_else(|_| Err(damaged("it cannot be decoded")))
        .map_err(|cause| Error::new(&name, None, cause))
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("this Parquet file is truncated or damaged ({cause})")
}

fn sheet(
    name: &str,
    bytes: &Buffer<u8>,
    options: &Options,
    purpose: Purpose,
) -> Result<Sheet, String> {
    let metadata = read_metadata(&mut Cursor::new(&bytes[..])).map_err(damaged)?;
    // Without the writer's Arrow schema, a dictionary column is plain text.
    let schema = parquet_to_arrow_schema(metadata.schema().fields());
    let indices = pandas_indices(&metadata);
    let heading = |field: &Field| {
        let is_index = field.name.starts_with("__index_level_")
            || field.name == "Unnamed: 0"
            || indices.iter().any(|index| field.name == **index);
        Heading {
            name: decode(field.name.as_bytes()).into(),
            role: if is_index { Role::Index } else { Role::Feature },
            stated: None,
        }
    };
    let mut headings: Vec<Heading> = schema.iter_values().map(heading).collect();
    roles::assign(&mut headings, options, purpose)?;

    let (rows, width) =
        (metadata.num_rows, headings.iter().filter(|heading| heading.is_used()).count());
    let mut cells = Vec::new();
    if rows.saturating_mul(width.max(1)) > MAX_CELLS
        || cells.try_reserve_exact(rows * width).is_err()
    {
        return Err(format!(
            "{rows} rows of {width} columns are past the memory, or the limit of {MAX_CELLS} cells"
        ));
    }
    cells.resize(rows * width, f64::NAN);
    let (mut columns, mut place) = (Vec::new(), 0);
    for (heading, field) in headings.into_iter().zip(schema.iter_values()) {
        let mut column = column(heading, &field.dtype);
        if column.heading.is_used() {
            if column.unusable.is_none() {
                let filler = Filler {
                    column: &mut column,
                    cells: cells.get_mut(place..).unwrap_or_default(),
                    width,
                    row: 0,
                };
                filler.fill(bytes, &metadata, field)?;
            }
            place += 1;
        }
        columns.push(column);
    }
    let guesses = Guesses { form: "parquet", ..Guesses::default() };
    Ok(Sheet {
        name: name.into(),
        guesses,
        columns,
        cells,
        lines: (1..=rows as u64).collect(),
        mark: Mark::LikelyPoint,
    })
}

fn pandas_indices(metadata: &FileMetadata) -> Vec<String> {
    let note = metadata.key_value_metadata().iter().flatten().find(|pair| pair.key == "pandas");
    let note: serde_json::Value =
        note.and_then(|pair| serde_json::from_str(pair.value.as_ref()?).ok()).unwrap_or_default();
    note["index_columns"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|name| Some(name.as_str()?.to_owned()))
        .collect()
}

fn column(heading: Heading, kind: &Type) -> Column {
    let new = |reading| Column::new(heading, reading, Mark::LikelyPoint);
    let (what, cause) = match kind {
        Type::Boolean => return new(Reading::Booleans),
        Type::Utf8View => return new(Reading::Text),
        Type::Int8
        | Type::Int16
        | Type::Int32
        | Type::Int64
        | Type::UInt8
        | Type::UInt16
        | Type::UInt32
        | Type::UInt64
        | Type::Float32
        | Type::Float64
        | Type::Decimal(..)
        | Type::Null => {
            return new(Reading::Numbers(Mark::Point));
        }
        Type::Date32 | Type::Date64 | Type::Timestamp(..) | Type::Time32(_) | Type::Time64(_) => {
            ("date", "holds dates or times")
        }
        _ => ("other", "holds neither numbers, booleans nor text"),
    };
    let mut column = new(Reading::Text);
    column.refuse(
        what,
        usize::MAX,
        &format!("{cause}; turn it into numbers, or leave it out with --ignore"),
    );
    column
}

/// Writes one column's cells, row after row.
struct Filler<'a> {
    column: &'a mut Column,
    cells: &'a mut [f64],
    width: usize,
    row: usize,
}

impl Filler<'_> {
    fn fill(
        mut self,
        bytes: &Buffer<u8>,
        metadata: &FileMetadata,
        field: &Field,
    ) -> Result<(), String> {
        for group in &metadata.row_groups {
            let chunk =
                group.columns_under_root_iter(&field.name).and_then(|mut chunks| chunks.next());
            let chunk = chunk.ok_or_else(|| damaged("a column is absent"))?;
            let range = chunk.byte_range().start as usize..chunk.byte_range().end as usize;
            bytes.get(range.clone()).ok_or_else(|| damaged("a column lies past its end"))?;
            let pages = PageReader::new(
                Cursor::new(bytes.clone().sliced(range)),
                chunk,
                Vec::new(),
                usize::MAX,
            );
            let kind = &chunk.descriptor().descriptor.primitive_type;
            let decoded = column_iter_to_arrays(
                vec![BasicDecompressor::new(pages, Vec::new())],
                vec![kind],
                field.clone(),
                None,
            );
            decoded.map_err(damaged)?.0.iter().try_for_each(|array| self.take(array.as_ref()))?;
        }
        if self.row == metadata.num_rows {
            Ok(())
        } else {
            Err(damaged("its rows are not all there"))
        }
    }

    fn take(&mut self, array: &dyn Array) -> Result<(), String> {
        if let Some(texts) = array.as_any().downcast_ref::<Utf8ViewArray>() {
            return texts.iter().try_for_each(|text| self.put_text(text.unwrap_or_default()));
        } else if let Some(flags) = array.as_any().downcast_ref::<BooleanArray>() {
            return flags.iter().try_for_each(|flag| {
                self.put_text(flag.map_or("", |flag| if flag { "true" } else { "false" }))
            });
        }
        match *array.dtype() {
            Type::Int8 => self.put_numbers::<i8>(array, f64::from),
            Type::Int16 => self.put_numbers::<i16>(array, f64::from),
            Type::Int32 => self.put_numbers::<i32>(array, f64::from),
            Type::Int64 => self.put_numbers(array, |number: i64| number as f64),
            Type::UInt8 => self.put_numbers::<u8>(array, f64::from),
            Type::UInt16 => self.put_numbers::<u16>(array, f64::from),
            Type::UInt32 => self.put_numbers::<u32>(array, f64::from),
            Type::UInt64 => self.put_numbers(array, |number: u64| number as f64),
            Type::Float32 => self.put_numbers::<f32>(array, f64::from),
            Type::Float64 => self.put_numbers::<f64>(array, f64::from),
            Type::Decimal(_, scale) => {
                self.put_numbers(array, |digits: i128| digits as f64 / 10f64.powi(scale as i32))
            }
            _ => (0..array.len()).try_for_each(|_| self.put(f64::NAN)),
        }
    }

    fn put_numbers<T: NativeType>(
        &mut self,
        array: &dyn Array,
        convert: impl Fn(T) -> f64,
    ) -> Result<(), String> {
        let array = array
            .as_any()
            .downcast_ref::<PrimitiveArray<T>>()
            .ok_or_else(|| damaged("a column has another type"))?;
        let has_nulls = array.null_count() > 0;
        for (index, &value) in array.values().as_slice().iter().enumerate() {
            match if has_nulls && array.is_null(index) { f64::NAN } else { convert(value) } {
                number if number.is_infinite() || self.column.reading == Reading::Text => {
                    self.put_text(&number.to_string())?
                }
                number => self.put(number)?,
            }
        }
        Ok(())
    }

    fn put_text(&mut self, text: &str) -> Result<(), String> {
        let cell = match self.column.reading {
            Reading::Text => self.column.intern(text.as_bytes(), self.row)?,
            reading => reading
                .value(text.trim())
                .map_err(|cause| self.column.note_field(self.row, text, cause))
                .unwrap_or(0.0),
        };
        self.put(cell)
    }

    #[inline]
    fn put(&mut self, cell: f64) -> Result<(), String> {
        *self
            .cells
            .get_mut(self.row * self.width)
            .ok_or_else(|| damaged("it has more rows than it says"))? = cell;
        self.row += 1;
        Ok(())
    }
}
