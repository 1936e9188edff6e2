//! What a study asks of a regression, whichever it is.

use std::any::TypeId;

use ahb_core::Problem;
use ahb_data::Dataset;
use ahb_kernels::leap::LeapLayout;
use ahb_problems::{Error, HeldOut, Kind, Logistic, Regression, Sampling, SoftmaxRegression};

use crate::Instance;

pub trait Loss: Problem + Clone + 'static {
    fn is_classifier() -> bool;

    /// As the column `loss` has it.
    fn name() -> &'static str;

    /// With no penalty.
    fn new(data: &Dataset) -> Result<Self, Error>;

    fn with_l2(&self, l2: f64) -> Result<Self, Error>;

    fn data_smoothness(&self) -> f64;

    /// The labels of the classes, if each has weights of its own.
    fn classes(&self) -> &[f64];

    fn held_out(&self, data: &Dataset) -> Result<HeldOut, Error>;

    /// Gives `to` gradients from `rows` rows at a time.
    fn add_noise(&self, to: Instance, rows: usize, sampling: Sampling) -> Result<Instance, Error>;
}

impl<K: Kind> Loss for Regression<K> {
    fn is_classifier() -> bool {
        TypeId::of::<K>() == TypeId::of::<Logistic>()
    }

    fn name() -> &'static str {
        if Self::is_classifier() { "logistic" } else { "squared" }
    }

    fn new(data: &Dataset) -> Result<Self, Error> {
        Self::new(data, 0.0)
    }

    fn with_l2(&self, l2: f64) -> Result<Self, Error> {
        self.with_l2(l2)
    }

    fn data_smoothness(&self) -> f64 {
        self.data_smoothness()
    }

    fn classes(&self) -> &[f64] {
        &[]
    }

    fn held_out(&self, data: &Dataset) -> Result<HeldOut, Error> {
        self.held_out(data)
    }

    fn add_noise(
        &self,
        mut to: Instance,
        rows: usize,
        sampling: Sampling,
    ) -> Result<Instance, Error> {
        let minibatch = self.minibatch(rows, sampling)?;
        to.sparse_noise =
            LeapLayout::pays(minibatch.data(), rows, false).then(|| minibatch.clone());
        to.facts.leaps_alone = LeapLayout::pays(minibatch.data(), rows, true);
        Ok(to.with_noise(minibatch))
    }
}

impl Loss for SoftmaxRegression {
    fn is_classifier() -> bool {
        true
    }

    fn name() -> &'static str {
        "multinomial"
    }

    fn new(data: &Dataset) -> Result<Self, Error> {
        Self::new(data, 0.0)
    }

    fn with_l2(&self, l2: f64) -> Result<Self, Error> {
        self.with_l2(l2)
    }

    fn data_smoothness(&self) -> f64 {
        self.data_smoothness()
    }

    fn classes(&self) -> &[f64] {
        self.labels()
    }

    fn held_out(&self, data: &Dataset) -> Result<HeldOut, Error> {
        self.held_out(data)
    }

    fn add_noise(&self, to: Instance, rows: usize, sampling: Sampling) -> Result<Instance, Error> {
        Ok(to.with_noise(self.minibatch(rows, sampling)?))
    }
}
