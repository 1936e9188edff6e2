use serde::{Deserialize, Serialize};

use crate::{Averaging, Ema, Error, Geometric, Polynomial, Suffix, Tail, Uniform, Weighted};

/// Whichever averaging a [`Scheme`](crate::Scheme) names. Unlike a boxed one, it can be cloned and saved.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Builtin(pub(super) Kind);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Kind {
    Uniform(Weighted<Uniform>),
    Geometric(Weighted<Geometric>),
    Polynomial(Weighted<Polynomial>),
    Tail(Tail),
    Ema(Ema),
    Suffix(Suffix),
}

macro_rules! forward {
    ($kind:expr, $method:ident($($argument:expr)?)) => {
        match $kind {
            Kind::Uniform(average) => average.$method($($argument)?),
            Kind::Geometric(average) => average.$method($($argument)?),
            Kind::Polynomial(average) => average.$method($($argument)?),
            Kind::Tail(average) => average.$method($($argument)?),
            Kind::Ema(average) => average.$method($($argument)?),
            Kind::Suffix(average) => average.$method($($argument)?),
        }
    };
}

impl Builtin {
    /// As [`push`](Averaging::push), for f32 too. The average stays in f64.
    pub fn push_widened<T: Copy + Into<f64>>(&mut self, x: &[T]) -> Result<(), Error> {
        forward!(&mut self.0, push_widened(x))
    }
}

impl Averaging for Builtin {
    fn push(&mut self, x: &[f64]) -> Result<(), Error> {
        forward!(&mut self.0, push(x))
    }

    fn mean(&mut self) -> &[f64] {
        forward!(&mut self.0, mean())
    }

    fn clear(&mut self) {
        forward!(&mut self.0, clear());
    }

    fn stored_vectors(&self) -> usize {
        forward!(&self.0, stored_vectors())
    }

    fn last_share(&self) -> Option<f64> {
        forward!(&self.0, last_share())
    }

    fn tail_length(&self) -> Option<usize> {
        forward!(&self.0, tail_length())
    }
}
