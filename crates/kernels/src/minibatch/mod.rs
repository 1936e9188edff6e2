//! Gradients from a few rows.

mod drawn;
pub mod one_hot;
mod sample;

use ahb_core::Rows;

use self::one_hot::OneHot;
use self::sample::{Sample, has_most_columns};
use crate::dispatch::Arch;
use crate::layout::Layout;
use crate::loss::Loss;

/// The rows of a data set, arranged for minibatches of one size.
#[derive(Debug)]
pub struct SampleLayout {
    loss: Loss,
    one_hot: Option<OneHot>,
}

impl SampleLayout {
    /// For batches of `batch` rows of `data`, whose whole layout is `layout`.
    pub fn new(data: Rows, layout: &Layout, batch: usize) -> Self {
        let one_hot = has_most_columns(data, batch).then(|| OneHot::new(data, layout, batch));
        Self { loss: layout.loss, one_hot: one_hot.flatten() }
    }

    /// Writes the mean gradient of these `rows` of the same `data`, plus `ℓ2·x`, for each of
    /// `points`.
    pub fn gradients(
        &self,
        data: Rows,
        rows: &[usize],
        l2: f64,
        points: &[f64],
        gradients: &mut [f64],
    ) {
        self.sample(data, rows, l2).gradients(Arch::new(), points, gradients);
    }

    pub(crate) fn sample<'a>(&'a self, data: Rows<'a>, rows: &'a [usize], l2: f64) -> Sample<'a> {
        Sample { data, one_hot: self.one_hot.as_ref(), loss: self.loss, l2, rows }
    }
}
