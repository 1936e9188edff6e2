//! One run on the caller's function, on the caller's thread.

use std::ops::ControlFlow;

use ahb_advice::Parameter;
use ahb_methods::{
    Automatic, Differenced, HeavyBall, Method, Momentum, Nesterov, Objective, Outcome, Scheme,
    SecondPoint, Stop, rules,
};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::invalid;
use crate::objective::{Function, Gradient};

/// The tolerance of the gradient, unless one is given.
const GTOL: f64 = 1e-8;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    alpha: Option<String>,
    beta: String,
    averaging: String,
    nesterov: bool,
    repeats_start: bool,
    /// NaN where it is not known.
    smoothness: f64,
    mu: f64,
    maxiter: u64,
    gtol: Option<f64>,
    norm: f64,
}

#[derive(IntoPyObject)]
pub struct Found<'py> {
    x: Bound<'py, PyArray1<f64>>,
    fun: f64,
    jac: Bound<'py, PyArray1<f64>>,
    nit: u64,
    nfev: u64,
    njev: u64,
    status: String,
    reason: &'static str,
}

impl Options {
    fn resolve(
        &self,
        name: &str,
        text: &str,
        optimal: fn(rules::Parameters) -> f64,
    ) -> PyResult<f64> {
        let resolved = text.parse().and_then(|given: Parameter| {
            given.resolve(self.smoothness, || rules::optimal(self.smoothness, self.mu).map(optimal))
        });
        let value = resolved.map_err(|error| invalid(format!("{name}: {error}")))?;
        if value.is_nan() { Err(invalid(format!("{name}: {text} needs `L`"))) } else { Ok(value) }
    }

    fn stop(&self) -> Stop {
        let stop = Stop::after(self.maxiter).in_norm(self.norm);
        let gtol = self.gtol.unwrap_or(GTOL);
        if gtol > 0.0 { stop.or_gradient_below(gtol) } else { stop }
    }

    fn automatic(&self) -> Result<Automatic, ahb_methods::Error> {
        let method = match self.smoothness.is_nan() {
            true => Automatic::default(),
            false => Automatic::new(self.smoothness)?,
        };
        Ok(if self.gtol.is_none() { method.settling() } else { method })
    }

    fn run(
        &self,
        py: Python,
        function: &dyn Objective,
        start: &[f64],
        mut observe: impl FnMut(&[f64]) -> ControlFlow<()>,
    ) -> PyResult<Result<Outcome, ahb_methods::Error>> {
        let stop = self.stop();
        let Some(alpha) = &self.alpha else {
            return Ok(self.automatic().and_then(|method| {
                method.minimize_observed(function, start, stop, |_, x| observe(x))
            }));
        };
        let alpha = self.resolve("alpha", alpha, |best| best.alpha)?;
        let beta = self.resolve("beta", &self.beta, |best| best.beta)?;
        let second_point =
            if self.repeats_start { SecondPoint::Repeat } else { SecondPoint::GradientStep };
        let rule: Box<dyn Momentum> = match self.nesterov {
            true => Box::new(Nesterov::new(alpha, beta).map_err(invalid)?),
            false => Box::new(
                HeavyBall::new(alpha, beta).map_err(invalid)?.with_second_point(second_point),
            ),
        };
        let scheme = crate::advice::scheme(&self.averaging)?;
        // `maxiter` is only a limit, and a tail that is not yet full is still the tail.
        let remark = scheme.remark(self.maxiter).filter(|_| !matches!(scheme, Scheme::Tail(_)));
        if let Some(remark) = remark {
            py.import("ahb._messages")?.call_method1("warn", (remark,))?;
        }
        let built = scheme.over(self.maxiter).builtin(alpha, beta, self.mu);
        let average = built.map_err(|error| invalid(format!("averaging: {error}")))?;
        Ok(Method::new(rule, average).start(start).and_then(|mut run| {
            run.minimize_observed(function, stop, |run| {
                if run.iteration() == 0 { ControlFlow::Continue(()) } else { observe(run.output()) }
            })
        }))
    }
}

/// `jac` is the gradient's function, or says whether `fun` returns it too. `callback` gets each
/// output, and returns whether to stop.
#[pyfunction]
pub fn minimize<'py>(
    fun: Bound<'py, PyAny>,
    jac: Bound<'py, PyAny>,
    callback: Option<Bound<'py, PyAny>>,
    start: PyReadonlyArray1<f64>,
    options: Options,
) -> PyResult<Found<'py>> {
    let py = fun.py();
    let start = start.to_vec()?;
    let gradient = match jac.extract() {
        Ok(true) => Gradient::WithValue,
        Ok(false) => Gradient::Absent,
        Err(_) => Gradient::Apart(jac),
    };
    let is_differenced = matches!(gradient, Gradient::Absent);
    let function = Function::new(fun, gradient);
    let differenced = Differenced::new(|x: &[f64]| function.value(x));
    let objective: &dyn Objective = if is_differenced { &differenced } else { &function };

    let observe = |x: &[f64]| match &callback {
        Some(callback) if function.is_stopped_by(callback, x) => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    let outcome = options.run(py, objective, &start, observe)?;
    // The function's own exception comes before whatever it led to.
    let calls = function.take_calls()?;
    let outcome = outcome.map_err(invalid)?;
    Ok(Found {
        x: PyArray1::from_vec(py, outcome.point),
        fun: outcome.value,
        jac: PyArray1::from_vec(py, outcome.gradient),
        nit: outcome.iterations,
        nfev: calls.values,
        njev: if is_differenced { outcome.gradients } else { calls.gradients },
        status: outcome.status.to_string(),
        reason: outcome.status.reason(),
    })
}
