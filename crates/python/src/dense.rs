//! NumPy's matrices, read where they lie.

use ahb_optimum::{Array, Numbers};
use numpy::{Element, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

/// Contiguous, by rows or by columns.
#[derive(FromPyObject)]
pub enum Dense<'py> {
    Double(PyReadonlyArray2<'py, f64>),
    Single(PyReadonlyArray2<'py, f32>),
}

impl Dense<'_> {
    pub fn array(&self) -> PyResult<Array<'_>> {
        match self {
            Self::Double(matrix) => array(matrix, Numbers::Double),
            Self::Single(matrix) => array(matrix, Numbers::Single),
        }
    }
}

fn array<'a, T: Element>(
    matrix: &'a PyReadonlyArray2<T>,
    numbers: impl Fn(&'a [T]) -> Numbers<'a>,
) -> PyResult<Array<'a>> {
    Ok(Array {
        numbers: numbers(matrix.as_slice()?),
        rows: matrix.shape()[0],
        columns: matrix.shape()[1],
        is_by_rows: matrix.is_c_contiguous(),
    })
}
