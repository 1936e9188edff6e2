//! A regression's rows, by how many scores each has.

use ahb_data::Dataset;
use ahb_kernels::Loss;

use super::classified::Classified;
use super::prepared::Prepared;

#[derive(Debug)]
pub enum Rows {
    /// One, for two classes or for squares.
    Margins(Box<Prepared>),
    /// One for each of many classes.
    Scores(Classified),
}

impl Rows {
    pub fn margins(data: &Dataset, loss: Loss) -> Self {
        Self::Margins(Box::new(Prepared::new(data, loss)))
    }

    /// Those of least squares.
    pub fn squares(&self) -> Option<&Prepared> {
        match self {
            Self::Margins(rows) if rows.loss == Loss::Squared => Some(rows),
            _ => None,
        }
    }

    pub fn data(&self) -> &Dataset {
        match self {
            Self::Margins(own) => &own.rows,
            Self::Scores(own) => &own.data,
        }
    }

    pub fn dimension(&self) -> usize {
        match self {
            Self::Margins(own) => own.rows.features(),
            Self::Scores(own) => own.dimension(),
        }
    }

    pub fn values(&self, l2: f64, points: &[f64], values: &mut [f64]) {
        match self {
            Self::Margins(rows) => rows.values(l2, points, values),
            Self::Scores(rows) => rows.values(l2, points, values),
        }
    }

    pub fn gradients(&self, l2: f64, points: &[f64], gradients: &mut [f64]) {
        match self {
            Self::Margins(rows) => rows.gradients(l2, points, gradients),
            Self::Scores(rows) => rows.gradients(l2, points, gradients),
        }
    }
}
