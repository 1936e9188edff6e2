//! The search among a few directions, and then along one. It works on margins alone, and never reads the data.

use ahb_core::dot;
use ahb_kernels::{Line, Loss};

use super::metric::Direction;
use crate::solver::root::{add, gain, root, shift};
use crate::training::{Point, Training, weighted_dot};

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
    let mut system = [[0.0; 4]; 3];
    for (i, a) in directions.iter().enumerate() {
        (0..=i).for_each(|j| [system[i][j], system[j][i]] = [curvature(a, directions[j]); 2]);
        system[i][3] = -dot(gradient, &a.x);
    }
    let floors = [0, 1, 2].map(|i| DEPENDENT * system[i][i]);
    for i in 0..count {
        let pivot = system[i][i];
        system[i] = system[i]
            .map(|entry| if pivot > floors[i] && pivot.is_finite() { entry / pivot } else { 0.0 });
        for other in (0..count).filter(|&other| other != i) {
            let (factor, row) = (system[other][i], system[i]);
            (0..4).filter(|&j| row[j] != 0.0).for_each(|j| system[other][j] -= factor * row[j]);
        }
    }
    let mut step =
        Direction { x: vec![0.0; point.x.len()], margins: vec![0.0; point.margins.len()] };
    for (direction, [.., length]) in directions.iter().zip(system).filter(|(_, row)| row[3] != 0.0)
    {
        add(&mut step.x, length, &direction.x);
        add(&mut step.margins, length, &direction.margins);
    }
    (step, system.map(|[.., length]| length))
}

pub struct Move {
    pub length: f64,
    /// About how much `f` fell.
    pub gain: f64,
}

/// Moves `point` to the minimum along `direction`. Nothing if it did not move.
pub fn descend(training: &Training, point: &mut Point, direction: &Direction) -> Option<Move> {
    let Point { x, margins, misses, curvatures } = point;
    let changes = &direction.margins[..];
    let [ridge_slope, ridge_bend] =
        [&*x, &direction.x].map(|a| training.ridge_product(a, &direction.x));
    let m = training.rows();
    let first = [
        ridge_slope - dot(misses, changes) / m,
        ridge_bend + weighted_dot(curvatures, changes, changes) / m,
    ];

    let length = root(first, |t| {
        let [slope, bend] = training.along(Line { margins, changes, misses, curvatures }, t);
        [slope / m + ridge_slope + t * ridge_bend, bend / m + ridge_bend]
    });
    add(margins, length, changes);
    shift(x, length, &direction.x).then_some(Move { length, gain: gain(first, length) })
}

/// Takes a whole Newton step, against `uphill`, that `f` is too flat to judge, but moves no row far
/// towards the wrong side. A row with a huge value is led to its place this way. The margins are left
/// stale. Returns the length, if it moved.
pub fn follow(training: &Training, point: &mut Point, uphill: &Direction) -> Option<f64> {
    let falling = point
        .margins
        .iter()
        .zip(&uphill.margins)
        .filter(|(_, u)| **u > 0.0 && training.loss != Loss::Squared);
    let length = falling.map(|(z, u)| (z * MARGIN_AT_RISK).max(1.0) / u).fold(1.0, f64::min);
    shift(&mut point.x, -length, &uphill.x).then_some(length)
}
