//! The two regressions, and the labels that each needs.

use ahb_data::{Dataset, Error};
use ahb_kernels::Loss;

/// Which loss a regression has.
pub trait Kind: Clone + Send + Sync + 'static {
    /// The loss on `data`, if its labels suit it.
    fn loss(data: &Dataset) -> Result<Loss, Error>;
}

/// The loss of logistic regression.
#[derive(Clone, Copy, Debug)]
pub struct Logistic;

impl Kind for Logistic {
    fn loss(data: &Dataset) -> Result<Loss, Error> {
        Ok(Loss::Logistic { positive: data.classes()?[1] })
    }
}

/// The loss of least squares.
#[derive(Clone, Copy, Debug)]
pub struct Squared;

impl Kind for Squared {
    fn loss(data: &Dataset) -> Result<Loss, Error> {
        let cause = match data.rows().find(|row| row.label.abs() > 1e100) {
            _ if !data.has_labels() => "least squares needs labels".to_owned(),
            _ if data.schema().is_some_and(|schema| !schema.classes.is_empty()) => {
                "least squares needs numbers as labels, and these are text; for classes, take `logreg`".to_owned()
            }
            Some(row) => format!("the label {:e} is past 1e100; rescale the labels", row.label),
            None => return Ok(Loss::Squared),
        };
        Err(Error::new(data.name(), None, cause))
    }
}
