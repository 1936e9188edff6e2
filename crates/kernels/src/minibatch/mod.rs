//! Gradients from a few rows.

mod dense;
mod drawn;
pub mod one_hot;
mod sample;

use ahb_core::Rows;

use self::one_hot::OneHot;
use self::sample::has_most_columns;
pub(crate) use self::sample::{Order, Sample};
use crate::dispatch::Arch;
use crate::layout::{Entries, Layout};
use crate::loss::Loss;

/// The rows of a data set, arranged for minibatches of one size.
#[derive(Debug)]
pub struct SampleLayout {
    loss: Loss,
    one_hot: Option<OneHot>,
    is_dense: bool,
}

impl SampleLayout {
    /// For batches of `batch` rows of `data`, whose whole layout is `layout`.
    pub fn new(data: Rows, layout: &Layout, batch: usize) -> Self {
        let one_hot = has_most_columns(data, batch).then(|| OneHot::new(data, layout, batch));
        let is_dense = matches!(layout.entries, Entries::Dense(_)) && has_most_columns(data, batch);
        Self { loss: layout.loss, one_hot: one_hot.flatten(), is_dense }
    }

    /// Whether [`interleaved_gradients`](Self::interleaved_gradients) serves such batches.
    pub fn takes_interleaved(data: Rows, batch: usize) -> bool {
        has_most_columns(data, batch)
    }

    /// As [`gradients`](Self::gradients), for a multiple of eight points that lie side by side.
    pub fn interleaved_gradients(
        &self,
        data: Rows,
        rows: &[usize],
        l2: f64,
        points: &[f64],
        gradients: &mut [f64],
    ) {
        assert!(
            Self::takes_interleaved(data, rows.len())
                && points.len().is_multiple_of(ahb_core::LANES * data.features)
        );
        Sample { order: Order::Interleaved, ..self.sample(data, rows, l2) }.gradients(
            Arch::new(),
            points,
            gradients,
        );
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
        Sample {
            data,
            one_hot: self.one_hot.as_ref(),
            is_dense: self.is_dense,
            order: Order::ByPoint,
            loss: self.loss,
            l2,
            rows,
        }
    }
}
