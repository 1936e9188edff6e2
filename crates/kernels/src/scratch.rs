use std::cell::RefCell;

use ahb_core::aligned::{LINE, before_line};

/// A buffer that each thread keeps between calls, so that objectives can be shared by `&self`
/// and still allocate nothing in a method's loop. Its content is whatever was left in it.
pub struct Scratch(Vec<f64>);

// A stack, since one that is in use may be joined by another.
thread_local!(static KEPT: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) });

impl Scratch {
    /// One of this thread's buffers, until it is dropped.
    pub fn take() -> Self {
        Self(KEPT.with_borrow_mut(Vec::pop).unwrap_or_default())
    }

    /// Slices of these lengths. The first begins on a cache line, which pulp's vector types do
    /// not ask for: a vector that straddles two lines takes twice as long to load.
    #[inline]
    pub fn split<T: bytemuck::Pod, const N: usize>(
        &mut self,
        lengths: [usize; N],
    ) -> [&mut [T]; N] {
        let used = (lengths.iter().sum::<usize>() * size_of::<T>()).div_ceil(size_of::<f64>());
        let needed = used + LINE / size_of::<f64>();
        if self.0.len() < needed {
            // Unlike `resize`, this leaves the pages that are never used untouched.
            self.0 = vec![0.0; needed];
        }
        let skipped = before_line(&self.0);
        let mut rest: &mut [T] = bytemuck::cast_slice_mut(&mut self.0[skipped..][..used]);
        lengths.map(|length| rest.split_off_mut(..length).unwrap_or_default())
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        KEPT.with_borrow_mut(|kept| kept.push(std::mem::take(&mut self.0)));
    }
}
