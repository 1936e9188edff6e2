//! The coefficients of an averaging, for a caller who keeps the vectors: PyTorch.
//!
//! The caller keeps a few *slots*, each a vector that begins as x₀. A *move* `(slot, share)` takes
//! one vector that share of the way to another.

use std::ops::RangeInclusive;

use ahb_methods::{Averaging, Builtin, Scheme, Shape};
use pyo3::prelude::*;

use crate::average::scheme_over;
use crate::invalid;

/// A longer tail is kept as the means of this many blocks, and so loses under an eighth of its length.
const MOST_BLOCKS: usize = 8;

type Move = (usize, f64);

enum Rule {
    LastIterate,
    /// Fed with empty iterates, so that it works out its shares and nothing else.
    Running(Builtin),
    Tail(Blocks),
}

/// Any `count` blocks in a row have exactly `window` steps. The tail is the newest `count` of them,
/// of which the last may be unfinished.
struct Blocks {
    window: u128,
    count: u128,
}

impl Blocks {
    fn block_of(&self, step: u128) -> u128 {
        step * self.count / self.window
    }

    fn first_step(&self, block: u128) -> u128 {
        (block * self.window).div_ceil(self.count)
    }

    /// The slot and the steps so far of each block in the tail that ends at `last`, oldest first.
    fn ending_at(&self, last: u64) -> impl Iterator<Item = (usize, RangeInclusive<u64>)> {
        let newest = self.block_of(last.into());
        (newest.saturating_sub(self.count - 1)..=newest).map(move |block| {
            let end = (self.first_step(block + 1) - 1).min(last.into());
            ((block % self.count) as usize, self.first_step(block) as u64..=end as u64)
        })
    }
}

/// The share of the steps from `first` on in the mean of `steps`.
fn share_from(first: u64, steps: RangeInclusive<u64>) -> f64 {
    let end = steps.end() + 1;
    (end - first.max(*steps.start())) as f64 / (end - steps.start()) as f64
}

fn unserved(scheme: Scheme) -> PyErr {
    if scheme != Scheme::Theory {
        return invalid(format!("averaging: {scheme} cannot be kept for a network"));
    }
    invalid(
        "averaging: theory needs the strong convexity μ, which a network does not have. \
         Keep the default, or give its ratio as in geometric:1.001",
    )
}

#[pyclass(module = "ahb._native")]
pub struct Shares {
    rule: Rule,
    steps: u64,
    /// In its one spelling, and with a share of the run as a step.
    #[pyo3(get)]
    name: String,
    #[pyo3(get)]
    remark: Option<String>,
}

#[pymethods]
impl Shares {
    #[new]
    fn new(averaging: &str, iterations: Option<u64>) -> PyResult<Self> {
        let scheme = scheme_over(averaging, iterations)?;
        let rule = match scheme.shape() {
            Shape::Last => Rule::LastIterate,
            Shape::Window(length) => Rule::Tail(Blocks {
                window: length as u128,
                count: length.min(MOST_BLOCKS) as u128,
            }),
            Shape::Since(_) | Shape::Fading { .. } | Shape::Growing { .. } => {
                let built = scheme.builtin(f64::NAN, f64::NAN, f64::NAN).map_err(invalid)?;
                let mut average = built.ok_or_else(|| unserved(scheme))?;
                average.push(&[]).map_err(invalid)?;
                Rule::Running(average)
            }
            Shape::Unknown => return Err(unserved(scheme)),
        };
        let remark = iterations.and_then(|iterations| scheme.remark(iterations));
        Ok(Self { rule, steps: 0, name: scheme.to_string(), remark })
    }

    #[getter]
    fn slots(&self) -> usize {
        match &self.rule {
            Rule::LastIterate => 0,
            Rule::Running(_) => 1,
            Rule::Tail(blocks) => blocks.count as usize,
        }
    }

    /// The moves of slots towards an iterate that stands for the next `steps` steps.
    fn advance(&mut self, steps: u32) -> PyResult<Vec<Move>> {
        let first = self.steps + 1;
        self.steps += u64::from(steps);
        Ok(match &mut self.rule {
            Rule::LastIterate => Vec::new(),
            Rule::Running(average) => {
                let mut joint = 0.0;
                for _ in 0..steps {
                    average.push(&[]).map_err(invalid)?;
                    joint += average.last_share().unwrap_or(f64::NAN) * (1.0 - joint);
                }
                vec![(0, joint)]
            }
            Rule::Tail(blocks) => blocks
                .ending_at(self.steps)
                .filter(|(_, steps)| *steps.end() >= first)
                .map(|(slot, steps)| (slot, share_from(first, steps)))
                .collect(),
        })
    }

    /// The moves towards slots that turn any vector into the average. The first share is 1.
    fn mixture(&self) -> Vec<Move> {
        match &self.rule {
            Rule::LastIterate => Vec::new(),
            Rule::Running(_) => vec![(0, 1.0)],
            Rule::Tail(blocks) => {
                let mut oldest = None;
                let moves = blocks.ending_at(self.steps).map(|(slot, steps)| {
                    let oldest = *oldest.get_or_insert(*steps.start());
                    (slot, share_from(*steps.start(), oldest..=*steps.end()))
                });
                moves.collect()
            }
        }
    }
}
