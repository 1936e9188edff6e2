//! The preconditioner, and when to renew it.
//!
//! A block of the heaviest columns gets its Hessian; with few columns that is all of them. The others
//! get a diagonal scaling, and the block follows each of their steps to its own minimum. So frequent
//! words, large categories and columns in large units leave the problem that the rest has to solve.
//! With few rows and many columns, the [`RowSpace`] takes the place of that scaling.

use std::fmt;

use ahb_core::{dot, weighted_dot};

use super::block::{self, Block};
use super::certificate::REST_FACTOR;
use super::columns::{Choice, Columns};
use super::heavy::Heavy;
use super::row_space::RowSpace;
use crate::matrix::Power;
use crate::solver::{LEAST_CURVATURE, LONGEST_WAIT};
use crate::training::{Gradient, Point, Precision, Training};

/// A column's own curvature is at least this share of its whole one; less would be rounding.
const LEAST_OWN_SHARE: f64 = 1e-12;

/// Without a penalty, this share of the rows' mean curvature stands in for it. Otherwise the scale
/// of a column whose rows are all right would grow without end.
const DAMPING: f64 = 1e-2;

/// A direction, and what it does to the margins.
#[derive(Default)]
pub struct Direction {
    pub x: Vec<f64>,
    pub margins: Vec<f64>,
}

pub struct Metric<'a> {
    training: &'a Training<'a>,
    pub columns: Columns,
    pub block: Block,
    outside: Option<Outside>,
    row_space: Option<RowSpace>,
    /// Whether rounding has ruled it out.
    has_lost_rows: bool,
    /// The cost of a renewal, in iterations.
    pub cost: f64,
    renewed_at: u64,
}

/// What is kept for the columns outside the block.
struct Outside {
    heavy: Heavy,
    /// The rows' curvatures, as they were in the block's Hessian.
    weights: Vec<f64>,
    /// For each column, the inverse of its own curvature.
    variances: Vec<f64>,
    /// For each column, what its gradient is multiplied by: 0 in the block.
    factors: Vec<f64>,
    /// Without a penalty, the same for an estimate of the gap, which the damping would make too low.
    undamped: Vec<f64>,
}

impl<'a> Metric<'a> {
    pub fn new(training: &'a Training<'a>, point: &Point) -> Self {
        let mut metric = Self {
            training,
            columns: Columns::new(&training.design),
            block: Block::empty(),
            outside: None,
            row_space: None,
            has_lost_rows: false,
            cost: 0.0,
            renewed_at: 0,
        };
        metric.renew(point, 0, Precision::Plain);
        metric
    }

    /// Whether the block has all columns that are in use.
    pub fn is_whole(&self) -> bool {
        self.outside.is_none()
    }

    /// The Hessian changes fast at first, and the time spent on it stays under that of the steps.
    pub fn is_due(&self, iteration: u64) -> bool {
        let wait = if self.is_whole() { 0.0 } else { (self.renewed_at as f64).min(LONGEST_WAIT) };
        (iteration - self.renewed_at) as f64 >= self.cost.max(wait)
    }

    pub fn renew(&mut self, point: &Point, iteration: u64, precision: Precision) {
        self.renew_as_after(point, iteration as f64, precision);
        self.renewed_at = iteration;
    }

    /// With as many columns as `past` iterations pay for.
    pub fn renew_as_after(&mut self, point: &Point, past: f64, precision: Precision) {
        let training = self.training;
        // Only the block can be made exact.
        let allows_rows = training.l2 > 0.0
            && !self.has_lost_rows
            && (precision == Precision::Plain || self.columns.whole_cost().is_none());
        let Choice { columns, is_whole, by_rows, cost } =
            self.columns.choose(&training.design, past, allows_rows);
        self.row_space = if by_rows {
            let weights = block::weights(training, point);
            RowSpace::new(&training.design, self.row_space.take(), &weights, training.l2)
        } else {
            None
        };
        self.has_lost_rows |= by_rows && self.row_space.is_none();
        let earlier = self.outside.take().map(|outside| (outside.heavy, outside.variances));
        if !is_whole {
            let (heavy, variances) = earlier.unzip();
            let heavy = heavy
                .filter(|_| columns == self.block.columns)
                .unwrap_or_else(|| Heavy::new(training, &columns));
            self.outside = Some(Outside::new(training, point, heavy, variances, &columns));
        }
        let hessian = match &self.outside {
            Some(Outside { heavy, weights, .. })
                if !training.design.is_gram_dense(columns.len()) =>
            {
                heavy.gram(&training.design, weights)
            }
            _ => training.design.gram(&block::weights(training, point), &columns),
        };
        self.block = Block::new(training, hessian, columns);
        self.cost = cost;
        if precision == Precision::Double {
            self.block.sharpen(training, point);
        }
    }

    /// An estimate of what a proof would give. With `ℓ2 = 0` it is one of the gap.
    pub fn estimate(&self, gradient: &Gradient) -> f64 {
        let (_, inside) = self.block.newton_step(gradient);
        let slopes = &gradient.rounded;
        let Some(Outside { undamped, .. }) = &self.outside else { return inside };
        if self.training.l2 == 0.0 {
            return inside + weighted_dot(undamped, slopes, slopes);
        }
        let mut rest = slopes.clone();
        self.block.columns.iter().for_each(|&column| rest[column] = 0.0);
        inside + REST_FACTOR / 2.0 * dot(&rest, &rest) / self.training.l2
    }

    /// The block's Newton step, and the scaled gradient of the other columns with the block's answer
    /// to it. Both lead uphill.
    pub fn directions(&self, gradient: &Gradient, precision: Precision) -> Vec<Direction> {
        let training = self.training;
        let (inside, _) = self.block.newton_step(gradient);
        let mut x = vec![0.0; gradient.rounded.len()];
        self.block.scatter(&inside, &mut x);
        let with_margins =
            |x: Vec<f64>, precision| Direction { margins: training.margins(&x, precision), x };
        let Some(Outside { heavy, weights, factors, .. }) = &self.outside else {
            return vec![with_margins(x, precision)];
        };
        let slopes = &gradient.rounded;
        let mut scaled: Vec<f64> = match &self.row_space {
            Some(space) => space.newton_step(&training.design, slopes),
            None => slopes.iter().zip(factors).map(|(slope, factor)| slope * factor).collect(),
        };
        self.block.columns.iter().for_each(|&column| scaled[column] = 0.0);
        let mut rest = with_margins(scaled, Precision::Plain);
        let coupling = heavy.transposed_times(weights, &rest.margins);
        let (answer, _) = self.block.solve(coupling.into_iter().map(|sum| -sum).enumerate());
        self.block.scatter(&answer, &mut rest.x);
        if precision == Precision::Double {
            return vec![with_margins(x, precision), with_margins(rest.x, precision)];
        }
        let mut margins = vec![0.0; rest.margins.len()];
        heavy.add_times([&inside, &answer], [&mut margins, &mut rest.margins]);
        vec![Direction { x, margins }, rest]
    }
}

impl fmt::Display for Metric<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.block.columns.len();
        match (&self.outside, &self.row_space) {
            (None, _) => write!(f, "Hessian"),
            (_, Some(_)) => write!(f, "Hessian, by rows"),
            (_, None) => write!(f, "Hessian of {width} columns, and diagonal"),
        }
    }
}

impl Outside {
    /// A column has two curvatures: its whole one, `Hⱼⱼ`, and its own, `1/(H⁻¹)ⱼⱼ`, which is what is
    /// left when the other columns may make up for it. They agree for a category, and the scaling is
    /// then Jacobi's. With more words than texts the second is near `ℓ2`, and the scaling is mild.
    /// It is estimated as in approximate message passing, one round for each renewal.
    fn new(
        training: &Training,
        point: &Point,
        heavy: Heavy,
        variances: Option<Vec<f64>>,
        block: &[usize],
    ) -> Self {
        let weights = block::weights(training, point);
        let mut dampings = vec![0.0; point.x.len()];
        let mut undamped = Vec::new();
        if training.l2 == 0.0 {
            let diagonal =
                |weights: &[f64]| training.design.transposed_times(Power::Second, weights);
            let mean = weights.iter().sum::<f64>() / training.rows();
            dampings = diagonal(&vec![DAMPING * mean; weights.len()]);
            undamped =
                diagonal(&weights).iter().map(|sum| sum.max(LEAST_CURVATURE).recip()).collect();
            block.iter().for_each(|&column| undamped[column] = 0.0);
        }
        let round = |variances: &[f64]| {
            let sums = training.design.shared_diagonals(&weights, variances);
            let curvatures = |(column, [whole, own]): (usize, [f64; 2])| {
                [whole, own.max(LEAST_OWN_SHARE * whole)].map(|sum| {
                    (sum + training.ridge(column) + dampings[column]).max(LEAST_CURVATURE)
                })
            };
            sums.into_iter().enumerate().map(curvatures).collect::<Vec<[f64; 2]>>()
        };
        let inverses = |curvatures: &[[f64; 2]]| {
            curvatures.iter().map(|[_, own]| own.recip()).collect::<Vec<f64>>()
        };
        let curvatures =
            round(&variances.unwrap_or_else(|| inverses(&round(&vec![0.0; point.x.len()]))));
        let mut factors: Vec<f64> =
            curvatures.iter().map(|[whole, own]| share_of(own / whole) / own).collect();
        block.iter().for_each(|&column| factors[column] = 0.0);
        Self { heavy, weights, variances: inverses(&curvatures), factors, undamped }
    }
}

/// The power ⅜: a column's scale lies that far, in the logarithm, from its own curvature to its whole
/// one. Anything from ¼ to ½ does about as well.
fn share_of(ratio: f64) -> f64 {
    let fourth_root = ratio.sqrt().sqrt();
    fourth_root * fourth_root.sqrt()
}
