//! Both sides of section 3's relations and of Table 1's complexities, along runs of the real methods.

use std::ops::ControlFlow;
use std::sync::Arc;

use ahb_analysis::bounds::Setting;
use ahb_analysis::{Error, Parameters, rules};
use ahb_core::norm;
use ahb_data::Dataset;
use ahb_methods::{Geometric, Points, Problem, Stop, Weighted, rahb, wahb};
use rayon::prelude::*;

use super::BoundRow;
use super::trials::{Trial, trials};

/// A relation is followed until the gap has fallen by this factor; beyond it lies rounding.
const RESOLVED: f64 = 1e-10;
/// Theorem 3.6 is asked for `ε = μR₀²/2¹¹`, which takes ten stages.
const STAGES: u32 = 10;
/// A run goes on until Theorem 3.4 promises this share of the first gap.
const PROMISED: f64 = 0.5;

/// The momenta of the runs. Theorem 3.6 is followed with the first.
const BETAS: [f64; 2] = [0.5, 0.9];

/// An iteration, and the left and the right side there.
type Sides = (u64, f64, f64);

pub fn bounds(data: &[(&str, Dataset)], quick: bool) -> Result<Vec<BoundRow>, Error> {
    let trials = trials(data, if quick { 10 } else { 1 })
        .map_err(|error| Error::Invalid(error.to_string()))?;
    let by_problem = || trials.chunk_by(|a, b| Arc::ptr_eq(&a.problem, &b.problem));
    let runs: Vec<(&[Trial], f64)> =
        by_problem().flat_map(|same| BETAS.map(|beta| (same, beta))).collect();
    let rows = |&(same, beta): &(&[Trial], f64)| {
        let studies: Vec<Study> =
            same.iter().map(|trial| Study::new(trial, beta)).collect::<Result<_, _>>()?;
        let rows = studies.iter().zip(paths(&studies)?).map(|(study, path)| {
            let restarts = study.trial.restarts && beta == BETAS[0];
            let restarted = if restarts { study.restarted()? } else { Vec::new() };
            Ok([study.weighted(&path)?, restarted].concat())
        });
        rows.collect::<Result<Vec<_>, Error>>()
    };
    let found: Vec<_> = runs.par_iter().with_max_len(1).map(rows).collect::<Result<_, Error>>()?;
    // By trial, and then by β.
    let by_trial = found.chunks(BETAS.len()).flat_map(|by_beta| {
        (0..by_beta[0].len()).flat_map(move |trial| by_beta.iter().map(move |rows| &rows[trial]))
    });
    Ok(by_trial.flatten().cloned().collect())
}

/// The moments of each of some studies that differ in μ alone, and so share their iterates.
fn paths(studies: &[Study]) -> Result<Vec<Vec<Moment>>, Error> {
    let Study { trial, solution, parameters: Parameters { alpha, beta }, .. } = studies[0];
    let mut previous = vec![0.0; solution.len()];
    let weights = |study: &Study| Geometric::theory(alpha, beta, study.trial.mu);
    let mut run = wahb(alpha, beta, weights(&studies[0])?)?.start(&previous)?;
    for study in &studies[1..] {
        run.add_average(Weighted::new(weights(study)?))?;
    }
    let lasts: Vec<u64> = studies.iter().map(Study::length).collect::<Result<_, _>>()?;
    let mut paths = vec![Vec::<Moment>::new(); studies.len()];
    let mut going: Vec<usize> = (0..studies.len()).collect();
    // Iterates and their averages wait here, to be evaluated a batch at a time.
    let mut waiting = Points::zeros(previous.len(), 0);
    let period = trial.problem.batch_size().div_ceil(2) as u64;
    let stop = Stop::after(lasts.iter().copied().max().unwrap_or(0));
    run.minimize_observed(&*trial.problem, stop, |run| {
        let mut moment = Moment::default();
        for ((x, previous), solution) in run.iterate().iter().zip(&mut previous).zip(solution) {
            let m = std::mem::replace(previous, *x) - x;
            moment.momentum += m * m;
            moment.error += (x - beta / (1.0 - beta) * m - solution).powi(2);
        }
        waiting.push(run.iterate());
        for &study in &going {
            paths[study].push(moment);
            waiting.push(run.average(study));
        }
        let k = run.iteration();
        let is_due = (k + 1).is_multiple_of(period);
        if is_due || lasts.contains(&k) {
            let gaps = take_gaps(&*trial.problem, &mut waiting);
            for (place, &study) in going.iter().enumerate() {
                let newest_first = paths[study].iter_mut().rev();
                for (moment, gaps) in newest_first.zip(gaps.rchunks(1 + going.len())) {
                    (moment.gap, moment.averaged_gap) = (gaps[0], gaps[1 + place]);
                }
            }
            let is_resolved =
                |path: &[Moment]| path[path.len() - 1].averaged_gap < RESOLVED * path[0].gap;
            going.retain(|&study| k < lasts[study] && !(is_due && is_resolved(&paths[study])));
        }
        if going.is_empty() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok(paths)
}

/// Empties `waiting`.
fn take_gaps(problem: &dyn Problem, waiting: &mut Points) -> Vec<f64> {
    let mut values = vec![0.0; waiting.len()];
    problem.values(waiting, &mut values);
    let gaps =
        waiting.iter().zip(values).map(|(x, value)| problem.gap(x, value).unwrap_or(f64::NAN));
    let gaps = gaps.collect();
    waiting.resize(0);
    gaps
}

/// A trial with one β, and the largest step that Theorem 3.4 allows with it.
struct Study<'a> {
    trial: &'a Trial,
    solution: &'a [f64],
    setting: Setting,
    parameters: Parameters,
}

/// What the relations need of one iteration, with `mₖ₋₁ = xₖ₋₁ − xₖ`.
#[derive(Clone, Copy, Default)]
struct Moment {
    gap: f64,
    averaged_gap: f64,
    /// `‖mₖ₋₁‖²`.
    momentum: f64,
    /// `‖x̃ₖ − x*‖²`.
    error: f64,
}

impl<'a> Study<'a> {
    fn new(trial: &'a Trial, beta: f64) -> Result<Self, Error> {
        let unsolved = || Error::Invalid(format!("{} has no optimum", trial.name));
        let solution = &trial.problem.optimum().ok_or_else(unsolved)?.point;
        let smoothness = trial.problem.smoothness();
        let setting = Setting { smoothness, mu: trial.mu, radius: norm(solution) };
        Ok(Self { trial, solution, setting, parameters: rules::theorem_3_4(smoothness, beta)? })
    }

    fn gap(&self, x: &[f64]) -> f64 {
        self.trial.problem.gap(x, self.trial.problem.value(x)).unwrap_or(f64::NAN)
    }

    /// Keeps ever sparser points of a long run, and always the one nearest to failing.
    fn rows(&self, claim: &str, sides: &[Sides]) -> Vec<BoundRow> {
        let ratio = |&(_, measured, bound): &Sides| {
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
            let instance = format!("{}, β = {}", self.trial.name, self.parameters.beta);
            let iteration = Some(iteration);
            BoundRow { claim: claim.into(), instance, kappa: None, iteration, measured, bound }
        };
        (0..sides.len()).filter(is_kept).map(row).collect()
    }

    /// One run of WAHB serves both lemmas, the theorem, its corollary and the table.
    fn weighted(&self, path: &[Moment]) -> Result<Vec<BoundRow>, Error> {
        let (setting, beta) = (self.setting, self.parameters.beta);
        let rate = (0..).zip(path).map(|(k, moment)| {
            Ok((k, moment.averaged_gap, setting.theorem_3_4(self.parameters, k)?))
        });
        let [progress, momenta] = self.lemmas(path)?;
        let table = if setting.mu > 0.0 { "table-1-wahb" } else { "table-1-ahb" };
        let relations = [
            ("lemma-3.2", progress),
            ("lemma-3.3", momenta),
            ("theorem-3.4", rate.collect::<Result<_, Error>>()?),
            ("corollary-3.5", arrivals(path, |epsilon| setting.corollary_3_5(beta, epsilon))?),
            (table, arrivals(path, |epsilon| Ok(setting.table_1_wahb(beta, epsilon)))?),
        ];
        Ok(relations.iter().flat_map(|(claim, sides)| self.rows(claim, sides)).collect())
    }

    /// Long enough for the bound to say something, where that is affordable.
    fn length(&self) -> Result<u64, Error> {
        let first_gap = self.gap(&vec![0.0; self.solution.len()]);
        let Trial { usual, most, .. } = *self.trial;
        for length in (usual..=most).step_by(usual as usize / 10) {
            if self.setting.theorem_3_4(self.parameters, length - 1)? <= PROMISED * first_gap {
                return Ok(length);
            }
        }
        Ok(usual)
    }

    /// The sides of Lemmas 3.2 and 3.3.
    fn lemmas(&self, path: &[Moment]) -> Result<[Vec<Sides>; 2], Error> {
        let Parameters { alpha, beta } = self.parameters;
        let decay = 1.0 - rules::contraction(alpha, beta, self.trial.mu)?;
        let weight = 3.0 * self.setting.smoothness * alpha * beta.powi(2) / (1.0 - beta).powi(3);
        let (mut progress, mut momenta) = (Vec::new(), Vec::new());
        // Lemma 3.3's sums, both divided by w_K, which would overflow.
        let (mut momentum_sum, mut gap_sum) = (0.0, 0.0);
        for (k, pair) in (0..).zip(path.windows(2)) {
            let Moment { gap, momentum, error, .. } = pair[0];
            (momentum_sum, gap_sum) = (decay * momentum_sum + momentum, decay * gap_sum + gap);
            if gap >= RESOLVED * path[0].gap {
                let allowed = decay * error - pair[1].error + weight * momentum;
                progress.push((k, alpha / (2.0 * (1.0 - beta)) * gap, allowed));
            }
            momenta.push((k, weight * momentum_sum, alpha / (4.0 * (1.0 - beta)) * gap_sum));
        }
        Ok([progress, momenta])
    }

    /// R-AHB with Theorem 3.6's schedule, at the end of each stage.
    fn restarted(&self) -> Result<Vec<BoundRow>, Error> {
        let (setting, beta) = (self.setting, self.parameters.beta);
        let Setting { smoothness, mu, radius } = setting;
        let stages = rules::theorem_3_6(smoothness, mu, beta, radius, setting.theorem_3_6(STAGES))?;
        let mut run = rahb(stages.clone())?.start(&vec![0.0; self.solution.len()])?;
        let mut sides = Vec::new();
        for (done, stage) in (1..).zip(stages) {
            let stop = Stop::after(run.iteration() + stage.iterations());
            let end = run.minimize(&*self.trial.problem, stop)?;
            sides.push((end.iterations, self.gap(&end.point), setting.theorem_3_6(done)));
        }
        // A gap that no stage reaches takes for ever.
        let arrival = |&(_, _, epsilon): &Sides| {
            let k = sides.iter().find(|side| side.1 <= epsilon).map(|side| side.0);
            let needed = k.map_or(f64::INFINITY, |k| k as f64);
            (k.unwrap_or(0), needed, setting.table_1_ahb(beta, epsilon))
        };
        let arrivals: Vec<Sides> = sides.iter().map(arrival).collect();
        Ok([self.rows("theorem-3.6", &sides), self.rows("table-1-rahb", &arrivals)].concat())
    }
}

/// For `ε` from half the first gap down: the iterations after which the average stays within it,
/// and what `formula` allows. The first `ε` that is not reached counts as taking one more.
fn arrivals(
    path: &[Moment],
    formula: impl Fn(f64) -> Result<f64, Error>,
) -> Result<Vec<Sides>, Error> {
    let mut sides = Vec::new();
    for epsilon in (1..=30).map(|halvings| path[0].gap * 0.5f64.powi(halvings)) {
        let last_above = path.iter().rposition(|moment| moment.averaged_gap > epsilon);
        let k = last_above.map_or(0, |last| last + 1);
        sides.push((k as u64, k as f64, formula(epsilon)?));
        if k == path.len() {
            break;
        }
    }
    Ok(sides)
}
