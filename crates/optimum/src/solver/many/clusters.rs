//! Classes that compete with each other and hardly with the rest, as when a date parts them.
//!
//! Moving all of such a cluster alike changes next to no loss. Taken class by class, that curvature
//! is a difference of far larger ones, which a preconditioner misses and rounding drowns. So the
//! cluster moves as one, in the place of its leading class.

use super::blocks::Sharing;
use super::diagonal::Diagonal;
use super::ridge::Ridge;
use super::survey::Survey;
use crate::softmax::{Odds, Softmax};

/// A cluster that is this loose gets a block.
const LOOSE: f64 = 0.3;

/// Classes that move as one. Most are alone.
pub struct Cluster {
    /// In rising order.
    pub classes: Vec<usize>,
}

impl Cluster {
    /// One for each class but the ground, which has the most curvature. Two of them are disjoint, or
    /// the earlier is inside the later. With a shift of all classes, they span every move.
    /// Classes form one if under the share `loose` of their competition is with others.
    pub fn basis(problem: &Softmax, odds: &[f64], loose: f64) -> Vec<Self> {
        let classes = problem.classes;
        let links = links(problem, odds);
        let totals: Vec<f64> = links.iter().map(|links| links.iter().sum()).collect();
        let mut pairs: Vec<_> = (0..classes).flat_map(|b| (0..b).map(move |a| (a, b))).collect();
        pairs.sort_by(|&(a, b), &(c, d)| links[c][d].total_cmp(&links[a][b]));

        // Single linkage: the strongest link joins two groups, under the heavier of their leaders.
        let mut leaders: Vec<usize> = (0..classes).collect();
        let mut basis = Vec::new();
        for (a, b) in pairs {
            let (a, b) = (leaders[a], leaders[b]);
            if a == b {
                continue;
            }
            let (lighter, heavier) = if totals[a] <= totals[b] { (a, b) } else { (b, a) };
            let (group, rest): (Vec<_>, Vec<_>) =
                (0..classes).partition(|&k| leaders[k] == lighter);
            let (mut all, mut outward) = (0.0, 0.0);
            for &class in &group {
                all += totals[class];
                outward += rest.iter().map(|&other| links[class][other]).sum::<f64>();
                leaders[class] = heavier;
            }
            basis.push(Self { classes: if outward < loose * all { group } else { vec![lighter] } });
        }
        basis
    }

    pub fn contains(&self, class: usize) -> bool {
        self.classes.binary_search(&class).is_ok()
    }

    /// What it would have among a row's `odds`, if it were one class.
    pub fn odd(&self, odds: &[f64]) -> f64 {
        match self.classes[..] {
            [only] => odds[only],
            _ if self.contains(Odds(odds).top()) => {
                let others = (0..odds.len()).filter(|&class| !self.contains(class));
                -others.map(|class| odds[class]).sum::<f64>().abs()
            }
            _ => self.sum(odds),
        }
    }

    /// Its curvature in that row, which is at least the share `least` of its classes'.
    pub fn curvature(&self, odds: &[f64], least: f64) -> f64 {
        let of_classes: f64 = self.classes.iter().map(|&class| Odds::curvature(odds[class])).sum();
        Odds::curvature(self.odd(odds)).max(least * of_classes)
    }

    /// Its classes' part of `K` numbers.
    pub fn sum(&self, numbers: &[f64]) -> f64 {
        self.classes.iter().map(|&class| numbers[class]).sum()
    }

    /// The same for each column of `v`, and the intercepts.
    fn sums(&self, problem: &Softmax, v: &[f64]) -> Vec<f64> {
        v.chunks_exact(problem.classes).map(|numbers| self.sum(numbers)).collect()
    }

    /// Adds `step` to its part of `K` numbers.
    pub fn shift(&self, numbers: &mut [f64], step: f64) {
        self.classes.iter().for_each(|&class| numbers[class] += step);
    }
}

/// The block that a cluster would have as one class. Its step is added to those of its classes.
pub struct ClusterBlock {
    cluster: Cluster,
    diagonal: Diagonal,
}

impl ClusterBlock {
    pub fn all(problem: &Softmax, survey: &Survey, odds: &[f64], gradient: &[f64]) -> Vec<Self> {
        let with_block = |cluster: Cluster| {
            let l2 = problem.l2 * cluster.classes.len() as f64;
            let as_one = Softmax { classes: 1, l2, ..problem.clone() };
            let rows = odds.chunks_exact(problem.classes);
            let odds: Vec<f64> = rows.map(|odds| cluster.odd(odds)).collect();
            let ridge = Ridge::damped(&as_one, survey, &cluster.sums(problem, gradient));
            Self {
                cluster,
                diagonal: Diagonal::new(
                    &as_one,
                    &odds,
                    &ridge,
                    Some(Sharing::Among(problem.classes)),
                ),
            }
        };
        let clusters = Cluster::basis(problem, odds, LOOSE).into_iter();
        clusters.filter(|cluster| cluster.classes.len() > 1).map(with_block).collect()
    }

    /// Adds its part of `M⁻¹v` to `solved`.
    pub fn add_solved(&self, problem: &Softmax, v: &[f64], solved: &mut [f64]) {
        let mut steps = self.cluster.sums(problem, v);
        self.diagonal.solve(&mut steps);
        for (numbers, step) in solved.chunks_exact_mut(problem.classes).zip(steps) {
            self.cluster.shift(numbers, step);
        }
    }
}

/// How much each two classes compete, in the rows where one of them is the likeliest.
fn links(problem: &Softmax, odds: &[f64]) -> Vec<Vec<f64>> {
    let mut links = vec![vec![0.0; problem.classes]; problem.classes];
    for (row, odds) in odds.chunks_exact(problem.classes).enumerate() {
        let top = Odds(odds).top();
        for class in (0..problem.classes).filter(|&class| class != top) {
            links[top][class] += problem.share(row) * odds[class];
            links[class][top] = links[top][class];
        }
    }
    links
}
