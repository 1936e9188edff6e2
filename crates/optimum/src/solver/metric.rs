//! The preconditioner, and when to renew it.
//!
//! With few columns it is the Hessian. With many, plain steps do best (on word counts, even a
//! diagonal scaling more than doubles the iterations), so only columns of outlandish size get the
//! Hessian.

use ahb_kernels::Exact;

use super::block::Block;
use super::training::{Point, Precision, Training};

/// Up to this many columns, all are factorised.
const NARROW: usize = 2048;
/// Of more, at most this many, whose values are this many times the typical column's.
const MAX_LARGE: usize = 512;
const LARGE: f64 = 30.0;
/// A factorisation that costs more iterations than this waits until as many have not sufficed.
const CHEAP: f64 = 30.0;

pub struct Metric {
    chosen: Vec<usize>,
    /// The squared units of the columns outside the block, or nothing if all are 1.
    units: Vec<f64>,
    pub block: Option<Block>,
    /// Brings steps outside the block to the scale of those inside.
    stiffness: f64,
    /// The cost of a factorisation, in iterations.
    pub cost: f64,
    renewed_at: u64,
}

impl Metric {
    pub fn new(training: &Training) -> Self {
        let (design, features) = (&training.design, training.design.features());
        let (chosen, units) = if features <= NARROW {
            ((0..features).collect(), Vec::new())
        } else {
            large_columns(training)
        };
        let iteration = 2 * design.data().nonzeros() + 12 * design.rows() + 2 * chosen.len().pow(2);
        let cost = design.gram_cost(chosen.len()) / iteration as f64;
        Self { chosen, units, block: None, stiffness: 1.0, cost, renewed_at: 0 }
    }

    /// The Hessian changes fast at first, and the time spent on it stays about that of the steps.
    pub fn is_due(&self, iteration: u64) -> bool {
        let waited = (iteration - self.renewed_at) as f64;
        match self.block {
            _ if self.chosen.is_empty() => false,
            None => self.cost <= CHEAP || waited >= self.cost,
            Some(_) if self.units.is_empty() => waited >= self.cost,
            // The other columns rely on momentum, which a new preconditioner disturbs.
            Some(_) => waited >= self.cost.max(iteration as f64 / 4.0),
        }
    }

    pub fn renew(
        &mut self,
        training: &Training,
        point: &Point,
        iteration: u64,
        precision: Precision,
    ) -> &Block {
        let mut block = Block::new(training, point, self.chosen.clone());
        if precision == Precision::Double {
            block.sharpen(training, point);
        }
        if !self.units.is_empty() {
            let mut diagonal = training.design.gram_diagonal(&point.curvatures);
            self.chosen.iter().for_each(|&column| diagonal[column] = 0.0);
            let largest = diagonal
                .iter()
                .zip(&self.units)
                .map(|(entry, unit)| entry / unit)
                .fold(0.0, f64::max);
            self.stiffness = (0.1 * largest / training.rows() + training.l2).max(1e-290);
        }
        self.renewed_at = iteration;
        self.block.insert(block)
    }

    /// Writes the preconditioned gradient to `step`, and returns an estimate of the gap.
    pub fn apply(&self, gradient: &[Exact], l2: f64, step: &mut [f64]) -> f64 {
        let factor = self.stiffness.recip();
        step.iter_mut().zip(gradient).for_each(|(step, slope)| *step = slope.round());
        self.block.iter().flat_map(|block| &block.columns).for_each(|&column| step[column] = 0.0);
        let outside = ahb_core::dot(step, step);
        step.iter_mut().zip(&self.units).for_each(|(step, unit)| *step *= factor / unit);
        let inside = self.block.as_ref().map_or(0.0, |block| block.solve(gradient, step));
        inside + if outside > 0.0 { outside / (2.0 * l2) } else { 0.0 }
    }
}

/// The columns for the block, and the squared units of all. A column's size is that of its nonzero
/// values, so a frequent word is no larger than a rare one.
fn large_columns(training: &Training) -> (Vec<usize>, Vec<f64>) {
    let design = &training.design;
    let masses = design.gram_diagonal(&vec![1.0; design.rows()]);
    let sizes: Vec<f64> = masses
        .iter()
        .zip(design.frequencies())
        .map(|(mass, count)| mass / count.max(1.0))
        .collect();
    let mut used: Vec<f64> = sizes.iter().copied().filter(|&size| size > 0.0).collect();
    let middle = used.len() / 2;
    let limit = LARGE * LARGE * *used.select_nth_unstable_by(middle, f64::total_cmp).1;

    // With few columns in use, all are taken. Otherwise one that is rare enough does no harm.
    let is_narrow = used.len() <= NARROW;
    let ordinary = (0..sizes.len()).filter(|&column| sizes[column] <= limit && !is_narrow);
    let heaviest = ordinary.map(|column| masses[column]).fold(0.0, f64::max);
    let mut large: Vec<usize> =
        (0..sizes.len()).filter(|&column| masses[column] > heaviest).collect();
    large.sort_by(|&a, &b| masses[b].total_cmp(&masses[a]));
    large.truncate(if is_narrow { NARROW } else { MAX_LARGE });
    large.sort_unstable();
    let units = if large.is_empty() || is_narrow {
        Vec::new()
    } else {
        sizes.iter().map(|size| (size / limit).max(1.0)).collect()
    };
    (large, units)
}
