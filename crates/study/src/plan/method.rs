//! The methods of a spec: each point of their grids, first as written, then on a problem.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use ahb_methods::rules;

use super::problem::Case;
use crate::error::unknown;
use crate::names::digest;
use crate::registry::{Average, BuildAverage, MethodKind, Rule, look_up};
use crate::spec::{Recording, Schedule};
use crate::{Error, Quantity, Registry, RunSettings, Settings, Spec};

#[derive(Clone, Copy, PartialEq)]
enum Parameter {
    Given(Quantity),
    Optimal,
    /// The largest step of Theorem 3.4.
    Theory,
    /// `2^(q/4)/L`, as one step of a search.
    Search(i32),
}

impl std::fmt::Display for Parameter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Given(quantity) => quantity.fmt(f),
            Self::Optimal => f.write_str("optimal"),
            Self::Theory => f.write_str("theory"),
            Self::Search(quarters) => write!(f, "2^{}", f64::from(*quarters) / 4.0),
        }
    }
}

/// An averaging in its one spelling, with its constructor.
#[derive(Clone)]
struct Scheme {
    text: String,
    build: Arc<BuildAverage>,
    is_plain: bool,
}

/// One point of a method's grid, before it meets a problem.
pub struct Choice {
    pub method: String,
    pub settings: Settings,
    /// Whether its averages' winners are recorded without their average too.
    pub records_control: bool,
    kind: MethodKind,
    alpha: Parameter,
    beta: Option<Parameter>,
    /// For a rule without restarts, and for one with them. They differ only by default.
    schemes: [Scheme; 2],
    is_plain: bool,
}

pub fn expand(spec: &Spec, registry: &Registry) -> Result<Vec<Arc<Choice>>, Error> {
    let mut choices = Vec::new();
    for table in &spec.methods {
        let (method, kind, grid) = look_up(&registry.methods, |kind| &kind.keys, table)?;
        for settings in table.grid(&grid)? {
            let choice = Choice {
                method: method.to_owned(),
                kind: kind.clone(),
                is_plain: registry.plain.contains(method),
                records_control: records_control(&settings, spec)?,
                alpha: alpha(&settings)?,
                beta: beta(&settings)?,
                schemes: [
                    scheme(&settings, registry, "none")?,
                    scheme(&settings, registry, "uniform")?,
                ],
                settings,
            };
            choice.require_known_optimal()?;
            choices.push(Arc::new(choice));
        }
    }
    Ok(choices)
}

impl Choice {
    fn require_known_optimal(&self) -> Result<(), Error> {
        let key = match (&self.alpha, &self.beta) {
            _ if self.kind.optimal.is_some() => return Ok(()),
            (Parameter::Optimal, _) => "alpha",
            (_, Some(Parameter::Optimal)) => "beta",
            _ => return Ok(()),
        };
        Err(self.settings.error(key, format!("{} has no \"optimal\" parameters", self.method)))
    }
}

fn records_control(settings: &Settings, spec: &Spec) -> Result<bool, Error> {
    let is_asked = settings.peek("record_control")?.unwrap_or(false);
    if is_asked && spec.recording.best_runs.is_none() {
        return Err(settings.error("record_control", "`record_control` needs `record_best`"));
    }
    Ok(is_asked)
}

fn alpha(settings: &Settings) -> Result<Parameter, Error> {
    let text: String =
        settings.peek("alpha")?.ok_or_else(|| settings.missing::<Quantity>("alpha"))?;
    let alpha = match (text.to_lowercase().as_str(), text.parse::<Quantity>()) {
        ("optimal", _) => Some(Parameter::Optimal),
        ("theory", _) => Some(Parameter::Theory),
        ("search", _) => Some(Parameter::Search(0)),
        (_, Ok(alpha)) if alpha.resolve(|| 1.0) > 0.0 => Some(Parameter::Given(alpha)),
        _ => None,
    };
    let allowed = "positive: a number with a decimal point, a form like \"4/L\", \"search\", \"optimal\" or \"theory\"";
    settings.require("alpha", alpha.is_some(), allowed)?;
    Ok(alpha.unwrap_or(Parameter::Optimal))
}

fn beta(settings: &Settings) -> Result<Option<Parameter>, Error> {
    let Some(text) = settings.peek::<String>("beta")? else { return Ok(None) };
    if text.eq_ignore_ascii_case("optimal") {
        return Ok(Some(Parameter::Optimal));
    }
    let is_valid = text.parse().is_ok_and(|beta: f64| (0.0..=1.0).contains(&beta));
    settings.require(
        "beta",
        is_valid,
        "a number from 0 to 1 with a decimal point, or \"optimal\"",
    )?;
    Ok(Some(Parameter::Given(text.parse()?)))
}

fn scheme(settings: &Settings, registry: &Registry, default: &str) -> Result<Scheme, Error> {
    let given = settings.peek("averaging")?.unwrap_or_else(|| default.to_owned());
    let (name, argument) = given.split_once(':').unwrap_or((&given, ""));
    let (name, argument) = (name.trim().to_lowercase(), argument.trim());
    let names = registry.averagings.keys().map(String::as_str);
    let build = registry
        .averagings
        .get(&name)
        .ok_or_else(|| settings.error("averaging", unknown("averaging", &name, names)))?;
    let (digits, unit) =
        argument.strip_suffix('%').map_or((argument, ""), |digits| (digits.trim(), "%"));
    let argument =
        digits.parse::<f64>().map_or(argument.to_owned(), |number| format!("{number}{unit}"));
    let is_plain = registry.plain.contains(&name);
    let text = if argument.is_empty() { name } else { format!("{name}:{argument}") };
    Ok(Scheme { text, build: Arc::clone(build), is_plain })
}

/// One run: a choice on a problem.
#[derive(Clone)]
pub struct Point {
    /// For a problem with noise.
    pub seed: Option<u64>,
    pub choice: Arc<Choice>,
    pub run: RunSettings,
    pub alpha_rule: String,
    pub beta_rule: Option<String>,
    pub averaging: String,
    /// The method's other settings.
    pub options: String,
    /// Whether the average feeds back, so that the trajectory cannot be shared.
    pub restarts: bool,
    /// Whether its output is only ever read where it is recorded.
    is_read_on_schedule: bool,
    /// Whether it can run abreast of others.
    pub is_plain: bool,
    /// Whether it pays only for the columns of its batches. That rests on nothing but itself and its data.
    pub leaps: bool,
    /// Whether it leaps by powers of one step.
    pub is_steady: bool,
    pub stored_vectors: usize,
}

impl Point {
    /// Builds the rule and the average once, to check them. `None` where the choice is
    /// `"optimal"` and the problem has no `μ > 0`.
    pub fn new(
        choice: &Arc<Choice>,
        case: &Case,
        recording: Recording,
    ) -> Result<Option<Self>, Error> {
        Self::with_alpha(choice, &choice.alpha, case, recording)
    }

    /// A step of a search: `α = 2^(quarters/4)/L`, with a guess where `L` is not given, or else the
    /// power alone.
    pub fn searched(
        choice: &Arc<Choice>,
        quarters: i32,
        case: &Case,
        recording: Recording,
    ) -> Result<Option<Self>, Error> {
        Self::with_alpha(choice, &Parameter::Search(quarters), case, recording)
    }

    fn with_alpha(
        choice: &Arc<Choice>,
        alpha: &Parameter,
        case: &Case,
        recording: Recording,
    ) -> Result<Option<Self>, Error> {
        let Choice { settings, beta, .. } = &**choice;
        let Case { smoothness, mu, .. } = *case;
        let optimal = choice.kind.optimal.and_then(|optimal| optimal(smoothness, mu).ok());
        let beta_value = match beta {
            None => None,
            Some(Parameter::Given(beta)) => Some(beta.resolve(|| smoothness)),
            Some(_) if optimal.is_none() => return Ok(None),
            Some(_) => optimal.map(|optimal| optimal.beta),
        };
        let alpha_rule = match alpha {
            Parameter::Search(_) if smoothness > 0.0 => format!("{alpha}/L"),
            Parameter::Search(quarters) if let Some(guess) = case.guessed_smoothness() => {
                // Three digits tell neighbours apart, and are the same on every machine.
                format!("{:.2e}", (f64::from(*quarters) / 4.0).exp2() / guess)
            }
            _ => alpha.to_string(),
        };
        let alpha_value = match (alpha, optimal) {
            (Parameter::Search(_), _) => alpha_rule.parse::<Quantity>()?.resolve(|| smoothness),
            (Parameter::Given(alpha), _) => alpha.resolve(|| smoothness),
            (Parameter::Optimal, Some(optimal)) => optimal.alpha,
            (Parameter::Optimal, None) => return Ok(None),
            (Parameter::Theory, _) => {
                rules::theorem_3_4(smoothness, beta_value.unwrap_or(0.0))
                    .map_err(|error| settings.error("beta", error))?
                    .alpha
            }
        };
        if alpha_value.is_nan() && smoothness.is_nan() {
            return Err(settings.error(
                "alpha",
                format!("{alpha} needs the `L` of {}, which is not given", case.name),
            ));
        }
        settings.require(
            "alpha",
            alpha_value > 0.0 && alpha_value.is_finite(),
            "positive and finite",
        )?;

        let run = RunSettings {
            alpha: alpha_value,
            beta: beta_value,
            smoothness,
            mu,
            iterations: recording.iterations,
            readings: None,
            uses_beta: Arc::default(),
        };
        let rule = choice.rule(&run)?;
        let restarts = rule.next_restart(0).is_some();
        if beta.is_some() && !run.uses_beta.load(Ordering::Relaxed) {
            return Err(settings.error("beta", format!("{} takes no `beta`", choice.method)));
        }
        let is_plain = choice.is_plain && choice.schemes[0].is_plain;
        let mut point = Self {
            choice: Arc::clone(choice),
            run,
            alpha_rule,
            beta_rule: beta.map(|beta| beta.to_string()),
            averaging: choice.schemes[usize::from(restarts)].text.clone(),
            options: settings.notes(),
            restarts,
            is_read_on_schedule: !restarts
                && rule.last_iteration().is_none_or(|last| last >= recording.iterations),
            is_plain,
            leaps: is_plain && case.is_sparse,
            is_steady: is_plain && case.is_sparse && rule.is_steady(),
            seed: None,
            stored_vectors: 0,
        };
        let builtin = point.averaging.parse::<ahb_methods::Scheme>().ok().filter(|_| !restarts);
        if let Some(remark) = builtin.and_then(|scheme| scheme.remark(recording.iterations)) {
            settings.warn("averaging", remark);
        }
        // A run holds its iterates, and has a row in each batch of queries, gradients and outputs.
        let average = point.average(recording.schedule(true))?;
        point.stored_vectors =
            average.map_or(0, |average| average.stored_vectors()).saturating_add(6);
        Ok(Some(point))
    }

    pub fn with_seed(&self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self.clone() }
    }

    pub fn rule(&self) -> Result<Rule, Error> {
        self.choice.rule(&self.run)
    }

    pub fn average(&self, schedule: Schedule) -> Result<Option<Average>, Error> {
        let Scheme { text, build, .. } = &self.choice.schemes[usize::from(self.restarts)];
        let argument = text.split_once(':').map_or("", |(_, argument)| argument);
        let readings = self.is_read_on_schedule.then_some(schedule);
        build(argument, &RunSettings { readings, ..self.run.clone() })
            .map_err(|error| self.choice.settings.locate("averaging", error))
    }

    /// What the runs of one sweep have in common.
    pub fn family_key(&self) -> [String; 3] {
        [
            self.choice.method.clone(),
            self.options.clone(),
            self.beta_rule.clone().unwrap_or_default(),
        ]
    }

    /// Equal for two points of one problem whose iterates are the same, restarts aside.
    pub fn trajectory_key(&self) -> impl Ord + use<> {
        let constructor = Arc::as_ptr(&self.choice.kind.build).cast::<()>();
        (self.seed, self.family_key(), self.run.alpha.to_bits(), constructor)
    }

    /// The `run` column. It rests on `4/L` as written, since `L`'s last bit may depend on the CPU.
    pub fn id(&self, study: &str, case: &Case) -> String {
        let [method, options, beta] = self.family_key();
        let seed = self.seed.map(|seed| seed.to_string());
        let parts = [study, &case.id, &method, &options, &beta, &self.alpha_rule, &self.averaging];
        digest(parts.into_iter().chain(seed.as_deref()))
    }
}

impl Choice {
    pub fn is_search(&self) -> bool {
        matches!(self.alpha, Parameter::Search(_))
    }

    fn rule(&self, run: &RunSettings) -> Result<Rule, Error> {
        (self.kind.build)(&self.settings, run).map_err(|error| self.settings.locate("kind", error))
    }
}
