//! What it costs to make a gradient in the intercepts vanish.
//!
//! Their Hessian `L = Σ (wᵢ/m)·(diag pᵢ − pᵢpᵢᵀ)` is the Laplacian of a graph on the classes. It is
//! factored without a subtraction (Grassmann, Taksar and Heyman, 1985), so that a rare class, or a
//! weak link between two groups of classes, keeps its digits.

use faer::Mat;

use crate::matrix::sum_of_outer_products;
use crate::softmax::{Odds, Softmax};

pub struct Balance {
    /// The classes by rising curvature. The last is held still.
    order: Vec<usize>,
    /// Below the diagonal, the shares in which a class hands on to the later ones; on it, the pivots.
    links: Mat<f64>,
}

/// Of the `d` that solves `L·d = g`.
#[derive(Default)]
pub struct Cost {
    /// At least `dᵀL·d`.
    pub decrement: f64,
    /// At least `max d − min d`.
    pub range: f64,
}

impl Balance {
    pub fn new(problem: &Softmax, odds: &[f64]) -> Self {
        let classes = problem.classes;
        let totals = super::metric::totals(problem, odds);
        let mut order: Vec<usize> = (0..classes).collect();
        order.sort_by(|&a, &b| totals[a].total_cmp(&totals[b]));
        let mut links = sum_of_outer_products(problem.labels.len(), classes, &|row, vector| {
            let root = problem.share(row).sqrt();
            for (entry, &class) in vector.iter_mut().zip(&order) {
                *entry = root * Odds::probability(problem.of_row(odds, row)[class]);
            }
        });
        for class in 0..classes - 1 {
            let own = links.col_as_slice(class)[class + 1..].to_vec();
            let pivot: f64 = own.iter().sum();
            links[(class, class)] = pivot;
            for (later, &link) in (class + 1..).zip(&own).filter(|link| *link.1 > 0.0) {
                let share = link / pivot;
                links[(later, class)] = share;
                let others = links.col_as_slice_mut(later)[later..].iter_mut();
                others.zip(&own[later - class - 1..]).for_each(|(sum, link)| *sum += share * link);
            }
        }
        Self { order, links }
    }

    /// For any `g` that is within `errors` of `gradient`.
    pub fn cost(&self, gradient: &[f64], errors: &[f64], rounding: f64) -> Cost {
        let classes = self.order.len();
        let mut flows: Vec<f64> = self.order.iter().map(|&class| gradient[class]).collect();
        let error = |&class: &usize| errors[class] + rounding * gradient[class].abs();
        let mut errors: Vec<f64> = self.order.iter().map(error).collect();
        let mut steps = vec![0.0; classes];
        let mut decrement = 0.0;
        for class in 0..classes - 1 {
            for later in class + 1..classes {
                flows[later] += self.links[(later, class)] * flows[class];
                errors[later] += self.links[(later, class)] * errors[class];
            }
            let flow = flows[class].abs() + errors[class];
            if flow > 0.0 {
                steps[class] = flow / self.links[(class, class)];
                decrement += flow * steps[class];
            }
        }
        for class in (0..classes - 1).rev() {
            let later = (class + 1..classes).map(|k| self.links[(k, class)] * steps[k]);
            steps[class] += later.filter(|step| !step.is_nan()).sum::<f64>();
        }
        Cost { decrement, range: 2.0 * steps.into_iter().fold(0.0, f64::max) }
    }
}
