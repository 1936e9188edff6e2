//! The steps: `β` makes a direction conjugate to the last, and `α` is the minimum along it.

use ahb_core::dot;

use super::diagonal::Diagonal;
use super::metric::{Kind, Metric, Site};
use super::ridge::Ridge;
use super::survey::Survey;
use crate::matrix::add;
use crate::softmax::{Odds, Point, Softmax, unrolled};
use crate::solver::log::Pace;
use crate::solver::root::{gain, root, shift};

pub struct Descent<'a> {
    pub problem: &'a Softmax<'a>,
    pub survey: Survey,
    pub metric: Metric,
    pub point: Point,
    pub gradient: Vec<f64>,
    /// `M⁻¹∇f`.
    pub preconditioned: Vec<f64>,
    /// The last direction, and the gradient before it.
    last: Option<[Vec<f64>; 2]>,
    /// Room for the scores of a direction.
    pub changes: Vec<f64>,
    /// Bounds the root mean square of what rounding has added to the scores.
    pub drift: f64,
    /// At least the point's [`size`](Survey::size).
    travel: f64,
    pub iterations: u64,
    pub gradients: u64,
    pub pace: Pace,
    /// About how far `f` has fallen since the origin.
    pub gain: f64,
    /// Whether rounding swallowed the last step.
    pub is_stuck: bool,
}

impl<'a> Descent<'a> {
    /// From `start`, unless `may_refuse` and the origin is better.
    pub fn new(
        problem: &'a Softmax,
        survey: Survey,
        start: Option<Vec<f64>>,
        may_refuse: bool,
    ) -> Self {
        let mut point = problem.origin();
        let mut gain = 0.0;
        let mut diagonal = None;
        if let Some(start) = start.map(|start| problem.point(start)) {
            let gained = problem.value_at(&point) - problem.value_at(&start);
            if gained > 0.0 || !may_refuse {
                diagonal = Some(Diagonal::new(problem, &start.odds, &Ridge::exact(problem), None));
                gain = gained.max(0.0);
                point = start;
            }
        }
        let diagonal = diagonal.unwrap_or_else(|| {
            Diagonal::at_origin(problem, &survey, &point.odds[..problem.classes])
        });
        Self {
            problem,
            metric: Metric::new(problem, diagonal),
            gradient: problem.gradient_at(&point),
            preconditioned: Vec::new(),
            last: None,
            changes: vec![0.0; point.scores.len()],
            drift: rounding_of_scores(problem) * survey.size(&point.x),
            travel: survey.size(&point.x),
            iterations: 0,
            gradients: 1,
            pace: Pace::default(),
            gain,
            is_stuck: false,
            survey,
            point,
        }
    }

    /// Finds `M⁻¹∇f`, and returns the gap that there would be if `M` were the Hessian.
    pub fn estimate(&mut self) -> f64 {
        self.preconditioned = self.metric.kind.solve(self.problem, &self.gradient);
        0.5 * dot(&self.gradient, &self.preconditioned).abs()
    }

    pub fn site(&self) -> Site<'_> {
        Site { odds: &self.point.odds, gradient: &self.gradient, metric: &self.metric.kind }
    }

    /// Takes exact scores and an exact gradient.
    pub fn refresh(&mut self) {
        self.problem.refresh(&mut self.point);
        self.gradient = self.problem.exact_gradient(&self.point.x, &self.point.odds);
        self.gradients += 1;
        self.drift = rounding_of_scores(self.problem).powi(2) * self.survey.size(&self.point.x);
    }

    pub fn step(&mut self) {
        let (direction, momentum) = self.direction();
        self.problem.scores(&direction, &mut self.changes);
        let weights = &direction[..self.problem.penalised()];
        let [penalty_slope, penalty_curvature] = match self.problem.l2 {
            0.0 => [0.0; 2],
            l2 => [&self.point.x[..weights.len()], weights].map(|other| l2 * dot(weights, other)),
        };
        let with_penalty = |[slope, curvature]: [f64; 2], t: f64| {
            [slope + penalty_slope + t * penalty_curvature, curvature + penalty_curvature]
        };
        let first = with_penalty(self.derivatives(None), 0.0);
        let length = root(first, |t| with_penalty(self.derivatives(Some(t)), t));

        let has_moved = length > 0.0 && shift(&mut self.point.x, length, &direction);
        if length > 0.0 {
            add(&mut self.point.scores, length, &self.changes);
            let size = length * self.survey.size(&direction);
            self.travel += size;
            self.drift +=
                rounding_of_scores(self.problem) * size + 2.0 * f64::EPSILON * self.travel;
            self.gain += gain(first, length);
        }
        let beta = if momentum > 0.0 { momentum * length / self.pace.alpha } else { 0.0 };
        self.pace = Pace { alpha: length, beta };
        self.is_stuck = !has_moved && momentum == 0.0;
        let before = std::mem::replace(&mut self.gradient, self.problem.gradient_at(&self.point));
        self.last = has_moved.then_some([direction, before]);
        self.iterations += 1;
        self.gradients += 1;
    }

    /// With the share of the last direction in it. Hestenes and Stiefel's rule bears a changing `M`.
    fn direction(&mut self) -> (Vec<f64>, f64) {
        let mut direction = std::mem::take(&mut self.preconditioned);
        let is_newton =
            matches!(self.metric.kind, Kind::Whole(_)) && self.metric.built == self.iterations;
        if let Some([last, before]) = self.last.take().filter(|_| !is_newton) {
            let fall = dot(&direction, &self.gradient);
            let left = dot(&last, &self.gradient);
            let momentum = (fall - dot(&direction, &before)) / (left - dot(&last, &before));
            if momentum > 0.0 && momentum.is_finite() && momentum * left < fall {
                direction.iter_mut().zip(last).for_each(|(d, last)| *d = momentum * last - *d);
                return (direction, momentum);
            }
        }
        direction.iter_mut().for_each(|d| *d = -*d);
        (direction, 0.0)
    }

    /// The loss's slope and curvature along the direction: here, or at `length`, where it leaves the odds.
    fn derivatives(&mut self, length: Option<f64>) -> [f64; 2] {
        let Self { problem, changes, point: Point { scores, odds, .. }, .. } = self;
        let classes = problem.classes;
        let parts = problem.for_rows(odds, |first, odds| {
            let changes = &changes[first * classes..][..odds.len()];
            if let Some(length) = length {
                odds.copy_from_slice(&scores[first * classes..][..odds.len()]);
                add(odds, length, changes);
                Odds::from_scores(odds, classes);
            }
            unrolled(
                classes,
                #[inline(always)]
                |classes| {
                    let mut sums = [0.0; 2];
                    let rows = odds.chunks_exact(classes).zip(changes.chunks_exact(classes));
                    for (row, (odds, changes)) in (first..).zip(rows) {
                        let top = Odds(odds).top();
                        let [mean, variance] = Odds(odds).moments(top, changes);
                        let own = changes[problem.labels[row] as usize] - changes[top];
                        sums[0] += problem.share(row) * (mean - own);
                        sums[1] += problem.share(row) * variance;
                    }
                    sums
                },
            )
        });
        [0, 1].map(|order| parts.iter().map(|sums| sums[order]).sum())
    }
}

/// A score is off by at most this share of the sum of the sizes of its terms.
fn rounding_of_scores(problem: &Softmax) -> f64 {
    (problem.matrix.columns() + 2) as f64 * f64::EPSILON
}
