//! Columns of very different sizes. A study runs its methods as written, so unless it scales them the largest column sets
//! the step, and the weights of the others hardly move.

use ahb_data::Dataset;

/// A column this many times as large as the others has 10,000 times their curvature, so that they
/// need more steps than most studies have.
const LOPSIDED: f64 = 100.0;

/// The stored values of one column.
#[derive(Clone, Copy)]
struct Column {
    count: usize,
    squares: f64,
    least: f64,
    most: f64,
}

impl Column {
    const EMPTY: Self =
        Self { count: 0, squares: 0.0, least: f64::INFINITY, most: f64::NEG_INFINITY };

    fn add(&mut self, value: f64) {
        self.count += 1;
        self.squares += value * value;
        self.least = self.least.min(value);
        self.most = self.most.max(value);
    }

    /// The root mean square about zero, on which the curvature rests. So a year counts as large.
    fn size(self, rows: usize) -> f64 {
        (self.squares / rows as f64).sqrt()
    }

    /// Unlike a deviation, this is not small for a rare word or category.
    fn range(self, rows: usize) -> f64 {
        let has_zeros = self.count < rows;
        if has_zeros { self.most.max(0.0) - self.least.min(0.0) } else { self.most - self.least }
    }
}

/// Nothing for hashed text, where a tally of the columns would outweigh the rows.
fn tally(data: &Dataset) -> Option<Vec<Column>> {
    let mut columns =
        (data.features() <= data.nonzeros()).then(|| vec![Column::EMPTY; data.features()])?;
    for (column, value) in data.rows().flat_map(|row| row.entries()) {
        columns[column].add(value);
    }
    Some(columns)
}

/// A warning, if a column dwarfs most others or the `bias`, which is the last.
pub fn imbalance(data: &Dataset, bias: Option<f64>, is_scaled: bool) -> Option<String> {
    let rows = data.len();
    let mut columns = tally(data)?;
    let sizes = columns.iter().map(|column| column.size(rows));
    let (largest, size) = sizes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
    columns.swap_remove(largest);
    let mut ranges: Vec<f64> =
        columns.iter().map(|column| column.range(rows)).filter(|&range| range > 0.0).collect();
    ranges.sort_unstable_by(f64::total_cmp);

    let typical = ranges.get(ranges.len() / 2).copied();
    let victims = [("most columns", typical), ("the bias", bias.filter(|&bias| bias > 0.0))];
    let mut ratios = victims.into_iter().filter_map(|(name, small)| Some((name, size / small?)));
    let (victim, ratio) = ratios.find(|&(_, ratio)| ratio > LOPSIDED)?;
    let culprit = match bias.is_some() && largest + 1 == data.features() {
        true => "the bias".to_owned(),
        false => format!("column {}", data.column_name(largest)),
    };
    let cure = match (is_scaled, bias) {
        (false, _) => "The key `scale` standardises the columns",
        (true, None) => "Without a `bias`, the columns cannot be centred",
        (true, Some(_)) => "Centre and scale it first",
    };
    Some(format!(
        "in {}, {culprit} is over {} times as large as {victim}, so every method will crawl, and the \
         winner may be far from the best model. {cure}",
        data.name(),
        power_of_ten_below(ratio)
    ))
}

fn power_of_ten_below(number: f64) -> String {
    match number.log10().floor() {
        exponent @ ..=6.0 => 10f64.powf(exponent).round().to_string(),
        exponent => format!("1e{exponent}"),
    }
}
