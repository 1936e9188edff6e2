//! The model of a run of a study of regression.

use std::path::Path;

use ahb_experiments::{Error, Folder, RunRow};
use ahb_fit::Model;

const LISTED: usize = 20;

/// Of the run whose id begins with `id`; without one, of the winner, if there is just one problem.
pub fn load(results: &Path, id: Option<&str>) -> Result<Model, Error> {
    let folder = Folder::new(results);
    let place = results.display();
    let merged = folder.merge()?;
    let ranking = merged.ranking();
    let winners: Vec<&String> =
        ranking.iter().filter(|row| row.rank == 1).flat_map(|row| &row.run).collect();
    let runs = merged.runs;
    let is_asked = |run: &&RunRow| match id {
        Some(id) => run.run.starts_with(&id.trim().to_lowercase()),
        None => winners.contains(&&run.run),
    };
    let run = match (&runs.iter().filter(is_asked).collect::<Vec<_>>()[..], id) {
        (&[run], _) => run,
        ([], None) => {
            return Err(Error::Input(format!("{place} holds no finished run of a study")));
        }
        ([], Some(id)) => {
            return Err(Error::Input(format!(
                "{place} has no run {id:?}; the ids are in the column `run` of runs.parquet"
            )));
        }
        (several, _) => {
            let line = |run: &&RunRow| {
                let seed = run.seed.map(|seed| format!(", seed {seed}")).unwrap_or_default();
                let fold = run.fold.map(|fold| format!(", fold {fold}")).unwrap_or_default();
                format!(
                    "\n  {}  {}: {}, α = {}{fold}{seed}",
                    run.run, run.problem, run.label, run.alpha_rule
                )
            };
            let lines: String = several.iter().take(LISTED).map(line).collect();
            let count = several.len();
            return Err(Error::Input(format!(
                "{place} has {count} such runs; name one with --run, such as:{lines}"
            )));
        }
    };
    let name = format!("run {} in {place}", run.run);
    if ranking.iter().any(|row| row.run.as_ref() == Some(&run.run) && row.unstable == Some(true)) {
        tracing::warn!(
            "{name} is unstable, so its held-out loss may be luck; give --run the `run` of a row of \
             ranking.parquet that is not `unstable`"
        );
    }
    match folder.point(run)? {
        Some((weights, Some(outline))) => Model::from_outline(&name, &outline, weights)
            .map_err(|error| Error::Input(error.to_string())),
        Some(_) => Err(Error::Input(format!(
            "{name} has no model: it is of no regression, or of least squares in release 0.2.0 or earlier"
        ))),
        None if run.has_diverged() => Err(Error::Input(format!("{name} diverged"))),
        None => {
            let whose = if run.best { "best" } else { "all" };
            Err(Error::Input(format!(
                "the point of {name} was not kept; run its study with `keep_points = \"{whose}\"`"
            )))
        }
    }
}
