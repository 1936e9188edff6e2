//! Both sides of Lemmas 3.2 and 3.3 and of Theorems 3.4 and 3.6, along runs of the real methods.

use std::ops::ControlFlow;

use ahb_analysis::bounds::Setting;
use ahb_analysis::{Error, Parameters, rules};
use ahb_core::norm;
use ahb_libsvm::Dataset;
use ahb_methods::{Geometric, Problem, Stop, rahb, wahb};
use ahb_problems::{LogisticRegression, Quadratic, synthetic};
use rayon::prelude::*;

use super::BoundRow;

/// A relation is followed until the gap has fallen by this factor; beyond it lies rounding.
const RESOLVED: f64 = 1e-10;
/// Theorem 3.6 is asked for `ε = μR₀²/2¹¹`, which takes ten stages.
const STAGES: u32 = 10;

/// A problem, started at zero, and the `μ` that the theorems are given.
struct Trial {
    name: String,
    problem: Box<dyn Problem>,
    mu: f64,
    iterations: u64,
}

pub fn bounds(data: &[(&str, Dataset)], quick: bool) -> Result<Vec<BoundRow>, Error> {
    let trials = trials(data, if quick { 10 } else { 1 })
        .map_err(|error| Error::Invalid(error.to_string()))?;
    let rows = |trial: &Trial| {
        let restarted = if trial.mu > 0.0 { trial.restarted(0.5)? } else { Vec::new() };
        Ok([trial.weighted(0.5)?, trial.weighted(0.9)?, restarted].concat())
    };
    Ok(trials.par_iter().with_max_len(1).map(rows).collect::<Result<Vec<_>, Error>>()?.concat())
}

fn trials(data: &[(&str, Dataset)], shortening: u64) -> Result<Vec<Trial>, ahb_problems::Error> {
    let mut trials = Vec::new();
    let mut add = |name: &str, problem: Box<dyn Problem>, is_strong: bool, iterations: u64| {
        let (mu, case) =
            if is_strong { (problem.strong_convexity(), "μ > 0") } else { (0.0, "μ = 0") };
        trials.push(Trial {
            name: format!("{name}, {case}"),
            problem,
            mu,
            iterations: iterations / shortening,
        });
    };
    for mu in [0.0, 1.0] {
        add(
            "Nesterov's function",
            Box::new(Quadratic::nesterov(100, mu, 100.0)?),
            mu > 0.0,
            100_000,
        );
    }
    let stand_in = [("synthetic", synthetic())];
    for (sets, iterations) in [(&stand_in[..], 20_000), (data, 1000)] {
        for (name, data) in sets {
            let loss = LogisticRegression::new(data, 0.0)?;
            let regularised = loss.with_l2(loss.data_smoothness() / 4.0)?;
            add(name, Box::new(loss), false, iterations);
            add(name, Box::new(regularised), true, iterations);
        }
    }
    Ok(trials)
}

impl Trial {
    fn solution(&self) -> Result<(&[f64], Setting), Error> {
        let optimum = self
            .problem
            .optimum()
            .ok_or_else(|| Error::Invalid(format!("{} has no optimum", self.name)))?;
        Ok((
            &optimum.point,
            Setting {
                smoothness: self.problem.smoothness(),
                mu: self.mu,
                radius: norm(&optimum.point),
            },
        ))
    }

    fn gap(&self, x: &[f64]) -> f64 {
        self.problem.gap(x, self.problem.value(x)).unwrap_or(f64::NAN)
    }

    /// Keeps ever sparser points of a long run, and always the one nearest to failing.
    fn rows(&self, claim: &str, beta: f64, sides: &[(u64, f64, f64)]) -> Vec<BoundRow> {
        let ratio = |&(_, measured, bound): &(u64, f64, f64)| {
            if bound > 0.0 { measured / bound } else { f64::INFINITY }
        };
        let worst = (0..sides.len()).max_by(|&a, &b| ratio(&sides[a]).total_cmp(&ratio(&sides[b])));
        let is_kept = |&index: &usize| {
            index.is_multiple_of((index / 32 + 1).next_power_of_two())
                || Some(index) == worst
                || index + 1 == sides.len()
        };
        let row = |index: usize| {
            let (iteration, measured, bound) = sides[index];
            let instance = format!("{}, β = {beta}", self.name);
            BoundRow {
                claim: claim.into(),
                instance,
                kappa: None,
                iteration: Some(iteration),
                measured,
                bound,
            }
        };
        (0..sides.len()).filter(is_kept).map(row).collect()
    }

    /// One run of WAHB with Theorem 3.4's largest step serves the theorem and both lemmas.
    fn weighted(&self, beta: f64) -> Result<Vec<BoundRow>, Error> {
        let (solution, setting) = self.solution()?;
        let parameters @ Parameters { alpha, .. } = rules::theorem_3_4(setting.smoothness, beta)?;
        let decay = 1.0 - rules::contraction(alpha, beta, self.mu)?;
        let momentum_weight =
            3.0 * setting.smoothness * alpha * beta.powi(2) / (1.0 - beta).powi(3);

        // For each k: f(xₖ) − f*, f(x̄ₖ) − f*, ‖mₖ₋₁‖² and ‖x̃ₖ − x*‖², with mₖ₋₁ = xₖ₋₁ − xₖ.
        let mut path: Vec<[f64; 4]> = Vec::new();
        let mut previous = vec![0.0; solution.len()];
        let mut run =
            wahb(alpha, beta, Geometric::theory(alpha, beta, self.mu)?)?.start(&previous)?;
        run.minimize_observed(&*self.problem, Stop::after(self.iterations), |run| {
            let (mut momentum, mut error) = (0.0, 0.0);
            for ((x, previous), solution) in run.iterate().iter().zip(&mut previous).zip(solution) {
                let m = std::mem::replace(previous, *x) - x;
                momentum += m * m;
                error += (x - beta / (1.0 - beta) * m - solution).powi(2);
            }
            path.push([self.gap(run.iterate()), self.gap(run.output()), momentum, error]);
            if path[path.len() - 1][1] < RESOLVED * path[0][1] {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;

        let (mut progress, mut momenta, mut rate) = (Vec::new(), Vec::new(), Vec::new());
        // Lemma 3.3's sums, both divided by w_K, which would overflow.
        let (mut momentum_sum, mut gap_sum) = (0.0, 0.0);
        for (k, pair) in (0..).zip(path.windows(2)) {
            let ([gap, averaged_gap, momentum, error], next_error) = (pair[0], pair[1][3]);
            (momentum_sum, gap_sum) = (decay * momentum_sum + momentum, decay * gap_sum + gap);
            if gap >= RESOLVED * path[0][0] {
                let allowed = decay * error - next_error + momentum_weight * momentum;
                progress.push((k, alpha / (2.0 * (1.0 - beta)) * gap, allowed));
            }
            momenta.push((
                k,
                momentum_weight * momentum_sum,
                alpha / (4.0 * (1.0 - beta)) * gap_sum,
            ));
            rate.push((k, averaged_gap, setting.theorem_3_4(parameters, k)?));
        }
        let relations = [("lemma-3.2", progress), ("lemma-3.3", momenta), ("theorem-3.4", rate)];
        Ok(relations.iter().flat_map(|(claim, sides)| self.rows(claim, beta, sides)).collect())
    }

    /// R-AHB with Theorem 3.6's schedule, at the end of each stage.
    fn restarted(&self, beta: f64) -> Result<Vec<BoundRow>, Error> {
        let (solution, setting) = self.solution()?;
        let stages = rules::theorem_3_6(
            setting.smoothness,
            self.mu,
            beta,
            setting.radius,
            setting.theorem_3_6(STAGES),
        )?;
        let mut run = rahb(stages.clone())?.start(&vec![0.0; solution.len()])?;
        let mut sides = Vec::new();
        for (done, stage) in (1..).zip(stages) {
            let end =
                run.minimize(&*self.problem, Stop::after(run.iteration() + stage.iterations()))?;
            sides.push((end.iterations, self.gap(&end.point), setting.theorem_3_6(done)));
        }
        Ok(self.rows("theorem-3.6", beta, &sides))
    }
}
