//! A folder of results.
//!
//! `plans/` says which files each study needs. Each file in `trajectories/` is a finished sweep
//! and carries its rows of `runs.parquet` in its metadata, so one rename finishes a unit of work,
//! and shards need no locks. `runs.parquet` is only ever merged from those.

mod atomic;
mod files;
mod parquet;
mod rows;
pub(crate) mod table;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

pub use self::atomic::write_atomically;
use self::parquet::Group;
use self::rows::PlanRow;
pub use self::rows::{RunRow, Sample, Study};
use crate::names::slug;
use crate::plan::Sweep;
use crate::{Error, Plan, Shard, engine};

const RUNS: &str = "runs.parquet";
const PLANS: &str = "plans";
const TRAJECTORIES: &str = "trajectories";
const SUPERSEDED: &str = "superseded";
const RUNS_KEY: &str = "ahb.runs";
/// The columns of `runs.parquet`, from the first, that each row of a trajectory repeats.
const KEY_COLUMNS: usize = 8;

/// Where studies store their results. Several studies, and several processes, may share one.
#[derive(Clone, Debug)]
pub struct Folder {
    path: PathBuf,
}

/// The merged content of a folder.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Results {
    /// The studies, by name.
    pub studies: Vec<Study>,
    /// The rows of `runs.parquet`.
    pub runs: Vec<RunRow>,
    /// A description of each sweep that a study needs and that is not there yet.
    pub missing: Vec<String>,
}

impl Folder {
    /// The folder at `path`, which is created when something is written.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into() }
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Runs this shard's share of whatever the plans need and the folder lacks, on the current
    /// rayon pool. Each plan replaces an earlier study of its name. Returns how many sweeps ran.
    pub fn run(&self, plans: &[Plan], shard: Shard) -> Result<usize, Error> {
        atomic::remove_abandoned(&self.path.join(files::STAGING));
        plans.iter().try_for_each(|plan| self.adopt(plan))?;

        let sweeps = plans.iter().flat_map(|plan| &plan.sweeps).enumerate();
        let ours: Vec<&Sweep> =
            sweeps.filter(|(position, _)| shard.takes(*position)).map(|(_, sweep)| sweep).collect();
        let mut pending = Vec::new();
        for &sweep in &ours {
            pending.extend(self.runs_in(&sweep.file)?.is_none().then_some(sweep));
        }
        tracing::info!(
            "{} sweeps to run, and {} already finished",
            pending.len(),
            ours.len() - pending.len()
        );

        let studies: BTreeMap<&str, &Study> =
            plans.iter().map(|plan| (&*plan.study.name, &plan.study)).collect();
        engine::run(&pending, |sweep, runs| {
            let mut metadata = files::describe(std::slice::from_ref(studies[&*sweep.study]));
            let rows: Vec<&RunRow> = runs.iter().map(|(row, _)| row).collect();
            metadata.insert(RUNS_KEY.to_owned(), files::to_json(&rows));
            let groups = runs.iter().map(|(row, samples)| trajectory_group(row, samples));
            self.write_file(&trajectory(&sweep.file), |out| parquet::write(out, groups, &metadata))
        })?;
        Ok(pending.len())
    }

    /// Gathers the finished sweeps of all studies, and writes `runs.parquet` if none is missing
    /// or the folder has another study that is whole.
    pub fn merge(&self) -> Result<Results, Error> {
        let mut results = Results::default();
        let mut has_whole_study = false;
        for name in self.list(PLANS, "parquet") {
            let Some((rows, studies)) = self.read_table::<PlanRow>(&name)? else { continue };
            let found: Vec<_> =
                rows.par_iter().map(|row| self.runs_in(&row.file)).collect::<Result<_, _>>()?;
            has_whole_study |= found.iter().all(Option::is_some);
            for (row, runs) in rows.iter().zip(found) {
                match runs {
                    Some(runs) => results.runs.extend(runs),
                    None => results.missing.push(format!(
                        "{} ({})",
                        row.description,
                        trajectory(&row.file)
                    )),
                }
            }
            results.studies.extend(studies);
        }
        if results.studies.is_empty() {
            // The tables were copied here without their plans.
            (results.runs, results.studies) = self.read_table(RUNS)?.unwrap_or_default();
        } else if has_whole_study {
            self.write_table(RUNS, &results.runs, &results.studies)?;
        }
        Ok(results)
    }

    /// The recorded iterations of `runs`, by their ids.
    pub fn trajectories(&self, runs: &[&RunRow]) -> Result<BTreeMap<String, Vec<Sample>>, Error> {
        let wanted: BTreeSet<&str> = runs.iter().map(|row| row.run.as_str()).collect();
        let files: BTreeSet<&str> = runs.iter().map(|row| row.file.as_str()).collect();
        let read = |file: &str| {
            let mut found = Vec::<(String, Vec<Sample>)>::new();
            parquet::read(
                &self.path.join(trajectory(file)),
                Some("run"),
                |run, sample| match found.last_mut() {
                    Some((last, samples)) if last == run => samples.push(sample),
                    _ => found.extend(wanted.contains(run).then(|| (run.to_owned(), vec![sample]))),
                },
            )?;
            Ok(found)
        };
        let found: Vec<_> = files.into_par_iter().map(read).collect::<Result<_, Error>>()?;
        Ok(found.into_iter().flatten().collect())
    }

    /// The studies that have a plan here, finished or not.
    pub fn studies(&self) -> Result<Vec<Study>, Error> {
        let of_plan = |name| Ok(files::studies_of(&self.path.join(name))?.unwrap_or_default());
        Ok(self
            .list(PLANS, "parquet")
            .iter()
            .map(of_plan)
            .collect::<Result<Vec<_>, Error>>()?
            .concat())
    }

    /// Takes a study out of the results. Its files move to `superseded/`.
    pub fn retire(&self, study: &str) -> Result<(), Error> {
        self.supersede_all_but(study, &BTreeSet::new())?;
        self.supersede(&plan_name(study))
    }

    /// Makes `plan` the current one of its study. What it needs comes back from `superseded/`,
    /// so returning to an earlier spec recomputes nothing.
    fn adopt(&self, plan: &Plan) -> Result<(), Error> {
        let row = |sweep: &Sweep| PlanRow {
            file: sweep.file.clone(),
            description: format!("{}, {}", sweep.study, sweep.description()),
        };
        let rows: Vec<PlanRow> = plan.sweeps.iter().map(row).collect();
        self.write_table(&plan_name(&plan.study.name), &rows, std::slice::from_ref(&plan.study))?;

        let needed: BTreeSet<String> = rows.iter().map(|row| trajectory(&row.file)).collect();
        self.supersede_all_but(&plan.study.name, &needed)?;
        for name in needed {
            let (earlier, current) = (self.path.join(SUPERSEDED).join(&name), self.path.join(name));
            if earlier.exists() && !current.exists() {
                atomic::relocate(&earlier, &current)?;
            }
        }
        Ok(())
    }

    fn supersede_all_but(&self, study: &str, needed: &BTreeSet<String>) -> Result<(), Error> {
        let prefix = trajectory(&slug(study));
        for name in self.list(TRAJECTORIES, "parquet") {
            if !name.starts_with(&prefix) || needed.contains(&name) {
                continue;
            }
            // A copy that someone made under another name is theirs.
            let runs: Vec<RunRow> =
                files::stored(&self.path.join(&name), RUNS_KEY)?.unwrap_or_default();
            if runs.first().is_some_and(|run| run.study == study && trajectory(&run.file) == name) {
                self.supersede(RUNS)?;
                self.supersede(&name)?;
            }
        }
        Ok(())
    }

    fn runs_in(&self, file: &str) -> Result<Option<Vec<RunRow>>, Error> {
        let runs: Option<Vec<RunRow>> = files::stored(&self.path.join(trajectory(file)), RUNS_KEY)?;
        Ok(runs.filter(|runs| runs.iter().all(|run| run.file == file)))
    }
}

fn plan_name(study: &str) -> String {
    format!("{PLANS}/{}.parquet", slug(study))
}

fn trajectory(file: &str) -> String {
    format!("{TRAJECTORIES}/{file}")
}

fn trajectory_group<'a>(run: &'a RunRow, samples: &'a [Sample]) -> Group<'a> {
    let mut keys = Group::of(std::slice::from_ref(run)).rows;
    keys.truncate(KEY_COLUMNS);
    Group { keys, ..Group::of(samples) }
}
