//! What a regression asks of its data.

use ahb_data::{Dataset, MAX_CLASSES, memory};

use crate::Error;
use crate::error::require;

/// A fit holds about this many numbers for each weight, and for each row and class.
const COPIES_OF_WEIGHTS: usize = 12;
const COPIES_OF_SCORES: usize = 4;
const MOST_WEIGHTS: usize = 50_000_000;
const MOST_SCORES: usize = 250_000_000;

/// Refuses a problem with many classes that is past the limits of its size, or of the memory.
pub fn require_room(rows: usize, features: usize, classes: usize) -> Result<(), Error> {
    require(classes <= MAX_CLASSES, || {
        format!("there are {classes} classes, past the limit of {MAX_CLASSES}")
    })?;
    for (count, what, most) in [(features, "features", MOST_WEIGHTS), (rows, "rows", MOST_SCORES)] {
        require(count.saturating_mul(classes) <= most, || {
            format!("{count} {what} times {classes} classes are past the limit of {most}")
        })?;
    }
    let numbers = (COPIES_OF_WEIGHTS * features + COPIES_OF_SCORES * rows) * classes;
    memory::require(8.0 * numbers as f64).map_err(|cause| {
        Error::Memory(format!("{rows} rows and {features} features in {classes} classes {cause}"))
    })
}

/// Refuses data whose squares could overflow or vanish.
pub fn require_moderate(data: &Dataset) -> Result<(), Error> {
    let cause = match data.largest_magnitude() {
        largest if Dataset::MODERATE.contains(&largest) => return Ok(()),
        0.0 => "no row has a nonzero feature".to_owned(),
        largest => format!("the largest value is {largest:e}; rescale it to from 1e-100 to 1e100"),
    };
    refuse(data, cause)
}

/// Refuses labels that least squares cannot take for its targets.
pub fn require_targets(data: &Dataset) -> Result<(), Error> {
    let cause = match data.rows().find(|row| row.label.abs() > 1e100) {
        _ if !data.has_labels() => "least squares needs labels".to_owned(),
        _ if data.schema().is_some_and(|schema| !schema.classes.is_empty()) => {
            "least squares needs numbers as labels, and these are text; for classes, take `logreg`"
                .to_owned()
        }
        Some(row) => format!("the label {:e} is past 1e100; rescale the labels", row.label),
        None => return Ok(()),
    };
    refuse(data, cause)
}

pub fn refuse<T>(data: &Dataset, cause: impl Into<String>) -> Result<T, Error> {
    Err(ahb_data::Error::new(data.name(), None, cause.into()).into())
}
