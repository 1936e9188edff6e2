//! A study in memory.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use ahb_report::draw::{Chart, Choice, Time};
use ahb_study::{
    Error, Key, Plan, Progress, Registry, RunRow, Sample, Settings, Spec, Study, Tables,
};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::columns::{columns, rows};
use crate::data::{Data, Table};
use crate::function::Function;
use crate::{figure, generator, invalid, worker};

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
    let sets = data.iter().map(|data| data.0.clone());
    let frames = tables.iter().map(|table| table.0.clone());
    let mut registry = Registry::with_frames(sets, frames);
    let progress = callables.len() - 1;
    let work = move |caller: worker::Caller| {
        let line = caller.clone();
        let shown = Mutex::new(Instant::now());
        let function = move |settings: &Settings, _: &Path| {
            let index: usize = settings.get("function")?;
            let missing = || settings.error("function", "there is no such function");
            Ok(functions.get(index).ok_or_else(missing)?.instance(&line))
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

fn named<T: Copy>(keyword: &str, given: &str, known: &[(&str, T)]) -> PyResult<T> {
    let found = known.iter().find(|(name, _)| *name == given).map(|&(_, value)| value);
    let names: Vec<&str> = known.iter().map(|&(name, _)| name).collect();
    found.ok_or_else(|| invalid(format!("{keyword} must be one of {names:?}, but it is {given:?}")))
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

    /// From the columns of a pickle, as lists.
    #[new]
    fn new(
        runs: Bound<PyDict>,
        trials: Bound<PyDict>,
        trajectories: Bound<PyDict>,
    ) -> PyResult<Self> {
        let runs: Vec<RunRow> = rows(&runs)?;
        let mut tables = Tables::default();
        tables.study = Study::new(runs.first().map_or("", |run| &run.study), "");
        let ids: Vec<String> = trajectories.as_any().get_item("run")?.extract()?;
        for (id, sample) in ids.into_iter().zip(rows::<Sample>(&trajectories)?) {
            tables.samples.entry(id).or_default().push(sample);
        }
        (tables.runs, tables.trials) = (runs, rows(&trials)?);
        Ok(Self(tables))
    }

    fn ranking<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.ranking())
    }

    fn overall<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &ahb_report::overall(&self.0.runs, &self.0.trials))
    }

    fn text(&self) -> String {
        ahb_report::summary(&self.0.runs, &self.0.trials)
    }

    /// Its SVG, unless it is for the caller's axes, and its panels as data.
    fn figure<'py>(
        &self,
        py: Python<'py>,
        names: [String; 2],
        problem: Option<String>,
        labels: Option<Vec<String>>,
        is_for_axes: bool,
    ) -> PyResult<(Option<String>, Vec<Bound<'py, PyDict>>)> {
        let [name, x] = names;
        let time = named("x", &x, &Time::NAMED)?;
        let charts = [
            ("best", Chart::Best(time)),
            ("alpha", Chart::Alpha),
            ("alpha-beta", Chart::AlphaBeta),
        ];
        let chart = named("figure", &name, &charts)?;
        if chart != Chart::Best(time) && time != Time::Iteration {
            let cause = format!("the figure {name:?} has α on its x-axis, so it takes no `x`");
            return Err(invalid(cause));
        }
        let choice = Choice { chart, problem, labels, is_one_panel: is_for_axes };
        let found = py.detach(|| choice.figure(&self.0)).map_err(failed)?;
        let svg = if is_for_axes { None } else { Some(found.svg()) };
        Ok((svg, figure::panels(py, &found)?))
    }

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
        let points = self.0.points.iter();
        points.map(|(run, point)| (run.as_str(), PyArray1::from_slice(py, point))).collect()
    }

    /// The page, and the SVG of each figure.
    fn report(&self, py: Python) -> PyResult<(String, Vec<String>)> {
        let page = py.detach(|| ahb_report::page(&self.0)).map_err(failed)?;
        Ok((page.html(), page.figures().iter().map(|(_, svg)| svg.clone()).collect()))
    }
}
