//! What a method's or an averaging's constructor is told of its run.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::Error;

/// The numbers of one run, with `"4/L"` and `"optimal"` resolved.
#[derive(Clone, Debug)]
pub struct RunSettings {
    pub(crate) iterations: u64,
    pub(crate) alpha: f64,
    pub(crate) beta: Option<f64>,
    pub(crate) smoothness: f64,
    pub(crate) mu: f64,
    pub(crate) is_beta_growing: bool,
    pub(crate) is_noisy: bool,
    pub(crate) asked: Arc<Asked>,
}

/// What the constructor has asked for. A key that it ignores is refused.
#[derive(Debug, Default)]
pub(crate) struct Asked {
    pub alpha: AtomicBool,
    pub beta: AtomicBool,
}

impl RunSettings {
    /// The step size, which is positive.
    pub fn alpha(&self) -> f64 {
        self.asked.alpha.store(true, Ordering::Relaxed);
        self.alpha
    }

    /// The momentum, from 0 to 1. It is an error if the spec gives none.
    pub fn beta(&self) -> Result<f64, Error> {
        self.asked.beta.store(true, Ordering::Relaxed);

        self.beta.ok_or_else(|| {
            Error::Input("the key `beta` is missing; it takes a number from 0 to 1".into())
        })
    }

    pub(crate) fn beta_grows(&self) -> bool {
        self.asked.beta.store(true, Ordering::Relaxed);
        self.is_beta_growing
    }

    /// `N`: the run ends at `x_N`.
    pub fn iterations(&self) -> u64 {
        self.iterations
    }

    /// The problem's `L`.
    pub fn smoothness(&self) -> f64 {
        self.smoothness
    }

    /// The problem's `μ`.
    pub fn strong_convexity(&self) -> f64 {
        self.mu
    }
}
