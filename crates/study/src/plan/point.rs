//! One run: a method's choice on a problem.

use std::cmp;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use ahb_methods::{Averaging, Momentum, Optimizer, rules};

use super::averaged::Averaged;
use super::choice::Choice;
use super::problem::{Case, Curvature};
use super::rule::{Alpha, Beta, Steps};
use super::search::{OCTAVE, QUARTER};
use super::tail::ScheduledTail;
use crate::names::digest;
use crate::registry::Average;
use crate::rule::Rule;
use crate::spec::{Notes, Schedule};
use crate::{Error, RunSettings};

/// A run holds its iterates, and has a row in each batch of queries, gradients and outputs.
const OWN_VECTORS: usize = 6;
/// What we allow for the state of a method that is not linear. Adam has three.
const STATE_VECTORS: usize = 4;

#[derive(Clone)]
pub struct Point {
    /// For a problem with noise.
    pub seed: Option<u64>,
    /// For a problem with several.
    pub fold: Option<usize>,
    /// Its α in the first fold, by which points sort. In the others, a form like `4/L` has their own `L`.
    pub step: f64,
    pub choice: Arc<Choice>,
    pub run: RunSettings,
    pub alpha_rule: Alpha,
    pub averaging: Arc<Averaged>,
    /// The method's other settings.
    pub options: Arc<Notes>,
    /// Whether the average feeds back, so that the trajectory cannot be shared.
    pub restarts: bool,
    /// Whether its output is only ever read where it is recorded.
    is_read_on_schedule: bool,
    /// Whether its rule is a [`Momentum`], and so can share a batch with any other such.
    pub is_linear: bool,
    /// Whether it follows a leader, who must have all its α at once.
    pub is_led: bool,
    /// Whether it can run abreast of others.
    pub is_plain: bool,
    /// Whether it pays only for the columns of its batches. That rests on its data and its sweep.
    pub leaps: bool,
    /// Whether it leaps by powers of one step.
    pub is_steady: bool,
    /// Whether it steps in the eigenbasis of its problem, which rests on no other run.
    pub turns: bool,
    pub stored_vectors: usize,
}

impl Point {
    /// Builds the rule and the average once, to check them. `None` where the choice is
    /// `"optimal"` and the problem has no `μ > 0`.
    pub fn new(
        choice: &Arc<Choice>,
        alpha_rule: Alpha,
        case: &Case,
    ) -> Result<Option<Self>, Error> {
        let settings = &choice.settings;
        let recording = case.recording;
        let Some(run) = resolve(choice, alpha_rule, case, 0)? else {
            return Ok(None);
        };
        let rule = choice.rule(&run);
        let uses_alpha = run.asked.alpha.load(Ordering::Relaxed);
        if uses_alpha && alpha_rule == Alpha::None {
            return Err(Steps::missing(settings));
        }
        let mut rule = rule?;
        if !uses_alpha && alpha_rule != Alpha::None && !choice.kind.needs_alpha {
            return Err(settings.error("alpha", format!("{} takes no `alpha`", choice.method)));
        } else if choice.beta.is_some() && !run.asked.beta.load(Ordering::Relaxed) {
            return Err(settings.error("beta", format!("{} takes no `beta`", choice.method)));
        }
        let restarts = rule.restarts();
        let last = rule.as_momentum().and_then(Momentum::last_iteration);
        let ends_early = last.is_some_and(|last| last < recording.iterations);
        let is_linear = matches!(rule, Rule::Linear(_));
        let is_coordinatewise = is_linear || rule.as_adaptive().is_some();
        let is_read_on_schedule = !restarts && !ends_early;
        let averaging = choice.averaging(restarts);
        let remark = averaging.builtin.and_then(|scheme| scheme.remark(recording.iterations));
        if let Some(remark) = remark.filter(|_| !restarts) {
            settings.warn("averaging", remark);
        }

        let mut point = Self {
            seed: None,
            fold: None,
            step: run.alpha,
            choice: Arc::clone(choice),
            run,
            alpha_rule,
            averaging: Arc::clone(averaging),
            options: settings.notes().into(),
            restarts,
            is_read_on_schedule,
            is_linear,
            is_led: matches!(rule, Rule::Led(_)),
            is_plain: is_read_on_schedule
                && is_coordinatewise
                && choice.kind.is_plain
                && averaging.kind.is_plain,
            leaps: false,
            is_steady: false,
            turns: false,
            stored_vectors: OWN_VECTORS + if is_linear { 0 } else { STATE_VECTORS },
        };
        let average = point.average(recording.schedule(true))?;
        let has_linear_output = is_linear && average.as_ref().is_none_or(has_weights);
        point.leaps = has_linear_output && point.is_plain && case.is_sparse;
        point.turns = has_linear_output && averaging.kind.is_plain && case.is_turnable;
        point.is_steady = point.leaps && rule.as_momentum().is_some_and(Momentum::is_steady);
        point.stored_vectors = point
            .stored_vectors
            .saturating_add(average.map_or(0, |average| average.stored_vectors()));
        Ok(Some(point))
    }

    /// A step of a search: `α = 2^(step/1000)/L`, with a guess where `L` is not given, or else the
    /// power alone. All folds get one α, since one is to be chosen.
    pub fn searched(choice: &Arc<Choice>, step: i32, case: &Case) -> Result<Option<Self>, Error> {
        let exponent = f64::from(step) / f64::from(OCTAVE);
        let over = |smoothness: f64| Alpha::rounded(exponent, smoothness, step % QUARTER == 0);
        // A step of Adam has about the length α, so that is searched around the length of a gradient step.
        let slope = choice.kind.alpha_is_a_length.then(|| case.first_slope()).flatten();
        let alpha = match case.guessed_smoothness() {
            guess
                if let Some(slope) = slope
                    && guess.unwrap_or(case.smoothness) > 0.0 =>
            {
                over(guess.unwrap_or(case.smoothness) / slope)
            }
            _ if case.smoothness > 0.0 && case.folds() > 1 => over(case.smoothness),
            _ if case.smoothness > 0.0 => Alpha::PowerOverL(exponent),
            Some(guess) => over(guess),
            None => Alpha::Power(exponent),
        };
        Self::new(choice, alpha, case)
    }

    /// The `averaging` column, by which points sort.
    pub fn scheme(&self) -> &str {
        &self.averaging.text
    }

    /// The order of a sweep's runs: by averaging, then by rising α.
    pub fn by_step(&self, other: &Self) -> cmp::Ordering {
        self.scheme().cmp(other.scheme()).then(self.step.total_cmp(&other.step))
    }

    pub fn rule(&self) -> Result<Rule, Error> {
        self.choice.rule(&self.run)
    }

    /// An empty average, which may be right only at the iterations of `schedule`.
    pub fn average(&self, schedule: Schedule) -> Result<Option<Average>, Error> {
        let built = self.averaging.build(&self.run);
        let average = built.map_err(|error| self.choice.settings.locate("averaging", error))?;
        let may_be_lean = self.is_read_on_schedule && self.averaging.kind.is_plain;
        let length = average.as_ref().and_then(Averaging::tail_length).filter(|_| may_be_lean);
        let lean = length.and_then(|length| ScheduledTail::new(length, schedule));
        Ok(lean.map(|tail| Box::new(tail) as Average).or(average))
    }

    /// What the runs of one sweep have in common, as the tables print it.
    pub fn family_key(&self) -> [String; 3] {
        let beta = self.choice.beta.map(|beta| beta.to_string());
        [self.choice.method.clone(), self.options.to_string(), beta.unwrap_or_default()]
    }

    /// Equal for two points of one problem whose iterates are the same, restarts aside.
    pub fn trajectory_key(&self) -> impl Ord + use<> {
        let constructor = Arc::as_ptr(&self.choice.kind.build).cast::<()>();
        (self.fold, self.seed, self.family_key(), self.run.alpha.to_bits(), constructor)
    }

    /// The `run` column. It rests on `4/L` as written, since `L`'s last bit may depend on the CPU.
    pub fn id(&self, study: &str, case: &Case) -> String {
        let [method, options, beta] = self.family_key();
        let alpha = self.alpha_rule.to_string();
        let seed = self.seed.map(|seed| seed.to_string());
        let parts = [study, &case.id, &method, &options, &beta, &alpha, self.scheme()];
        let fold = self.fold.map(|fold| format!("fold {fold}"));
        digest(parts.into_iter().chain(seed.as_deref()).chain(fold.as_deref()))
    }
}

/// Each of `points` once for each fold of its `case`, and within that for each of `seeds`, if there are any.
pub fn repeated(points: &[Point], case: &Case, seeds: &[u64]) -> Result<Vec<Point>, Error> {
    let mut all = Vec::new();
    for first in points {
        for fold in 0..case.folds() {
            let run = resolve(&first.choice, first.alpha_rule, case, fold)?;
            let run = run.unwrap_or_else(|| first.run.clone());
            let point = Point { fold: (case.folds() > 1).then_some(fold), run, ..first.clone() };
            all.extend(seeds.iter().map(|&seed| Point { seed: Some(seed), ..point.clone() }));
            all.extend(seeds.is_empty().then_some(point));
        }
    }
    Ok(all)
}

/// A leap sums the average afterwards, so it must know the weights.
fn has_weights(average: &Average) -> bool {
    average.last_share().is_some() || average.tail_length().is_some()
}

/// α and β as numbers. `None` where one is `"optimal"`, and the problem has none.
fn resolve(
    choice: &Choice,
    alpha_rule: Alpha,
    case: &Case,
    fold: usize,
) -> Result<Option<RunSettings>, Error> {
    let settings = &choice.settings;
    let Curvature { smoothness, mu } = case.curvatures[fold];
    let optimal = choice.kind.optimal.and_then(|optimal| optimal(smoothness, mu).ok());
    let beta = match (choice.beta, optimal) {
        (None | Some(Beta::Growing), _) => None,
        (Some(Beta::Given(beta)), _) => Some(beta),
        (Some(Beta::Optimal), Some(optimal)) => Some(optimal.beta),
        (Some(Beta::Optimal), None) => return Ok(None),
    };
    let alpha = match (alpha_rule, optimal) {
        (Alpha::Given(quantity), _) => quantity.resolve(|| smoothness),
        (Alpha::Optimal, Some(optimal)) => optimal.alpha,
        (Alpha::Optimal, None) => return Ok(None),
        (Alpha::Theory, _) => {
            let found = rules::theorem_3_4(smoothness, beta.unwrap_or(0.0));
            found.map_err(|error| settings.error("beta", error))?.alpha
        }
        (Alpha::PowerOverL(exponent), _) => exponent.exp2() / smoothness,
        (Alpha::Power(exponent), _) => exponent.exp2(),
        (Alpha::Rounded(step), _) => step,
        (Alpha::None, _) => 0.0,
    };
    if alpha.is_nan() && smoothness.is_nan() {
        let cause = format!("{alpha_rule} needs the `L` of {}, which is not given", case.name);
        return Err(settings.error("alpha", cause));
    }
    let is_valid = alpha_rule == Alpha::None || (alpha > 0.0 && alpha.is_finite());
    settings.require("alpha", is_valid, "positive and finite")?;
    Ok(Some(RunSettings {
        alpha,
        beta,
        smoothness,
        mu,
        iterations: case.recording.iterations,
        is_beta_growing: choice.beta == Some(Beta::Growing),
        is_noisy: case.is_noisy,
        asked: Arc::default(),
    }))
}
