//! Logistic regression.

use std::ops::ControlFlow;

use ahb_fit::{Fit, Model};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::data::Data;
use crate::{invalid, worker};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings<'py> {
    c: f64,
    tolerance: f64,
    max_iterations: u64,
    has_intercept: bool,
    is_balanced: bool,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    start: Option<PyReadonlyArray1<'py, f64>>,
}

#[derive(IntoPyObject)]
pub struct Fitted<'py> {
    weights: Bound<'py, PyArray1<f64>>,
    intercept: f64,
    status: String,
    iterations: u64,
    gap_bound: Option<f64>,
    suspect: Option<String>,
}

#[pyfunction]
pub fn fit<'py>(py: Python<'py>, data: &Data, settings: Settings) -> PyResult<Fitted<'py>> {
    let Settings { c, tolerance, max_iterations, has_intercept, is_balanced, weights, start } =
        settings;
    let data = match weights {
        Some(weights) => data.0.with_weights(weights.as_slice()?).map_err(invalid)?,
        None => data.0.clone(),
    };
    let start = start.map(|start| start.to_vec()).transpose()?;
    let solve = move |caller: worker::Caller| {
        let fit = Fit::new(&data, None)?
            .with_c(c)?
            .with_tolerance(tolerance)?
            .with_max_iterations(max_iterations);
        let fit = start.iter().fold(fit, |fit, start| fit.with_start(start));
        let watch =
            |_| if caller.has_left() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        fit.with_intercept(has_intercept).with_balanced_classes(is_balanced).solve_watched(watch)
    };
    let ahb_fit::Fitted { model, iterations, gap_bound, suspect, .. } =
        worker::run(py, None, &[], solve)?.map_err(invalid)?;
    Ok(Fitted {
        weights: PyArray1::from_slice(py, model.weights()),
        intercept: model.intercept().unwrap_or(0.0),
        status: model.status().to_owned(),
        iterations,
        gap_bound,
        suspect,
    })
}

#[pyfunction]
pub fn margins<'py>(
    py: Python<'py>,
    data: &Data,
    weights: PyReadonlyArray1<f64>,
    intercept: f64,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let model = Model::linear(weights.to_vec()?, intercept);
    Ok(PyArray1::from_vec(py, py.detach(|| model.margins(&data.0))))
}

#[pyfunction]
pub fn probabilities<'py>(
    py: Python<'py>,
    margins: PyReadonlyArray1<f64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    Ok(PyArray1::from_iter(py, margins.as_slice()?.iter().copied().map(Model::probability)))
}
