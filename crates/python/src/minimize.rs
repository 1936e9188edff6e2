//! One run on the caller's function, on the caller's thread.

use std::cell::RefCell;
use std::ops::ControlFlow;

use ahb_advice::Parameter;
use ahb_methods::{
    Automatic, HeavyBall, Method, Momentum, Nesterov, Objective, Outcome, Scheme, SecondPoint,
    Stop, rules,
};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyFloat;

use crate::invalid;

/// A function in C never lets other threads run, so they get a turn after this many calls.
const TURN: u64 = 1024;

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
    gtol: f64,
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
}

struct Function<'py> {
    fun: Bound<'py, PyAny>,
    /// Without it, `fun` returns both.
    jac: Option<Bound<'py, PyAny>>,
    last: RefCell<Last>,
}

/// The last gradient, and what came with it.
#[derive(Default)]
struct Last {
    x: Vec<f64>,
    gradient: Vec<f64>,
    value: Option<f64>,
    calls: [u64; 2],
    error: Option<PyErr>,
}

/// Converts or refuses what a function returned, where it is not plainly of the right type.
fn convert<'py>(
    name: &str,
    found: &Bound<'py, PyAny>,
    length: usize,
) -> PyResult<Bound<'py, PyAny>> {
    found.py().import("ahb._returned")?.call_method1(name, (found, length))
}

fn number(found: &Bound<PyAny>) -> PyResult<f64> {
    found
        .cast::<PyFloat>()
        .map(|value| value.value())
        .or_else(|_| convert("value", found, 1)?.extract())
}

impl Function<'_> {
    fn try_gradient(&self, x: &[f64], last: &mut Last) -> PyResult<()> {
        let py = self.fun.py();
        py.check_signals()?;
        if last.calls[1] % TURN == TURN - 1 {
            py.detach(|| ());
        }
        // Each call gets an array of its own, which it may keep or change.
        let found = self.jac.as_ref().unwrap_or(&self.fun).call1((PyArray1::from_slice(py, x),))?;
        let (value, gradient) = match self.jac {
            Some(_) => (None, found),
            None => {
                let (value, gradient): (Bound<PyAny>, Bound<PyAny>) =
                    found.extract().or_else(|_| convert("pair", &found, x.len())?.extract())?;
                (Some(number(&value)?), gradient)
            }
        };
        let is_plain = |array: &Bound<PyArray1<f64>>| {
            array.len() == x.len() && array.is_c_contiguous() && array.data().is_aligned()
        };
        let gradient = if gradient.cast().is_ok_and(is_plain) {
            gradient
        } else {
            convert("gradient", &gradient, x.len())?
        };
        gradient
            .cast::<PyArray1<f64>>()?
            .try_readonly()?
            .as_slice()?
            .clone_into(&mut last.gradient);
        x.clone_into(&mut last.x);
        (last.value, last.calls) =
            (value, [last.calls[0] + u64::from(value.is_some()), last.calls[1] + 1]);
        if last.calls[1] == 1 && !last.gradient.iter().all(|slope| slope.is_finite()) {
            return Err(invalid("the gradient at x0 has a NaN or an infinity"));
        }
        Ok(())
    }

    fn try_value(&self, x: &[f64], last: &mut Last) -> PyResult<f64> {
        if self.jac.is_some() {
            last.calls[0] += 1;
            return number(&self.fun.call1((PyArray1::from_slice(self.fun.py(), x),))?);
        } else if last.x != x {
            self.try_gradient(x, last)?;
        }
        Ok(last.value.unwrap_or(f64::NAN))
    }

    /// After an exception nothing is called any more, and the NaN in place of results ends the run.
    fn attempt<T>(&self, call: impl FnOnce(&mut Last) -> PyResult<T>) -> Option<T> {
        let last = &mut *self.last.borrow_mut();
        last.error.is_none().then_some(())?;
        call(last).map_err(|error| last.error = Some(error)).ok()
    }
}

impl Objective for Function<'_> {
    fn value(&self, x: &[f64]) -> f64 {
        self.attempt(|last| self.try_value(x, last)).unwrap_or(f64::NAN)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        if self
            .attempt(|last| {
                self.try_gradient(x, last).map(|()| gradient.copy_from_slice(&last.gradient))
            })
            .is_none()
        {
            gradient.fill(f64::NAN);
        }
    }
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

    fn run(
        &self,
        function: &Function,
        start: &[f64],
        mut observe: impl FnMut(&[f64]) -> ControlFlow<()>,
    ) -> PyResult<Result<Outcome, ahb_methods::Error>> {
        let stop = Stop::after(self.maxiter);
        let stop = if self.gtol > 0.0 { stop.or_gradient_below(self.gtol) } else { stop };
        let Some(alpha) = &self.alpha else {
            let method =
                Automatic::new(if self.smoothness.is_nan() { 1.0 } else { self.smoothness });
            return Ok(method.and_then(|method| {
                method.minimize_observed(function, start, stop, |_, x| observe(x))
            }));
        };
        let (alpha, beta) = (
            self.resolve("alpha", alpha, |best| best.alpha)?,
            self.resolve("beta", &self.beta, |best| best.beta)?,
        );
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
        if let Some(remark) =
            scheme.remark(self.maxiter).filter(|_| !matches!(scheme, Scheme::Tail(_)))
        {
            function.fun.py().import("ahb._messages")?.call_method1("warn", (remark,))?;
        }
        let average = scheme
            .over(self.maxiter)
            .builtin(alpha, beta, self.mu)
            .map_err(|error| invalid(format!("averaging: {error}")))?;
        Ok(Method::new(rule, average).start(start).and_then(|mut run| {
            run.minimize_observed(function, stop, |run| {
                if run.iteration() == 0 { ControlFlow::Continue(()) } else { observe(run.output()) }
            })
        }))
    }
}

/// `callback` gets each output, and returns whether to stop.
#[pyfunction]
pub fn minimize<'py>(
    fun: Bound<'py, PyAny>,
    jac: Option<Bound<'py, PyAny>>,
    callback: Option<Bound<'py, PyAny>>,
    start: PyReadonlyArray1<f64>,
    options: Options,
) -> PyResult<Found<'py>> {
    let (py, start, function) =
        (fun.py(), start.to_vec()?, Function { fun, jac, last: RefCell::default() });
    let observe = |x: &[f64]| {
        let stops = |callback: &Bound<PyAny>| {
            function.attempt(|_| callback.call1((PyArray1::from_slice(py, x),))?.is_truthy())
        };
        if callback.as_ref().map_or(Some(false), stops) == Some(false) {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    };
    let Outcome { status, point, value, iterations, .. } =
        options.run(&function, &start, observe)?.map_err(invalid)?;
    if function.last.borrow().x != point {
        function.attempt(|last| function.try_gradient(&point, last));
    }
    let Last { gradient, calls: [nfev, njev], error, .. } = function.last.into_inner();
    let [x, jac] = [point, gradient].map(|vector| PyArray1::from_vec(py, vector));
    error.map_or(
        Ok(Found { x, fun: value, jac, nit: iterations, nfev, njev, status: status.to_string() }),
        Err,
    )
}
