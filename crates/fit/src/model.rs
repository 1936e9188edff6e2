//! A model.

use ahb_data::{Dataset, IndexBase, Schema};

use crate::classes::Classes;

/// The weights of a fit, and what is needed to apply them.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) classes: Classes,
    pub(crate) index_base: IndexBase,
    pub(crate) is_base_guessed: bool,
    pub(crate) bias: Option<f64>,
    pub(crate) l2: f64,
    pub(crate) status: String,
    pub(crate) weights: Vec<f64>,
    pub(crate) intercepts: Vec<f64>,
    pub(crate) schema: Option<Schema>,
}

impl Model {
    /// For `data`, whose last feature is the `bias` if there is one. It has no weights yet.
    pub(crate) fn untrained(data: &Dataset, classes: Classes, bias: Option<f64>, l2: f64) -> Self {
        Self {
            classes,
            index_base: data.index_base(),
            is_base_guessed: data.is_base_guessed(),
            bias,
            l2,
            status: "completed".into(),
            weights: Vec::new(),
            intercepts: Vec::new(),
            schema: data.schema().cloned(),
        }
    }

    /// Nothing but `weights` and an intercept, for the labels 0 and 1.
    pub fn linear(weights: Vec<f64>, intercept: f64) -> Self {
        Self {
            classes: Classes::Two([0.0, 1.0]),
            index_base: IndexBase::Zero,
            is_base_guessed: false,
            bias: None,
            l2: 0.0,
            status: "completed".into(),
            weights,
            intercepts: vec![intercept],
            schema: None,
        }
    }

    /// The intercept of two classes, if one was fitted.
    pub fn intercept(&self) -> Option<f64> {
        self.classes.positive().and(self.intercepts.first().copied())
    }

    /// One for each of the [`vectors`](Self::vectors), or none.
    pub fn intercepts(&self) -> &[f64] {
        &self.intercepts
    }

    /// What its features and labels stand for, if it was fitted to a table.
    pub fn schema(&self) -> Option<&Schema> {
        self.schema.as_ref()
    }

    /// The name of each weight of a vector, if it was fitted to a table.
    pub fn columns(&self) -> Option<Vec<String>> {
        Some(
            self.schema()?
                .feature_names()
                .into_iter()
                .chain(self.bias.map(|_| "(bias)".into()))
                .collect(),
        )
    }

    /// One for each feature, and then the bias's, if there is one. Many classes go one after the other.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The weights of each class; for two classes there is one vector.
    pub fn vectors(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        let length = self.weights.len() / self.classes.vectors();
        (0..self.classes.vectors()).map(move |class| &self.weights[class * length..][..length])
    }

    /// The negative label, then the positive. For text they are 0 and 1: see [`Schema::class`].
    /// Of many [`classes`](Self::classes), they are the first two.
    pub fn labels(&self) -> [f64; 2] {
        [self.classes()[0], self.classes()[1]]
    }

    /// The label of each class. For one class against the rest they are 0 and 1.
    pub fn classes(&self) -> &[f64] {
        self.classes.labels()
    }

    /// The text of each of the [`classes`](Self::classes), unless they are numbers.
    pub fn class_texts(&self) -> Option<Vec<String>> {
        self.classes.texts(self.schema())
    }

    /// How its fit ended: `converged`, `max-iterations`, `stalled` or `diverged`.
    pub fn status(&self) -> &str {
        &self.status
    }

    /// The training data's features, without the bias.
    pub fn dimension(&self) -> usize {
        self.weights.len() / self.classes.vectors() - usize::from(self.bias.is_some())
    }
}
