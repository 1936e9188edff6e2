//! Averages of a stream of iterates. They know nothing of the method that feeds them.

mod builtin;
mod moving;
mod scheme;
mod tail;
mod weighted;

pub use builtin::Builtin;
pub use moving::{Ema, Suffix};
pub use scheme::Scheme;
pub use tail::Tail;
pub use weighted::{Geometric, Polynomial, Uniform, Weighted, Weights, WeightsFn};

use crate::Error;

/// A running average of iterates, from any optimiser.
///
/// ```
/// use ahb_methods::{Averaging, Tail};
///
/// let mut tail = Tail::new(2)?;
/// for x in [[8.0], [1.0], [3.0]] {
///     tail.push(&x)?;
/// }
/// assert_eq!(tail.mean(), [2.0]);
/// # Ok::<(), ahb_methods::Error>(())
/// ```
pub trait Averaging {
    /// Adds an iterate. The first one fixes the dimension, and is the only one that may allocate.
    fn push(&mut self, x: &[f64]) -> Result<(), Error>;

    /// The average so far; empty before the first iterate.
    fn mean(&mut self) -> &[f64];

    /// Forgets all iterates, and keeps the memory.
    fn clear(&mut self);

    /// How many vectors it stores. A study refuses what would not fit before it begins.
    fn stored_vectors(&self) -> usize {
        1
    }
}

impl<A: Averaging + ?Sized> Averaging for Box<A> {
    fn push(&mut self, x: &[f64]) -> Result<(), Error> {
        (**self).push(x)
    }

    fn mean(&mut self) -> &[f64] {
        (**self).mean()
    }

    fn clear(&mut self) {
        (**self).clear();
    }

    fn stored_vectors(&self) -> usize {
        (**self).stored_vectors()
    }
}
