//! One column of one row group: its pages are checked, and then decoded.

use std::cell::Cell;
use std::fmt::Display;
use std::io::Cursor;
use std::panic;
use std::sync::Once;

use polars_arrow::array::{Array, BinaryViewArray, BooleanArray, PrimitiveArray, Utf8ViewArray};
use polars_arrow::datatypes::{ArrowDataType as Type, Field};
use polars_arrow::types::NativeType;
use polars_buffer::Buffer;
use polars_parquet::read::{
    BasicDecompressor, ColumnChunkMetadata, PageReader, column_iter_to_arrays,
};
use polars_parquet_format::thrift::protocol::TCompactInputProtocol;
use polars_parquet_format::{Encoding, PageHeader};
use polars_utils::float16::pf16;

use crate::table::typed::Datum;
use crate::text::quoted;

/// A page's header has only a few numbers and the page's least and largest value.
const MAX_HEADER_BYTES: usize = 16 << 20;

pub fn damaged(cause: impl Display) -> String {
    format!("this Parquet file is truncated or damaged ({cause})")
}

pub fn unsupported(feature: impl Display) -> String {
    format!(
        "this Parquet file has a feature that is not supported: {feature}; save it again, with pyarrow or DuckDB"
    )
}

/// Polars panics on some damaged files. That becomes an error, and prints nothing.
pub fn guarded<T>(read: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                report(panic);
            }
        }));
    });
    let was_guarded = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(panic::AssertUnwindSafe(read));
    IS_GUARDED.set(was_guarded);
    outcome.unwrap_or_else(|_| Err(damaged("it cannot be decoded")))
}

/// Shows `visit` the value of each of its `rows`.
pub fn visit(
    file: &Buffer<u8>,
    chunk: &ColumnChunkMetadata,
    field: &Field,
    rows: usize,
    visit: &mut dyn FnMut(Datum),
) -> Result<(), String> {
    let name = quoted(field.name.as_bytes());
    guarded(|| {
        // Some writers give the offset 0 for a dictionary that is not there.
        let dictionary = chunk.dictionary_page_offset().filter(|&offset| offset > 0);
        let start = dictionary.unwrap_or(chunk.data_page_offset());
        let range = start as usize..start.saturating_add(chunk.compressed_size()) as usize;
        let bytes = file.get(range.clone()).ok_or_else(|| damaged("a column lies past its end"))?;
        let pages = pages(bytes);
        let is_changed = |(header, page): &(PageHeader, &[u8])| {
            header.crc.is_some_and(|crc| crc as u32 != crc32fast::hash(page))
        };
        if pages.iter().any(is_changed) {
            return Err(damaged(format!("a page of column {name} fails its checksum")));
        }
        let miscounted = || damaged(format!("column {name} does not have as many rows as it says"));
        // The decoder makes room for as many values as a page claims, and aborts if there is none.
        if count_values(&pages).is_none_or(|values| values > rows) {
            return Err(miscounted());
        }

        let reader =
            PageReader::new(Cursor::new(file.clone().sliced(range)), chunk, Vec::new(), usize::MAX);
        let kind = &chunk.descriptor().descriptor.primitive_type;
        let decompressor = BasicDecompressor::new(reader, Vec::new());
        let decoded = column_iter_to_arrays(vec![decompressor], vec![kind], field.clone(), None);
        let (arrays, _) = decoded.map_err(|error| match pages.iter().find_map(rare_feature) {
            Some(feature) => unsupported(format!("{feature}, in column {name}")),
            None => damaged(error),
        })?;
        if arrays.iter().map(|array| array.len()).sum::<usize>() != rows {
            return Err(miscounted());
        }
        arrays.iter().try_for_each(|array| visit_array(array.as_ref(), visit))
    })
}

/// Of all the pages of data. `None` if a page gives a count or a size that cannot be.
fn count_values(pages: &[(PageHeader, &[u8])]) -> Option<usize> {
    let mut total = 0;
    for (header, _) in pages {
        let size = usize::try_from(header.uncompressed_page_size).ok()?;
        if let Some(dictionary) = &header.dictionary_page_header {
            usize::try_from(dictionary.num_values).ok().filter(|&count| count <= 8 * size)?;
        }
        let first = header.data_page_header.iter().map(|data| data.num_values);
        for count in first.chain(header.data_page_header_v2.iter().map(|data| data.num_values)) {
            total += usize::try_from(count).ok()?;
        }
    }
    Some(total)
}

/// As far as they can be told apart. The decoder meets whatever is wrong after that.
fn pages(mut bytes: &[u8]) -> Vec<(PageHeader, &[u8])> {
    let next = || {
        let mut protocol = TCompactInputProtocol::new(&mut bytes, MAX_HEADER_BYTES);
        let header = PageHeader::read_from_in_protocol(&mut protocol).ok()?;
        let page = bytes.split_off(..usize::try_from(header.compressed_page_size).ok()?)?;
        Some((header, page))
    };
    std::iter::from_fn(next).collect()
}

/// What the specification allows in a page, and Polars may not decode.
fn rare_feature((header, page): &(PageHeader, &[u8])) -> Option<&'static str> {
    let second = header.data_page_header_v2.as_ref();
    let first = header.data_page_header.as_ref().map(|data| data.encoding);
    let encoding = first.or(second.map(|data| data.encoding));
    if encoding == Some(Encoding::BYTE_STREAM_SPLIT) {
        return Some("the encoding BYTE_STREAM_SPLIT for values of this type");
    }
    let levels = second.map_or(0, |data| {
        data.definition_levels_byte_length.saturating_add(data.repetition_levels_byte_length)
    });
    let mut member = flate2::bufread::GzDecoder::new(page.get(levels as usize..)?);
    std::io::copy(&mut member, &mut std::io::sink()).ok()?;
    (!member.into_inner().is_empty()).then_some("several gzip members in one page")
}

fn visit_array(array: &dyn Array, visit: &mut dyn FnMut(Datum)) -> Result<(), String> {
    let any = array.as_any();
    let mut text = |text: Option<&[u8]>| visit(text.map_or(Datum::Null, Datum::Text));
    if let Some(texts) = any.downcast_ref::<Utf8ViewArray>() {
        texts.iter().for_each(|value| text(value.map(str::as_bytes)));
    } else if let Some(texts) = any.downcast_ref::<BinaryViewArray>() {
        texts.iter().for_each(text);
    } else if let Some(flags) = any.downcast_ref::<BooleanArray>() {
        flags
            .iter()
            .for_each(|flag| text(flag.map(|flag| if flag { &b"true"[..] } else { b"false" })));
    } else {
        return visit_numbers(array, visit);
    }
    Ok(())
}

fn visit_numbers(array: &dyn Array, visit: &mut dyn FnMut(Datum)) -> Result<(), String> {
    fn whole(number: impl Into<i128>) -> Datum<'static> {
        Datum::Whole(number.into())
    }
    match *array.dtype() {
        Type::Int8 => each::<i8>(array, whole, visit),
        Type::Int16 => each::<i16>(array, whole, visit),
        Type::Int32 => each::<i32>(array, whole, visit),
        Type::Int64 => each::<i64>(array, whole, visit),
        Type::UInt8 => each::<u8>(array, whole, visit),
        Type::UInt16 => each::<u16>(array, whole, visit),
        Type::UInt32 => each::<u32>(array, whole, visit),
        Type::UInt64 => each::<u64>(array, whole, visit),
        Type::Float16 => each(array, |number: pf16| Datum::Float(number.into()), visit),
        Type::Float32 => each(array, |number: f32| Datum::Float(number.into()), visit),
        Type::Float64 => each(array, Datum::Float, visit),
        Type::Decimal(_, 0) => each::<i128>(array, whole, visit),
        Type::Decimal(_, scale) => {
            let scaled = |digits: i128| Datum::Float(digits as f64 / 10f64.powi(scale as i32));
            each(array, scaled, visit)
        }
        Type::Null => {
            (0..array.len()).for_each(|_| visit(Datum::Null));
            Ok(())
        }
        _ => Err("only columns of numbers, booleans and text can be kept".into()),
    }
}

fn each<T: NativeType>(
    array: &dyn Array,
    cell: impl Fn(T) -> Datum<'static>,
    visit: &mut dyn FnMut(Datum),
) -> Result<(), String> {
    let array = array.as_any().downcast_ref::<PrimitiveArray<T>>();
    let array = array.ok_or_else(|| damaged("a column has another type"))?;
    let has_nulls = array.null_count() > 0;
    for (index, &value) in array.values().as_slice().iter().enumerate() {
        visit(if has_nulls && array.is_null(index) { Datum::Null } else { cell(value) });
    }
    Ok(())
}
