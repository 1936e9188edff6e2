//! Rows with a value far from all others, such as a slipped decimal point. No model can predict one, and
//! held out, its loss would outweigh all the rest: the step that learns least would win.

use ahb_data::{Dataset, Row};

use super::bulk::{Bulk, Extremes, FAR, RARE};

/// The values that a data set leads one to expect.
pub struct Expected {
    /// One for each numeric column if they are scaled. Otherwise all share one, since a rare word has a
    /// small span, and yet no large weight.
    columns: Vec<Option<Bulk>>,
    is_pooled: bool,
    /// How many columns are numeric; they come first.
    width: usize,
    /// The columns in which a zero, which is not stored, is far out.
    never_zero: Vec<usize>,
    label: Option<Bulk>,
}

/// A value that is far from the `bulk` of its column, or with none of the labels.
struct Stray {
    column: Option<usize>,
    value: f64,
    bulk: Bulk,
}

impl Expected {
    pub fn new(data: &Dataset, is_scaled: bool, label_is_number: bool) -> Self {
        let width = data.schema().map_or(data.features(), |schema| schema.numeric.len());
        // For hashed text, a tally of the columns would outweigh the rows.
        let is_pooled = !is_scaled || width > data.nonzeros();
        let mut columns = vec![Extremes::default(); if is_pooled { 1 } else { width }];
        let mut labels = Extremes::default();
        for row in data.rows() {
            for (column, value) in row.entries().take_while(|&(column, _)| column < width) {
                columns[if is_pooled { 0 } else { column }].add(value);
            }
            labels.add(row.label);
        }
        // Unscaled, no value is far out for being small.
        let cells = if is_pooled { usize::MAX } else { data.len() };
        let columns: Vec<_> = columns.into_iter().map(|column| column.bulk(cells)).collect();
        let lacks_zero =
            |&column: &usize| columns[column].is_some_and(|own| own.distance(0.0) > FAR);
        Self {
            never_zero: (0..columns.len()).filter(lacks_zero).collect(),
            columns,
            is_pooled,
            width,
            label: labels.bulk(data.len()).filter(|_| label_is_number),
        }
    }

    /// Whether `data` has so few strays that they are accidents. Many are the data's own nature.
    pub fn has_few_strays(&self, data: &Dataset) -> bool {
        self.strays(data).count() <= data.len().div_ceil(RARE).min(data.len() - 1)
    }

    /// `None` if that leaves no row.
    pub fn without_strays(&self, data: &Dataset) -> Option<Dataset> {
        data.without_rows(&self.strays(data).map(|(row, _)| row).collect::<Vec<_>>())
    }

    /// Names the furthest stray of `data`, if it has any.
    pub fn describe(&self, data: &Dataset) -> Option<String> {
        let strays = self.strays(data);
        let (row, Stray { column, value, bulk }) = strays.max_by(|a, b| a.1.against(&b.1))?;
        let name = match column {
            Some(column) => format!("column {}", data.column_name(column)),
            None => "the label".to_owned(),
        };
        // Dropped rows would shift the count.
        let is_whole = data.dropped_lines().is_empty();
        let place =
            if is_whole { format!(" in row {} of {}", row + 1, data.len()) } else { String::new() };
        let more = match self.strays(data).count() {
            1 => String::new(),
            count => format!(". {count} rows have such values"),
        };
        Some(format!(
            "in {}, {name} is {value}{place}, far from the usual values of {} to {}{more}",
            data.name(),
            bulk.least,
            bulk.most
        ))
    }

    fn strays(&self, data: &Dataset) -> impl Iterator<Item = (usize, Stray)> {
        data.rows().enumerate().filter_map(|(place, row)| Some((place, self.furthest(row)?)))
    }

    fn furthest(&self, row: Row) -> Option<Stray> {
        let is_absent = |&&column: &&usize| row.columns.binary_search(&(column as u32)).is_err();
        let zeros = self.never_zero.iter().filter(is_absent).map(|&column| (column, 0.0));
        let numeric = row.entries().take_while(|&(column, _)| column < self.width);
        let cells = numeric.chain(zeros).filter_map(|(column, value)| {
            let bulk = self.columns[if self.is_pooled { 0 } else { column }]?;
            Some(Stray { column: Some(column), value, bulk })
        });
        let label = self.label.map(|bulk| Stray { column: None, value: row.label, bulk });
        cells.chain(label).filter(|stray| stray.distance() > FAR).max_by(Stray::against)
    }
}

impl Stray {
    fn distance(&self) -> f64 {
        self.bulk.distance(self.value)
    }

    fn against(&self, other: &Self) -> std::cmp::Ordering {
        self.distance().total_cmp(&other.distance())
    }
}
