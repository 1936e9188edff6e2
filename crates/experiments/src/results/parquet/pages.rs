//! The pages of a table by run.
//!
//! Polars' writer hashes every cell to learn whether its column repeats, which took a tenth of the paper's
//! time. Here that is known: a run's keys stand in all its rows, and its measurements differ.

use std::collections::BTreeMap;

use polars::prelude::*;
use polars_parquet::parquet::CowBuffer;
use polars_parquet::parquet::encoding::hybrid_rle::Encoder;
use polars_parquet::parquet::metadata::ColumnDescriptor;
use polars_parquet::parquet::page::{DataPage, DataPageHeader, DictPage};
use polars_parquet::write::{
    CompressedPage, CompressionOptions, Encoding, Page, StatisticsOptions, Version, WriteOptions,
    array_to_columns, array_to_page_simple, compress,
};

fn options() -> WriteOptions {
    WriteOptions {
        statistics: StatisticsOptions::default(),
        version: Version::V1,
        compression: CompressionOptions::Snappy,
        data_page_size: None,
    }
}

fn compressed(page: Page) -> PolarsResult<CompressedPage> {
    Ok(compress(page, Vec::new(), options().compression)?)
}

/// A column of measurements. Only those that are not floats get a dictionary.
pub fn varying(column: &Column, field: &ColumnDescriptor) -> PolarsResult<Vec<CompressedPage>> {
    let encoding =
        if column.dtype().is_float() { Encoding::Plain } else { Encoding::RleDictionary };
    let cells = column.clone().rechunk_to_arrow(CompatLevel::newest());
    let leaves = array_to_columns(cells, (*field.base_type).clone(), options(), &[encoding])?;
    leaves.into_iter().flatten().map(|page| compressed(page?)).collect()
}

/// A column of texts or floats in which each of `keys` stands as often as `repeats` says.
pub fn repeating(
    keys: &Column,
    repeats: &[usize],
    field: &ColumnDescriptor,
) -> PolarsResult<Vec<CompressedPage>> {
    let index_bits = usize::BITS - keys.len().leading_zeros();
    let mut dictionary = Vec::new();
    let mut index_of = BTreeMap::new();
    // Two streams of runs: whether a cell is there, and its index in the dictionary.
    let mut presence = Vec::new();
    let mut indices = vec![index_bits as u8];
    let mut nulls = 0;
    for (key, &count) in plainly_encoded(keys)?.into_iter().zip(repeats) {
        bool::run_length_encode(&mut presence, count, key.is_some(), 1)?;
        let Some(key) = key else {
            nulls += count as i64;
            continue;
        };
        let next = index_of.len() as u32;
        let index = *index_of.entry(key).or_insert_with_key(|key| {
            dictionary.extend_from_slice(key);
            next
        });
        u32::run_length_encode(&mut indices, count, index, index_bits)?;
    }
    let body = [&(presence.len() as u32).to_le_bytes(), &presence[..], &indices].concat();

    let rows = repeats.iter().sum();
    let header = header(keys, field, rows, nulls)?;
    let data = DataPage::new(header, CowBuffer::Owned(body), field.descriptor.clone(), rows);
    let dictionary = DictPage::new(CowBuffer::Owned(dictionary), index_of.len(), false);
    [Page::Dict(dictionary), Page::Data(data)].into_iter().map(compressed).collect()
}

fn plainly_encoded(keys: &Column) -> PolarsResult<Vec<Option<Vec<u8>>>> {
    if let Ok(texts) = keys.str() {
        let encode = |text: &str| [&(text.len() as u32).to_le_bytes(), text.as_bytes()].concat();
        return Ok(texts.iter().map(|text| text.map(encode)).collect());
    }
    Ok(keys.f64()?.iter().map(|number| Some(number?.to_le_bytes().to_vec())).collect())
}

/// That of a page with each key once, which has the same least and greatest cell, but for its counts.
fn header(
    keys: &Column,
    field: &ColumnDescriptor,
    rows: usize,
    nulls: i64,
) -> PolarsResult<DataPageHeader> {
    let cells = keys.clone().rechunk_to_arrow(CompatLevel::newest());
    let kind = field.descriptor.primitive_type.clone();
    if let Page::Data(page) = array_to_page_simple(&*cells, kind, options(), Encoding::Plain)?
        && let DataPageHeader::V1(mut header) = page.header().clone()
    {
        header.num_values = rows as i32;
        header.encoding = Encoding::RleDictionary.into();
        header.statistics.iter_mut().for_each(|statistics| statistics.null_count = Some(nulls));
        return Ok(DataPageHeader::V1(header));
    }
    polars_bail!(ComputeError: "a column gave no page of version 1")
}
