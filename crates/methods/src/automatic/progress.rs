//! Whether steps still lead anywhere. On rounding alone they can go on for ever.

/// After this many idle steps it is worth measuring whether only rounding is left.
const PATIENCE: u64 = 8;
/// The same, where a tolerance must be met: a gradient within its rounding may still dip under it.
const STRICT_PATIENCE: u64 = 100;
/// It gives up after this many idle steps, and two more for each coordinate, since conjugate steps may
/// pass through all of them before the gradient falls.
const MOST_IDLE: u64 = 500;
/// A gradient is a new low if it is under this share of the last one.
const NEW_LOW: f64 = 0.5;

#[derive(PartialEq)]
pub enum Pace {
    Moving,
    /// Time to ask whether only rounding is left.
    Slow,
    Stopped,
}

#[derive(Clone, Copy)]
pub struct Progress {
    lowest_value: f64,
    lowest_slope: f64,
    /// The steps since either fell.
    idle: u64,
    patience: u64,
    most_idle: u64,
}

impl Progress {
    pub fn new(dimension: usize, settles: bool) -> Self {
        Self {
            lowest_value: f64::INFINITY,
            lowest_slope: f64::INFINITY,
            idle: 0,
            patience: if settles { PATIENCE } else { STRICT_PATIENCE },
            most_idle: MOST_IDLE + 2 * dimension as u64,
        }
    }

    /// Takes an iterate's value, the rounding of that, and the size of its gradient.
    pub fn note(&mut self, value: f64, rounding: f64, slope: f64) -> Pace {
        self.idle += 1;
        if value < self.lowest_value - rounding {
            self.lowest_value = value;
            self.lowest_slope = slope;
            self.idle = 0;
        } else if slope < NEW_LOW * self.lowest_slope {
            self.lowest_slope = slope;
            self.idle = 0;
        }
        if self.idle > self.most_idle {
            Pace::Stopped
        } else if self.idle >= self.patience {
            // A measurement costs gradients, so each waits twice as long as the one before.
            self.patience = (2 * self.patience).min(self.most_idle);
            Pace::Slow
        } else {
            Pace::Moving
        }
    }
}
