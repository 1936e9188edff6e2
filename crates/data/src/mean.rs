//! The means of columns with gaps, in twice the precision, so that the order of the rows does not show.

use ahb_core::Exact;

/// Values are summed in this unit, which is exact, so that no sum overflows.
const UNIT: f64 = (1u64 << 40) as f64;

pub struct Means {
    /// The halves of each column's sum lie apart, so that the compiler vectorises a row.
    highs: Vec<f64>,
    lows: Vec<f64>,
    weight: Exact,
    /// That of each column's gaps.
    absent: Vec<Exact>,
}

impl Means {
    pub fn new(columns: usize) -> Self {
        let zeros = vec![0.0; columns];
        Self {
            highs: zeros.clone(),
            lows: zeros,
            weight: Exact::default(),
            absent: vec![Exact::default(); columns],
        }
    }

    /// NaN is a gap. The `weight` is positive.
    pub fn add(&mut self, row: &[f64], weight: f64) {
        let share = weight / UNIT;
        let has_gap = row.iter().fold(false, |any, value| any | value.is_nan());
        for ((high, low), value) in self.highs.iter_mut().zip(&mut self.lows).zip(row) {
            let mut sum = Exact { high: *high, low: *low };
            sum.add(if value.is_nan() { 0.0 } else { share * value });
            (*high, *low) = (sum.high, sum.low);
        }
        self.weight.add(weight);
        if has_gap {
            self.absent
                .iter_mut()
                .zip(row)
                .filter(|(_, value)| value.is_nan())
                .for_each(|(sum, _)| sum.add(weight));
        }
    }

    /// Takes in those of other rows.
    pub fn merge(mut self, other: Self) -> Self {
        for column in 0..self.highs.len() {
            let mut sum = Exact { high: self.highs[column], low: self.lows[column] };
            sum.join(Exact { high: other.highs[column], low: other.lows[column] });
            (self.highs[column], self.lows[column]) = (sum.high, sum.low);
            self.absent[column].join(other.absent[column]);
        }
        self.weight.join(other.weight);
        self
    }

    pub fn has_gaps(&self, column: usize) -> bool {
        self.absent[column].high > 0.0
    }

    /// Zero for a column with nothing but gaps.
    pub fn mean(&self, column: usize) -> f64 {
        let mut weight = self.weight;
        weight.add(-self.absent[column].high);
        weight.add(-self.absent[column].low);
        let mean = (self.highs[column] + self.lows[column]) / weight.round() * UNIT;
        if mean.is_finite() { mean } else { 0.0 }
    }
}
