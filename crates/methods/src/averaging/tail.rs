use serde::{Deserialize, Serialize};

use crate::error::{require, require_length};
use crate::{Averaging, Error, bits};

/// 4 GiB of coordinates.
const MAX_COORDINATES: usize = 1 << 29;

/// The mean of the last `s` iterates, or of all while there are fewer (Algorithm 5).
///
/// It never subtracts: a running sum that drops its oldest term would keep the rounding error
/// of the peak forever. The window is split instead into the iterates since the ring last
/// filled, kept as one sum, and the older ones, kept as suffix sums. A step costs amortised
/// `O(n)`, and the error is relative to the window alone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tail {
    window: usize,
    count: u64,
    /// Before the next slot to fill, recent iterates; from it on, suffix sums of the older ones.
    #[serde(with = "bits::each")]
    ring: Vec<f64>,
    #[serde(with = "bits::each")]
    recent_sum: Vec<f64>,
    #[serde(with = "bits::each")]
    mean: Vec<f64>,
}

impl Tail {
    /// An empty average over `window ≥ 1` iterates. A window of 1 is the last iterate.
    pub fn new(window: usize) -> Result<Self, Error> {
        require(window >= 1, "the tail length", 0.0, "at least 1")?;
        Ok(Self { window, count: 0, ring: Vec::new(), recent_sum: Vec::new(), mean: Vec::new() })
    }

    pub(super) fn push_widened<T: Copy + Into<f64>>(&mut self, x: &[T]) -> Result<(), Error> {
        if self.count == 0 {
            self.allocate(x.len())?;
        }
        require_length(self.recent_sum.len(), x.len())?;
        require_length(self.window.max(1).saturating_mul(x.len()), self.ring.len())?;
        let offset = self.next_offset();
        let slot = &mut self.ring[offset..][..x.len()];
        slot.iter_mut().zip(x).for_each(|(slot, &x)| *slot = x.into());
        add_to(&mut self.recent_sum, slot);
        self.count += 1;
        if offset + x.len() == self.ring.len() {
            self.turn_ring_into_suffix_sums();
        }
        Ok(())
    }

    /// Where in the ring the next iterate goes.
    fn next_offset(&self) -> usize {
        self.count.checked_rem(self.window as u64).unwrap_or(0) as usize * self.recent_sum.len()
    }

    fn allocate(&mut self, dimension: usize) -> Result<(), Error> {
        require(dimension >= 1, "the dimension", 0.0, "at least 1")?;
        if self.window.saturating_mul(dimension) > MAX_COORDINATES {
            return Err(Error::TailTooLarge { window: self.window, dimension });
        }
        if self.ring.len() != self.window * dimension {
            self.ring = vec![0.0; self.window * dimension];
            self.mean = vec![0.0; dimension];
        }
        self.recent_sum.resize(dimension, 0.0);
        Ok(())
    }

    fn turn_ring_into_suffix_sums(&mut self) {
        let mut slots = self.ring.chunks_exact_mut(self.recent_sum.len()).rev();
        let Some(mut later) = slots.next() else { return };
        for slot in slots {
            add_to(slot, later);
            later = slot;
        }
        self.recent_sum.fill(0.0);
    }
}

fn add_to(sum: &mut [f64], x: &[f64]) {
    sum.iter_mut().zip(x).for_each(|(sum, x)| *sum += x);
}

impl Averaging for Tail {
    fn push(&mut self, x: &[f64]) -> Result<(), Error> {
        self.push_widened(x)
    }

    fn mean(&mut self) -> &[f64] {
        self.mean.clear();
        self.mean.extend_from_slice(&self.recent_sum);
        if self.count >= self.window as u64 {
            let older = self.ring.get(self.next_offset()..).unwrap_or_default();
            add_to(&mut self.mean, older);
        }
        let count = self.count.min(self.window as u64) as f64;
        self.mean.iter_mut().for_each(|mean| *mean /= count);
        &self.mean
    }

    fn clear(&mut self) {
        self.count = 0;
        self.recent_sum.clear();
    }

    fn stored_vectors(&self) -> usize {
        self.window.saturating_add(2)
    }

    fn tail_length(&self) -> Option<usize> {
        Some(self.window)
    }
}
