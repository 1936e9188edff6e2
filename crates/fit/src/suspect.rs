//! What in the data is likely to blame for a fit that fails.

use ahb_data::Dataset;

/// A value this many times its column's median is named.
const OUTLIER: f64 = 1e6;

/// The largest value in the data, if it is far out of line with its column or with 1.
pub fn suspect(data: &Dataset) -> Option<String> {
    let entries = || {
        (1..)
            .zip(data.rows())
            .flat_map(|(number, row)| row.entries().map(move |entry| (number, entry)))
    };
    let (row, (column, value)) = entries().max_by(|a, b| a.1.1.abs().total_cmp(&b.1.1.abs()))?;
    let mut sizes: Vec<f64> =
        entries().filter(|entry| entry.1.0 == column).map(|entry| entry.1.1.abs()).collect();
    sizes.sort_by(f64::total_cmp);
    let median = sizes[(sizes.len() - 1) / 2];
    let place = format!(
        "column {} has the value {value:e} in row {row} (rows count from 1)",
        data.column_name(column)
    );
    if value.abs() > OUTLIER * median {
        return Some(format!("{place}, against a median size of {median:?}; is it a placeholder?"));
    }
    (value.abs() > OUTLIER).then(|| format!("{place}; centre or rescale it"))
}
