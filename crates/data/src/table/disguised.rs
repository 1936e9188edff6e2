//! Numbers that measure nothing: ids, and placeholders such as −999. Only their values show them, so they
//! are found in the sheet, and not in the tallies.

use ahb_core::{Setting, message};
use rustc_hash::FxHashSet;

use super::decide::nothing_left;
use super::kind::{is_name_of_ids, text_or_ids};
use super::notice::{Action, Repair};
use super::reading::{ColumnReading, Kind, Reading, Role};
use super::refusal::Fault;
use super::roles::Heading;
use super::sheet::{Sheet, Spellings, is_missing, word_cell, word_number};
use super::token::{self, EXACT};

/// Fewer rows may count upward by chance.
const FEWEST_IDS: usize = 20;

/// Amends the `reading` and the `sheet` of a training table. It returns what must be refused.
pub fn find(
    reading: &mut Reading,
    headings: &[Heading],
    sheet: &mut Sheet,
    is_strict: bool,
    repairs: &mut Vec<Repair>,
) -> Vec<Fault> {
    let ranges = sheet.ranges();
    let is_lone = reading.columns.iter().filter(|own| own.role == Role::Feature).count() == 1;
    let mut faults = Vec::new();
    let mut staying = Vec::new();
    let has_first = reading.columns[0].is_used();
    let used = reading.columns.iter_mut().zip(headings).filter(|(column, _)| column.is_used());
    for (place, (column, heading)) in used.enumerate() {
        let is_open = column.role == Role::Feature && column.kind == Kind::Number;
        let Some(range) = ranges.of(place).filter(|_| is_open && !heading.is_vouched_for) else {
            staying.push(place);
            continue;
        };
        let mut refuse = |cause: String, setting| {
            let cause = message!["column ", heading.shown(), " ", cause];
            let cure = Some(heading.given_to(setting));
            faults.extend(is_strict.then_some(Fault { line: None, cause, cure }));
        };
        match as_ids(&column.name, sheet, place, range, has_first && place == 0, is_lone) {
            Some((Kind::Text, sign)) => {
                repairs.push(Repair::of_column(Action::ReadAsText, &column.name, sign));
                spell_out(sheet, place, column);
            }
            Some((kind, sign)) => {
                refuse(format!("looks like {sign}"), Setting::Ignore);
                repairs.push(Repair::of_column(Action::LeftOut, &column.name, sign));
                *column = ColumnReading::new(&column.name, Role::LeftOut, kind);
                continue;
            }
            None => {
                for number in placeholders(sheet, place, range) {
                    let cause = format!("has {number}, which looks like a placeholder");
                    refuse(cause, Setting::Numeric);
                    mark(sheet, place, column, number);
                }
            }
        }
        staying.push(place);
    }
    sheet.retain(&staying);
    if faults.is_empty() && reading.columns.iter().all(|column| column.role != Role::Feature) {
        faults.push(nothing_left(&reading.columns));
    }
    faults
}

/// Marks the placeholders that a model knows in the `sheet` of new rows.
pub fn follow(reading: &mut Reading, headings: &[Heading], sheet: &mut Sheet) {
    let used = reading.columns.iter_mut().zip(headings).filter(|(column, _)| column.is_used());
    for (place, (column, heading)) in used.enumerate() {
        let words = heading.trained.iter().flat_map(|trained| &trained.words);
        for number in words.filter_map(|word| token::number(word, '.')) {
            mark(sheet, place, column, number);
        }
    }
}

/// Whether numbers that name things are ids or categories, by the rule for text; and what shows it.
/// A column that counts the rows is left alone if it `is_lone`, as the time of a series may be.
fn as_ids(
    name: &str,
    sheet: &Sheet,
    place: usize,
    [least, most]: [f64; 2],
    is_first: bool,
    is_lone: bool,
) -> Option<(Kind, &'static str)> {
    let cells = || sheet.column(place);
    let numbers = || cells().filter(|cell| !cell.is_nan());
    let are_whole = || numbers().all(|number| number.fract() == 0.0);
    let distinct = || numbers().map(|number| number as i64).collect::<FxHashSet<_>>().len();
    let rows = sheet.lines.len();
    let is_in_order = || cells().zip(cells().skip(1)).all(|(this, next)| next - this == 1.0);
    // A random part of a table has such a count with holes. Measurements as close together would repeat.
    let is_shuffled =
        || is_first && most - least < 2.0 * rows as f64 && are_whole() && distinct() == rows;
    if rows < FEWEST_IDS {
        None
    } else if is_name_of_ids(name) && are_whole() {
        // Long ones have lost digits, and would not be found again as categories.
        let are_ids = most.max(-least) >= EXACT || is_in_order();
        let kind = if are_ids { Kind::Id } else { text_or_ids(distinct(), numbers().count()) };
        Some((kind, "ids, by its name"))
    } else {
        (!is_lone && (is_in_order() || is_shuffled())).then_some((Kind::Id, "a count of the rows"))
    }
}

/// Makes a column of numbers one of text.
fn spell_out(sheet: &mut Sheet, place: usize, column: &mut ColumnReading) {
    let width = sheet.width();
    let mut spellings = Spellings::default();
    for cell in sheet.cells.iter_mut().skip(place).step_by(width).filter(|cell| !is_missing(**cell))
    {
        let text = match cell.is_nan() {
            true => column.words[word_number(*cell) - 1].clone(),
            false => (*cell as i64).to_string(),
        };
        *cell = spellings.cell(text.as_bytes(), |_| false);
    }
    sheet.spellings[place] = spellings;
    let text = ColumnReading::new(&column.name, column.role, Kind::Text);
    *column = ColumnReading { dashes_are_gaps: true, ..text };
}

/// The repeated numbers of nines at the ends of a column's `range` that lie far from all others.
fn placeholders(sheet: &Sheet, place: usize, range: [f64; 2]) -> Vec<f64> {
    if !range.into_iter().any(is_all_nines) {
        return Vec::new();
    }
    let mut numbers: Vec<f64> = sheet.column(place).filter(|cell| !cell.is_nan()).collect();
    numbers.sort_unstable_by(f64::total_cmp);
    let runs: Vec<&[f64]> = numbers.chunk_by(|a, b| a == b).collect();
    // One placeholder must not hide another, so they are measured against the other numbers only.
    let is_suspect = |run: &[f64]| run.len() > 1 && is_all_nines(run[0]);
    let mut others = runs.iter().filter(|run| !is_suspect(run)).map(|run| run[0]);
    let Some(least) = others.next() else { return Vec::new() };
    let most = others.next_back().unwrap_or(least);
    let is_far = |number: &f64| {
        (least - number).max(number - most) > most - least || (*number < 0.0 && least >= 0.0)
    };
    runs.iter().filter(|run| is_suspect(run)).map(|run| run[0]).filter(is_far).collect()
}

/// Such as 99, −999 and 999.9; and −9.
fn is_all_nines(number: f64) -> bool {
    let is_nines = || number.abs().to_string().bytes().all(|byte| matches!(byte, b'9' | b'.'));
    number == -9.0 || (number.abs() >= 99.0 && is_nines())
}

/// Makes `number` a word of its column.
fn mark(sheet: &mut Sheet, place: usize, column: &mut ColumnReading, number: f64) {
    let width = sheet.width();
    for cell in sheet.cells.iter_mut().skip(place).step_by(width).filter(|cell| **cell == number) {
        *cell = word_cell(column.words.len());
    }
    column.words.push(number.to_string());
}
