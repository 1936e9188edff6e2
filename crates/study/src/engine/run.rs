//! One run, as it is asked for and as it comes back.

use crate::{RunRow, Sample};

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
}

/// A run that has ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finished {
    /// Its row of `runs.parquet`.
    pub row: RunRow,
    /// Its recorded iterations.
    pub samples: Vec<Sample>,
}
