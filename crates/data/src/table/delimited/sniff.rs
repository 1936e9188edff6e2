//! A text's separator, from its first lines. The rest of the file must then agree with it.

use std::collections::BTreeMap;

use super::records::Syntax;
use crate::table::lexicon::decode;
use crate::table::token::is_number;
use crate::text;

/// The first wins a tie.
const SEPARATORS: [u8; 5] = *b"\t;,| ";
const LINES: usize = 120;
const FIELDS: usize = 40;

/// A record of the first lines.
#[derive(Debug)]
pub struct Line {
    pub number: u64,
    pub fields: Vec<String>,
}

/// The records of `head` that are not blank, as far as it can be read.
pub fn lines(head: &[u8], syntax: Syntax) -> Vec<Line> {
    let mut lines = Vec::new();
    let _ = syntax.visit(0, head, |record| {
        let fields = record.fields().map(|field| decode(field).into());
        if !record.is_blank() {
            lines.push(Line { number: record.line, fields: fields.collect() });
        }
        Ok(())
    });
    lines
}

/// The separator that Excel's first line `sep=;` declares.
pub fn declared_separator(head: &[u8]) -> Option<u8> {
    let line = head.split(|&byte| byte == b'\n' || byte == b'\r').next()?;
    let line = line.strip_prefix(b"\"").unwrap_or(line);
    line.get(4).copied().filter(|byte| line[..4].eq_ignore_ascii_case(b"sep=") && byte.is_ascii())
}

pub fn separator(head: &[u8], quote: Option<u8>) -> u8 {
    let head = &head[..text::split(head, 0).iter().take(LINES).map(|line| line.len()).sum()];
    let scored = |separator: u8| {
        let quote = quote.unwrap_or_else(|| likely_quote(head, separator));
        let syntax = Syntax { separator, quote: Some(quote), backslash: false };
        (plausibility(&lines(head, syntax)), separator)
    };
    let present = SEPARATORS.into_iter().filter(|separator| head.contains(separator));
    let best = present.map(scored).rev().max_by(|(a, _), (b, _)| a.total_cmp(b));
    match best {
        Some((plausibility, separator)) if plausibility > 0.0 => separator,
        _ => b',',
    }
}

/// Good enough to weigh a separator by: single quotes if they enclose more fields than double ones.
fn likely_quote(head: &[u8], separator: u8) -> u8 {
    let fields =
        || head.split(|&byte| [separator, b'\n', b'\r'].contains(&byte)).map(<[u8]>::trim_ascii);
    let opening = |quote: u8| fields().filter(|field| field.starts_with(&[quote])).count();
    let closing = fields().filter(|field| field.ends_with(b"'")).count();
    if opening(b'\'') > opening(b'"') && opening(b'\'') <= closing { b'\'' } else { b'"' }
}

/// The most common number of fields; the larger wins a tie.
pub fn usual_width(lines: &[Line]) -> usize {
    let mut counts = BTreeMap::<usize, usize>::new();
    lines.iter().for_each(|line| *counts.entry(line.fields.len()).or_default() += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(width, _)| width)
}

/// High where the records are equally long, and their fields are numbers or hold no other separator.
fn plausibility(lines: &[Line]) -> f64 {
    let width = usual_width(lines);
    let usual = || lines.iter().filter(|line| line.fields.len() == width);
    let merit = |field: &String| match is_number(field) {
        true => 3.0,
        false if field.contains(['\t', ';', ',', '|']) || field.is_empty() => 1.0,
        false => 2.0,
    };
    let merits: f64 = usual().flat_map(|line| line.fields.iter().take(FIELDS)).map(merit).sum();
    // A first line that is not cut like the rest counts against it, though it may be a title.
    let has_head = lines.first().is_some_and(|first| first.fields.len() + 1 >= width.max(3));
    let share = if has_head { 1.0 } else { 0.8 };
    if width < 2 { 0.0 } else { share * merits / (width.min(FIELDS) * lines.len()) as f64 }
}
