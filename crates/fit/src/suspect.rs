//! What in the data is likely to blame for a fit that fails.

use ahb_core::Status;
use ahb_optimum::Storage;

/// A value this many times its column's median is named.
const OUTLIER: f64 = 1e6;

/// Unless the fit converged: the largest value, if it is far out of line with its column or with 1.
pub fn suspect(storage: Storage, status: Status, name: impl Fn(usize) -> String) -> Option<String> {
    if matches!(status, Status::Converged | Status::Interrupted) {
        return None;
    }
    let (mut row, mut column, mut value) = (0, 0, 0.0f64);
    for index in 0..storage.rows() {
        storage.visit(index, |place, entry| {
            if entry.abs() >= value.abs() {
                (row, column, value) = (index + 1, place, entry);
            }
        });
    }
    let sizes = (0..storage.rows()).map(|row| storage.entry(row, column).abs());
    let mut sizes: Vec<f64> = sizes.filter(|&size| size > 0.0).collect();
    sizes.sort_by(f64::total_cmp);
    let median = *sizes.get(sizes.len().saturating_sub(1) / 2)?;
    let column = name(column);
    let place = format!("column {column} has the value {value:e} in row {row} (rows count from 1)");
    if value.abs() > OUTLIER * median {
        return Some(format!("{place}, against a median size of {median:?}; is it a placeholder?"));
    }
    (value.abs() > OUTLIER).then(|| format!("{place}; centre or rescale it"))
}
