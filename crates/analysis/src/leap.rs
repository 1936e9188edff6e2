//! Heavy ball along one eigenvector, `N` iterations on in `O(log N)` operations.
//!
//! A step maps the state `(e, v, S)`, of the error, its last change and the weighted sum of errors,
//! linearly, and adds noise. Such maps are composed by repeated squaring.

use std::array::from_fn;

use crate::Dynamics;
use crate::mode::{Row, reflected};
use crate::weighting::Weighting;

type Matrix = [[f64; 3]; 3];

/// The output at one iteration, as a function of the start and the noise.
pub struct Output {
    /// Its weights of `x₁` and `x₀`.
    pub row: Row,
    /// Its variance, if each step from `x₁` on adds noise of variance 1 to the iterate.
    pub variance: f64,
}

/// From the two starts `x₀` and `x₁`. For a method that moves at once from `x₋₁ = x₀`, the row has the
/// weights of `x₀` and `x₋₁`.
pub fn output(method: Dynamics, eigenvalue: f64, weighting: &Weighting) -> Output {
    // `lead` is a stretch before those of `weighting`, and `first` the weight of the earlier start.
    let (lead, first) = match method.idle() {
        0 => (Some((1, 1.0 - weighting.first)), 0.0),
        _ => (None, weighting.first),
    };
    let parameters = method.along(eigenvalue);
    let ((sign, step), beta) = (reflected(parameters, eigenvalue), parameters.beta);
    let (mut leap, mut parity) = (Leap::NONE, sign);
    for &(length, forgotten) in lead.iter().chain(&weighting.stretches) {
        leap = leap.then_repeat(Leap::step(step, beta, sign, forgotten), length);
        parity *= if length % 2 == 1 { sign } else { 1.0 };
    }
    let ([e, v, sum], total) = (leap.map[2], weighting.total());
    let row = [sign * (e + v + sum), sign * first * sum - v].map(|part| parity * part / total);
    Output { row, variance: leap.noise[2][2] / total / total }
}

/// `state ↦ map·state + noise`, with the covariance of that noise.
#[derive(Clone, Copy)]
struct Leap {
    map: Matrix,
    /// The diagonal of `map`, less 1. It keeps the digits of a tiny `αλ`.
    excess: [f64; 3],
    noise: Matrix,
}

impl Leap {
    const NONE: Self = Self {
        map: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
        excess: [0.0; 3],
        noise: [[0.0; 3]; 3],
    };

    fn step(step: f64, beta: f64, sign: f64, forgotten: f64) -> Self {
        let kept = sign * (1.0 - forgotten);
        Self {
            map: [[1.0 - step, beta, 0.0], [-step, beta, 0.0], [1.0 - step, beta, kept]],
            excess: [-step, beta - 1.0, sign - 1.0 - sign * forgotten],
            noise: [[1.0; 3]; 3],
        }
    }

    fn then_repeat(mut self, mut power: Self, mut times: u64) -> Self {
        while times > 0 {
            self = if times % 2 == 1 { self.then(&power) } else { self };
            times /= 2;
            power = if times > 0 { power.then(&power) } else { power };
        }
        self
    }

    fn then(&self, next: &Self) -> Self {
        let mut map = product(&next.map, &self.map);
        let excess: [f64; 3] = from_fn(|i| {
            let (a, b, j, k) = (next.excess[i], self.excess[i], (i + 1) % 3, (i + 2) % 3);
            a + b + a * b + next.map[i][j] * self.map[j][i] + next.map[i][k] * self.map[k][i]
        });
        (0..3).filter(|&i| excess[i].abs() < 0.5).for_each(|i| map[i][i] = 1.0 + excess[i]);
        let transposed = from_fn(|i| from_fn(|j| next.map[j][i]));
        let carried = product(&product(&next.map, &self.noise), &transposed);
        Self { map, excess, noise: from_fn(|i| from_fn(|j| carried[i][j] + next.noise[i][j])) }
    }
}

#[inline]
fn product(a: &Matrix, b: &Matrix) -> Matrix {
    from_fn(|i| from_fn(|j| a[i][0] * b[0][j] + a[i][1] * b[1][j] + a[i][2] * b[2][j]))
}
