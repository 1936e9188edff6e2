//! One run, as it is asked for and as it comes back.

use crate::Sample;

/// A run, by its place in a wave.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Request {
    pub sweep: usize,
    pub point: usize,
}

pub struct Trace {
    pub samples: Vec<Sample>,
    pub has_diverged: bool,
    pub gradients: u64,
    pub point: Option<Vec<f64>>,
    /// On the held-out rows, at the end.
    pub accuracy: Option<f64>,
    pub group_losses: Vec<f64>,
}
