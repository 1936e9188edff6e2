//! Columns that have one value in every row, such as the time of an export.

use ahb_data::Dataset;

/// Moves their weights into the `intercept`, which changes no margin and lowers the penalty.
///
/// A large constant needs so small a weight that the tolerance cannot tell it from the optimum's 0,
/// and yet a row with another value there would get any margin at all.
pub fn fold_into_intercept(data: &Dataset, weights: &mut [f64], intercept: &mut f64) {
    for (column, value) in data.row(0).entries().filter(|(_, value)| value.abs() > 1.0) {
        let has_it = |row: ahb_data::Row| {
            let place = row.columns.binary_search(&(column as u32));
            place.is_ok_and(|place| row.values[place] == value)
        };
        if data.rows().all(has_it) {
            *intercept = value.mul_add(std::mem::take(&mut weights[column]), *intercept);
        }
    }
}
