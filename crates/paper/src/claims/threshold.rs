use std::fmt;

use ahb_report::draw::number;

use crate::measures::TIE;

/// What a measure must be for its claim to hold.
#[derive(Clone, Copy)]
pub enum Threshold {
    AtMost(f64),
    Below(f64),
    AtLeast(f64),
    Above(f64),
    /// Equal to three decimals.
    RoundsTo(f64),
}

impl Threshold {
    pub fn is_tied_with(self, measured: f64) -> bool {
        let (Self::AtMost(limit)
        | Self::Below(limit)
        | Self::AtLeast(limit)
        | Self::Above(limit)
        | Self::RoundsTo(limit)) = self;
        (measured / limit - 1.0).abs() < TIE
    }

    /// The limit, a factor, is first raised to the power `strictness`. An ordering, whose limit is
    /// 1, is the same at any strictness.
    pub fn is_met_by(self, measured: Option<f64>, strictness: f64) -> bool {
        measured.is_some_and(|measured| match self {
            Self::AtMost(limit) => measured <= limit.powf(strictness),
            Self::Below(limit) => measured < limit.powf(strictness),
            Self::AtLeast(limit) => measured >= limit.powf(strictness),
            Self::Above(limit) => measured > limit.powf(strictness),
            Self::RoundsTo(printed) => (measured - printed).abs() <= 0.0005,
        })
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (relation, limit) = match *self {
            Self::AtMost(limit) => ('≤', limit),
            Self::Below(limit) => ('<', limit),
            Self::AtLeast(limit) => ('≥', limit),
            Self::Above(limit) => ('>', limit),
            Self::RoundsTo(printed) => ('≈', printed),
        };
        write!(f, "{relation} {}", number(limit))
    }
}
