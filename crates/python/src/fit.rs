//! Logistic regression.

use std::ops::ControlFlow;

use ahb_fit::{ArrayFit, Error, Front};
use ahb_optimum::{Goal, Storage};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::data::Data;
use crate::dense::Dense;
use crate::invalid;
use crate::worker::{self, Caller};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings<'py> {
    c: f64,
    tolerance: f64,
    max_iterations: u64,
    has_intercept: bool,
    bias: Option<f64>,
    is_balanced: bool,
    is_verbose: bool,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    start: Option<PyReadonlyArray1<'py, f64>>,
}

#[derive(IntoPyObject)]
pub struct Fitted<'py> {
    /// Class after class, each with its intercept last.
    weights: Bound<'py, PyArray1<f64>>,
    iterations: u64,
    gap_bound: Option<f64>,
    /// Why it did not converge, and what to change.
    shortfall: Option<String>,
    /// Whether all rows are separable, or some.
    is_separable: bool,
}

#[derive(FromPyObject)]
pub enum Rows<'py> {
    Dense(Dense<'py>),
    Set(PyRef<'py, Data>),
}

#[pyfunction]
pub fn fit<'py>(
    py: Python<'py>,
    rows: Rows,
    codes: PyReadonlyArray1<u32>,
    classes: usize,
    settings: Settings,
) -> PyResult<Fitted<'py>> {
    let storage = match &rows {
        Rows::Dense(dense) => Storage::Array(dense.array()?),
        Rows::Set(data) => Storage::Set(&data.0),
    };
    let Settings { c, has_intercept, bias, is_balanced, .. } = settings;
    let (codes, weights) = (codes.as_slice()?, slice(&settings.weights)?);
    let fit = ArrayFit { storage, codes, classes, weights, is_balanced, has_intercept, bias, c };
    let goal = Goal::of_fit(settings.tolerance, settings.max_iterations, false);
    let start = slice(&settings.start)?;
    let solve = |caller: Caller| {
        fit.solve(goal, start, &mut |_| match caller.has_left() {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        })
    };
    let (solution, shortfall) =
        worker::run_in_place(py, settings.is_verbose, solve)?.map_err(refused)?;
    Ok(Fitted {
        weights: PyArray1::from_vec(py, solution.weights),
        iterations: solution.iterations,
        gap_bound: solution.gap_bound,
        shortfall: shortfall.map(|message| message.spelled(Front::Python)),
        is_separable: solution.separable_rows > 0,
    })
}

fn refused(error: Error) -> PyErr {
    let text = error.message().spelled(Front::Python);
    match error {
        Error::Problem(ahb_problems::Error::Memory(_)) => PyMemoryError::new_err(text),
        _ => invalid(text),
    }
}

fn slice<'a>(numbers: &'a Option<PyReadonlyArray1<f64>>) -> PyResult<Option<&'a [f64]>> {
    Ok(numbers.as_ref().map(|numbers| numbers.as_slice()).transpose()?)
}
