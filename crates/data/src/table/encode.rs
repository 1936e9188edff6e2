//! A sheet to a data set: which rows stay, and which feature each cell becomes.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::roles::{Purpose, Role, listed};
use super::sheet::{Column, Reading, Sheet};
use super::token::fold;
use crate::content::Content;
use crate::schema::Categories;
use crate::text::quoted;
use crate::{Dataset, Error, MAX_FEATURES, Options, Schema};

pub fn encode(mut sheet: Sheet, options: &Options, purpose: Purpose) -> Result<Dataset, Error> {
    let place = |role| sheet.columns.iter().position(|column| column.heading.role == role);
    let (mut label, weight) = (place(Role::Label), place(Role::Weight));
    if label.is_none() && matches!(purpose, Purpose::Training) {
        return Err(Error::new(&sheet.name, None, ask_for_label(&sheet)));
    } else if place(Role::Feature).is_none() {
        return Err(Error::new(
            &sheet.name,
            None,
            "no column is left to be a feature; is the separator right?",
        ));
    }
    if matches!(purpose, Purpose::Prediction(_)) {
        label = label.filter(|&place| is_whole(&sheet, place));
    }
    let is_needed =
        |place: usize| sheet.columns[place].heading.role != Role::Label || label.is_some();
    let needed: Vec<usize> = (0..sheet.columns.len()).filter(|&place| is_needed(place)).collect();
    if let Some((row, cause)) =
        needed.iter().filter_map(|&place| sheet.columns[place].fault.as_ref()).min()
    {
        return Err(sheet.error(*row, cause.clone()));
    }
    let (rows, dropped) = choose_rows(&sheet, &needed, weight, options.drop_missing)?;

    let schema = purpose.schema().cloned().unwrap_or_else(|| learn_schema(&sheet, &rows));
    if schema.features() > MAX_FEATURES {
        return Err(Error::new(
            &sheet.name,
            None,
            format!("the categories make more than the limit of {MAX_FEATURES} features"),
        ));
    }
    let weights = weight.map(|place| rows.iter().map(|&row| cell(&sheet, row, place)).collect());
    let labels = label.and_then(|place| labels(&sheet, &rows, place, &schema));
    let mut data = Dataset::new(assemble(&mut sheet, &rows, labels, &schema));
    (data.schema, data.weights, data.dropped) = (Some(schema.into()), weights, dropped.into());
    Ok(data)
}

fn cell(sheet: &Sheet, row: usize, place: usize) -> f64 {
    sheet.cells[row * sheet.columns.len() + place]
}

fn cells(sheet: &Sheet, place: usize) -> impl Iterator<Item = f64> {
    sheet.cells[place..].iter().step_by(sheet.columns.len()).copied()
}

fn is_whole(sheet: &Sheet, place: usize) -> bool {
    sheet.columns[place].fault.is_none() && !cells(sheet, place).any(f64::is_nan)
}

fn ask_for_label(sheet: &Sheet) -> String {
    let has_two_values = |&place: &usize| {
        let (column, mut seen) = (&sheet.columns[place], Vec::new());
        let is_text = column.reading == Reading::Text;
        for cell in cells(sheet, place).filter(|cell| !cell.is_nan()).take(1000) {
            let value = if is_text {
                fold(&column.spellings[cell as usize].text)
            } else {
                cell.to_string()
            };
            seen.extend((!seen.contains(&value)).then_some(value));
            if seen.len() > 2 {
                break;
            }
        }
        seen.len() == 2
    };
    let name = |place: usize| sheet.columns[place].heading.name.as_str();
    let (binary, all) = (
        listed((0..sheet.columns.len()).filter(has_two_values).map(name)),
        listed((0..sheet.columns.len()).map(name)),
    );
    let binary = if binary.is_empty() {
        "None has two values".to_owned()
    } else {
        format!("With two values: {binary}")
    };
    format!("which column is the label? Name it with --label. {binary}. All columns: {all}")
}

/// The rows that stay, and the lines of those that go for a missing value. A row of weight 0 is no row.
fn choose_rows(
    sheet: &Sheet,
    needed: &[usize],
    weight: Option<usize>,
    drops: bool,
) -> Result<(Vec<usize>, Vec<u64>), Error> {
    let (mut rows, mut incomplete) = (Vec::with_capacity(sheet.lines.len()), Vec::new());
    for (row, cells) in sheet.cells.chunks_exact(sheet.columns.len()).enumerate() {
        // No early exit, so that the compiler vectorises it.
        let has_gap = cells.iter().fold(false, |any, cell| any | cell.is_nan());
        match weight.map(|place| (cells[place], &sheet.columns[place])) {
            Some((0.0, _)) => {}
            Some((weight, column)) if weight < 0.0 => {
                return Err(sheet.error(
                    row,
                    format!("the weight {weight} in column {} is negative", column.shown()),
                ));
            }
            _ if has_gap && needed.iter().any(|&place| cells[place].is_nan()) => {
                incomplete.push(row)
            }
            _ => rows.push(row),
        }
    }
    let lacks = |row: usize, place: usize| cell(sheet, row, place).is_nan();
    let count = |place: usize| incomplete.iter().filter(|&&row| lacks(row, place)).count();
    let (gone, all) = (incomplete.len(), sheet.lines.len());
    if let Some(&row) = incomplete.first().filter(|_| !drops || rows.is_empty()) {
        let empty = needed.iter().find(|&&place| count(place) == all);
        let place = *empty.or(needed.iter().find(|&&place| lacks(row, place))).unwrap_or(&0);
        let remedy = if rows.is_empty() {
            "no row is whole".to_owned()
        } else {
            format!("--drop-missing leaves out the {gone} of {all} rows that lack a value")
        };
        let (name, count) = (sheet.columns[place].shown(), count(place));
        return Err(sheet.error(row, format!("a value is missing in column {name} ({count} missing there in all); {remedy}, and --ignore leaves out a column")));
    } else if rows.is_empty() {
        return Err(Error::new(&sheet.name, None, "every weight is 0"));
    } else if gone > 0 {
        tracing::warn!("{}: dropped {gone} of {all} rows for a missing value", sheet.name);
    }
    Ok((rows, incomplete.iter().map(|&row| sheet.lines[row]).collect()))
}

fn learn_schema(sheet: &Sheet, rows: &[usize]) -> Schema {
    let mut schema = Schema::default();
    for (place, column) in sheet.columns.iter().enumerate() {
        let (name, is_text) = (column.heading.name.clone(), column.reading == Reading::Text);
        let values = || {
            if is_text {
                categories(column, rows.iter().map(|&row| cell(sheet, row, place)))
            } else {
                Vec::new()
            }
        };
        match column.heading.role {
            Role::Label => (schema.label, schema.classes) = (Some(name), values()),
            Role::Feature if is_text => schema.text.push(Categories { name, values: values() }),
            Role::Feature => {
                let mut steps =
                    cells(sheet, place).zip(cells(sheet, place).skip(1)).map(|(a, b)| b - a);
                if sheet.lines.len() >= 20 && steps.all(|step| step == 1.0) {
                    tracing::warn!(
                        "column {} counts the rows; if it is an id, leave it out with --ignore",
                        column.shown()
                    );
                }
                schema.numeric.push(name);
            }
            _ => {}
        }
    }
    schema
}

/// The values that occur, sorted, each in its most frequent spelling.
fn categories(column: &Column, cells: impl Iterator<Item = f64>) -> Vec<String> {
    let mut counts = BTreeMap::<&str, usize>::new();
    let mut of_spelling = vec![0; column.spellings.len()];
    cells.filter(|cell| !cell.is_nan()).for_each(|cell| of_spelling[cell as usize] += 1);
    for (spelling, count) in
        column.spellings.iter().zip(of_spelling).filter(|(_, count)| *count > 0)
    {
        *counts.entry(&spelling.text).or_default() += count;
    }
    let mut values = BTreeMap::new();
    for (text, count) in counts {
        let best = values.entry(fold(text)).or_insert((count, text));
        *best = (count, text).max(*best);
    }
    values.into_values().map(|(_, text)| text.to_owned()).collect()
}

/// For each spelling of a column, its place among `values`.
fn places_among(values: &[String], column: &Column) -> Vec<Option<usize>> {
    let places: FxHashMap<String, usize> =
        values.iter().map(|value| fold(value)).zip(0..).collect();
    column.spellings.iter().map(|spelling| places.get(&fold(&spelling.text)).copied()).collect()
}

/// `None` if one is not among the schema's.
fn labels(sheet: &Sheet, rows: &[usize], place: usize, schema: &Schema) -> Option<Vec<f64>> {
    let (column, cells) = (&sheet.columns[place], rows.iter().map(|&row| cell(sheet, row, place)));
    if column.reading != Reading::Text {
        return Some(cells.collect());
    }
    let classes = places_among(&schema.classes, column);
    let class = |cell: f64| {
        if classes[cell as usize].is_none() {
            let (label, known) = (
                quoted(column.spellings[cell as usize].text.as_bytes()),
                listed(schema.classes.iter().map(String::as_str)),
            );
            tracing::warn!("no accuracy: the label {label} is none of the model's, {known}");
        }
        classes[cell as usize].map(|class| class as f64)
    };
    cells.map(class).collect()
}

/// A text column: its place in the sheet, its first feature, and each spelling's category.
struct OneHot {
    place: usize,
    first: usize,
    categories: Vec<Option<usize>>,
    unseen: usize,
}

/// The entries overwrite the cells, which are never fewer, so that the table is in memory once.
fn assemble(
    sheet: &mut Sheet,
    rows: &[usize],
    labels: Option<Vec<f64>>,
    schema: &Schema,
) -> Content {
    let places: FxHashMap<String, usize> =
        sheet.columns.iter().map(|column| fold(&column.heading.name)).zip(0..).collect();
    let numeric: Vec<usize> = schema.numeric.iter().map(|name| places[&fold(name)]).collect();
    let (mut texts, mut first) = (Vec::new(), numeric.len());
    for Categories { name, values } in &schema.text {
        let place = places[&fold(name)];
        texts.push(OneHot {
            place,
            first,
            categories: places_among(values, &sheet.columns[place]),
            unseen: 0,
        });
        first += values.len();
    }

    let mut content =
        Content { has_labels: labels.is_some(), ..Content::of_width(&sheet.name, first) };
    let (mut all, width, mut end) = (std::mem::take(&mut sheet.cells), sheet.columns.len(), 0);
    let (mut columns, mut values) = (Vec::new(), Vec::new());
    for (index, &row) in rows.iter().enumerate() {
        let (cells, label, line) = (
            &all[row * width..][..width],
            labels.as_ref().map_or(0.0, |labels| labels[index]),
            Some(sheet.lines[row]),
        );
        values.clear();
        values.extend(numeric.iter().map(|&place| cells[place]));
        if texts.is_empty() && !values.contains(&0.0) {
            content.close_full_row(label, line);
        } else {
            columns.clear();
            columns.extend(
                (0..).zip(&values).filter(|(_, value)| **value != 0.0).map(|(column, _)| column),
            );
            values.retain(|&value| value != 0.0);
            for text in &mut texts {
                let category = text.categories[cells[text.place] as usize];
                columns.extend(category.map(|category| (text.first + category) as u32));
                text.unseen += usize::from(category.is_none());
            }
            values.resize(columns.len(), 1.0);
            content.close_row(label, line, columns.iter().copied());
        }
        all[end..][..values.len()].copy_from_slice(&values);
        end += values.len();
    }
    all.truncate(end);
    all.shrink_to_fit();
    for OneHot { place, categories, unseen, .. } in texts.iter().filter(|text| text.unseen > 0) {
        let column = &sheet.columns[*place];
        let examples =
            column.spellings.iter().zip(categories).filter(|(_, category)| category.is_none());
        let examples = listed(examples.map(|(spelling, _)| spelling.text.as_str()).take(3));
        tracing::warn!(
            "{unseen} of {} rows have an unseen category in column {}, such as {examples}; it counts as none of the model's",
            rows.len(),
            column.shown()
        );
    }
    Content { values: all, ..content }
}
