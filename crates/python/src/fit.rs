//! Logistic regression.

use std::ops::ControlFlow;

use ahb_fit::internal::{Coded, Ending, Route, Shape, goal, l2_of, total_weight};
use ahb_fit::{Fit, Front, Progress, Refusal, Status};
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
    has_stalled: bool,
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
        let fit = Fit::typed(&data, bias)?
            .with_c(c)?
            .with_tolerance(tolerance)?
            .with_max_iterations(max_iterations)
            .with_intercept(has_intercept)
            .with_balanced_classes(is_balanced)
            .allowing_separable();
        start.into_iter().fold(fit, Fit::with_start).solve_watched(watch(caller))
    };
    let fitted = worker::run_in_place(py, settings.is_verbose, solve)?.map_err(refused)?;
    let shortfall = fitted.shortfall().map(|message| message.spelled(Front::Python));
    let ahb_fit::Fitted { model, status, iterations, gap_bound, is_separable, .. } = fitted;
    Ok(Fitted {
        weights: PyArray1::from_vec(py, [model.weights(), model.intercepts()].concat()),
        has_stalled: status == Status::Stalled,
        iterations,
        gap_bound,
        shortfall,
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
    let total = total_weight(weights, cells.rows()).map_err(refused)?;
    let coded = Coded {
        cells,
        codes: codes.as_slice()?,
        classes,
        weights,
        is_balanced: settings.is_balanced,
        has_intercept: settings.has_intercept,
        l2: l2_of(settings.c, total).map_err(refused)?,
    };
    let goal = goal(settings.tolerance, settings.max_iterations, false);
    let start = slice(&settings.start)?;
    let solve = |caller| coded.solve(goal, start, &mut watch(caller));
    let solution = worker::run_in_place(py, settings.is_verbose, solve)?.map_err(refused)?;
    Ok(solution.map(|solution| Fitted {
        weights: PyArray1::from_vec(py, solution.weights),
        has_stalled: solution.status == Status::Stalled,
        iterations: solution.iterations,
        gap_bound: solution.gap_bound,
        shortfall: Ending {
            status: solution.status,
            iterations: solution.iterations,
            gap_bound: solution.gap_bound,
            has_penalty: coded.l2 > 0.0,
            has_risen: false,
            suspect: None,
        }
        .shortfall()
        .map(|message| message.spelled(Front::Python)),
        is_separable: solution.separable_rows > 0,
    }))
}

/// Whether to try [`fit_in_place`], and whether [`fit`] may follow or stand in for it.
#[pyfunction]
pub fn route(
    shape: [usize; 2],
    classes: usize,
    is_degenerate: bool,
    is_dense: bool,
    settings: Settings,
) -> (bool, bool) {
    let [rows, columns] = shape;
    let has_penalty = settings.c.is_finite();
    let has_bias = settings.bias.is_some();
    let shape = Shape { rows, columns, classes, has_penalty, has_bias, is_degenerate, is_dense };
    (shape.route() != Route::Copy, shape.route() != Route::InPlace)
}

fn refused(refusal: Refusal) -> PyErr {
    invalid(refusal.message().spelled(Front::Python))
}

fn slice<'a>(numbers: &'a Option<PyReadonlyArray1<f64>>) -> PyResult<Option<&'a [f64]>> {
    Ok(numbers.as_ref().map(|numbers| numbers.as_slice()).transpose()?)
}

fn watch(caller: Caller) -> impl FnMut(Progress) -> ControlFlow<()> {
    move |_| if caller.has_left() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}
