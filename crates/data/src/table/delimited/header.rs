//! Where the table begins, below any title, and whether its first record is a header or a row.

use std::collections::BTreeSet;
use std::ops::Range;

use super::sniff::{Line, usual_width};
use crate::table::lexicon::{Lexicon, fold};
use crate::table::roles::{DEFAULT_LABELS, unquoted};
use crate::table::tally::Tally;
use crate::table::token::is_number;
use crate::text::Fault;

/// Columns that are named by years have such numbers, and this many in a row are no accident.
const YEARS: Range<u32> = 1800..2200;
const FEWEST_YEARS: usize = 4;

/// Names that a header would have.
pub struct Known<'a> {
    /// One of these is enough, unless it is a number, which a row may have too.
    pub any: Vec<&'a str>,
    /// The features of a model whose table had names. Together they count even as numbers.
    pub all: Vec<&'a str>,
}

impl Known<'_> {
    fn is_in(&self, line: &Line) -> bool {
        let names: BTreeSet<String> =
            self.any.iter().chain(&DEFAULT_LABELS[..3]).map(|name| fold(name)).collect();
        line.fields.iter().any(|field| !is_number(field) && names.contains(&fold(unquoted(field))))
    }
}

/// The top of a table, as far as its first lines tell.
pub struct Top<'a> {
    /// The line that is the header, or may be.
    pub header: Option<&'a Line>,
    /// What may be rows above those that are sure to be. If there are any, the last is the `header`,
    /// and the whole table decides whether it is one.
    pub doubtful: &'a [Line],
    /// The lines above the sure rows.
    pub skipped: u64,
    /// One for each column. It is empty where the `header` has none.
    pub names: Vec<String>,
    /// Columns after these have no name and no content, and may be cut off.
    pub needed: usize,
}

impl<'a> Top<'a> {
    /// `stated` is the line of the header, or 0 for none.
    pub fn find(lines: &'a [Line], stated: Option<u64>, known: &Known) -> Result<Self, Fault> {
        let width = usual_width(lines);
        let titles =
            lines.iter().take_while(|line| stated.is_none() && is_title(line, width)).count();
        let found = match stated {
            Some(0) => None,
            Some(line) => {
                let cause = "there is no such header line among the first lines";
                let at = lines.iter().position(|found| found.number >= line);
                Some((at.ok_or_else(|| (line, cause.to_owned()))?, true))
            }
            None => first_full(lines, width).and_then(|full| {
                // A header may leave many names empty.
                let is_named = |line: &Line| {
                    line.fields.len() == width && filled(line) > 1 && known.is_in(line)
                };
                let at = lines[..full].iter().position(is_named).unwrap_or(full);
                Some((at, is_sure(&lines[at..], width, known)?))
            }),
        };
        let (header, first_sure, doubtful) = match found {
            None => (None, titles, &lines[..0]),
            Some((at, true)) => (Some(&lines[at]), at + 1, &lines[..0]),
            Some((at, false)) => (Some(&lines[at]), at + 1, &lines[titles.min(at)..=at]),
        };
        let (above, rows) = lines.split_at(first_sure);
        let names = match header {
            Some(line) => names(line, rows),
            None => vec![String::new(); width],
        };
        let is_filled = |&column: &usize| {
            let fills = |row: &Line| row.fields.get(column).is_some_and(|field| !field.is_empty());
            !names[column].is_empty() || rows.iter().any(fills)
        };
        let needed = (0..names.len()).rfind(is_filled).map_or(0, |last| last + 1);
        let skipped = above.last().map_or(0, |line| line.number);
        Ok(Self { header, doubtful, skipped, names, needed })
    }
}

/// What a column is called: without a name, its number from 1.
pub fn name_or_number(names: &[String], column: usize) -> String {
    if names[column].is_empty() { (column + 1).to_string() } else { names[column].clone() }
}

/// Only what has no number at all is taken for a title, so that no row is lost.
fn is_title(line: &Line, width: usize) -> bool {
    line.fields[0].starts_with('#') || (filled(line) < 2 && width > 1 && numbers(line) == 0)
}

/// The names in a header above `rows`. One that it lacks is empty.
fn names(header: &Line, rows: &[Line]) -> Vec<String> {
    let mut names = header.fields.clone();
    // NumPy writes its header as a comment.
    if names[0] == "#" && names.len() == usual_width(rows) + 1 {
        names.remove(0);
    } else if let Some(name) = names[0].strip_prefix("# ") {
        names[0] = name.to_owned();
    }
    names.iter_mut().for_each(|name| *name = unquoted(name).to_owned());
    if has_row_names(names.len(), rows) {
        names.insert(0, String::new());
    }
    names
}

/// R leaves the first column, of distinct names or whole numbers, out of the header.
fn has_row_names(names: usize, rows: &[Line]) -> bool {
    let firsts: BTreeSet<&String> = rows.iter().map(|row| &row.fields[0]).collect();
    usual_width(rows) == names + 1
        && rows.iter().any(|row| row.fields.get(names).is_some_and(|last| !last.is_empty()))
        && firsts.len() == rows.len()
        && firsts.iter().all(|first| !is_number(first) || first.parse::<u64>().is_ok())
}

fn filled(line: &Line) -> usize {
    line.fields.iter().filter(|field| !field.is_empty()).count()
}

fn numbers(line: &Line) -> usize {
    line.fields.iter().filter(|field| is_number(field)).count()
}

/// A title fills few fields. The index of pandas and R leaves one name out.
fn first_full(lines: &[Line], width: usize) -> Option<usize> {
    let fullest =
        lines.iter().filter(|line| line.fields.len() == width).map(filled).max().unwrap_or(0);
    let is_comment = |line: &Line| line.fields[0].starts_with("# ") || line.fields[0] == "#";
    (0..lines.len()).find(|&at| {
        let line = &lines[at];
        let is_note = is_comment(line)
            && lines.get(at + 1).is_some_and(|next| is_comment(next) || numbers(next) == 0);
        // Beside an index, one name is all that a table of two columns has.
        let is_beside_index = line.fields.len() == 2
            && line.fields[0].is_empty()
            && lines.get(at + 1).is_some_and(|next| numbers(next) > 0);
        !is_note
            && line.fields.len() + 1 >= width
            && (filled(line) + 1).min(fullest) >= (fullest * 4).div_ceil(5)
            && (filled(line) >= fullest.min(2) || is_beside_index)
    })
}

/// Whether the first of `lines` is surely the header, or only may be. `None` if it is a row.
fn is_sure(lines: &[Line], width: usize, known: &Known) -> Option<bool> {
    let first = &lines[0];
    if first.fields.len() != width {
        // It is R's header, or a damaged row.
        let is_like_rows = lines
            .get(1)
            .is_some_and(|row| numbers(first) > 0 && 2 * numbers(first) >= numbers(row));
        return (numbers(first) < first.fields.len() && !is_like_rows).then_some(true);
    }
    let fields: BTreeSet<String> = first.fields.iter().map(|field| fold(field)).collect();
    let has_all =
        !known.all.is_empty() && known.all.iter().all(|name| fields.contains(&fold(name)));
    Some(known.is_in(first) || has_all || is_counting(first) || has_years(first))
}

/// Whether its numbers are one year after another, beside other names.
fn has_years(line: &Line) -> bool {
    let numbers = line.fields.iter().filter(|field| is_number(field));
    let year = |field: &String| field.parse().ok().filter(|year| YEARS.contains(year));
    let Some(years) = numbers.map(year).collect::<Option<Vec<u32>>>() else { return false };
    (FEWEST_YEARS..line.fields.len()).contains(&years.len())
        && years.windows(2).all(|pair| pair[0] + 1 == pair[1])
}

/// As pandas names the columns of an array: 0, 1, 2, …, perhaps beside a label's name.
fn is_counting(line: &Line) -> bool {
    let numbers: Vec<&String> = line.fields.iter().filter(|field| is_number(field)).collect();
    let needed = if numbers.len() < line.fields.len() { 3 } else { 4 };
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

/// Whether `first` is a header, given the tallies of all that is below it. `None` if that is in doubt.
pub fn is_header(first: &Line, tallies: &[Tally], lexicon: &Lexicon) -> Option<bool> {
    let columns = first.fields.iter().zip(tallies);
    let votes: Vec<Vote> = columns.map(|(field, tally)| vote(field, tally, lexicon)).collect();
    let count = |vote: Vote| votes.iter().filter(|&&cast| cast == vote).count();
    let recurring = count(Vote::Recurring);
    match (count(Vote::WordOverNumbers), count(Vote::NumberOverNumbers)) {
        (0, 0) => Some(recurring == 0 || count(Vote::Unlike) > recurring),
        (0, _) => Some(false),
        (words, numbers) => (numbers == 0 || (words > numbers && recurring == 0)).then_some(true),
    }
}

fn vote(first: &str, below: &Tally, lexicon: &Lexicon) -> Vote {
    let mut alone = Tally::default();
    alone.add_text(first, 1, 0, lexicon);
    let has_their_unit = alone.units.keys().any(|unit| below.units.contains_key(unit));
    match (below.is_mostly_numeric(), alone.numbers.count > 0 || has_their_unit) {
        _ if alone.present() == 0 => Vote::None,
        (true, true) => Vote::NumberOverNumbers,
        (false, true) if below.present() == 0 => Vote::NumberOverNumbers,
        _ if below.contains(first, lexicon) => Vote::Recurring,
        (true, false) => Vote::WordOverNumbers,
        (false, _) => Vote::Unlike,
    }
}
