//! A study in memory.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use ahb_study::table::{Cells, Table};
use ahb_study::{Error, Key, Plan, Progress, Registry, RunRow, Spec, Tables};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::data::Data;
use crate::function::Function;
use crate::{invalid, worker};

const PROGRESS_PERIOD: Duration = Duration::from_millis(500);

#[pyclass(frozen, module = "ahb._native")]
pub struct Results(Tables);

/// `callables` has the one of each of `functions`, and last the one that is told the progress.
#[pyfunction]
pub fn study(
    py: Python,
    spec: String,
    data: Vec<PyRef<Data>>,
    functions: Vec<Function>,
    callables: Vec<Py<PyAny>>,
    threads: Option<usize>,
) -> PyResult<Results> {
    let mut registry = Registry::with_data(data.iter().map(|data| data.0.clone()));
    let work = move |caller: worker::Caller| {
        let (line, shown, progress) = (caller.clone(), Mutex::new(Instant::now()), functions.len());
        registry.add_problem("function", &[Key::List("function")], move |settings, _| {
            let function = functions.get(settings.get::<usize>("function")?);
            Ok(function
                .ok_or_else(|| settings.error("function", "there is no such function"))?
                .instance(&line))
        });
        let watch = |Progress { share, .. }: Progress| {
            let mut shown = shown.lock().unwrap_or_else(PoisonError::into_inner);
            if shown.elapsed() >= PROGRESS_PERIOD {
                caller.ask(move |py, callables| callables[progress].call1(py, (share,)).map(drop));
                *shown = Instant::now();
            }
            if caller.has_left() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        Plan::new(&Spec::parse("study", &spec)?, &registry, "".as_ref())?.run_watched(&watch)
    };
    worker::run(py, threads, &callables, work)?.map(Results).map_err(failed)
}

fn failed(error: Error) -> PyErr {
    match error {
        Error::Input(message) => invalid(message),
        error => pyo3::exceptions::PyRuntimeError::new_err(error.to_string()),
    }
}

/// Numbers and flags are arrays, unless they have a null. That and text make a list.
fn columns<'py, T: Table>(py: Python<'py>, rows: &[T]) -> PyResult<Bound<'py, PyDict>> {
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

#[pymethods]
impl Results {
    #[classattr]
    const KEY_COLUMNS: usize = RunRow::KEY_COLUMNS;

    fn runs<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.runs)
    }

    /// How many each run has, and their columns.
    fn samples<'py>(&self, py: Python<'py>) -> PyResult<(Vec<usize>, Bound<'py, PyDict>)> {
        let by_run: Vec<&[_]> =
            self.0.runs.iter().map(|run| &self.0.samples[&run.run][..]).collect();
        Ok((by_run.iter().map(|samples| samples.len()).collect(), columns(py, &by_run.concat())?))
    }

    fn points<'py>(&self, py: Python<'py>) -> Vec<(&str, Bound<'py, PyArray1<f64>>)> {
        self.0
            .points
            .iter()
            .map(|(run, point)| (run.as_str(), PyArray1::from_slice(py, point)))
            .collect()
    }

    /// The page, and the SVG of each figure.
    fn report(&self, py: Python) -> PyResult<(String, Vec<String>)> {
        let page = py.detach(|| ahb_report::page(&self.0)).map_err(failed)?;
        Ok((page.html(), page.figures().iter().map(|(_, svg)| svg.clone()).collect()))
    }
}
