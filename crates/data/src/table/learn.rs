//! What the training rows teach: each text column's values, and what fills each numeric one's gaps.

use std::collections::BTreeMap;

use super::lexicon::{Lexicon, tidy};
use super::notice::{Action, Repair};
use super::reading::{Kind, Reading, Role};
use super::roles::listed;
use super::sheet::Sheet;
use crate::Schema;
use crate::mean::Means;
use crate::schema::{Categories, MISSING};
use crate::text::quoted;

/// Fewer rows may count upward by chance.
const FEWEST_COUNTED: usize = 20;

/// `weights` has one for each of `rows`.
pub fn schema(
    mut reading: Reading,
    sheet: &Sheet,
    (rows, weights): (&[usize], Option<&[f64]>),
    lexicon: &Lexicon,
    repairs: &mut Vec<Repair>,
) -> Schema {
    let mut means = Means::new(sheet.width());
    for (index, &row) in rows.iter().enumerate() {
        means.add(sheet.row(row), weights.map_or(1.0, |weights| weights[index]));
    }
    let mut schema = Schema::default();
    for (place, column) in reading.columns.iter_mut().filter(|column| column.is_used()).enumerate()
    {
        let name = column.name.clone();
        let cells = rows.iter().map(|&row| sheet.row(row)[place]);
        let mut values =
            || categories(&name, &sheet.spellings[place].texts, cells.clone(), lexicon, repairs);
        match (column.role, column.kind) {
            (Role::Label, kind) => {
                schema.classes = if kind == Kind::Text { values() } else { Vec::new() };
                schema.label = Some(name);
            }
            (Role::Feature, Kind::Text) => schema.text.push(Categories { values: values(), name }),
            (Role::Feature, _) => {
                column.fill = Some(means.mean(place));
                column.marks_gaps = means.has_gaps(place);
                let mut steps = cells.clone().zip(cells.skip(1)).map(|(a, b)| b - a);
                if rows.len() >= FEWEST_COUNTED && steps.all(|step| step == 1.0) {
                    let name = quoted(name.as_bytes());
                    tracing::warn!(
                        "column {name} counts the rows; if it is an id, leave it out with --ignore"
                    );
                }
                schema.numeric.push(name);
            }
            (Role::Weight | Role::LeftOut, _) => {}
        }
    }
    Schema { reading: Some(reading), ..schema }
}

/// The values that occur, sorted, each in its most frequent spelling.
fn categories(
    column: &str,
    texts: &[String],
    cells: impl Iterator<Item = f64>,
    lexicon: &Lexicon,
    repairs: &mut Vec<Repair>,
) -> Vec<String> {
    let mut counts = vec![0usize; texts.len() + 1];
    cells.for_each(|cell| counts[if cell.is_nan() { texts.len() } else { cell as usize }] += 1);
    let mut values = BTreeMap::<String, BTreeMap<&str, usize>>::new();
    let spellings = texts.iter().map(String::as_str).chain([MISSING]);
    for (text, count) in spellings.zip(counts).filter(|&(_, count)| count > 0) {
        *values.entry(lexicon.key(text)).or_default().entry(text).or_default() += count;
    }

    let differs_in_case = |spellings: &&BTreeMap<&str, usize>| {
        spellings.len() > 1
            && spellings
                .keys()
                .any(|text| Some(tidy(text)) != spellings.keys().next().map(|first| tidy(first)))
    };
    let mut folded = values.values().filter(differs_in_case);
    if let Some(first) = folded.next() {
        let more =
            Some(folded.count()).filter(|&more| more > 0).map(|more| format!("; and {more} more"));
        let detail = listed(first.keys().copied()) + &more.unwrap_or_default();
        repairs.push(Repair::of_column(Action::CaseFolded, column, detail));
    }
    let commonest = |spellings: BTreeMap<&str, usize>| {
        Some(spellings.into_iter().max_by_key(|&(text, count)| (count, text))?.0.to_owned())
    };
    values.into_values().filter_map(commonest).collect()
}
