//! A study in memory.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use ahb_study::{Error, Key, Plan, Progress, Registry, RunRow, Settings, Spec, Tables};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::columns::{columns, rows};
use crate::data::{Data, Table};
use crate::function::Function;
use crate::{generator, invalid, worker};

const PROGRESS_PERIOD: Duration = Duration::from_millis(500);

#[pyclass(frozen, module = "ahb._native")]
pub struct Results(Tables);

/// `lines` are those of a spec, each after the keyword that it stands for.
/// `callables` has those that `functions` and methods name by their indices, and last the one that is told the progress.
#[pyfunction]
pub fn study(
    py: Python,
    lines: Vec<(String, String)>,
    data: Vec<PyRef<Data>>,
    tables: Vec<PyRef<Table>>,
    functions: Vec<Function>,
    callables: Vec<Py<PyAny>>,
    threads: Option<usize>,
) -> PyResult<Results> {
    let mut registry = Registry::with_frames(
        data.iter().map(|data| data.0.clone()),
        tables.iter().map(|table| table.0.clone()),
    );
    let progress = callables.len() - 1;
    let work = move |caller: worker::Caller| {
        let line = caller.clone();
        let shown = Mutex::new(Instant::now());
        let function = move |settings: &Settings, _: &Path| {
            let function = functions.get(settings.get::<usize>("function")?);
            Ok(function
                .ok_or_else(|| settings.error("function", "there is no such function"))?
                .instance(&line))
        };
        registry.add_built_in(|registry| {
            registry.add_problem("function", &[Key::List("function")], function);
            generator::register(registry, &caller);
        });
        let watch = |Progress { share, .. }: Progress| {
            let mut shown = shown.lock().unwrap_or_else(PoisonError::into_inner);
            if shown.elapsed() >= PROGRESS_PERIOD {
                caller.ask(move |py, callables| callables[progress].call1(py, (share,)).map(drop));
                *shown = Instant::now();
            }
            if caller.has_left() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let (keywords, lines): (Vec<String>, Vec<String>) = lines.into_iter().unzip();
        let spec = Spec::of_keywords(&lines.join("\n"), keywords)?;
        Plan::new(&spec, &registry, "".as_ref())?.run_watched(&watch)
    };
    worker::run(py, threads, &callables, work)?.map(Results).map_err(failed)
}

/// The ranking of `runs`, as columns and as text. They may be of an earlier release, from a pickle.
#[pyfunction]
pub fn rank<'py>(
    runs: Bound<'py, PyDict>,
    trials: Bound<'py, PyDict>,
) -> PyResult<(Bound<'py, PyDict>, String)> {
    let py = runs.py();
    let (runs, trials): (Vec<RunRow>, Vec<RunRow>) = (rows(&runs)?, rows(&trials)?);
    Ok((
        columns(py, &ahb_study::ranking::rows(&runs, &trials))?,
        ahb_report::summary(&runs, &trials),
    ))
}

fn failed(error: Error) -> PyErr {
    match error {
        Error::Input(_) | Error::Spec(_) => invalid(error),
        error => pyo3::exceptions::PyRuntimeError::new_err(error.to_string()),
    }
}

#[pymethods]
impl Results {
    #[classattr]
    const KEY_COLUMNS: usize = RunRow::KEY_COLUMNS;

    fn runs<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.runs)
    }

    fn trials<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.trials)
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
