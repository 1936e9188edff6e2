//! The caller's function as the objective of one run, on the caller's thread.

use std::cell::RefCell;

use ahb_methods::Objective;
use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyFloat;

use crate::invalid;

/// A function in C never lets other threads run, so they get a turn after this many calls.
const TURN: u64 = 1024;
/// Converts or refuses what a function returned, where it is not plainly of the right type.
const RETURNED: &str = "ahb._returned";

/// Where the gradient comes from.
pub enum Gradient<'py> {
    WithValue,
    Apart(Bound<'py, PyAny>),
    Absent,
}

pub struct Function<'py> {
    fun: Bound<'py, PyAny>,
    gradient: Gradient<'py>,
    state: RefCell<State>,
}

#[derive(Clone, Copy, Default)]
pub struct Calls {
    pub values: u64,
    pub gradients: u64,
}

#[derive(Default)]
struct State {
    /// The last point whose value came with its gradient, and that value.
    last_x: Vec<f64>,
    last_value: f64,
    calls: Calls,
    error: Option<PyErr>,
}

fn convert<'py>(name: &str, found: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    found.py().import(RETURNED)?.call_method1(name, (found,))
}

fn copy_gradient(found: Bound<PyAny>, gradient: &mut [f64]) -> PyResult<()> {
    let is_plain = |array: &Bound<PyArray1<f64>>| {
        array.len() == gradient.len() && array.is_c_contiguous() && array.data().is_aligned()
    };
    let is_plain = found.cast().is_ok_and(is_plain);
    let array = if is_plain {
        found
    } else {
        found.py().import(RETURNED)?.call_method1("gradient", (&found, gradient.len()))?
    };
    gradient.copy_from_slice(array.cast::<PyArray1<f64>>()?.try_readonly()?.as_slice()?);
    Ok(())
}

impl State {
    fn call<'py>(&self, function: &Bound<'py, PyAny>, x: &[f64]) -> PyResult<Bound<'py, PyAny>> {
        let py = function.py();
        py.check_signals()?;
        if self.calls.values.max(self.calls.gradients) % TURN == TURN - 1 {
            py.detach(|| ());
        }
        // Each call gets an array of its own, which it may keep or change.
        function.call1((PyArray1::from_slice(py, x),))
    }

    fn take_value(&mut self, found: &Bound<PyAny>) -> PyResult<f64> {
        let plain = found.cast::<PyFloat>().map(|value| value.value());
        let value: f64 = plain.or_else(|_| convert("value", found)?.extract())?;
        self.calls.values += 1;
        if self.calls.values == 1 && !value.is_finite() {
            return Err(invalid(format!("the value at x0 is {value}; start where it is finite")));
        }
        Ok(value)
    }

    fn take_gradient(&mut self, found: Bound<PyAny>, gradient: &mut [f64]) -> PyResult<()> {
        copy_gradient(found, gradient)?;
        self.calls.gradients += 1;
        if self.calls.gradients == 1 && !gradient.iter().all(|slope| slope.is_finite()) {
            return Err(invalid("the gradient at x0 has a NaN or an infinity"));
        }
        Ok(())
    }
}

impl<'py> Function<'py> {
    pub fn new(fun: Bound<'py, PyAny>, gradient: Gradient<'py>) -> Self {
        Self { fun, gradient, state: RefCell::default() }
    }

    /// How often it was called, or the exception that it raised.
    pub fn take_calls(&self) -> PyResult<Calls> {
        let state = self.state.take();
        state.error.map_or(Ok(state.calls), Err)
    }

    /// Shows `x` to `callback`, and tells whether that asked to stop or raised.
    pub fn is_stopped_by(&self, callback: &Bound<PyAny>, x: &[f64]) -> bool {
        self.attempt(|state| state.call(callback, x)?.is_truthy()).unwrap_or(true)
    }

    fn try_value(&self, x: &[f64], state: &mut State) -> PyResult<f64> {
        let found = state.call(&self.fun, x)?;
        if state.calls.values == 0 {
            convert("alone", &found)?;
        }
        state.take_value(&found)
    }

    fn try_both(&self, x: &[f64], gradient: &mut [f64], state: &mut State) -> PyResult<f64> {
        let found = state.call(&self.fun, x)?;
        let (value, slopes): (Bound<PyAny>, Bound<PyAny>) =
            found.extract().or_else(|_| convert("pair", &found)?.extract())?;
        let value = state.take_value(&value)?;
        match state.take_gradient(slopes, gradient) {
            // Outside its domain a function need not make up a gradient.
            Err(_) if !value.is_finite() => gradient.fill(f64::NAN),
            taken => taken?,
        }
        x.clone_into(&mut state.last_x);
        state.last_value = value;
        Ok(value)
    }

    /// After an exception nothing is called any more, and the NaN in place of results ends the run.
    fn attempt<T>(&self, call: impl FnOnce(&mut State) -> PyResult<T>) -> Option<T> {
        let state = &mut *self.state.borrow_mut();
        state.error.is_none().then_some(())?;
        call(state).map_err(|error| state.error = Some(error)).ok()
    }
}

impl Objective for Function<'_> {
    fn value(&self, x: &[f64]) -> f64 {
        let value = self.attempt(|state| match self.gradient {
            Gradient::WithValue if state.last_x == x => Ok(state.last_value),
            Gradient::WithValue => self.try_both(x, &mut vec![0.0; x.len()], state),
            Gradient::Apart(_) | Gradient::Absent => self.try_value(x, state),
        });
        value.unwrap_or(f64::NAN)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        let found = self.attempt(|state| match &self.gradient {
            Gradient::Apart(jac) => {
                // A run of fixed steps asks for no value, but its start must have one.
                if state.calls.values == 0 {
                    self.try_value(x, state)?;
                }
                let found = state.call(jac, x)?;
                state.take_gradient(found, gradient)
            }
            Gradient::WithValue | Gradient::Absent => self.try_both(x, gradient, state).map(drop),
        });
        if found.is_none() {
            gradient.fill(f64::NAN);
        }
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        if matches!(self.gradient, Gradient::WithValue) {
            return self.attempt(|state| self.try_both(x, gradient, state)).unwrap_or(f64::NAN);
        }
        let value = self.value(x);
        if value.is_finite() {
            self.gradient(x, gradient);
        }
        value
    }
}
