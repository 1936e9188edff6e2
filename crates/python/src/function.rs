//! The caller's function as a problem of a study. One call serves a whole batch of points.

use std::sync::{Mutex, PoisonError};

use ahb_methods::{Draw, Failure, NoisyObjective, Objective, Optimum, Points, Problem};
use ahb_study::Instance;
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::worker::Caller;

/// More than a sweep has, so that a grid is never split.
const BATCH: usize = 1 << 20;

/// What is known of a function. The function itself stays with the caller, under its index.
#[pyclass(frozen, from_py_object, module = "ahb._native")]
#[derive(Clone)]
pub struct Function {
    index: usize,
    start: Vec<f64>,
    smoothness: f64,
    mu: f64,
    optimum: Option<Optimum>,
    is_noisy: bool,
    /// The index of the function that gives its held-out losses.
    validation: Option<usize>,
}

#[pymethods]
impl Function {
    #[new]
    fn new(
        index: usize,
        start: PyReadonlyArray1<f64>,
        constants: [f64; 2],
        optimum: Option<(f64, Option<Vec<f64>>)>,
        is_noisy: bool,
        validation: Option<usize>,
    ) -> PyResult<Self> {
        let (start, [smoothness, mu]) = (start.to_vec()?, constants);
        let optimum = optimum.map(|(value, point)| {
            point.map_or_else(
                || Optimum::infimum(start.clone(), value),
                |point| Optimum::unique(point, value),
            )
        });
        Ok(Self { index, start, smoothness, mu, optimum, is_noisy, validation })
    }
}

impl Function {
    pub fn instance(&self, caller: &Caller) -> Instance {
        let remote =
            || Remote { function: self.clone(), caller: caller.clone(), last: Mutex::default() };
        let mut instance = Instance::new("function", remote())
            .starting_at(self.start.clone())
            .tagged(self.index)
            .needing_no_optimum();
        if let Some(index) = self.validation {
            let caller = caller.clone();
            instance = instance.with_validation(move |points, losses| {
                let points = points.as_slice().to_vec();
                let found = caller.ask(move |py, functions| {
                    let found =
                        functions[index].bind(py).call1((PyArray1::from_vec(py, points),))?;
                    Ok(found.extract::<PyReadonlyArray1<f64>>()?.to_vec()?)
                });
                fill(losses, &found.unwrap_or_default());
            });
        }
        if self.is_noisy { instance.with_noise(remote()) } else { instance.evaluating_ahead() }
    }
}

struct Remote {
    function: Function,
    caller: Caller,
    /// The points of the last call for values, and their gradients, which the next step may use.
    last: Mutex<[Vec<f64>; 2]>,
}

impl Remote {
    /// The values and the gradients; with a `draw`, only gradients. They are empty after an exception.
    fn call(&self, points: &Points, draw: Option<Draw>) -> [Vec<f64>; 2] {
        let (index, points) = (self.function.index, points.as_slice().to_vec());
        let found = self.caller.ask(move |py, functions| {
            let draw = draw.map(|draw| (draw.seed, draw.iteration));
            let [values, gradients]: [PyReadonlyArray1<f64>; 2] = functions[index]
                .bind(py)
                .call1((PyArray1::from_vec(py, points), draw))?
                .extract()?;
            Ok([values.to_vec()?, gradients.to_vec()?])
        });
        found.unwrap_or_default()
    }

    fn failure(&self) -> Option<Failure> {
        self.caller.has_left().then(|| Failure::new("the caller has left"))
    }
}

fn fill(target: &mut [f64], found: &[f64]) {
    if target.len() == found.len() { target.copy_from_slice(found) } else { target.fill(f64::NAN) }
}

fn alone(x: &[f64]) -> Points {
    let mut points = Points::zeros(x.len(), 0);
    points.push(x);
    points
}

impl Objective for Remote {
    fn value(&self, x: &[f64]) -> f64 {
        self.call(&alone(x), None)[0].first().copied().unwrap_or(f64::NAN)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        fill(gradient, &self.call(&alone(x), None)[1]);
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.function.start.len())
    }

    fn take_failure(&self) -> Option<Failure> {
        self.failure()
    }

    fn batch_size(&self) -> usize {
        BATCH
    }

    fn values(&self, points: &Points, values: &mut [f64]) {
        let [found, gradients] = self.call(points, None);
        fill(values, &found);
        *self.last.lock().unwrap_or_else(PoisonError::into_inner) =
            [points.as_slice().to_vec(), gradients];
    }

    fn gradients(&self, points: &Points, gradients: &mut Points) {
        let [known, slopes] =
            std::mem::take(&mut *self.last.lock().unwrap_or_else(PoisonError::into_inner));
        let known = || known.chunks(points.dimension()).zip(slopes.chunks(points.dimension()));
        let reuse = |(x, gradient): (&[f64], &mut [f64])| {
            known().find(|known| known.0 == x).map(|known| fill(gradient, known.1))
        };
        if points.iter().zip(gradients.iter_mut()).try_for_each(reuse).is_none() {
            fill(gradients.as_mut_slice(), &self.call(points, None)[1]);
        }
    }
}

impl Problem for Remote {
    fn smoothness(&self) -> f64 {
        self.function.smoothness
    }

    fn strong_convexity(&self) -> f64 {
        self.function.mu
    }

    fn optimum(&self) -> Option<&Optimum> {
        self.function.optimum.as_ref()
    }
}

impl NoisyObjective for Remote {
    fn noisy_gradient(&self, draw: Draw, x: &[f64], gradient: &mut [f64]) {
        fill(gradient, &self.call(&alone(x), Some(draw))[1]);
    }

    fn take_failure(&self) -> Option<Failure> {
        self.failure()
    }

    fn batch_size(&self) -> usize {
        BATCH
    }

    fn noisy_gradients(&self, draw: Draw, points: &Points, gradients: &mut Points) {
        if !points.is_empty() {
            fill(gradients.as_mut_slice(), &self.call(points, Some(draw))[1]);
        }
    }
}
