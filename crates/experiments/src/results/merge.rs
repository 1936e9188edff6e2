//! Gathers all studies of a folder into `runs.parquet`, and finds what they lack.

use std::collections::BTreeSet;

use ahb_study::names::slug;
use rayon::prelude::*;

use super::parquet::Stored;
use super::trajectories::{Carried, name_of, slug_in};
use super::{Folder, Manifest, RANKING, RUNS, TRIALS, manifest};
use crate::{Error, RankRow, RunRow, Study};

/// The merged content of a folder.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Results {
    /// The studies, by name.
    pub studies: Vec<Study>,
    /// The rows of `runs.parquet`.
    pub runs: Vec<RunRow>,
    /// The rows of `trials.parquet`: each chosen α again, on new seeds.
    pub trials: Vec<RunRow>,
    /// A description of each file that a study needs and that is damaged, or not there yet.
    pub missing: Vec<String>,
}

impl Results {
    /// The rows of `ranking.parquet`: each method at its best α, with each problem's winner first.
    pub fn ranking(&self) -> Vec<RankRow> {
        ahb_study::ranking::rows(&self.runs, &self.trials)
    }
}

impl Folder {
    /// Gathers the finished sweeps of all studies, and writes the runs, trials and ranking if
    /// none is missing or the folder has another study that is whole.
    pub fn merge(&self) -> Result<Results, Error> {
        let (manifests, damaged) = self.manifests()?;
        let missing = damaged.iter().map(|name| self.lack(name)).collect();
        let mut results = Results { missing, ..Results::default() };
        let mut has_whole_study = false;
        for manifest in manifests {
            has_whole_study |= self.add_listed(&mut results, manifest)?;
        }
        self.add_unlisted(&mut results)?;
        self.report_strays(&mut results)?;
        if has_whole_study {
            self.align_columns(&results.runs)?;
            self.write_table(RUNS, &results.runs, &results.studies)?;
            self.write_table(TRIALS, &results.trials, &results.studies)?;
            self.write_table(RANKING, &results.ranking(), &results.studies)?;
        }
        Ok(results)
    }

    /// Tells whether the study is whole.
    fn add_listed(&self, results: &mut Results, manifest: Manifest) -> Result<bool, Error> {
        let Manifest { study, entries } = manifest;
        self.settle(&study.name, &entries)?;
        let found: Vec<_> =
            entries.par_iter().map(|entry| self.rows_in(&entry.file)).collect::<Result<_, _>>()?;
        let is_whole = found.iter().all(Option::is_some);
        for (entry, rows) in entries.iter().zip(found) {
            let lack = || format!("{} ({})", entry.description, self.lack(&name_of(&entry.file)));
            match rows {
                Some(Carried { runs, trials }) => {
                    results.runs.extend(runs);
                    results.trials.extend(trials);
                }
                None => results.missing.push(lack()),
            }
        }
        results.studies.push(study);
        Ok(is_whole)
    }

    /// A study without a manifest, as when its tables were copied here, keeps the rows it has.
    fn add_unlisted(&self, results: &mut Results) -> Result<(), Error> {
        let stored = self.open(RUNS)?;
        if results.studies.is_empty() && matches!(stored, Stored::Damaged) {
            results.missing.push(self.lack(RUNS));
        }
        let is_listed =
            |study: &Study| results.studies.iter().any(|listed| listed.name == study.name);
        let has_unlisted = |studies: Vec<Study>| !studies.iter().all(is_listed);
        let stored = stored.sound().filter(|file| file.studies().is_some_and(has_unlisted));
        let (mut runs, mut studies) =
            stored.and_then(|file| file.table::<RunRow>()).unwrap_or_default();
        studies.retain(|study| !is_listed(study));
        runs.retain(|run| studies.iter().any(|study| study.name == run.study));
        for file in runs.iter().map(|run| &run.file).collect::<BTreeSet<_>>() {
            match self.rows_in(file)? {
                Some(Carried { trials, .. }) => results.trials.extend(trials),
                None => results.missing.push(self.lack(&name_of(file))),
            }
        }
        for name in studies.iter().map(|study| manifest::name_for(&study.name)) {
            let is_unreadable = matches!(self.open(&name)?, Stored::Foreign);
            results.missing.extend(is_unreadable.then(|| self.lack(&name)));
        }
        results.runs.extend(runs);
        results.studies.extend(studies);
        Ok(())
    }

    /// Trajectories of a study that nothing lists: it cannot be known whether they are all.
    fn report_strays(&self, results: &mut Results) -> Result<(), Error> {
        let mut known: BTreeSet<String> =
            results.studies.iter().map(|study| slug(&study.name)).collect();
        for file in self.trajectory_files()? {
            if slug_in(&file).is_some_and(|slug| !known.contains(slug))
                && let Some(Carried { runs, .. }) = self.rows_in(&file)?
            {
                let lack = self.lack(&manifest::name_for(&runs[0].study));
                results.missing.retain(|earlier| *earlier != lack);
                results.missing.push(format!("{}, the list of its files ({lack})", runs[0].study));
                known.insert(slug(&runs[0].study));
            }
        }
        Ok(())
    }
}
