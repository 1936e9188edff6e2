//! The caller's generators as methods of a study. They run on the caller's thread, and call the problem there.

use std::ops::Range;
use std::sync::Arc;

use ahb_methods::{Pace, Points};
use ahb_study::Key::List;
use ahb_study::leader::{self, Brief, Followers, Leader};
use ahb_study::{Error, Key, Registry, RunSettings, Settings};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::invalid;
use crate::worker::Caller;

/// `method` is the index of what begins it, and `keywords` has their names and values in turn.
const KEYS: [Key; 4] = [List("method"), List("keywords"), Key::Grid("warmup"), Key::Grid("decay")];

pub fn register(registry: &mut Registry, caller: &Caller) {
    for kind in ["function", "torch", "optax"] {
        let caller = caller.clone();
        registry.add_leader(kind, &KEYS, move |settings, run| {
            let (method, caller) = (Method::read(settings, run)?, caller.clone());
            Ok(move |brief| method.begin(&caller, brief))
        });
    }
}

#[derive(Clone, Copy)]
struct Method {
    index: usize,
    beta: Option<f64>,
    pace: Pace,
    iterations: u64,
}

impl Method {
    fn read(settings: &Settings, run: &RunSettings) -> Result<Self, Error> {
        let index = settings.peek("method")?;
        let index = index.ok_or_else(|| settings.error("kind", "there is no such method"))?;
        for pair in settings.peek::<Vec<String>>("keywords")?.unwrap_or_default().chunks_exact(2) {
            settings.note(&pair[0], pair[1].clone());
        }
        let pace = settings.pace(run)?;
        if settings.peek::<String>("alpha")?.is_some() {
            // To ask for it says that this method takes one.
            run.alpha();
        } else if pace != Pace::default() {
            let cause = "a schedule changes `alpha`, and this method has none";
            return Err(settings.error("kind", cause));
        }
        Ok(Self { index, beta: run.beta().ok(), pace, iterations: run.iterations() })
    }

    fn begin(self, caller: &Caller, brief: Brief) -> Result<Box<dyn Leader>, Error> {
        let Brief { oracle, start, alphas } = brief;
        let step = caller.ask(move |py, callables| {
            let oracle = Oracle { oracle, dimension: start.len(), iterations: self.iterations };
            let is_paced = self.pace != Pace::default();
            let given = (oracle, PyArray1::from_vec(py, start), alphas, self.beta, is_paced);
            callables[self.index].call1(py, given)
        });
        let step = Arc::new(step.ok_or(Error::Cancelled)?);
        Ok(Box::new(Generators { step, pace: self.pace, caller: caller.clone() }))
    }
}

struct Generators {
    /// From `k`, the schedule's factor and who is going, to the next points and their counts of gradients.
    step: Arc<Py<PyAny>>,
    pace: Pace,
    caller: Caller,
}

impl Leader for Generators {
    fn lead(&mut self, mut followers: Followers, steps: Range<u64>) -> Result<Followers, Error> {
        let (step, pace) = (Arc::clone(&self.step), self.pace);
        let lead = move |py: Python, _: &[Py<PyAny>]| {
            for k in steps {
                let going = followers.going();
                if !going.contains(&true) {
                    break;
                }
                let (points, gradients): (PyReadonlyArray1<f64>, Vec<u64>) =
                    step.bind(py).call1((k, pace.factor(k), going))?.extract()?;
                followers.follow(points.as_slice()?, &gradients).map_err(invalid)?;
            }
            Ok(followers)
        };
        self.caller.ask(lead).ok_or(Error::Cancelled)
    }
}

/// A problem under one seed. Points come and go one after another, in a flat array.
#[pyclass(frozen, module = "ahb._native")]
pub struct Oracle {
    oracle: leader::Oracle,
    dimension: usize,
    #[pyo3(get)]
    iterations: u64,
}

impl Oracle {
    fn points(&self, flat: &[f64]) -> Points {
        let mut points = Points::zeros(self.dimension, 0);
        flat.chunks_exact(self.dimension).for_each(|x| points.push(x));
        points
    }
}

#[pymethods]
impl Oracle {
    /// `L`, `μ` and `f*`.
    fn constants(&self) -> (Option<f64>, f64, Option<f64>) {
        let problem = &self.oracle.problem;
        let smoothness = Some(problem.smoothness()).filter(|smoothness| !smoothness.is_nan());
        (smoothness, problem.strong_convexity(), problem.optimum().map(|optimum| optimum.value))
    }

    /// For the caller's own function, which only the caller can call: its index, and the seed.
    fn function(&self) -> Option<(usize, Option<u64>)> {
        Some((self.oracle.tag?, self.oracle.seed()))
    }

    fn gradients<'py>(
        &self,
        k: u64,
        points: PyReadonlyArray1<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, points) = (points.py(), self.points(points.as_slice()?));
        let mut gradients = Points::zeros(self.dimension, points.len());
        self.oracle.gradients(k, &points, &mut gradients);
        Ok(PyArray1::from_slice(py, gradients.as_slice()))
    }

    fn values<'py>(
        &self,
        k: u64,
        points: PyReadonlyArray1<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, points) = (points.py(), self.points(points.as_slice()?));
        let mut values = vec![0.0; points.len()];
        self.oracle.values(k, &points, &mut values);
        Ok(PyArray1::from_vec(py, values))
    }
}
