//! A model.

use ahb_data::Schema;
use ahb_data::model::Outline;

/// The weights of a fit, and what is needed to apply them.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) outline: Outline,
    pub(crate) weights: Vec<f64>,
    pub(crate) intercepts: Vec<f64>,
}

impl Model {
    /// The intercept of two classes, if one was fitted.
    pub fn intercept(&self) -> Option<f64> {
        self.outline.classes.positive().and(self.intercepts.first().copied())
    }

    /// One for each of the [`vectors`](Self::vectors), or none.
    pub fn intercepts(&self) -> &[f64] {
        &self.intercepts
    }

    /// What its features and labels stand for, if it was fitted to a table.
    pub fn schema(&self) -> Option<&Schema> {
        self.outline.schema.as_ref()
    }

    /// The name of each weight of a vector, if it was fitted to a table.
    pub fn columns(&self) -> Option<Vec<String>> {
        let mut names = self.schema()?.feature_names();
        names.extend(self.outline.bias.map(|_| "(bias)".into()));
        Some(names)
    }

    /// One for each feature, and then the bias's, if there is one. Many classes go one after the other.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The weights of each class; for two classes there is one vector.
    pub fn vectors(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        let length = self.weights.len() / self.outline.classes.vectors();
        (0..self.outline.classes.vectors())
            .map(move |class| &self.weights[class * length..][..length])
    }

    /// The label of each class. For one class against the rest they are 0 and 1. The model of a study
    /// of least squares has none.
    pub fn classes(&self) -> &[f64] {
        self.outline.classes.labels()
    }

    /// The text of each of the [`classes`](Self::classes), unless they are numbers.
    pub fn class_texts(&self) -> Option<Vec<String>> {
        self.outline.has_texts().then(|| self.class_names())
    }

    /// Each of the [`classes`](Self::classes) as the training data writes it.
    pub fn class_names(&self) -> Vec<String> {
        self.outline.names()
    }

    /// How its fit ended: `converged`, `max-iterations`, `stalled` or `diverged`.
    pub fn status(&self) -> &str {
        &self.outline.status
    }

    /// The training data's features, without the bias.
    pub fn dimension(&self) -> usize {
        self.weights.len() / self.outline.classes.vectors()
            - usize::from(self.outline.bias.is_some())
    }
}
