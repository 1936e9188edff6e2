//! `deviation`, `risk` and `tune`.

use std::path::PathBuf;

use ahb_advice::{Answer, Error, Field, Front, Hessian, Method, Noisy};
use ahb_methods::Scheme;
use ahb_problems::Eigenpairs;
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::{invalid, worker};

#[pyclass(frozen, module = "ahb._native")]
pub struct Quadratic(Hessian);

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
    fn decomposed(
        py: Python,
        decompose: impl FnOnce() -> Result<Eigenpairs, ahb_problems::Error> + Send + 'static,
    ) -> PyResult<Self> {
        let found = worker::run(py, Some(1), &[], |_| decompose())?;
        Ok(Self(Hessian::Matrix(found.map_err(|error| invalid(format!("matrix: {error}")))?)))
    }

    fn answer<'py>(
        &self,
        py: Python<'py>,
        work: impl FnOnce(&Hessian) -> Result<Answer, Error> + Send + 'static,
    ) -> PyResult<Bound<'py, PyDict>> {
        let hessian = self.0.clone();
        let json = py.import("json")?;
        let fields = PyDict::new(py);
        for (name, field) in
            worker::run(py, Some(1), &[], move |_| work(&hessian))?.map_err(invalid)?
        {
            match field {
                Field::Value(value) => {
                    fields.set_item(name, json.call_method1("loads", (value.to_string(),))?)?
                }
                Field::Curve(length, at) => {
                    fields.set_item(name, PyArray1::from_iter(py, (0..length).map(at)))?
                }
            }
        }
        Ok(fields)
    }
}

#[pymethods]
impl Quadratic {
    #[staticmethod]
    fn of_eigenvalues(eigenvalues: PyReadonlyArray1<f64>) -> PyResult<Self> {
        Ok(Self(Hessian::Eigenvalues(eigenvalues.to_vec()?)))
    }

    #[staticmethod]
    fn of_interval(mu: f64, smoothness: f64) -> Self {
        Self(Hessian::Interval([mu, smoothness]))
    }

    #[staticmethod]
    fn of_matrix(py: Python, order: usize, entries: PyReadonlyArray1<f64>) -> PyResult<Self> {
        let entries = entries.to_vec()?;
        Self::decomposed(py, move || Eigenpairs::of_dense(order, &entries))
    }

    #[staticmethod]
    fn of_file(py: Python, path: PathBuf) -> PyResult<Self> {
        Self::decomposed(py, move || Eigenpairs::read(path))
    }

    fn deviation<'py>(
        &self,
        py: Python<'py>,
        step: [String; 3],
        averaging: &str,
        curve: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let step = method(step)?;
        let scheme = scheme(averaging)?;
        self.answer(py, move |hessian| ahb_advice::deviation(hessian, step, scheme, curve))
    }

    fn tune<'py>(
        &self,
        py: Python<'py>,
        cap: f64,
        averaging: &str,
        margin: Option<f64>,
        safe: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let scheme = scheme(averaging)?;
        self.answer(py, move |hessian| ahb_advice::tune(hessian, cap, scheme, margin, safe))
    }

    fn risk<'py>(
        &self,
        py: Python<'py>,
        noise: Noise,
        step: [String; 3],
        averaging: &str,
        curve: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let step = method(step)?;
        let scheme = scheme(averaging)?;
        self.answer(py, move |hessian| noisy(hessian, &noise)?.risk(step, scheme, curve))
    }

    fn tune_noisy<'py>(
        &self,
        py: Python<'py>,
        noise: Noise,
        averaging: Option<&str>,
        margin: Option<f64>,
        safe: bool,
    ) -> PyResult<Bound<'py, PyDict>> {
        let scheme = averaging.map(scheme).transpose()?;
        self.answer(py, move |hessian| noisy(hessian, &noise)?.tune(scheme, margin, safe))
    }
}
