//! Guesses a text's dialect, and its columns' types, from its first lines.

use std::collections::BTreeMap;

use super::dialect::{Dialect, Record};
use super::sheet::Reading;
use super::token::{Mark, Readings, boolean, is_missing};
use crate::{Options, text};

/// The first wins a tie.
const SEPARATORS: [u8; 5] = *b"\t;,| ";
const LINES: usize = 60;
const FIELDS: usize = 40;

/// The separator that Excel's first line `sep=;` declares.
pub fn declared_separator(head: &[u8]) -> Option<u8> {
    let line = head.split(|&byte| byte == b'\n' || byte == b'\r').next()?;
    let line = line.strip_prefix(b"\"").unwrap_or(line);
    line.get(4).copied().filter(|byte| line[..4].eq_ignore_ascii_case(b"sep=") && byte.is_ascii())
}

pub fn dialect(head: &[u8], options: &Options) -> Dialect {
    let head = &head[..text::split(head, 0).iter().take(2 * LINES).map(|line| line.len()).sum()];
    let with = |separator: u8| Dialect {
        separator,
        quote: options.quote.unwrap_or_else(|| quote(head, separator)),
    };
    if let Some(separator) = options.separator.or(declared_separator(head)) {
        return with(separator);
    }
    let present = SEPARATORS.into_iter().filter(|separator| head.contains(separator)).map(with);
    let scored = present.map(|dialect| (plausibility(&dialect.records(head)), dialect));
    let best = scored.rev().max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 > 0.0);
    best.map_or(with(b','), |best| best.1)
}

/// Single quotes only if they enclose fields, and no double ones do.
fn quote(head: &[u8], separator: u8) -> u8 {
    let fields =
        || head.split(|&byte| [separator, b'\n', b'\r'].contains(&byte)).map(<[u8]>::trim_ascii);
    let opening = |quote: u8| fields().filter(|field| field.starts_with(&[quote])).count();
    let closing = fields().filter(|field| field.ends_with(b"'")).count();
    if opening(b'\'') > opening(b'"') && opening(b'\'') <= closing { b'\'' } else { b'"' }
}

/// The most common number of fields; the larger wins a tie.
pub fn usual_width(records: &[Record]) -> usize {
    let mut counts = BTreeMap::<usize, usize>::new();
    records.iter().for_each(|record| *counts.entry(record.fields.len()).or_default() += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(width, _)| width)
}

/// High where the records are equally long, and their fields are numbers or hold no other separator.
fn plausibility(records: &[Record]) -> f64 {
    let width = usual_width(records);
    let usual = || records.iter().filter(|record| record.fields.len() == width);
    let merit = |field: &String| match Readings::of(field).is_number() {
        true => 3.0,
        false if field.contains(['\t', ';', ',', '|']) || field.is_empty() => 1.0,
        false => 2.0,
    };
    let merits: f64 = usual().flat_map(|record| record.fields.iter().take(FIELDS)).map(merit).sum();
    // A first line that is not cut like the rest counts against it, though it may be a title.
    let has_head = records.first().is_some_and(|first| first.fields.len() + 1 >= width.max(3));
    let share = if has_head { 1.0 } else { 0.8 };
    if width < 2 { 0.0 } else { share * merits / (width.min(FIELDS) * records.len()) as f64 }
}

/// What a column's fields say of its type and of the decimal mark.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    pub present: usize,
    pub numbers: usize,
    pub booleans: usize,
    points: usize,
    commas: usize,
}

impl Evidence {
    /// Of texts, each with how often it occurs.
    pub fn of<'a>(fields: impl Iterator<Item = (&'a str, usize)>) -> Self {
        let mut evidence = Self::default();
        for (field, count) in fields.filter(|(field, _)| !is_missing(field)) {
            let Readings { point, comma } = Readings::of(field);
            let count_if = |holds: bool| if holds { count } else { 0 };
            evidence.present += count;
            evidence.numbers += count_if(point.or(comma).is_some());
            evidence.booleans += count_if(boolean(field).is_some());
            evidence.points += count_if(point.is_some() && comma.is_none());
            evidence.commas += count_if(comma.is_some() && point.is_none());
        }
        evidence
    }

    pub fn is_numeric(self) -> bool {
        self.numbers > 0 && 2 * self.numbers >= self.present
    }

    /// `mark` stands where the column's own numbers do not tell.
    pub fn reading(self, mark: Mark) -> Reading {
        match self.points.cmp(&self.commas) {
            _ if 2 * self.booleans > self.present => Reading::Booleans,
            _ if !self.is_numeric() => Reading::Text,
            std::cmp::Ordering::Less => Reading::Numbers(Mark::Comma),
            _ if self.points > 0 => Reading::Numbers(Mark::Point),
            _ => Reading::Numbers(mark),
        }
    }
}

/// The mark on which the numeric columns agree, or else `otherwise`.
pub fn common_mark(columns: &[Evidence], otherwise: Mark) -> Mark {
    let numeric = || columns.iter().filter(|column| column.is_numeric());
    match (numeric().any(|column| column.points > 0), numeric().any(|column| column.commas > 0)) {
        (true, false) => Mark::Point,
        (false, true) => Mark::Comma,
        (true, true) => Mark::Unknown,
        (false, false) => otherwise,
    }
}
