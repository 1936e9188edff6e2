//! Rows with a value far from all others, such as a slipped decimal point. No model can predict one, and
//! held out, its loss would outweigh all the rest: the step that learns least would win.

use std::cmp::Ordering;
use std::fmt;

use ahb_data::{Dataset, Row, Schema};

use super::bulk::{Bulk, Extremes, FAR};

/// More strays than one row in so many are the data's own nature.
const FEW: usize = 5;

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

/// The strays of a data set. It displays the furthest.
pub struct Found {
    pub rows: usize,
    /// Whether they may be accidents.
    pub are_few: bool,
    furthest: String,
}

impl Expected {
    pub fn new(data: &Dataset, is_scaled: bool, label_is_number: bool) -> Self {
        let width = data.schema().map_or(data.features(), |schema| schema.numeric.len());
        // For hashed text, a tally of the columns would outweigh the rows.
        let is_pooled = !is_scaled || width > data.nonzeros();
        let mut columns = vec![Extremes::default(); if is_pooled { 1 } else { width }];
        let mut labels = Extremes::default();
        let fills = fills(data);
        for row in data.rows() {
            for (column, value) in row.entries().take_while(|&(column, _)| column < width) {
                let own = &mut columns[if is_pooled { 0 } else { column }];
                if fills.get(column) == Some(&Some(value)) { own.skip() } else { own.add(value) }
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

    pub fn find(&self, data: &Dataset) -> Option<Found> {
        let strays: Vec<_> = self.strays(data).collect();
        let (row, Stray { column, value, bulk }) =
            strays.iter().max_by(|a, b| a.1.against(&b.1))?;
        let name = match *column {
            Some(column) => format!("column {}", data.column_name(column)),
            None => "the label".to_owned(),
        };
        let (file, row, count) = (data.name(), row + 1, data.len());
        let kept = if data.dropped_lines().is_empty() { "" } else { " that were kept" };
        let Bulk { least, most } = bulk;
        Some(Found {
            rows: strays.len(),
            are_few: strays.len() <= count / FEW,
            furthest: format!(
                "in {file}, {name} is {value} in row {row} of the rows 1 to {count}{kept}, far from the usual values of {least} to {most}"
            ),
        })
    }

    /// `None` if that leaves no row.
    pub fn without_strays(&self, data: &Dataset) -> Option<Dataset> {
        data.without_rows(&self.strays(data).map(|(row, _)| row).collect::<Vec<_>>())
    }

    fn strays(&self, data: &Dataset) -> impl Iterator<Item = (usize, Stray)> {
        let fills = fills(data);
        let rows = data.rows().enumerate();
        rows.filter_map(move |(place, row)| Some((place, self.furthest(row, &fills)?)))
    }

    fn furthest(&self, row: Row, fills: &[Option<f64>]) -> Option<Stray> {
        let is_absent = |&&column: &&usize| row.columns.binary_search(&(column as u32)).is_err();
        let zeros = self.never_zero.iter().filter(is_absent).map(|&column| (column, 0.0));
        let numeric = row.entries().take_while(|&(column, _)| column < self.width);
        let cells = numeric.chain(zeros).filter_map(|(column, value)| {
            let bulk = self.columns[if self.is_pooled { 0 } else { column }]?;
            let is_measured = fills.get(column) != Some(&Some(value));
            is_measured.then_some(Stray { column: Some(column), value, bulk })
        });
        let label = self.label.map(|bulk| Stray { column: None, value: row.label, bulk });
        cells.chain(label).filter(|stray| stray.distance() > FAR).max_by(Stray::against)
    }
}

/// What stands for a missing value in each column. It is a mean, which a slip moves.
fn fills(data: &Dataset) -> Vec<Option<f64>> {
    data.schema().map(Schema::fills).unwrap_or_default()
}

impl Stray {
    fn distance(&self) -> f64 {
        self.bulk.distance(self.value)
    }

    fn against(&self, other: &Self) -> Ordering {
        self.distance().total_cmp(&other.distance())
    }
}

impl fmt::Display for Found {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.rows {
            1 => write!(out, "{}", self.furthest),
            rows => {
                write!(out, "{}. Over all columns, {rows} rows have such values", self.furthest)
            }
        }
    }
}
