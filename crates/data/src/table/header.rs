//! Finds the header among a text's first records, or that there is none.

use std::collections::BTreeSet;

use super::dialect::Record;
use super::roles::DEFAULT_LABELS;
use super::sniff::{Evidence, usual_width};
use super::token::{Readings, fold, is_missing};
use crate::Options;
use crate::text::Fault;

/// The rows that a first one is held against.
const COMPARED: usize = 200;

pub struct Header {
    /// Empty for a column without a name.
    pub names: Vec<String>,
    pub line: Option<u64>,
    /// Where among the records the data begins.
    pub first_row: usize,
}

/// `known` are names that a header would have.
pub fn find(records: &[Record], options: &Options, known: &[&str]) -> Result<Header, Fault> {
    let width = usual_width(records);
    let at = match options.header {
        Some(0) => None,
        Some(line) => Some(
            records
                .iter()
                .position(|record| record.line >= line)
                .ok_or((line, "there is no such header line among the first lines".to_owned()))?,
        ),
        None => guess(records, width, known)?,
    };
    let Some(at) = at else {
        // Only what has no number at all is taken for a title, so that no row is lost.
        let is_title = |record: &&Record| {
            let is_comment = record.fields[0].starts_with('#');
            options.header.is_none()
                && (is_comment
                    || (filled(record) < 2
                        && width > 1
                        && !record.fields.iter().any(|field| is_number(field))))
        };
        let first_row = records.iter().take_while(is_title).count();
        return Ok(Header { names: vec![String::new(); width], line: None, first_row });
    };
    let (mut names, rows) = (records[at].fields.clone(), &records[at + 1..]);
    // NumPy writes its header as a comment.
    if names[0] == "#" && names.len() == usual_width(rows) + 1 {
        names.remove(0);
    } else if let Some(name) = names[0].strip_prefix("# ") {
        names[0] = name.to_owned();
    }
    if has_row_names(names.len(), rows) {
        names.insert(0, String::new());
    }
    Ok(Header { names, line: Some(records[at].line), first_row: at + 1 })
}

/// R leaves the first column, of distinct names or whole numbers, out of the header.
fn has_row_names(names: usize, rows: &[Record]) -> bool {
    let firsts: BTreeSet<&String> = rows.iter().map(|row| &row.fields[0]).collect();
    usual_width(rows) == names + 1
        && rows.iter().any(|row| row.fields.get(names).is_some_and(|last| !last.is_empty()))
        && firsts.len() == rows.len()
        && firsts.iter().all(|first| !is_number(first) || first.parse::<u64>().is_ok())
}

fn filled(record: &Record) -> usize {
    record.fields.iter().filter(|field| !field.is_empty()).count()
}

fn is_number(field: &str) -> bool {
    Readings::of(field).is_number()
}

fn guess(records: &[Record], width: usize, known: &[&str]) -> Result<Option<usize>, Fault> {
    let fullest =
        records.iter().filter(|record| record.fields.len() == width).map(filled).max().unwrap_or(0);
    // A title fills few fields. The index of pandas and R leaves one name out.
    let is_full = |(at, record): &(usize, &Record)| {
        let is_comment =
            |record: &Record| record.fields[0].starts_with("# ") || record.fields[0] == "#";
        let is_note = is_comment(record)
            && records.get(at + 1).is_some_and(|next| {
                is_comment(next) || !next.fields.iter().any(|field| is_number(field))
            });
        !is_note
            && record.fields.len() + 1 >= width
            && (filled(record) + 1).min(fullest) >= (fullest * 4).div_ceil(5)
            && filled(record) >= fullest.min(2)
    };
    let Some((at, first)) = records.iter().enumerate().find(is_full) else { return Ok(None) };
    let rows = &records[at + 1..records.len().min(at + 1 + COMPARED)];
    let names: BTreeSet<String> =
        known.iter().chain(&DEFAULT_LABELS[..3]).map(|name| fold(name)).collect();
    if first.fields.iter().any(|field| !is_number(field) && names.contains(&fold(field)))
        || first.fields.len() != width
    {
        return Ok(first
            .fields
            .iter()
            .any(|field| !is_number(field))
            .then_some(at)
            .filter(|_| first.fields.len() == width || !is_like_rows(first, rows)));
    }

    let votes: Vec<Vote> =
        (0..width).map(|column| vote(&first.fields[column], rows, column)).collect();
    let count = |vote: Vote| votes.iter().filter(|&&cast| cast == vote).count();
    let (words, numbers) = (count(Vote::WordOverNumbers), count(Vote::NumberOverNumbers));
    let is_header = match (words, numbers) {
        _ if is_counting(first) => true,
        (0, 0) => count(Vote::Recurring) == 0 || count(Vote::Unlike) > count(Vote::Recurring),
        (0, _) => false,
        _ if numbers == 0 || (words > numbers && count(Vote::Recurring) == 0) => true,
        _ => {
            let cause = format!(
                "this may be the header, or a row with a mistake; give --header {} or --header none",
                first.line
            );
            return Err((first.line, cause));
        }
    };
    Ok(is_header.then_some(at))
}

/// Whether a record of the wrong length is rather a damaged row than R's header.
fn is_like_rows(first: &Record, rows: &[Record]) -> bool {
    let numbers = |record: &Record| record.fields.iter().filter(|field| is_number(field)).count();
    rows.first().is_some_and(|row| numbers(first) > 0 && 2 * numbers(first) >= numbers(row))
}

/// As pandas names the columns of an array: 0, 1, 2, …, perhaps beside a label's name.
fn is_counting(record: &Record) -> bool {
    let numbers: Vec<&String> = record.fields.iter().filter(|field| is_number(field)).collect();
    let needed = if numbers.len() < record.fields.len() { 3 } else { 4 };
    numbers.len() >= needed
        && (0..).zip(numbers).all(|(index, field): (u32, _)| *field == index.to_string())
}

#[derive(Clone, Copy, PartialEq)]
enum Vote {
    WordOverNumbers,
    NumberOverNumbers,
    /// A text that the column has again.
    Recurring,
    Unlike,
    None,
}

fn vote(first: &str, rows: &[Record], column: usize) -> Vote {
    let fields = || rows.iter().filter_map(|row| row.fields.get(column)).map(String::as_str);
    let (evidence, folded) = (Evidence::of(fields().map(|field| (field, 1))), fold(first));
    match (evidence.is_numeric(), is_number(first)) {
        _ if is_missing(first) => Vote::None,
        (true, true) => Vote::NumberOverNumbers,
        (true, false) => Vote::WordOverNumbers,
        (false, true) if evidence.present == 0 => Vote::NumberOverNumbers,
        _ if fields().any(|field| fold(field) == folded) => Vote::Recurring,
        _ => Vote::Unlike,
    }
}
