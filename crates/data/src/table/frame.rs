//! A table in memory.

use super::reading::Kind;
use super::roles::{Heading, Purpose};
use super::typed::{self, Columns, Datum};
use super::{Request, lexicon};
use crate::{Dataset, Error, Options, Schema};

/// Named columns in memory, such as a DataFrame's, which are read by the same rules as a file's.
///
/// ```
/// use ahb_data::{Frame, Options, Values};
///
/// let mut frame = Frame::new("people", 3);
/// frame.push("age", Values::Numbers(vec![20.0, f64::NAN, 40.0]))?;
/// frame.push("y", Values::Numbers(vec![0.0, 1.0, 1.0]))?;
/// let data = frame.read(&Options::default())?;
/// assert_eq!(data.schema().unwrap().feature_names(), ["age", "age=(missing)"]);
/// assert_eq!(data.row(1).values, [30.0, 1.0]);
/// # Ok::<(), ahb_data::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Frame {
    name: String,
    rows: usize,
    columns: Vec<(String, Values)>,
}

/// One column of a [`Frame`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Values {
    /// NaN is a missing value.
    Numbers(Vec<f64>),
    /// They are judged as a file's fields are, so they may be numbers. An empty one is missing.
    Strings(Vec<String>),
    /// Text, whatever it looks like. An empty one is missing.
    Categories(Vec<String>),
    /// Dates or times, which are left out.
    Dates,
}

impl Frame {
    /// With no columns yet. Errors call it `name`.
    pub fn new(name: &str, rows: usize) -> Self {
        Self { name: name.to_owned(), rows, columns: Vec::new() }
    }

    /// What errors call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Adds a column, which must have a value for each row.
    pub fn push(&mut self, name: &str, values: Values) -> Result<(), Error> {
        let length = match &values {
            Values::Numbers(numbers) => numbers.len(),
            Values::Strings(texts) | Values::Categories(texts) => texts.len(),
            Values::Dates => self.rows,
        };
        if length != self.rows {
            let name = crate::text::quoted(name.as_bytes());
            let cause = format!("column {name} has {length} values for {} rows", self.rows);
            return Err(Error::new(&self.name, None, cause));
        }
        self.columns.push((lexicon::trim(name).to_owned(), values));
        Ok(())
    }

    /// As [`open`](crate::open()).
    pub fn read(&self, options: &Options) -> Result<Dataset, Error> {
        self.read_for(options, Purpose::Training)
    }

    /// As [`open_held_out`](crate::open_held_out).
    pub fn read_held_out(
        &self,
        options: &Options,
        schema: Option<&Schema>,
    ) -> Result<Dataset, Error> {
        self.read_for(options, Purpose::HeldOut(schema))
    }

    fn read_for(&self, options: &Options, purpose: Purpose) -> Result<Dataset, Error> {
        typed::read(self, &Request::new(&self.name, false, options, purpose))?.data
    }
}

impl Columns for Frame {
    fn headings(&self) -> Vec<Heading> {
        let heading = |(name, values): &(String, Values)| {
            let declared = match values {
                _ if name.starts_with("Unnamed: 0") => Some(Kind::Index),
                Values::Numbers(_) => Some(Kind::Number),
                Values::Strings(_) => None,
                Values::Categories(_) => Some(Kind::Text),
                Values::Dates => Some(Kind::Date),
            };
            Heading::new(name.clone(), declared)
        };
        self.columns.iter().map(heading).collect()
    }

    fn rows(&self) -> usize {
        self.rows
    }

    fn visit(&self, column: usize, visit: &mut dyn FnMut(Datum)) -> Result<(), String> {
        match &self.columns[column].1 {
            Values::Numbers(numbers) => {
                numbers.iter().for_each(|&number| visit(Datum::Float(number)))
            }
            Values::Strings(texts) | Values::Categories(texts) => {
                texts.iter().for_each(|text| visit(Datum::Text(text.as_bytes())));
            }
            Values::Dates => (0..self.rows).for_each(|_| visit(Datum::Null)),
        }
        Ok(())
    }
}
