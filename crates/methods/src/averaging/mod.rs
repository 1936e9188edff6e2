//! Averages of a stream of iterates. They know nothing of the method that feeds them.

mod builtin;
mod forms;
mod moving;
mod scheme;
mod shape;
mod tail;
mod weighted;

pub use builtin::Builtin;
pub use forms::{FORMS, Form};
pub use moving::{Ema, Suffix};
pub use scheme::Scheme;
pub use shape::Shape;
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

    /// The `c` of the last push, if every push is `x̄ ← x̄ + c·(x − x̄)` with a `c` that does not depend
    /// on the iterates. The first has `c = 1`.
    ///
    /// It lets others keep the vectors: a sparse study that updates only some columns at each step,
    /// or PyTorch. They push a stand-in, and take the coefficient.
    ///
    /// ```
    /// use ahb_methods::{Averaging, Uniform, Weighted};
    ///
    /// let mut mean = Weighted::new(Uniform);
    /// (0..4).try_for_each(|_| mean.push(&[0.0]))?;
    /// assert_eq!(mean.last_share(), Some(0.25));
    /// # Ok::<(), ahb_methods::Error>(())
    /// ```
    fn last_share(&self) -> Option<f64> {
        None
    }

    /// `s`, if it is the plain mean of the last `s` iterates. A study can keep that with less memory.
    fn tail_length(&self) -> Option<usize> {
        None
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

    fn last_share(&self) -> Option<f64> {
        (**self).last_share()
    }

    fn tail_length(&self) -> Option<usize> {
        (**self).tail_length()
    }
}
