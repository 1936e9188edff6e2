//! Numbers that begin on a cache line. A wide store across two lines takes twice as long.

use std::ops::{Deref, DerefMut, Range};

/// The bytes of a cache line.
pub const LINE: usize = 64;

/// How many numbers lie before the first cache line of `vector`.
#[inline(always)]
pub fn before_line(vector: &[f64]) -> usize {
    (vector.as_ptr().addr().wrapping_neg() % LINE / size_of::<f64>()).min(vector.len())
}

/// A vector that begins on a cache line.
#[derive(Debug)]
pub struct Aligned {
    room: Vec<f64>,
    span: Range<usize>,
}

impl Aligned {
    /// All zeros.
    pub fn zeros(length: usize) -> Self {
        let room = vec![0.0; length + LINE / size_of::<f64>()];
        let span = before_line(&room)..before_line(&room) + length;
        Self { room, span }
    }

    /// A copy of `numbers`.
    pub fn new(numbers: &[f64]) -> Self {
        let mut copy = Self::zeros(numbers.len());
        copy.copy_from_slice(numbers);
        copy
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.room[self.span.clone()]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.room[self.span.clone()]
    }
}
