//! A point, with what the objective is there.

use ahb_core::norm;

use crate::Objective;

#[derive(Clone)]
pub struct Site {
    pub x: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
}

impl Site {
    pub fn blank(dimension: usize) -> Self {
        Self { x: vec![0.0; dimension], value: f64::NAN, gradient: vec![0.0; dimension] }
    }

    pub fn evaluate<F: Objective + ?Sized>(&mut self, objective: &F) {
        self.value = objective.value_and_gradient(&self.x, &mut self.gradient);
    }

    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && norm(&self.gradient).is_finite()
    }
}
