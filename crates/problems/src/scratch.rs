use std::cell::Cell;

/// A buffer that each thread keeps between calls, so that objectives can be shared by `&self`
/// and still allocate nothing in a method's loop. Its content is whatever was left in it.
pub struct Scratch(Vec<f64>);

thread_local!(static KEPT: Cell<Vec<f64>> = const { Cell::new(Vec::new()) });

impl Scratch {
    pub fn take() -> Self {
        Self(KEPT.take())
    }

    /// Two slices of `length` cells each, aligned for `T`.
    #[inline]
    pub fn two<T: bytemuck::Pod>(&mut self, length: usize) -> (&mut [T], &mut [T]) {
        let needed = (2 * length + 1) * size_of::<T>() / size_of::<f64>();
        if self.0.len() < needed {
            self.0.resize(needed, 0.0);
        }
        bytemuck::pod_align_to_mut(&mut self.0).1[..2 * length].split_at_mut(length)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        KEPT.set(std::mem::take(&mut self.0));
    }
}
