//! `deviation`, `risk` and `tune`.

use std::path::PathBuf;

use ahb_advice::{Answer, Error, Field, Front, Hessian, Method, Noisy};
use ahb_methods::Scheme;
use ahb_problems::Eigenpairs;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::{copied, invalid, worker};

/// A dict with the keys of one of these.
#[derive(FromPyObject)]
pub enum Quadratic {
    Eigenvalues {
        #[pyo3(item, from_py_with = copied)]
        eigenvalues: Vec<f64>,
    },
    Interval {
        #[pyo3(item)]
        interval: [f64; 2],
    },
    Matrix {
        #[pyo3(item, from_py_with = copied)]
        entries: Vec<f64>,
    },
    File {
        #[pyo3(item)]
        path: PathBuf,
    },
}

/// The dimension, the noise, the start and the iterations.
type Noise = (Option<usize>, Vec<f64>, Vec<f64>, u64);

fn method([kind, alpha, beta]: [String; 3]) -> PyResult<Method> {
    let parse = |name: &str, text: String| {
        text.parse().map_err(|error| invalid(format!("{name}: {error}")))
    };
    let kind = kind.parse().map_err(|error| invalid(format!("method: {error}")))?;
    Ok(Method { kind, alpha: parse("alpha", alpha)?, beta: parse("beta", beta)? })
}

pub fn scheme(text: &str) -> PyResult<Scheme> {
    text.parse().map_err(|error| invalid(format!("averaging: {error}")))
}

fn noisy(hessian: &Hessian, (dimension, noise, start, iterations): &Noise) -> Result<Noisy, Error> {
    Noisy::new(Front::Python, hessian, *dimension, noise, start, *iterations)
}

impl Quadratic {
    fn hessian(self) -> Result<Hessian, ahb_problems::Error> {
        Ok(match self {
            Self::Eigenvalues { eigenvalues } => Hessian::Eigenvalues(eigenvalues),
            Self::Interval { interval } => Hessian::Interval(interval),
            Self::Matrix { entries } => {
                Hessian::Matrix(Eigenpairs::of_dense(entries.len().isqrt(), &entries)?)
            }
            Self::File { path } => Hessian::Matrix(Eigenpairs::read(path)?),
        })
    }

    fn answer(
        self,
        py: Python,
        work: impl FnOnce(&Hessian) -> Result<Answer, Error> + Send + 'static,
    ) -> PyResult<Py<PyDict>> {
        let answer = worker::run(py, Some(1), &[], move |_| Ok(work(&self.hessian()?)))?;
        let answer =
            answer.map_err(|error: ahb_problems::Error| invalid(format!("matrix: {error}")))?;
        let (json, fields) = (py.import("json")?, PyDict::new(py));
        for (name, field) in answer.map_err(invalid)? {
            let value = match field {
                Field::Value(value) => json.call_method1("loads", (value.to_string(),))?,
                Field::Curve(length, at) => PyArray1::from_iter(py, (0..length).map(at)).into_any(),
            };
            fields.set_item(name, value)?;
        }
        Ok(fields.unbind())
    }
}

/// The answer of `risk` if there is `noise`, and otherwise that of `deviation`.
#[pyfunction]
pub fn assess(
    py: Python,
    quadratic: Quadratic,
    noise: Option<Noise>,
    step: [String; 3],
    averaging: &str,
    curve: bool,
) -> PyResult<Py<PyDict>> {
    let (step, scheme) = (method(step)?, scheme(averaging)?);
    quadratic.answer(py, move |hessian| match noise {
        Some(noise) => noisy(hessian, &noise)?.risk(step, scheme, curve),
        None => ahb_advice::deviation(hessian, step, scheme, curve),
    })
}

/// What `tune` is for.
#[derive(FromPyObject)]
pub enum Aim {
    Cap(f64),
    Noise(Noise),
}

#[pyfunction]
pub fn tune(
    py: Python,
    quadratic: Quadratic,
    aim: Aim,
    averaging: Option<&str>,
    margin: Option<f64>,
    safe: bool,
) -> PyResult<Py<PyDict>> {
    let scheme = averaging.map(scheme).transpose()?;
    quadratic.answer(py, move |hessian| match aim {
        Aim::Noise(noise) => noisy(hessian, &noise)?.tune(scheme, margin, safe),
        Aim::Cap(cap) => {
            ahb_advice::tune(hessian, cap, scheme.unwrap_or(Scheme::None), margin, safe)
        }
    })
}
