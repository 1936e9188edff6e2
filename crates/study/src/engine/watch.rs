//! How far a study is, for a caller who may cancel it.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use crate::Error;

/// How far a study is.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// A rough share of the work, from 0 to 1.
    pub share: f64,
    /// The name of the problem that is being worked on.
    pub problem: &'a str,
}

/// Is told the [`Progress`], from any thread but never from two at once. `Break` cancels the study.
pub type Watch<'a> = dyn Fn(Progress) -> ControlFlow<()> + Sync + 'a;

pub struct Meter<'a> {
    watch: &'a Watch<'a>,
    total: f64,
    done: Mutex<f64>,
}

impl<'a> Meter<'a> {
    pub fn new(watch: &'a Watch<'a>, total: f64) -> Self {
        Self { watch, total, done: Mutex::new(0.0) }
    }

    pub fn advance(&self, work: f64, problem: &str) -> Result<(), Error> {
        let mut done = self.done.lock().unwrap_or_else(PoisonError::into_inner);
        *done += work;
        match (self.watch)(Progress { share: (*done / self.total).min(1.0), problem }) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }
}
