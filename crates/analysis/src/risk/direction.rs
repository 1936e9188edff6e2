//! The risk along each eigenvector.

use crate::weighting::Weighting;
use crate::{Dynamics, leap};

/// `E[f − f*]`, in its two parts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Risk {
    /// What is left of the start: the gap of the same run without noise.
    pub bias: f64,
    /// What the noise adds.
    pub variance: f64,
}

impl Risk {
    /// The expected gap.
    pub fn gap(self) -> f64 {
        self.bias + self.variance
    }
}

/// An eigenvalue `λ`, and the gap for each unit of squared error and of variance along it.
#[derive(Clone, Copy, Debug)]
pub struct Direction {
    pub eigenvalue: f64,
    /// `λ·x₀²/2`.
    pub start: f64,
    /// `λ·σ²/2`.
    pub noise: f64,
}

impl Direction {
    /// The same start and noise, along another eigenvalue.
    pub fn at(self, eigenvalue: f64) -> Self {
        let factor = eigenvalue / self.eigenvalue;
        Self { eigenvalue, start: factor * self.start, noise: factor * self.noise }
    }
}

/// At most about `count` of rising directions, with near ones joined.
pub fn at_most(directions: &[Direction], count: usize) -> Vec<Direction> {
    let width = (directions[directions.len() - 1].eigenvalue / directions[0].eigenvalue)
        .powf(1.0 / count as f64);
    merged(directions, if directions.len() > count { width } else { 1.0 })
}

/// Joins rising directions whose eigenvalues lie within the factor `width`.
pub fn merged(mut directions: &[Direction], width: f64) -> Vec<Direction> {
    let mut merged = Vec::new();
    while let Some(first) = directions.first() {
        let near;
        (near, directions) = directions
            .split_at(directions.partition_point(|d| d.eigenvalue <= width * first.eigenvalue));
        merged.push(Direction {
            eigenvalue: near[near.len() / 2].eigenvalue,
            start: near.iter().map(|direction| direction.start).sum(),
            noise: near.iter().map(|direction| direction.noise).sum(),
        });
    }
    merged
}

pub fn by_leaps(
    directions: &[Direction],
    method: impl Into<Dynamics>,
    weighting: &Weighting,
) -> Risk {
    let method = method.into();
    let alpha = method.parameters().alpha;
    let mut risk = Risk::default();
    for &Direction { eigenvalue, start, noise } in directions {
        let leap::Output { row, variance } = leap::output(method, eigenvalue, weighting);
        risk.bias += start * (row[0] + row[1]).powi(2);
        risk.variance += noise * alpha * (alpha * variance);
    }
    risk
}

/// From `low` to `high`, evenly in the logarithm.
pub fn spaced(low: f64, high: f64, count: usize) -> impl Iterator<Item = f64> {
    let shares = (0..count).map(move |index| index as f64 / (count - 1).max(1) as f64);
    shares.map(move |share| (low.powf(1.0 - share) * high.powf(share)).clamp(low, high))
}

/// Few `directions` with `count` more between them, which together weigh as much as they do.
pub fn filled_in(directions: &[Direction], count: usize) -> Vec<Direction> {
    let (last, weight) = (directions.len() - 1, directions.len() as f64 / count as f64);
    let eigenvalues = spaced(directions[0].eigenvalue, directions[last].eigenvalue, count);
    let between = eigenvalues.enumerate().map(|(index, eigenvalue)| {
        let nearest = directions[(index * last + count / 2) / count];
        let Direction { start, noise, .. } = nearest.at(eigenvalue);
        Direction { eigenvalue, start: weight * start, noise: weight * noise }
    });
    directions.iter().copied().chain(between).collect()
}
