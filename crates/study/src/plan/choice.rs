//! The methods of a spec: each point of their grids, before it meets a problem.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::averaged::Averaged;
use super::rule::{Alpha, Beta, Steps};
use crate::registry::{MethodKind, look_up};
use crate::rule::Rule;
use crate::{Error, Registry, RunSettings, Settings, Spec};

/// One point of a method's grid.
pub struct Choice {
    pub method: String,
    pub settings: Settings,
    /// Whether its averages' winners are recorded without their average too.
    pub records_control: bool,
    pub kind: MethodKind,
    pub steps: Steps,
    pub beta: Option<Beta>,
    /// Its label, if the spec gives it one.
    pub name: Option<Name>,
    averaging: Arc<Averaged>,
    /// The same with another default, since a restart begins from an average.
    averaging_of_restarts: Arc<Averaged>,
}

#[derive(Debug)]
pub struct Name {
    pub text: String,
    /// Whether its namesakes differ in these, so that its label must show them.
    pub shows_averaging: bool,
    pub shows_beta: bool,
}

pub fn expand(spec: &Spec, registry: &Registry) -> Result<Vec<Arc<Choice>>, Error> {
    let mut choices = Vec::new();
    for table in &spec.methods {
        let (method, kind, grid) = look_up(&registry.methods, |kind| &kind.keys, table)?;
        for settings in table.grid(&grid)? {
            let choice = Choice {
                method: method.to_owned(),
                kind: kind.clone(),
                records_control: records_control(&settings, spec)?,
                steps: Steps::read(&settings)?,
                beta: Beta::read(&settings)?.or(kind.default_beta.map(Beta::Given)),
                name: name(&settings)?,
                averaging: Averaged::read(&settings, registry, "none")?.into(),
                averaging_of_restarts: Averaged::read(&settings, registry, "uniform")?.into(),
                settings,
            };
            if kind.needs_alpha && choice.steps == Steps::One(Alpha::None) {
                return Err(Steps::missing(&choice.settings));
            }
            if choice.beta == Some(Beta::Growing) && method != "nesterov" {
                return Err(choice.settings.error("beta", "only nesterov takes \"growing\""));
            }
            choice.require_known_optimal()?;
            choices.push(choice);
        }
    }
    tell_namesakes_apart(&mut choices);
    Ok(choices.into_iter().map(Arc::new).collect())
}

fn name(settings: &Settings) -> Result<Option<Name>, Error> {
    let Some(text) = settings.optional::<String>("name")? else { return Ok(None) };
    // The `options` column sets its entries apart by semicolons.
    let is_valid = (1..=200).contains(&text.chars().count()) && !text.contains(';');
    settings.require("name", is_valid, "from 1 to 200 characters, with no semicolon")?;
    Ok(Some(Name { text, shows_averaging: false, shows_beta: false }))
}

fn tell_namesakes_apart(choices: &mut [Choice]) {
    let mut seen = BTreeMap::<String, [BTreeSet<String>; 2]>::new();
    for choice in choices.iter() {
        if let Some(name) = &choice.name {
            let [averagings, betas] = seen.entry(name.text.clone()).or_default();
            averagings.insert(choice.averaging.text.clone());
            betas.extend(choice.beta.map(|beta| beta.to_string()));
        }
    }
    for name in choices.iter_mut().filter_map(|choice| choice.name.as_mut()) {
        [name.shows_averaging, name.shows_beta] =
            seen[&name.text].each_ref().map(|values| values.len() > 1);
    }
}

impl Choice {
    pub fn averaging(&self, restarts: bool) -> &Arc<Averaged> {
        if restarts { &self.averaging_of_restarts } else { &self.averaging }
    }

    pub fn rule(&self, run: &RunSettings) -> Result<Rule, Error> {
        (self.kind.build)(&self.settings, run).map_err(|error| self.settings.locate("kind", error))
    }

    fn require_known_optimal(&self) -> Result<(), Error> {
        let key = match (self.steps, self.beta) {
            _ if self.kind.optimal.is_some() => return Ok(()),
            (Steps::One(Alpha::Optimal), _) => "alpha",
            (_, Some(Beta::Optimal)) => "beta",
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
