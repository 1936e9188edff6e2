//! The search among a few directions, and then along one. It works on margins alone, and never reads the data.

use ahb_core::{dot, weighted_dot};
use ahb_kernels::Line;

use super::metric::Direction;
use crate::matrix::add;
use crate::solver::root::{gain, root, shift};
use crate::training::{Point, Training};

/// A direction is left out if those before it explain all but this share of its curvature.
const DEPENDENT: f64 = 1e-10;
/// A step that `f` cannot judge may take this share of a row's margin, or else 1.
const MARGIN_AT_RISK: f64 = 0.5;

/// The step to the minimum of `f`'s quadratic model within the span of `directions`, and how much of
/// each it takes.
pub fn combine(
    training: &Training,
    point: &Point,
    gradient: &[f64],
    directions: &[&Direction],
) -> (Direction, [f64; 3]) {
    let curvature = |a: &Direction, b: &Direction| {
        weighted_dot(&point.curvatures, &a.margins, &b.margins) / training.rows()
            + training.ridge_product(&a.x, &b.x)
    };
    // Gauss and Jordan's elimination, on at most three rows.
    let count = directions.len();
    let mut hessian = [[0.0; 3]; 3];
    let mut lengths = [0.0; 3];
    for (i, a) in directions.iter().enumerate() {
        for j in 0..=i {
            hessian[i][j] = curvature(a, directions[j]);
            hessian[j][i] = hessian[i][j];
        }
        lengths[i] = -dot(gradient, &a.x);
    }
    let floors = [0, 1, 2].map(|i| DEPENDENT * hessian[i][i]);
    for i in 0..count {
        let pivot = hessian[i][i];
        if !(pivot > floors[i] && pivot.is_finite()) {
            lengths[i] = 0.0;
            hessian[i] = [0.0; 3];
            continue;
        }
        let row = hessian[i].map(|entry| entry / pivot);
        hessian[i] = row;
        lengths[i] /= pivot;
        for other in (0..count).filter(|&other| other != i) {
            let factor = hessian[other][i];
            // An infinite curvature must not meet a zero.
            if factor != 0.0 && factor.is_finite() {
                add(&mut hessian[other], -factor, &row);
                lengths[other] -= factor * lengths[i];
            }
        }
    }
    let mut step =
        Direction { x: vec![0.0; point.x.len()], margins: vec![0.0; point.margins.len()] };
    for (direction, length) in directions.iter().zip(lengths).filter(|&(_, length)| length != 0.0) {
        add(&mut step.x, length, &direction.x);
        add(&mut step.margins, length, &direction.margins);
    }
    (step, lengths)
}

pub struct Move {
    pub length: f64,
    /// About how much `f` fell.
    pub gain: f64,
}

/// Moves `point` to the minimum along `direction`. Nothing if it did not move.
pub fn descend(training: &Training, point: &mut Point, direction: &Direction) -> Option<Move> {
    let Point { x, margins, residuals, curvatures } = point;
    let changes = &direction.margins[..];
    let [ridge_slope, ridge_curvature] =
        [&*x, &direction.x].map(|a| training.ridge_product(a, &direction.x));
    let m = training.rows();
    let first = [
        ridge_slope - dot(residuals, changes) / m,
        ridge_curvature + weighted_dot(curvatures, changes, changes) / m,
    ];

    let length = root(first, |t| {
        let [slope, curvature] =
            training.along(Line { margins, changes, residuals, curvatures }, t);
        [slope / m + ridge_slope + t * ridge_curvature, curvature / m + ridge_curvature]
    });
    add(margins, length, changes);
    shift(x, length, &direction.x).then_some(Move { length, gain: gain(first, length) })
}

/// Takes a whole Newton step, against the `preconditioned` gradient, that `f` is too flat to judge, but
/// moves no row far towards the wrong side. A row with a huge value is led to its place this way. The
/// margins are left stale. Returns the length, if it moved.
pub fn follow(training: &Training, point: &mut Point, preconditioned: &Direction) -> Option<f64> {
    let rows = point.margins.iter().zip(&preconditioned.margins);
    let falling = rows.filter(|(_, u)| **u > 0.0 && !training.loss.is_quadratic());
    let length = falling.map(|(z, u)| (z * MARGIN_AT_RISK).max(1.0) / u).fold(1.0, f64::min);
    shift(&mut point.x, -length, &preconditioned.x).then_some(length)
}
