//! The means and the ranges of columns with missing values. Sums are in twice the precision, so that
//! the order of the rows does not show.

use ahb_core::Exact;

/// Values are summed in this unit, which is exact, so that no sum overflows.
const UNIT: f64 = (1u64 << 40) as f64;

pub struct Means {
    /// The halves of each column's sum lie apart, so that the compiler vectorises a row.
    highs: Vec<f64>,
    lows: Vec<f64>,
    weight: Exact,
    /// That of each column's missing values.
    absent: Vec<Exact>,
    pub ranges: Ranges,
}

impl Means {
    pub fn new(columns: usize) -> Self {
        let zeros = vec![0.0; columns];
        Self {
            highs: zeros.clone(),
            lows: zeros,
            weight: Exact::default(),
            absent: vec![Exact::default(); columns],
            ranges: Ranges::new(columns),
        }
    }

    /// NaN is a missing value. The `weight` is positive.
    pub fn add(&mut self, row: &[f64], weight: f64) {
        let share = weight / UNIT;
        let has_missing = row.iter().filter(|value| value.is_nan()).count() > 0;
        for ((high, low), value) in self.highs.iter_mut().zip(&mut self.lows).zip(row) {
            let mut sum = Exact { high: *high, low: *low };
            sum.add(if value.is_nan() { 0.0 } else { share * value });
            (*high, *low) = (sum.high, sum.low);
        }
        self.weight.add(weight);
        self.ranges.add(row);
        if has_missing {
            for (sum, _) in self.absent.iter_mut().zip(row).filter(|(_, value)| value.is_nan()) {
                sum.add(weight);
            }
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
        self.ranges = self.ranges.merge(other.ranges);
        self
    }

    pub fn has_missing(&self, column: usize) -> bool {
        self.absent[column].high > 0.0
    }

    /// Zero for a column with nothing but missing values.
    pub fn mean(&self, column: usize) -> f64 {
        let mut weight = self.weight;
        weight.add(-self.absent[column].high);
        weight.add(-self.absent[column].low);
        let mean = (self.highs[column] + self.lows[column]) / weight.round() * UNIT;
        if mean.is_finite() { mean } else { 0.0 }
    }
}

pub struct Ranges {
    least: Vec<f64>,
    most: Vec<f64>,
}

impl Ranges {
    pub fn new(columns: usize) -> Self {
        Self { least: vec![f64::INFINITY; columns], most: vec![f64::NEG_INFINITY; columns] }
    }

    pub fn add(&mut self, row: &[f64]) {
        // NaN fails both comparisons, and unlike `f64::min` they are one instruction each.
        for ((least, most), &value) in self.least.iter_mut().zip(&mut self.most).zip(row) {
            *least = if value < *least { value } else { *least };
            *most = if value > *most { value } else { *most };
        }
    }

    pub fn merge(mut self, other: Self) -> Self {
        for column in 0..self.least.len() {
            self.least[column] = self.least[column].min(other.least[column]);
            self.most[column] = self.most[column].max(other.most[column]);
        }
        self
    }

    /// The least and the largest value, unless all are missing.
    pub fn of(&self, column: usize) -> Option<[f64; 2]> {
        // Adding zero turns −0 into 0.
        let [least, most] = [self.least[column] + 0.0, self.most[column] + 0.0];
        (least <= most).then_some([least, most])
    }
}
