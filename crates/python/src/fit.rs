//! Logistic regression.

use std::ops::ControlFlow;

use ahb_fit::internal::{Coded, goal, l2_of, total_weight, worded};
use ahb_fit::{Fit, Progress};
use ahb_optimum::Cells;
use numpy::{PyArray1, PyReadonlyArray1};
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
    /// A constant feature, whose weight is penalised. Only [`fit`] takes it.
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
    status: String,
    iterations: u64,
    gap_bound: Option<f64>,
    suspect: Option<String>,
    /// Whether all rows are separable, or some.
    is_separable: bool,
}

#[derive(FromPyObject)]
pub enum Rows<'py> {
    Dense(Dense<'py>),
    Set(PyRef<'py, Data>),
}

/// As the command fits two classes.
#[pyfunction]
pub fn fit<'py>(py: Python<'py>, data: &Data, settings: Settings) -> PyResult<Fitted<'py>> {
    let data = match &settings.weights {
        Some(weights) => data.0.with_weights(weights.as_slice()?).map_err(invalid)?,
        None => data.0.clone(),
    };
    let start = slice(&settings.start)?;
    let Settings { c, tolerance, max_iterations, has_intercept, bias, is_balanced, .. } = settings;
    let solve = |caller: Caller| {
        let fit = Fit::new(&data, bias)?
            .with_c(c)?
            .with_tolerance(tolerance)?
            .with_max_iterations(max_iterations)
            .with_intercept(has_intercept)
            .with_balanced_classes(is_balanced)
            .allowing_separable();
        start.into_iter().fold(fit, Fit::with_start).solve_watched(watch(caller))
    };
    let ahb_fit::Fitted { model, iterations, gap_bound, suspect, is_separable, .. } =
        worker::run_in_place(py, settings.is_verbose, solve)?.map_err(invalid)?;
    Ok(Fitted {
        weights: PyArray1::from_vec(py, [model.weights(), model.intercepts()].concat()),
        status: model.status().to_owned(),
        iterations,
        gap_bound,
        suspect,
        is_separable,
    })
}

/// Any number of classes, with no copy of the rows. `None` if a value is not finite, or is huge.
#[pyfunction]
pub fn fit_in_place<'py>(
    py: Python<'py>,
    rows: Rows,
    codes: PyReadonlyArray1<u32>,
    classes: usize,
    settings: Settings,
) -> PyResult<Option<Fitted<'py>>> {
    let cells = match &rows {
        Rows::Dense(dense) => Cells::Array(dense.array()?),
        Rows::Set(data) => Cells::Set(&data.0),
    };
    let weights = slice(&settings.weights)?;
    let total = total_weight(weights, cells.rows()).map_err(invalid)?;
    let coded = Coded {
        cells,
        codes: codes.as_slice()?,
        classes,
        weights,
        is_balanced: settings.is_balanced,
        has_intercept: settings.has_intercept,
        l2: l2_of(settings.c, total).map_err(invalid)?,
    };
    let goal = goal(settings.tolerance, settings.max_iterations, false);
    let start = slice(&settings.start)?;
    let solve = |caller| coded.solve(goal, start, &mut watch(caller));
    let solution = worker::run_in_place(py, settings.is_verbose, solve)?.map_err(invalid)?;
    Ok(solution.map(|solution| Fitted {
        weights: PyArray1::from_vec(py, solution.weights),
        status: worded(solution.status),
        iterations: solution.iterations,
        gap_bound: solution.gap_bound,
        suspect: None,
        is_separable: solution.separable_rows > 0,
    }))
}

fn slice<'a>(numbers: &'a Option<PyReadonlyArray1<f64>>) -> PyResult<Option<&'a [f64]>> {
    Ok(numbers.as_ref().map(|numbers| numbers.as_slice()).transpose()?)
}

fn watch(caller: Caller) -> impl FnMut(Progress) -> ControlFlow<()> {
    move |_| if caller.has_left() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}
