//! Arrays as data sets, and DataFrames as tables.

use std::collections::BTreeSet;

use ahb_data::{Builder, Dataset, Frame, Front, Options, Values};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::invalid;

#[pyclass(frozen, module = "ahb._native")]
pub struct Data(pub Dataset);

#[derive(FromPyObject)]
pub enum Indices<'py> {
    Short([PyReadonlyArray1<'py, i32>; 2]),
    Long([PyReadonlyArray1<'py, i64>; 2]),
}

#[pymethods]
impl Data {
    /// From SciPy's `indptr` and `indices`, and its `data`.
    #[new]
    fn new(
        name: &str,
        features: usize,
        indices: Indices,
        values: PyReadonlyArray1<f64>,
        labels: PyReadonlyArray1<f64>,
    ) -> PyResult<Self> {
        let (values, labels) = (values.as_slice()?, labels.as_slice()?);
        let data = match &indices {
            Indices::Short([offsets, columns]) => {
                let (offsets, columns) = (offsets.as_slice()?, columns.as_slice()?);
                Dataset::from_csr(name, features, offsets, columns, values, labels)
            }
            Indices::Long([offsets, columns]) => {
                let (offsets, columns) = (offsets.as_slice()?, columns.as_slice()?);
                Dataset::from_csr(name, features, offsets, columns, values, labels)
            }
        };
        data.map(Self).map_err(invalid)
    }
}

/// Dense rows, a block at a time, so that no converted copy of the whole array is needed.
#[pyclass(module = "ahb._native")]
pub struct Rows(Option<Builder>);

#[pymethods]
impl Rows {
    #[new]
    fn new(name: &str, rows: usize, features: usize) -> PyResult<Self> {
        let numbers = rows.saturating_mul(features);
        Ok(Self(Some(Builder::new(name, features, numbers).map_err(invalid)?)))
    }

    fn extend(
        &mut self,
        py: Python,
        values: PyReadonlyArray1<f64>,
        labels: PyReadonlyArray1<f64>,
    ) -> PyResult<()> {
        let (values, labels, builder) =
            (values.as_slice()?, labels.as_slice()?, self.0.as_mut().ok_or_else(finished)?);
        let rows = values.chunks((values.len() / labels.len().max(1)).max(1));
        py.detach(|| rows.zip(labels).try_for_each(|(row, &label)| builder.push_dense(label, row)))
            .map_err(invalid)
    }

    fn finish(&mut self) -> PyResult<Data> {
        self.0.take().ok_or_else(finished)?.finish().map(Data).map_err(invalid)
    }
}

/// A DataFrame, which its problem's keys say how to read.
#[pyclass(module = "ahb._native")]
pub struct Table(pub Frame);

#[pymethods]
impl Table {
    #[new]
    fn new(name: &str, rows: usize) -> Self {
        Self(Frame::new(name, rows))
    }

    fn add_numbers(&mut self, name: &str, numbers: PyReadonlyArray1<f64>) -> PyResult<()> {
        self.0.push(name, Values::Numbers(numbers.as_slice()?.to_vec())).map_err(invalid)
    }

    fn add_texts(&mut self, name: &str, texts: Vec<String>, are_categories: bool) -> PyResult<()> {
        let values =
            if are_categories { Values::Categories(texts) } else { Values::Strings(texts) };
        self.0.push(name, values).map_err(invalid)
    }

    fn add_dates(&mut self, name: &str) -> PyResult<()> {
        self.0.push(name, Values::Dates).map_err(invalid)
    }
}

/// Text labels as numbers, by the rules for a table's label: the training rows', and the held-out ones'.
#[pyfunction]
pub fn class_codes(
    training: Vec<String>,
    held_out: Vec<String>,
    exact_case: bool,
) -> PyResult<[Vec<f64>; 2]> {
    let count = training.len();
    let texts = [training, held_out].concat();
    let mut options = Options::default();
    options.label = Some("y".into());
    options.exact_case = exact_case;
    options.strict = true;
    options.drop_missing = true;
    options.numeric = vec!["x".into()];
    options.front = Front::Python;
    let read = |options: &Options| {
        let mut frame = Frame::new("data", texts.len());
        // Its one feature tells which rows were dropped.
        frame.push("x", Values::Numbers((1..=texts.len()).map(|row| row as f64).collect()))?;
        frame.push("y", Values::Categories(texts.clone()))?;
        frame.read(options)
    };
    let refused = |error: ahb_data::Error| invalid(error.message().spelled(Front::Python));
    let mut data = read(&options).map_err(refused)?;
    if data.require_labels_apart().is_err() {
        // They came as strings, so "250.1" and "250.10" are two.
        options.text = vec!["y".into()];
        data = read(&options).map_err(refused)?;
    }
    let kept = data.view().values;
    if let Some(row) = (0..texts.len()).find(|&row| kept.get(row) != Some(&(row as f64 + 1.0))) {
        let (name, index) = if row < count { ("data", row) } else { ("validation", row - count) };
        return Err(invalid(format!(
            "{name}: the label at index {index} is missing; leave out such rows, or give X as a DataFrame"
        )));
    }
    let (training, held_out) = data.view().labels.split_at(count);
    let known: BTreeSet<u64> = training.iter().map(|code| code.to_bits()).collect();
    if let Some(row) = held_out.iter().position(|code| !known.contains(&code.to_bits())) {
        let label = &texts[count + row];
        let cause = format!("validation has the label '{label}', which data does not have");
        return Err(invalid(cause));
    }
    Ok([training.to_vec(), held_out.to_vec()])
}

fn finished() -> PyErr {
    invalid("these rows are finished")
}
