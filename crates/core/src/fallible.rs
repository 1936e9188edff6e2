//! Closures that can fail, as objectives.

use std::error::Error;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Draw, Failure, NoisyObjective, Objective};

/// An objective, plain or noisy, from a closure that returns a `Result`. Its first error ends the
/// run, and reaches the caller as a [`Failure`].
#[derive(Debug)]
pub struct Fallible<F> {
    function: F,
    failure: Mutex<Option<Failure>>,
}

impl<F> Fallible<F> {
    /// Wraps `function`, which is not called between an error and its delivery.
    pub fn new(function: F) -> Self {
        Self { function, failure: Mutex::new(None) }
    }

    fn failure(&self) -> MutexGuard<'_, Option<Failure>> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn attempt<T, E: Into<Box<dyn Error + Send + Sync>>>(
        &self,
        gradient: &mut [f64],
        call: impl FnOnce(&mut [f64]) -> Result<T, E>,
    ) -> Option<T> {
        if self.failure().is_none() {
            match call(gradient) {
                Ok(result) => return Some(result),
                Err(error) => *self.failure() = Some(Failure::new(error)),
            }
        }
        gradient.fill(f64::NAN);
        None
    }
}

impl<F, E> Objective for Fallible<F>
where
    F: Fn(&[f64], &mut [f64]) -> Result<f64, E>,
    E: Into<Box<dyn Error + Send + Sync>>,
{
    fn value(&self, x: &[f64]) -> f64 {
        self.value_with_scratch(x, &mut vec![0.0; x.len()])
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.value_with_scratch(x, gradient);
    }

    fn value_with_scratch(&self, x: &[f64], scratch: &mut [f64]) -> f64 {
        self.attempt(scratch, |gradient| (self.function)(x, gradient)).unwrap_or(f64::NAN)
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        self.value_with_scratch(x, gradient)
    }

    fn take_failure(&self) -> Option<Failure> {
        self.failure().take()
    }
}

impl<F, E> NoisyObjective for Fallible<F>
where
    F: Fn(Draw, &[f64], &mut [f64]) -> Result<(), E>,
    E: Into<Box<dyn Error + Send + Sync>>,
{
    fn noisy_gradient(&self, draw: Draw, x: &[f64], gradient: &mut [f64]) {
        self.attempt(gradient, |gradient| (self.function)(draw, x, gradient));
    }

    fn take_failure(&self) -> Option<Failure> {
        self.failure().take()
    }
}
