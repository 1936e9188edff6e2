//! The search among a few directions, and then along one. It works on margins alone, and never reads the data.

use ahb_core::dot;
use ahb_kernels::{Line, Loss};

use super::metric::Direction;
use crate::training::{Point, Training, weighted_dot};

/// A step is accepted once the slope along it has fallen to this share of its first value.
const SLOPE_SHARE: f64 = 0.01;
const MAX_TRIALS: usize = 120;

/// The step to the minimum of `f`'s quadratic model within the span of `directions`. One that adds
/// nothing to those before it is left out.
pub fn combine(
    training: &Training,
    point: &Point,
    gradient: &[f64],
    directions: &[&Direction],
) -> Direction {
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
    let floors = [0, 1, 2].map(|i| 1e-10 * system[i][i]);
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
    step
}

/// Moves `point` to the minimum along `direction`. If it moved, returns about how much `f` fell.
pub fn descend(training: &Training, point: &mut Point, direction: &Direction) -> Option<f64> {
    let (Point { x, margins, misses, curvatures }, changes) = (point, &direction.margins[..]);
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
    shift(x, length, &direction.x).then_some(-0.5 * first[0] * length.min(-first[0] / first[1]))
}

/// Takes a whole Newton step, against `uphill`, that `f` is too flat to judge, but moves no row far
/// towards the wrong side. A row with a huge value is led to its place this way. The margins are left
/// stale.
pub fn follow(training: &Training, point: &mut Point, uphill: &Direction) -> bool {
    let falling = point
        .margins
        .iter()
        .zip(&uphill.margins)
        .filter(|(_, u)| **u > 0.0 && training.loss != Loss::Squared);
    let length = falling.map(|(z, u)| (z / 2.0).max(1.0) / u).fold(1.0, f64::min);
    shift(&mut point.x, -length, &uphill.x)
}

fn add(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

fn shift(x: &mut [f64], length: f64, direction: &[f64]) -> bool {
    let mut has_moved = false;
    for (x, direction) in x.iter_mut().zip(direction) {
        let next = *x + length * direction;
        has_moved |= next != std::mem::replace(x, next);
    }
    has_moved
}

/// Where a rising slope vanishes, by Newton's method within a bracket. The last call of
/// `derivatives`, if there is one, is at the result.
fn root(first: [f64; 2], mut derivatives: impl FnMut(f64) -> [f64; 2]) -> f64 {
    let (mut low, mut high, mut t) = (0.0, f64::INFINITY, -first[0] / first[1]);
    if !(t > 0.0 && t.is_finite()) {
        return 0.0;
    }
    for trial in 0..MAX_TRIALS {
        let [slope, bend] = derivatives(t);
        // Far past the minimum, a small slope may be a plateau that is higher than the start.
        let is_flat = slope.abs() <= -SLOPE_SHARE * first[0];
        if is_flat && (slope <= 0.0 || bend >= SLOPE_SHARE * first[1] || t <= 2.0 * low) {
            return t;
        }
        if slope < 0.0 {
            low = t
        } else {
            high = t
        }
        if high - low <= f64::EPSILON * low {
            break;
        }
        // Newton's method crawls where the loss is exponential, so every third trial is bold.
        let newton = t - slope / bend;
        t = match (low, high) {
            _ if low < newton && newton < high && trial % 3 != 2 => newton,
            (_, f64::INFINITY) => 4.0 * low,
            (0.0, _) => high / 4f64.powi(1 + trial as i32 / 3),
            _ => low.sqrt() * high.sqrt(),
        };
    }
    derivatives(low);
    low
}
