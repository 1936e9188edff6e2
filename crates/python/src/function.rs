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
        let optimum = optimum.map(|(value, point)| match point {
            Some(point) => Optimum::unique(point, value),
            None => Optimum::infimum(start.clone(), value),
        });
        Ok(Self { index, start, smoothness, mu, optimum, is_noisy, validation })
    }
}

impl Function {
    pub fn instance(&self, caller: &Caller) -> Instance {
        let remote =
            || Remote { function: self.clone(), caller: caller.clone(), last: Mutex::default() };
        let host = caller.clone();
        let mut instance = Instance::new("function", remote())
            .starting_at(self.start.clone())
            .tagged(self.index)
            .needing_no_optimum()
            .hosted(move |turn| host.ask(|_, _| Ok(turn())));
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
    last: Mutex<Option<[Points; 2]>>,
}

impl Remote {
    /// The values, which a `draw` leaves out, and the gradients. After an exception those are NaN.
    fn call(&self, points: &Points, draw: Option<Draw>, gradients: &mut Points) -> Vec<f64> {
        let (index, coordinates) = (self.function.index, points.as_slice().to_vec());
        // The caller's thread fills our buffer, which spares a copy.
        let mut lent = std::mem::replace(gradients, Points::zeros(points.dimension(), 0));
        let found = self.caller.ask(move |py, functions| {
            let draw = draw.map(|draw| (draw.seed, draw.iteration));
            let points = PyArray1::from_vec(py, coordinates);
            let found = functions[index].bind(py).call1((points, draw))?;
            let [values, gradients]: [PyReadonlyArray1<f64>; 2] = found.extract()?;
            fill(lent.as_mut_slice(), gradients.as_slice()?);
            Ok((values.to_vec()?, lent))
        });
        let Some((values, filled)) = found else {
            gradients.resize(points.len());
            gradients.as_mut_slice().fill(f64::NAN);
            return Vec::new();
        };
        *gradients = filled;
        values
    }

    /// The same for one point.
    fn call_alone(&self, x: &[f64], draw: Option<Draw>) -> (f64, Points) {
        let mut points = Points::zeros(x.len(), 0);
        points.push(x);
        let mut gradients = points.clone();
        (self.call(&points, draw, &mut gradients).first().copied().unwrap_or(f64::NAN), gradients)
    }

    fn failure(&self) -> Option<Failure> {
        self.caller.has_left().then(|| Failure::new("the caller has left"))
    }
}

fn fill(target: &mut [f64], found: &[f64]) {
    if target.len() == found.len() { target.copy_from_slice(found) } else { target.fill(f64::NAN) }
}

impl Objective for Remote {
    fn value(&self, x: &[f64]) -> f64 {
        self.call_alone(x, None).0
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        fill(gradient, self.call_alone(x, None).1.as_slice());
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
        let mut gradients = Points::zeros(points.dimension(), points.len());
        fill(values, &self.call(points, None, &mut gradients));
        *self.last.lock().unwrap_or_else(PoisonError::into_inner) =
            Some([points.clone(), gradients]);
    }

    fn gradients(&self, points: &Points, gradients: &mut Points) {
        let last = self.last.lock().unwrap_or_else(PoisonError::into_inner).take();
        let reuse = |(x, gradient): (&[f64], &mut [f64])| {
            let [known, slopes] = last.as_ref()?;
            let place = known.iter().position(|known| known == x)?;
            slopes.iter().nth(place).map(|slope| fill(gradient, slope))
        };
        if points.iter().zip(gradients.iter_mut()).try_for_each(reuse).is_none() {
            self.call(points, None, gradients);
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
        fill(gradient, self.call_alone(x, Some(draw)).1.as_slice());
    }

    fn take_failure(&self) -> Option<Failure> {
        self.failure()
    }

    fn batch_size(&self) -> usize {
        BATCH
    }

    fn noisy_gradients(&self, draw: Draw, points: &Points, gradients: &mut Points) {
        if !points.is_empty() {
            self.call(points, Some(draw), gradients);
        }
    }
}
