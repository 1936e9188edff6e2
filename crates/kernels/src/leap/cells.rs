//! Memory for cells whose type is chosen at run time, with the CPU's instructions.

use bytemuck::Pod;

use crate::prefetch::{LINE, before_line};

/// Numbers that begin on a cache line, as zeros.
#[derive(Debug)]
pub struct Aligned {
    room: Vec<f64>,
    skipped: usize,
    length: usize,
}

impl Aligned {
    pub fn zeros(length: usize) -> Self {
        let room = vec![0.0; length + LINE / size_of::<f64>()];
        let skipped = before_line(&room);
        Self { room, skipped, length }
    }

    #[inline(always)]
    pub fn get<T: Pod>(&self) -> &[T] {
        bytemuck::cast_slice(&self.room[self.skipped..][..self.length])
    }

    #[inline(always)]
    pub fn get_mut<T: Pod>(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.room[self.skipped..][..self.length])
    }
}
