//! One Parquet file: what its footer says of its columns.

use std::io::Cursor;

use polars_arrow::datatypes::{ArrowDataType as Type, ArrowSchema, Field, TimeUnit};
use polars_buffer::Buffer;
use polars_parquet::parquet::schema::types::{ParquetType, PrimitiveLogicalType};
use polars_parquet::read::schema::{
    parquet_to_arrow_schema, read_custom_key_value_metadata, read_schema_from_metadata,
};
use polars_parquet::read::{FileMetadata, read_metadata};

use super::chunk::{self, damaged, guarded};
use crate::Error;
use crate::table::lexicon::trim;
use crate::table::reading::Kind;
use crate::table::roles::Heading;
use crate::table::typed::Datum;
use crate::text::{Text, quoted};

pub struct File {
    bytes: Buffer<u8>,
    metadata: FileMetadata,
    /// Each column as it is decoded, and how many of its units make one: a second, for a duration.
    fields: Vec<(Field, f64)>,
    pub headings: Vec<Heading>,
    pub rows: usize,
}

impl File {
    pub fn new(text: Text) -> Result<Self, Error> {
        let name = text.name().to_owned();
        let bytes = Buffer::from(text.into_bytes()?);
        guarded(|| Self::parse(bytes)).map_err(|cause| Error::new(&name, None, cause))
    }

    fn parse(bytes: Buffer<u8>) -> Result<Self, String> {
        let metadata = read_metadata(&mut Cursor::new(&bytes[..]))
            .map_err(|error| unreadable_footer(&bytes, error))?;
        let notes = Notes::of(&metadata);
        let mut names = std::collections::BTreeSet::new();
        let mut fields = Vec::new();
        let mut headings = Vec::new();
        for stored in metadata.schema().fields() {
            // One at a time, since a schema would keep only the last of two with one name.
            let field =
                parquet_to_arrow_schema(std::slice::from_ref(stored)).into_iter_values().next();
            let mut field =
                field.unwrap_or_else(|| Field::new(stored.name().into(), Type::Unknown, true));
            if is_half(stored) {
                field.dtype = Type::Float16;
            }
            if !names.insert(field.name.clone()) {
                let name = quoted(field.name.as_bytes());
                return Err(format!("the name {name} is there twice; rename one"));
            }
            headings.push(Heading::new(trim(&field.name).to_owned(), notes.declared(&field)));
            let units = notes.units_in_a_second(&field).unwrap_or(1.0);
            fields.push((field, units));
        }
        // Some writers leave the file's own count at zero.
        let counts = metadata.row_groups.iter().map(|group| group.num_rows());
        let rows = counts.fold(0, usize::saturating_add);
        Ok(Self { bytes, metadata, fields, headings, rows })
    }

    /// Whether a column has no value at all, so that its writer had to guess its type.
    pub fn is_all_null(&self, column: usize) -> bool {
        let mut has_value = false;
        let visited = self.visit(column, &mut |cell| has_value |= !matches!(cell, Datum::Null));
        visited.is_ok() && !has_value
    }

    pub fn visit(&self, column: usize, visit: &mut dyn FnMut(Datum)) -> Result<(), String> {
        let (field, units) = &self.fields[column];
        let mut in_seconds = |cell: Datum| match cell {
            Datum::Whole(count) if *units != 1.0 => visit(Datum::Float(count as f64 / units)),
            cell => visit(cell),
        };
        for group in &self.metadata.row_groups {
            let stored =
                group.columns_under_root_iter(&field.name).and_then(|mut chunks| chunks.next());
            let stored = stored.ok_or_else(|| damaged("a column is absent"))?;
            chunk::visit(&self.bytes, stored, field, group.num_rows(), &mut in_seconds)?;
        }
        Ok(())
    }
}

/// Without an Arrow schema, Polars takes a half float for two bytes.
fn is_half(stored: &ParquetType) -> bool {
    matches!(stored, ParquetType::PrimitiveType(own) if own.logical_type == Some(PrimitiveLogicalType::Float16))
}

fn unreadable_footer(bytes: &[u8], error: impl std::fmt::Display) -> String {
    if bytes.ends_with(b"PARE") {
        return chunk::unsupported("encryption");
    } else if !bytes.ends_with(b"PAR1") {
        return damaged(error);
    }
    // Polars also refuses some footers that the specification allows.
    format!("{}. If another program opens it, save it again from there, or as CSV", damaged(error))
}

/// What the writer noted beside Parquet's own types.
struct Notes {
    arrow: Option<ArrowSchema>,
    /// Polars drops a dictionary of numbers from the Arrow schema.
    pandas_categories: Vec<String>,
}

impl Notes {
    fn of(metadata: &FileMetadata) -> Self {
        let pairs = metadata.key_value_metadata();
        let arrow = guarded(|| {
            read_schema_from_metadata(&mut read_custom_key_value_metadata(pairs)).map_err(damaged)
        });
        let pandas = pairs.iter().flatten().find(|pair| pair.key == "pandas");
        let pandas: serde_json::Value = pandas
            .and_then(|pair| serde_json::from_str(pair.value.as_ref()?).ok())
            .unwrap_or_default();
        let listed = |key: &str| pandas[key].as_array().into_iter().flatten();
        let owned = |name: &serde_json::Value| Some(name.as_str()?.to_owned());
        let categories = listed("columns").filter(|column| column["pandas_type"] == "categorical");
        let names = categories.filter_map(|column| owned(&column["field_name"]));
        Self { arrow: arrow.ok().flatten(), pandas_categories: names.collect() }
    }

    fn arrow_type(&self, field: &Field) -> Option<&Type> {
        Some(&self.arrow.as_ref()?.get(&field.name)?.dtype)
    }

    fn units_in_a_second(&self, field: &Field) -> Option<f64> {
        let Type::Duration(unit) = self.arrow_type(field)? else { return None };
        Some(match unit {
            TimeUnit::Second => 1.0,
            TimeUnit::Millisecond => 1e3,
            TimeUnit::Microsecond => 1e6,
            TimeUnit::Nanosecond => 1e9,
        })
    }

    fn declared(&self, field: &Field) -> Option<Kind> {
        // An index of pandas that has a name is a column like any other.
        let is_index = field.name.starts_with("__index_level_") || field.name == "Unnamed: 0";
        let is_category = matches!(self.arrow_type(field), Some(Type::Dictionary(..)))
            || self.pandas_categories.iter().any(|name| field.name == **name);
        match field.dtype {
            _ if is_index => Some(Kind::Index),
            Type::Date32
            | Type::Date64
            | Type::Timestamp(..)
            | Type::Time32(_)
            | Type::Time64(_) => Some(Kind::Date),
            // Older writers store strings as bytes with no annotation.
            Type::Boolean | Type::Utf8View | Type::BinaryView => is_category.then_some(Kind::Text),
            _ if field.dtype.is_numeric() || field.dtype == Type::Null => {
                Some(if is_category { Kind::Text } else { Kind::Number })
            }
            _ => Some(Kind::Other),
        }
    }
}
