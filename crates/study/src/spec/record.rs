use ahb_core::{Setting, message};

use super::value::{Content, setting};
use crate::{Error, Settings, SpecFault};

/// Which iterations are kept. The first and the last always are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Record {
    Every(u64),
    /// This many, evenly spaced.
    Points(u64),
}

impl Record {
    /// The value of `key`. A refusal has examples in its reader's own syntax.
    pub fn read(settings: &Settings, key: &str) -> Result<Option<Self>, Error> {
        settings.optional(key).map_err(|_| {
            let cause = message![
                format!("`{key}` must be {}, as in ", <Self as crate::Setting>::EXPECTED),
                Setting::Record.with_entry("every", 10),
                " and ",
                Setting::Record.with_entry("points", 200)
            ];
            settings.refuse(SpecFault::Value, key, cause)
        })
    }

    /// The first kept iteration after `k`, in a run that ends at `last`.
    pub fn next_after(self, k: u64, last: u64) -> u64 {
        let (k, end) = (u128::from(k), u128::from(last));
        let next = match self {
            Self::Every(period) => (k + 1).next_multiple_of(period.into()),
            Self::Points(points) => {
                let gaps = u128::from(points - 1);
                ((k + 1) * gaps).div_ceil(end) * end / gaps
            }
        };
        next.min(end) as u64
    }

    /// Whether it keeps `k`, in a run that ends at `last`.
    pub fn keeps(self, k: u64, last: u64) -> bool {
        k == 0 || self.next_after(k - 1, last) == k
    }

    pub fn count(self, last: u64) -> u64 {
        match self {
            Self::Every(period) => last.div_ceil(period).saturating_add(1),
            Self::Points(points) => points.min(last.saturating_add(1)),
        }
    }
}

/// The iterations at which one run is measured.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub last: u64,
    pub record: Record,
    pub extra: Option<Record>,
}

impl Schedule {
    /// The most that can lie in `length` iterations.
    pub fn most_within(self, length: u64) -> u64 {
        let most = |record| match record {
            Record::Every(period) => length / period + 2,
            Record::Points(points) => length / (self.last / (points - 1)).max(1) + 2,
        };
        most(self.record).saturating_add(self.extra.map_or(0, most))
    }

    /// Whether `k` is none of `record`'s iterations.
    pub fn is_extra(self, k: u64) -> bool {
        !self.record.keeps(k, self.last)
    }

    /// The first after `k`, or else the last.
    pub fn next_after(self, k: u64) -> u64 {
        let next = |record: Record| record.next_after(k, self.last);
        self.extra.map_or(self.last, next).min(next(self.record))
    }
}

setting!(
    Record,
    "\"all\", or give `every` (1 or more) or `points` (2 or more)",
    |value| match &value.content {
        Content::Table(entries) if entries.len() == 1 => {
            let (key, (_, count)) = entries.first_key_value()?;
            match (key.as_str(), u64::from_value(count)?) {
                ("every", period @ 1..) => Some(Record::Every(period)),
                ("points", points @ 2..) => Some(Record::Points(points)),
                _ => None,
            }
        }
        _ => value.word()?.eq_ignore_ascii_case("all").then_some(Record::Every(1)),
    },
    |record| format!("{record:?}")
);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_and_the_last_are_always_kept() {
        for (record, expected) in [
            (Record::Every(4), vec![0, 4, 8, 10]),
            (Record::Points(4), vec![0, 3, 6, 10]),
            (Record::Points(99), (0..=10).collect()),
        ] {
            let kept =
                std::iter::successors(Some(0), |&k| (k < 10).then(|| record.next_after(k, 10)));
            assert_eq!(kept.collect::<Vec<_>>(), expected);
            assert_eq!(record.count(10), expected.len() as u64);
        }
    }
}
