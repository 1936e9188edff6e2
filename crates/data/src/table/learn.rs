//! What the training rows teach: each text column's values, and what fills each numeric one's missing
//! values.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::case::case_is_meant;
use super::lexicon::{Lexicon, tidy};
use super::notice::{Action, Repair};
use super::reading::{Kind, Reading, Role};
use super::roles::listed;
use super::sheet::{STRIPE, Sheet, word_number};
use crate::Schema;
use crate::mean::Means;
use crate::schema::{Categories, MISSING};

/// `weights` has one for each of `rows`.
pub fn schema(
    mut reading: Reading,
    sheet: &Sheet,
    (rows, weights): (&[usize], Option<&[f64]>),
    lexicon: &Lexicon,
    repairs: &mut Vec<Repair>,
) -> Schema {
    let means = means(sheet, rows, weights);
    let used = reading.columns.iter().filter(|column| column.is_used());
    let counts = counts(sheet, rows, used.map(|column| column.kind == Kind::Text));
    let mut schema = Schema::default();
    for (place, column) in reading.columns.iter_mut().filter(|column| column.is_used()).enumerate()
    {
        let name = column.name.clone();
        let texts = &sheet.spellings[place].texts;
        let mut values = |lexicon| categories(&name, texts, &counts[place], lexicon, repairs);
        match (column.role, column.kind) {
            (Role::Label, kind) => {
                let exact = lexicon.with_exact_case();
                schema.classes = match kind {
                    Kind::Text if case_is_meant(texts, &counts[place]) => values(&exact),
                    Kind::Text => values(lexicon),
                    _ => Vec::new(),
                };
                schema.label = Some(name);
            }
            (Role::Feature, Kind::Text) => {
                schema.text.push(Categories { values: values(lexicon), name })
            }
            (Role::Feature, _) => {
                column.fill = Some(means.mean(place));
                column.range = means.ranges.of(place);
                // What only rows without a label have is no feature.
                let mut occurs = vec![false; 1 + column.words.len()];
                if column.words.is_empty() {
                    occurs[0] = means.has_missing(place);
                } else {
                    let cells = rows.iter().map(|&row| sheet.row(row)[place]);
                    cells
                        .filter(|cell| cell.is_nan())
                        .for_each(|cell| occurs[word_number(cell)] = true);
                }
                column.marks_gaps = occurs[0];
                let mut occurs = occurs[1..].iter();
                column.words.retain(|_| occurs.next() == Some(&true));
                schema.numeric.push(name);
            }
            (Role::Weight | Role::LeftOut, _) => {}
        }
    }
    Schema { reading: Some(reading), ..schema }
}

fn means(sheet: &Sheet, rows: &[usize], weights: Option<&[f64]>) -> Means {
    let of_stripe = |(stripe, rows): (usize, &[usize])| {
        let mut means = Means::new(sheet.width());
        for (index, &row) in (stripe * STRIPE..).zip(rows) {
            means.add(sheet.row(row), weights.map_or(1.0, |weights| weights[index]));
        }
        means
    };
    if rows.len() <= STRIPE {
        return of_stripe((0, rows));
    }
    let stripes: Vec<Means> = rows.par_chunks(STRIPE).enumerate().map(of_stripe).collect();
    stripes.into_iter().fold(Means::new(sheet.width()), Means::merge)
}

/// For each column of text, how many rows have each spelling, and last how many a missing value.
fn counts(sheet: &Sheet, rows: &[usize], is_text: impl Iterator<Item = bool>) -> Vec<Vec<usize>> {
    let places: Vec<usize> =
        is_text.enumerate().filter_map(|(place, is)| is.then_some(place)).collect();
    let mut counts: Vec<_> =
        sheet.spellings.iter().map(|own| vec![0; own.texts.len() + 1]).collect();
    for cells in rows.iter().map(|&row| sheet.row(row)) {
        for &place in &places {
            let (counts, cell) = (&mut counts[place], cells[place]);
            let spelling = if cell.is_nan() { counts.len() - 1 } else { cell as usize };
            counts[spelling] += 1;
        }
    }
    counts
}

/// The values that occur, sorted, each in its most frequent spelling.
fn categories(
    column: &str,
    texts: &[String],
    counts: &[usize],
    lexicon: &Lexicon,
    repairs: &mut Vec<Repair>,
) -> Vec<String> {
    let mut values = BTreeMap::<String, BTreeMap<&str, usize>>::new();
    let spellings = texts.iter().map(String::as_str).chain([MISSING]);
    for (text, count) in spellings.zip(counts).filter(|&(_, &count)| count > 0) {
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
