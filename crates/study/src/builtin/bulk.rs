//! The span of a column's values, less a few that lie far from all the others.

/// This many spans are some 60 standard deviations, so that the row weighs as much as thousands.
pub const FAR: f64 = 10.0;
/// A gap of this many spans ends the bulk. It is less, so that a small slip hides no large one.
const GAP: f64 = 3.0;
/// More far values than one in so many, or than so many in all, are no accident.
const RARE: usize = 20;

/// The ends of a column.
#[derive(Clone, Default)]
pub struct Extremes {
    count: usize,
    skipped: usize,
    /// Both fall, since the least values are kept negated.
    greatest: Vec<f64>,
    least: Vec<f64>,
}

impl Extremes {
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        self.keep(value);
    }

    /// A cell that has no value of its own.
    pub fn skip(&mut self) {
        self.skipped += 1;
    }

    fn keep(&mut self, value: f64) {
        for (kept, value) in [(&mut self.greatest, value), (&mut self.least, -value)] {
            if kept.get(RARE).is_none_or(|&last| value > last) {
                kept.truncate(RARE);
                kept.insert(kept.partition_point(|&own| own >= value), value);
            }
        }
    }

    /// Of a column with this many `cells`, which are zero where none was added. `None` for a constant.
    pub fn bulk(mut self, cells: usize) -> Option<Bulk> {
        let spare = self.count.div_ceil(RARE).min(RARE);
        (self.count + self.skipped..cells).take(spare + 1).for_each(|_| self.keep(0.0));
        let without = |(low, high): (usize, usize)| {
            let bulk = Bulk { least: -*self.least.get(low)?, most: *self.greatest.get(high)? };
            let cut =
                [self.least[..low].last().map(|low| -low), self.greatest[..high].last().copied()];
            let are_far = cut.into_iter().flatten().all(|value| bulk.distance(value) > GAP);
            (bulk.least < bulk.most && are_far).then_some(bulk)
        };
        // The most that can go do, so that they do not hide each other.
        let cuts = (0..=spare).rev().flat_map(|cut| (0..=cut).map(move |low| (low, cut - low)));
        cuts.into_iter().find_map(without)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bulk {
    pub least: f64,
    pub most: f64,
}

impl Bulk {
    /// How many spans `value` lies outside.
    pub fn distance(self, value: f64) -> f64 {
        (value - self.most).max(self.least - value) / (self.most - self.least)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of the numbers from 100 to 199, and `others`.
    fn ends(others: &[f64], zeros: usize) -> [f64; 2] {
        let mut extremes = Extremes::default();
        others
            .iter()
            .copied()
            .chain((100..200).map(f64::from))
            .for_each(|value| extremes.add(value));
        let Bulk { least, most } = extremes.bulk(100 + others.len() + zeros).unwrap();
        [least, most]
    }

    #[test]
    fn far_values_do_not_hide_each_other() {
        assert_eq!(ends(&[2e3, 1e9, 2e3, -9999.0], 0), [100.0, 199.0]);
        assert_eq!(ends(&[900.0, 7e3, 6e4], 0), [100.0, 199.0]);
        assert_eq!(ends(&[1e9], 500), [0.0, 199.0]);
    }

    #[test]
    fn a_tail_without_a_gap_and_a_large_group_belong() {
        assert_eq!(ends(&[450.0, 1400.0, 5e3], 0), [100.0, 5e3]);
        assert_eq!(ends(&[1e6; 7], 0), [100.0, 1e6]);
    }
}
