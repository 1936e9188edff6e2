//! A tail that is read only where a study records, and so needs no ring of iterates.

use std::collections::VecDeque;

use ahb_methods::{Averaging, Error};

use crate::spec::Schedule;

/// The iterates are summed in segments, and a new segment begins wherever a window that will be
/// read does. A window is then a few whole segments, and nothing is ever subtracted.
pub struct ScheduledTail {
    window: u64,
    schedule: Schedule,
    count: u64,
    /// The next iteration to be read, and the first such whose window has yet to begin.
    next_reading: u64,
    next_to_begin: Option<u64>,
    /// Each with its first iteration.
    segments: VecDeque<(u64, Vec<f64>)>,
    spare: Vec<Vec<f64>>,
    mean: Vec<f64>,
}

impl ScheduledTail {
    /// `None` where readings are so dense that a ring is better.
    pub fn new(window: usize, schedule: Schedule) -> Option<Self> {
        let window = window as u64;
        (schedule.most_within(window).saturating_mul(4) <= window)
            .then(|| Self::empty(window, schedule))
    }

    fn empty(window: u64, schedule: Schedule) -> Self {
        Self {
            window,
            schedule,
            count: 0,
            next_reading: 0,
            next_to_begin: Some(0),
            segments: VecDeque::new(),
            spare: Vec::new(),
            mean: Vec::new(),
        }
    }

    fn start_of(&self, reading: u64) -> u64 {
        reading.saturating_sub(self.window - 1)
    }

    /// Whether a window begins at `k`.
    fn begins_window(&mut self, k: u64) -> bool {
        let mut begins = false;
        while let Some(reading) = self.next_to_begin.filter(|&reading| self.start_of(reading) <= k)
        {
            self.next_to_begin =
                (reading < self.schedule.last).then(|| self.schedule.next_after(reading));
            begins = true;
        }
        begins
    }
}

impl Averaging for ScheduledTail {
    fn push(&mut self, x: &[f64]) -> Result<(), Error> {
        let k = self.count;
        self.count += 1;
        if k > self.next_reading {
            self.next_reading = self.schedule.next_after(self.next_reading);
            let start = self.start_of(self.next_reading);
            let past = self.segments.partition_point(|(first, _)| *first < start);
            self.spare.extend(self.segments.drain(..past).map(|(_, sum)| sum));
        }
        if self.begins_window(k) {
            let mut sum = self.spare.pop().unwrap_or_default();
            x.clone_into(&mut sum);
            self.segments.push_back((k, sum));
        } else if let Some((_, sum)) = self.segments.back_mut() {
            sum.iter_mut().zip(x).for_each(|(sum, x)| *sum += x);
        }
        self.mean.resize(x.len(), 0.0);
        Ok(())
    }

    /// Not a number between two readings, which happens only at a divergence.
    fn mean(&mut self) -> &[f64] {
        self.mean.fill(if self.count == self.next_reading + 1 { 0.0 } else { f64::NAN });
        for (_, sum) in &self.segments {
            self.mean.iter_mut().zip(sum).for_each(|(mean, sum)| *mean += sum);
        }
        let count = self.count.min(self.window) as f64;
        self.mean.iter_mut().for_each(|mean| *mean /= count);
        &self.mean
    }

    fn clear(&mut self) {
        *self = Self::empty(self.window, self.schedule);
    }

    fn stored_vectors(&self) -> usize {
        self.schedule.most_within(self.window) as usize + 1
    }

    fn tail_length(&self) -> Option<usize> {
        Some(self.window as usize)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::spec::Record;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn each_reading_is_the_mean_of_its_window(window in 1..90u64, last in 1..300u64, period in 1..70u64, points in prop::option::of(2..20u64)) {
            let schedule = Schedule { last, record: Record::Every(period), extra: points.map(Record::Points) };
            let (mut tail, mut reading) = (ScheduledTail::empty(window, schedule), 0);
            for k in 0..=last {
                tail.push(&[k as f64]).unwrap();
                prop_assert!(tail.segments.len() + tail.spare.len() < tail.stored_vectors());
                if k == reading {
                    prop_assert_eq!(tail.mean(), [(k + k.saturating_sub(window - 1)) as f64 / 2.0]);
                    reading = schedule.next_after(k);
                }
            }
        }
    }
}
