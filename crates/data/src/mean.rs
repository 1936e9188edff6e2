//! The means of columns with gaps, in twice the precision, so that the order of the rows does not show.

/// Values are summed in this unit, which is exact, so that no sum overflows.
const UNIT: f64 = (1u64 << 40) as f64;

#[derive(Clone, Copy, Default)]
struct Sum {
    high: f64,
    low: f64,
}

impl Sum {
    /// Knuth's error-free sum.
    #[inline(always)]
    fn add(&mut self, term: f64) {
        let high = self.high + term;
        let taken = high - self.high;
        self.low += (self.high - (high - taken)) + (term - taken);
        self.high = high;
    }

    fn round(self) -> f64 {
        self.high + self.low
    }
}

pub struct Means {
    values: Vec<Sum>,
    weight: Sum,
    /// That of each column's gaps.
    absent: Vec<Sum>,
}

impl Means {
    pub fn new(columns: usize) -> Self {
        let zeros = vec![Sum::default(); columns];
        Self { values: zeros.clone(), weight: Sum::default(), absent: zeros }
    }

    /// NaN is a gap. The `weight` is positive.
    pub fn add(&mut self, row: &[f64], weight: f64) {
        let share = weight / UNIT;
        let mut has_gap = false;
        for (sum, value) in self.values.iter_mut().zip(row) {
            has_gap |= value.is_nan();
            sum.add(if value.is_nan() { 0.0 } else { share * value });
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

    pub fn has_gaps(&self, column: usize) -> bool {
        self.absent[column].high > 0.0
    }

    /// Zero for a column with nothing but gaps.
    pub fn mean(&self, column: usize) -> f64 {
        let mut weight = self.weight;
        weight.add(-self.absent[column].high);
        weight.add(-self.absent[column].low);
        let mean = self.values[column].round() / weight.round() * UNIT;
        if mean.is_finite() { mean } else { 0.0 }
    }
}
