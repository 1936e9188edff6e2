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
    /// Whether each row's own class has some probability. A group of classes without a link to the
    /// others then has, in all, a gradient of exactly 0.
    are_groups_closed: bool,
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
        let totals = problem.curvatures(odds);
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
            for (later, &link) in (class + 1..).zip(&own).filter(|&(_, &link)| link > 0.0) {
                let share = link / pivot;
                links[(later, class)] = share;
                let others = links.col_as_slice_mut(later)[later..].iter_mut();
                others.zip(&own[later - class - 1..]).for_each(|(sum, link)| *sum += share * link);
            }
        }
        let are_groups_closed = problem.labels.iter().enumerate().all(|(row, &label)| {
            let own = Odds::probability(problem.of_row(odds, row)[label as usize]);
            own > 0.0 || problem.share(row) == 0.0
        });
        Self { order, links, are_groups_closed }
    }

    /// The `d` that solves `L·d = gradient`, as far as rounding allows.
    pub fn solve(&self, gradient: &[f64]) -> Vec<f64> {
        let mut flows: Vec<f64> = self.order.iter().map(|&class| gradient[class]).collect();
        self.hand_on(&mut flows);
        let mut solution = vec![0.0; flows.len()];
        for (step, &class) in self.steps(&flows).into_iter().zip(&self.order) {
            solution[class] = step;
        }
        solution
    }

    /// For any `g` that is within `errors` of `gradient`.
    pub fn cost(&self, gradient: &[f64], errors: &[f64], rounding: f64) -> Cost {
        let mut flows: Vec<f64> = self.order.iter().map(|&class| gradient[class]).collect();
        let error = |&class: &usize| errors[class] + rounding * gradient[class].abs();
        let mut errors: Vec<f64> = self.order.iter().map(error).collect();
        self.hand_on(&mut flows);
        self.hand_on(&mut errors);
        flows.iter_mut().zip(errors).for_each(|(flow, error)| *flow = flow.abs() + error);
        let decrement = (0..flows.len()).map(|k| flows[k] * self.own_step(k, flows[k])).sum();
        Cost { decrement, range: 2.0 * self.steps(&flows).into_iter().fold(0.0, f64::max) }
    }

    /// The forward substitution.
    fn hand_on(&self, flows: &mut [f64]) {
        for class in 0..flows.len() {
            for later in class + 1..flows.len() {
                flows[later] += self.links[(later, class)] * flows[class];
            }
        }
    }

    /// The backward substitution.
    fn steps(&self, flows: &[f64]) -> Vec<f64> {
        let mut steps = vec![0.0; flows.len()];
        for class in (0..flows.len()).rev() {
            let linked = (class + 1..flows.len()).filter(|&k| self.links[(k, class)] > 0.0);
            let of_later: f64 = linked.map(|k| self.links[(k, class)] * steps[k]).sum();
            steps[class] = self.own_step(class, flows[class]) + of_later;
        }
        steps
    }

    fn own_step(&self, class: usize, flow: f64) -> f64 {
        let pivot = self.links[(class, class)];
        let is_still = class + 1 == self.order.len() || (self.are_groups_closed && pivot == 0.0);
        if is_still || flow == 0.0 { 0.0 } else { flow / pivot }
    }
}
