//! The preconditioner `M`. A better one is built only once the iterations have cost as much as it.

use std::fmt;

use super::blocks::Sharing;
use super::clusters::ClusterBlock;
use super::diagonal::Diagonal;
use super::ridge::Ridge;
use super::survey::Survey;
use super::whole::Whole;
use crate::softmax::Softmax;
use crate::solver::LONGEST_WAIT;
use crate::solver::factor::WIDEST;

// Times, in multiplications of a large dense product.
/// Of one multiplication with a sparse entry.
const SPARSE_ENTRY: f64 = 5.0;
/// Of fetching a dense entry, which is what binds with few classes.
const DENSE_ENTRY: f64 = 5.0;
/// Of an iteration's work on one score, or on one weight.
const NUMBER: f64 = 150.0;
/// A Hessian that takes no longer is built for every step.
const TRIFLE: f64 = 3e6;

/// A fit may hold this many numbers for each entry of the data: a fifth of an array in `f32`.
const SPARE_ROOM: f64 = 0.1;
/// They may always hold this many, which take 5 MB.
const LEAST_ROOM: f64 = 6e5;
/// Larger ones count as this many times dearer, so that only a hard problem gets them.
const CROWDING: f64 = 5.0;

/// A fit that so many damped Hessians have not ended gets a new one for each step. Where a column parts
/// the classes by a hair of its range, the damping hides the little curvature that there is.
const DAMPED: u64 = 8;
/// Without a penalty, Newton's method seldom takes a quarter as many steps.
const MOST_HESSIANS: u64 = 150;
/// With one, it may have to creep along such a hair.
const MOST_WITH_PENALTY: u64 = 1500;
/// Even a new preconditioner takes this many iterations to finish.
const FEWEST_AHEAD: f64 = 3.0;
/// The diagonal is renewed early once a class's curvature has changed by this factor.
const CHANGE: f64 = 2.0;

pub enum Kind {
    Diagonal(Diagonal),
    Blocks(Diagonal, Sharing, Vec<ClusterBlock>),
    Whole(Whole),
}

/// The probabilities that a bound begins with, their exact gradient, and a preconditioner.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub odds: &'a [f64],
    pub gradient: &'a [f64],
    pub metric: &'a Kind,
}

pub struct Metric {
    pub kind: Kind,
    /// The iteration at which it was built.
    pub built: u64,
    /// How many whole Hessians have been built at a cost.
    hessians: u64,
    shared_cost: f64,
    own_cost: f64,
    /// In iterations, like the others. A cost is infinite where its kind does not suit.
    pub whole_cost: f64,
}

impl Metric {
    pub fn new(problem: &Softmax, diagonal: Diagonal) -> Self {
        let matrix = &problem.matrix;
        let rows = matrix.rows() as f64;
        let classes = problem.classes as f64;
        let vectors = if problem.classes == 2 { 1.0 } else { classes };
        let entry = if matrix.is_dense() { DENSE_ENTRY + vectors } else { SPARSE_ENTRY * vectors };
        let numbers = (rows + matrix.columns() as f64) * classes;
        let iteration = 2.0 * matrix.entries() as f64 * entry + NUMBER * numbers;
        let hessian = |rows: f64, side: usize| {
            let side = side as f64;
            rows * side * (0.5 * side + 4.0 * DENSE_ENTRY) + side.powi(3) / 3.0
        };

        // Each row and class has a score, a probability and a change.
        let room = (matrix.entries() as f64 * SPARE_ROOM - 3.0 * rows * classes).max(LEAST_ROOM);
        // A matrix is held twice, while it is factored or renewed.
        let rent = |count: f64, side: usize| {
            if 2.0 * count * (side as f64).powi(2) <= room { 1.0 } else { CROWDING }
        };

        let of_blocks = |sharing: Sharing| {
            let sample = rows.min(sharing.sample_size(problem) as f64);
            let count = sharing.count(problem) as f64;
            let width = sharing.width(problem);
            1.0 + rent(count, width) * count * hessian(sample, width) / iteration
        };
        // Words go together differently in each class, and two classes have one Hessian.
        let may_share = problem.classes == 2 || matrix.is_dense();
        let shared_cost = if may_share { of_blocks(Sharing::Shared) } else { f64::INFINITY };
        let own_cost = if problem.classes > 2 { of_blocks(Sharing::Own) } else { f64::INFINITY };
        let side = problem.hessian_side();
        let whole_cost = match hessian(rows, side) {
            _ if side > WIDEST => f64::INFINITY,
            ..=TRIFLE => 0.0,
            time => rent(1.0, side) * time / iteration,
        };
        Self {
            kind: Kind::Diagonal(diagonal),
            built: 0,
            hessians: 0,
            shared_cost,
            own_cost,
            whole_cost,
        }
    }

    /// Builds what is due before this `iteration`, if that pays in the iterations that are `ahead`.
    pub fn update(
        &mut self,
        problem: &Softmax,
        survey: &Survey,
        odds: &[f64],
        gradient: &[f64],
        iteration: u64,
        ahead: f64,
    ) {
        let savings = ahead - FEWEST_AHEAD;
        let earned = savings.min(iteration as f64);
        let waited = savings.min((iteration - self.built) as f64);
        let ridge = || Ridge::damped(problem, survey, gradient);
        let diagonal = |sharing| Diagonal::new(problem, odds, &ridge(), sharing);
        let blocks = |sharing| {
            let clusters = match sharing {
                Sharing::Own => ClusterBlock::all(problem, survey, odds, gradient),
                _ => Vec::new(),
            };
            Kind::Blocks(diagonal(Some(sharing)), sharing, clusters)
        };
        self.kind = match &self.kind {
            // A Hessian that is never stale needs no damping beside a penalty.
            _ if problem.l2 > 0.0 && (self.whole_cost == 0.0 || self.hessians >= DAMPED) => {
                Kind::Whole(Whole::new(problem, odds, &Ridge::least(problem)))
            }
            Kind::Whole(_) if waited < self.whole_cost => return,
            _ if earned >= self.whole_cost => Kind::Whole(Whole::new(problem, odds, &ridge())),
            Kind::Blocks(_, Sharing::Own, _) if waited < self.own_cost => return,
            _ if earned >= self.own_cost => blocks(Sharing::Own),
            Kind::Blocks(..) if waited < self.shared_cost.max(LONGEST_WAIT) => return,
            _ if earned >= self.shared_cost => blocks(Sharing::Shared),
            Kind::Diagonal(old)
                if waited >= LONGEST_WAIT || (waited >= 1.0 && has_changed(problem, odds, old)) =>
            {
                Kind::Diagonal(diagonal(None))
            }
            _ => return,
        };
        self.built = iteration;
        self.hessians += u64::from(matches!(self.kind, Kind::Whole(_)) && self.whole_cost > 0.0);
    }

    /// Whether so many Hessians have not sufficed that they must be missing something, such as the
    /// difference of columns that agree in all but their last digits.
    pub fn is_exhausted(&self, problem: &Softmax) -> bool {
        self.hessians > if problem.l2 > 0.0 { MOST_WITH_PENALTY } else { MOST_HESSIANS }
    }

    /// Makes it the Hessian at `odds`, with no damping.
    pub fn make_exact(&mut self, problem: &Softmax, odds: &[f64], iteration: u64) {
        self.kind = Kind::Whole(Whole::new(problem, odds, &Ridge::exact(problem)));
        self.built = iteration;
    }
}

fn has_changed(problem: &Softmax, odds: &[f64], old: &Diagonal) -> bool {
    let mut pairs = problem.curvatures(odds).into_iter().zip(&old.moments.totals);
    pairs.any(|(new, &old)| new > CHANGE * old || old > CHANGE * new)
}

impl Kind {
    /// `M⁻¹v`, summing to zero over the classes.
    pub fn solve(&self, problem: &Softmax, v: &[f64]) -> Vec<f64> {
        let mut solved = v.to_vec();
        match self {
            Self::Diagonal(diagonal) => diagonal.solve(&mut solved),
            Self::Blocks(diagonal, _, clusters) => {
                diagonal.solve(&mut solved);
                clusters.iter().for_each(|block| block.add_solved(problem, v, &mut solved));
            }
            Self::Whole(whole) => whole.solve(&mut solved),
        }
        problem.centre(&mut solved);
        solved
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Diagonal(_) => "diagonal",
            Self::Blocks(_, Sharing::Shared, _) => "one Hessian for all classes",
            Self::Blocks(..) => "a Hessian for each class",
            Self::Whole(_) => "Hessian",
        })
    }
}
