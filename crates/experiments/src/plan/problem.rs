//! The problems of a spec, built.

use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use crate::names::digest;
use crate::registry::{ProblemKind, look_up};
use crate::{Error, Instance, Registry, Setting, Settings, Spec};

/// A problem with its start.
pub struct Case {
    pub instance: Instance,
    pub start: Vec<f64>,
    /// A digest of the settings and the content of the data, but not of where the data lies.
    pub id: String,
}

/// Each distinct problem once, ordered by name and id.
pub fn build(
    spec: &Spec,
    registry: &Registry,
    data_folder: &Path,
) -> Result<Vec<Arc<Case>>, Error> {
    let mut wanted = Vec::new();
    for table in &spec.problems {
        let (name, kind, grid) = look_up(&registry.problems, |kind| &kind.keys, table)?;
        wanted.extend(table.grid(&grid)?.into_iter().map(|settings| (name, kind, settings)));
    }
    // Collected before `?`, so that the error is the first in the spec and not the quickest.
    let built: Vec<_> = wanted
        .par_iter()
        .map(|(name, kind, settings)| case(name, kind, settings, data_folder))
        .collect();
    let mut cases = built.into_iter().collect::<Result<Vec<_>, _>>()?;
    cases.sort_by(|a, b| (&a.instance.name, &a.id).cmp(&(&b.instance.name, &b.id)));
    cases.dedup_by(|a, b| a.id == b.id);
    Ok(cases.into_iter().map(Arc::new).collect())
}

fn case(
    name: &str,
    kind: &ProblemKind,
    settings: &Settings,
    data_folder: &Path,
) -> Result<Case, Error> {
    let mut instance =
        (kind.build)(settings, data_folder).map_err(|error| settings.locate("kind", error))?;
    instance.name = settings.peek("name")?.unwrap_or(instance.name);
    let start = start(settings, &instance)?;
    let id =
        digest([name, &instance.name, &settings.notes(), &instance.content, &start.canonical()]);
    Ok(Case { instance, start, id })
}

fn start(settings: &Settings, instance: &Instance) -> Result<Vec<f64>, Error> {
    let dimension = instance.problem.dimension();
    let start = match (settings.peek::<Vec<f64>>("start"), dimension) {
        (Ok(Some(start)), _) => start,
        (Err(error), _) if settings.peek::<String>("start").is_err() => return Err(error),
        (_, Some(dimension)) => {
            let word = settings.peek_choice("start", &["zeros", "ones"])?;
            vec![f64::from(word.map_or(instance.starts_at_ones, |word| word == "ones")); dimension]
        }
        (_, None) => {
            return Err(settings.error("start", "this problem needs `start` as a list of numbers"));
        }
    };
    let expected = dimension.unwrap_or(start.len()).max(1);
    if start.len() != expected {
        let message = format!("`start` must have {expected} numbers, but it has {}", start.len());
        return Err(settings.error("start", message));
    }
    Ok(start)
}
