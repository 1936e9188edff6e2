//! Tables as dicts of columns, and back.

use ahb_study::table::{Cells, Table};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyDict, PyList};

use crate::invalid;

/// Numbers and flags are arrays, unless they have a null. That and text make a list.
pub fn columns<'py, T: Table>(py: Python<'py>, rows: &[T]) -> PyResult<Bound<'py, PyDict>> {
    fn numbers<'py, N: numpy::Element + Copy + IntoPyObject<'py>>(
        py: Python<'py>,
        cells: Vec<Option<N>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        Ok(match cells.iter().copied().collect::<Option<Vec<N>>>() {
            Some(cells) => PyArray1::from_vec(py, cells).into_any(),
            None => PyList::new(py, cells)?.into_any(),
        })
    }
    let named = PyDict::new(py);
    for (name, cells) in T::COLUMNS.iter().zip(T::columns(rows)) {
        let column = match cells {
            Cells::Text(cells) => PyList::new(py, cells)?.into_any(),
            Cells::Float(cells) => numbers(py, cells)?,
            Cells::Integer(cells) => numbers(py, cells)?,
            Cells::Flag(cells) => numbers(py, cells)?,
        };
        named.set_item(name, column)?;
    }
    Ok(named)
}

/// From columns that are lists. One that is absent is null.
pub fn rows<T: Table>(named: &Bound<PyDict>) -> PyResult<Vec<T>> {
    let length = named.values().get_item(0)?.len()?;
    let nulls = PyList::new(named.py(), vec![None::<bool>; length])?.into_any();
    let mut lists = Vec::new();
    let mut texts: Vec<Vec<Option<PyBackedStr>>> = Vec::new();
    let kinds = T::columns(&[]);
    for (name, kind) in T::COLUMNS.iter().zip(&kinds) {
        let list = named.get_item(name)?.unwrap_or_else(|| nulls.clone());
        if list.len()? != length {
            return Err(invalid(format!("the column `{name}` does not have {length} rows")));
        }
        texts.push(if matches!(kind, Cells::Text(_)) { list.extract()? } else { Vec::new() });
        lists.push(list);
    }
    let mut columns = Vec::new();
    for (index, kind) in kinds.iter().enumerate() {
        columns.push(match kind {
            Cells::Text(_) => Cells::Text(texts[index].iter().map(Option::as_deref).collect()),
            Cells::Float(_) => Cells::Float(lists[index].extract()?),
            Cells::Integer(_) => Cells::Integer(lists[index].extract()?),
            Cells::Flag(_) => Cells::Flag(lists[index].extract()?),
        });
    }
    let rows: Option<Vec<T>> = (0..length).map(|row| T::row(&columns, row)).collect();
    rows.ok_or_else(|| invalid("a column has a null where it may not"))
}
