//! A sheet to a data set: which feature each cell becomes.

use rustc_hash::FxHashMap;

use super::case::differ_in_case;
use super::lexicon::Lexicon;
use super::notice::{Action, Repair};
use super::reading::{ColumnReading, Kind};
use super::roles::listed;
use super::sheet::{Sheet, word_number};
use super::token;
use crate::Schema;
use crate::content::Content;
use crate::schema::{Categories, MISSING};
use crate::text::quoted;

/// How many unseen values a notice names.
const NAMED: usize = 3;
/// A number is far outside a range if it is this many times the range's width away.
const FAR: f64 = 3.0;
/// So is a column of at least this many rows that has no number inside.
const TELLING_ROWS: usize = 10;

/// For each of `texts`, its place among `values`. `2.0` is the value `2` if no other is that number.
fn places_among<'a>(
    values: &[String],
    texts: impl Iterator<Item = &'a str>,
    lexicon: &Lexicon,
) -> Vec<Option<usize>> {
    let places: FxHashMap<String, usize> =
        values.iter().map(|value| lexicon.key(value)).zip(0..).collect();
    let number = |text: &str| {
        token::number(text, '.').filter(|number| number.abs() < token::EXACT).map(f64::to_bits)
    };
    let mut by_number = FxHashMap::<u64, Option<usize>>::default();
    for (place, value) in values.iter().enumerate() {
        if let Some(number) = number(value) {
            by_number.entry(number).and_modify(|only| *only = None).or_insert(Some(place));
        }
    }
    let place = |text: &str| {
        places.get(&lexicon.key(text)).copied().or_else(|| *by_number.get(&number(text)?)?)
    };
    texts.map(place).collect()
}

/// NaN for a row without one. The error names one that is not among the schema's.
pub fn labels(
    sheet: &Sheet,
    rows: &[usize],
    (place, kind): (usize, Kind),
    schema: &Schema,
    lexicon: &Lexicon,
) -> Result<Vec<f64>, String> {
    let cells = rows.iter().map(|&row| sheet.row(row)[place]);
    if kind != Kind::Text {
        return Ok(cells.collect());
    }
    let texts = &sheet.spellings[place].texts;
    let exact = differ_in_case(&schema.classes).then(|| lexicon.with_exact_case());
    let lexicon = exact.as_ref().unwrap_or(lexicon);
    let classes = places_among(&schema.classes, texts.iter().map(String::as_str), lexicon);
    let class = |cell: f64| {
        if cell.is_nan() {
            return Ok(cell);
        }
        let spelling = cell as usize;
        classes[spelling].map(|class| class as f64).ok_or_else(|| {
            let label = quoted(texts[spelling].as_bytes());
            let known = listed(schema.classes.iter().map(String::as_str));
            format!("the label {label} is none of those in training, {known}")
        })
    };
    cells.map(class).collect()
}

/// A numeric column: its place in the sheet, and what becomes of its missing values and its words.
struct Numeric {
    place: usize,
    fill: f64,
    /// For a number, a missing value, and each word: the feature that marks it, and how often it came.
    marks: Vec<Option<u32>>,
    counts: Vec<usize>,
}

/// A text column: its place in the sheet, and the feature of each spelling, and last that of a
/// missing value.
struct OneHot {
    place: usize,
    features: Vec<Option<u32>>,
    counts: Vec<usize>,
}

pub struct Encoder {
    numeric: Vec<Numeric>,
    text: Vec<OneHot>,
    features: usize,
}

impl Encoder {
    /// `columns` are those of the sheet, and have the schema's names.
    pub fn new(
        sheet: &Sheet,
        columns: &[&ColumnReading],
        schema: &Schema,
        lexicon: &Lexicon,
    ) -> Self {
        let places: FxHashMap<&str, usize> =
            columns.iter().map(|column| column.name.as_str()).zip(0..).collect();
        let mut trained = schema.numeric_readings();
        let mut features = schema.numeric.len();
        let mut numeric = Vec::new();
        for name in &schema.numeric {
            let trained = trained.next();
            let place = places[name.as_str()];
            let known: Vec<String> =
                trained.into_iter().flat_map(ColumnReading::marks).map(str::to_owned).collect();
            let found =
                [MISSING].into_iter().chain(columns[place].words.iter().map(String::as_str));
            let among = places_among(&known, found, lexicon);
            let own = among.iter().map(|mark| Some((features + (*mark)?) as u32));
            let marks: Vec<_> = [None].into_iter().chain(own).collect();
            features += known.len();
            let fill = trained.and_then(|column| column.fill).unwrap_or(0.0);
            numeric.push(Numeric { place, fill, counts: vec![0; marks.len()], marks });
        }
        let mut text = Vec::new();
        for Categories { name, values } in &schema.text {
            let place = places[name.as_str()];
            let spellings =
                sheet.spellings[place].texts.iter().map(String::as_str).chain([MISSING]);
            let among = places_among(values, spellings, lexicon);
            let own: Vec<_> =
                among.iter().map(|value| Some((features + (*value)?) as u32)).collect();
            text.push(OneHot { place, counts: vec![0; own.len()], features: own });
            features += values.len();
        }
        Self { numeric, text, features }
    }

    /// The entries overwrite the cells, so that the table is in memory once.
    pub fn assemble(
        &mut self,
        name: &str,
        sheet: &mut Sheet,
        rows: &[usize],
        labels: Option<Vec<f64>>,
    ) -> Content {
        // A marked missing value is two entries, so the cells move back to stay ahead of them.
        let marked = self.numeric.iter().filter(|column| column.marks.iter().any(Option::is_some));
        let marked: Vec<usize> = marked.map(|column| column.place).collect();
        let missing_in =
            |&row: &usize| marked.iter().filter(|&&place| sheet.row(row)[place].is_nan()).count();
        let room: usize = rows.iter().map(missing_in).sum();
        let width = sheet.width();
        let mut all = std::mem::take(&mut sheet.cells);
        all.reserve_exact(room);
        all.splice(..0, std::iter::repeat_n(0.0, room));

        let mut content = Content::of_width(name, self.features);
        let mut columns = Vec::new();
        let mut values = Vec::new();
        let mut end = 0;
        // Where all features lie side by side, a row without a zero or a NaN moves as it is.
        let first = self.numeric.first().map_or(0, |column| column.place);
        let are_adjacent = self.numeric.len() == self.features
            && self.numeric.iter().zip(first..).all(|(column, place)| column.place == place);
        // No early exit, so that the compiler vectorises it. NaN fails too.
        let is_full = |values: &[f64]| {
            values.iter().filter(|value| value.abs() > 0.0).count() == values.len()
        };
        for (index, &row) in rows.iter().enumerate() {
            let start = room + row * width;
            let label = labels.as_ref().map(|labels| labels[index]).filter(|label| !label.is_nan());
            content.unlabelled.extend(label.is_none().then_some(index));
            let label = label.unwrap_or(0.0);
            if are_adjacent && is_full(&all[start + first..][..self.features]) {
                content.close_full_row(label);
                all.copy_within(start + first..start + first + self.features, end);
                end += self.features;
                continue;
            }
            self.encode(&all[start..][..width], &mut columns, &mut values);
            content.close_row(label, columns.iter().copied());
            all[end..][..values.len()].copy_from_slice(&values);
            end += values.len();
        }
        all.truncate(end);
        all.shrink_to_fit();
        Content { values: all, ..content }
    }

    fn encode(&mut self, cells: &[f64], columns: &mut Vec<u32>, values: &mut Vec<f64>) {
        // Zeros and missing values come at random, so each entry is written, and then counted or not.
        columns.resize(2 * self.numeric.len(), 0);
        values.resize(self.numeric.len(), 0.0);
        let mut count = 0;
        for (feature, column) in (0..).zip(&self.numeric) {
            let cell = cells[column.place];
            let value = std::hint::select_unpredictable(cell.is_nan(), column.fill, cell);
            (columns[count], values[count]) = (feature, value);
            count += usize::from(value != 0.0);
        }
        values.truncate(count);
        for column in &mut self.numeric {
            let cell = cells[column.place];
            let sort = std::hint::select_unpredictable(cell.is_nan(), 1 + word_number(cell), 0);
            column.counts[sort] += 1;
            columns[count] = column.marks[sort].unwrap_or(0);
            count += usize::from(column.marks[sort].is_some());
        }
        columns.truncate(count);
        for column in &mut self.text {
            let cell = cells[column.place];
            let spelling = if cell.is_nan() { column.features.len() - 1 } else { cell as usize };
            column.counts[spelling] += 1;
            columns.extend(column.features[spelling]);
        }
        values.resize(columns.len(), 1.0);
    }

    /// What became of missing values, words and unseen values in these many assembled rows.
    pub fn repairs(&self, sheet: &Sheet, columns: &[&ColumnReading], rows: usize) -> Vec<Repair> {
        let mut repairs = Vec::new();
        let share = |count: usize| format!("{count} of {rows}");
        for Numeric { place, marks, counts, .. } in &self.numeric {
            let ColumnReading { name, words, .. } = columns[*place];
            if counts[1] > 0 {
                let action = match marks[1] {
                    Some(_) => Action::GapsFilledAndMarked,
                    None => Action::GapsFilled,
                };
                repairs.push(Repair::of_column(action, name, share(counts[1])));
            }
            let words = || words.iter().map(String::as_str);
            if let Some((count, known)) = occurring(words(), &marks[2..], &counts[2..], true) {
                let detail = format!("{}: {known}", share(count));
                repairs.push(Repair::of_column(Action::WordsMarked, name, detail));
            }
            if let Some((count, unseen)) = occurring(words(), &marks[2..], &counts[2..], false) {
                let detail = format!(
                    "{} rows have an unseen word, such as {unseen}, and get the mean",
                    share(count)
                );
                repairs.push(Repair::of_column(Action::Unseen, name, detail));
            }
        }
        for OneHot { place, features, counts } in &self.text {
            let name = &columns[*place].name;
            let texts = sheet.spellings[*place].texts.iter().map(String::as_str).chain([MISSING]);
            if let Some((count, unseen)) = occurring(texts, features, counts, false) {
                let detail =
                    format!("{} rows have an unseen category, such as {unseen}", share(count));
                repairs.push(Repair::of_column(Action::Unseen, name, detail));
            }
            if let (Some(Some(_)), Some(&missing @ 1..)) = (features.last(), counts.last()) {
                repairs.push(Repair::of_column(Action::GapsAsValue, name, share(missing)));
            }
        }
        repairs
    }

    /// A notice for each column of new rows that lies far outside its range in training.
    pub fn outliers(&self, sheet: &Sheet, schema: &Schema) -> Vec<Repair> {
        let ranges = sheet.ranges();
        let notice = |(column, trained): (&Numeric, &ColumnReading)| {
            let [least, most] = ranges.of(column.place)?;
            let [low, high] = trained.range?;
            let is_far = (low - least).max(most - high) > FAR * (high - low);
            let is_apart = (most < low || least > high) && sheet.lines.len() >= TELLING_ROWS;
            let detail = || format!("{least:?} to {most:?}, against {low:?} to {high:?}");
            (is_far || is_apart)
                .then(|| Repair::of_column(Action::OutOfRange, &trained.name, detail()))
        };
        self.numeric.iter().zip(schema.numeric_readings()).filter_map(notice).collect()
    }
}

/// Of the `texts` that have a feature, or of those that have none: in how many rows they are, if in any,
/// and a few of them.
fn occurring<'a>(
    texts: impl Iterator<Item = &'a str>,
    features: &[Option<u32>],
    counts: &[usize],
    have_feature: bool,
) -> Option<(usize, String)> {
    let mut total = 0;
    let mut named = Vec::new();
    for ((text, feature), &count) in texts.zip(features).zip(counts) {
        if count > 0 && feature.is_some() == have_feature {
            total += count;
            named.extend((named.len() < NAMED).then_some(text));
        }
    }
    (total > 0).then(|| (total, listed(named.into_iter())))
}
