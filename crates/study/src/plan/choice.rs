//! The methods of a spec: each point of their grids, before it meets a problem.

use std::sync::Arc;

use super::averaged::Averaged;
use super::rule::{Alpha, Beta, Steps};
use crate::registry::{MethodKind, Rule, look_up};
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
    averaging: Arc<Averaged>,
    /// The same with another default, since a restart begins from an average.
    averaging_of_restarts: Arc<Averaged>,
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
                beta: Beta::read(&settings)?,
                averaging: Averaged::read(&settings, registry, "none")?.into(),
                averaging_of_restarts: Averaged::read(&settings, registry, "uniform")?.into(),
                settings,
            };
            choice.require_known_optimal()?;
            choices.push(Arc::new(choice));
        }
    }
    Ok(choices)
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
