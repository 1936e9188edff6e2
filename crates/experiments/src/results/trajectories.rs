//! The files in `trajectories/`.

use std::collections::{BTreeMap, BTreeSet};

use ahb_study::{Done, Finished, Sweep};
use rayon::prelude::*;

use super::parquet::{self, Parquet};
use super::{Folder, TRAJECTORIES, files, footer};
use crate::{Error, RunRow, Sample, Study};

const RUNS_KEY: &str = "ahb.runs";
const TRIALS_KEY: &str = "ahb.trials";

/// The rows that a sweep adds to the merged tables.
pub struct Carried {
    pub runs: Vec<RunRow>,
    pub trials: Vec<RunRow>,
}

pub fn name_of(file: &str) -> String {
    format!("{TRAJECTORIES}/{file}")
}

impl Parquet {
    /// A copy that someone made under another name is theirs.
    fn carried(&self, file: &str) -> Option<Carried> {
        let runs = footer::decode(self.text(RUNS_KEY)?)?;
        let trials = self.text(TRIALS_KEY).map_or(Some(Vec::new()), footer::decode)?;
        let is_ours = !runs.is_empty() && runs.iter().all(|run| run.file == file);
        is_ours.then_some(Carried { runs, trials })
    }
}

impl Folder {
    /// The recorded iterations of `runs`, by their ids.
    pub fn trajectories(&self, runs: &[&RunRow]) -> Result<BTreeMap<String, Vec<Sample>>, Error> {
        let wanted: BTreeSet<&str> = runs.iter().map(|row| row.run.as_str()).collect();
        let files: BTreeSet<&str> = runs.iter().map(|row| row.file.as_str()).collect();
        let read = |file: &str| {
            let mut found = Vec::<(String, Vec<Sample>)>::new();
            let keep = |run: &str, sample| match found.last_mut() {
                Some((last, samples)) if last == run => samples.push(sample),
                _ => found.extend(wanted.contains(run).then(|| (run.to_owned(), vec![sample]))),
            };
            let name = name_of(file);
            match self.open(&name)?.sound().and_then(|stored| stored.visit(Some("run"), keep)) {
                Some(()) => Ok(found),
                None => Err(Error::Failure(format!(
                    "{} is damaged or absent; run its study again, which computes only what is lost",
                    self.path.join(name).display()
                ))),
            }
        };
        let found: Vec<_> = files.into_par_iter().map(read).collect::<Result<_, Error>>()?;
        Ok(found.into_iter().flatten().collect())
    }

    pub(crate) fn store(
        &self,
        study: &Study,
        done @ Done { sweep, runs, trials, .. }: &Done,
    ) -> Result<(), Error> {
        // The trajectories come last, since they mark the sweep as finished.
        if sweep.keeps_points() {
            self.store_points(study, done)?;
        }
        let mut metadata = files::describe(std::slice::from_ref(study));
        metadata.insert(RUNS_KEY.to_owned(), footer::encode(runs.iter().map(|run| &run.row)));
        metadata.insert(TRIALS_KEY.to_owned(), footer::encode(trials.iter()));
        let sample = |run: &Finished, index: usize| run.samples[index];
        let table = parquet::encode_by_run(runs, |run| run.samples.len(), sample, &metadata)?;
        self.write_file(&name_of(sweep.file()), &table)
    }

    /// Whether the sweep's files are there, sound, and what it would give now. Others are moved out of the way.
    pub(crate) fn vet(&self, sweep: &Sweep) -> Result<bool, Error> {
        let name = name_of(sweep.file());
        let stored = match self.open(&name)? {
            parquet::Stored::Absent => return Ok(false),
            stored => stored.sound(),
        };
        let Some(Carried { runs, .. }) = stored.and_then(|stored| stored.carried(sweep.file()))
        else {
            return self.set_aside(&name).map(|()| false);
        };
        // A file's name is chosen before its problem is solved, and so as if it had an f*.
        if runs[0].measure() != sweep.measure(runs[0].gap_floor.is_some()) {
            return self.supersede(&name).map(|()| false);
        }
        Ok(!sweep.keeps_points() || self.has_points(sweep.file())?)
    }

    /// Readers take `trajectories/*.parquet` as one table, and refuse files that differ in their columns.
    /// So once a folder has a file of this release, the earlier ones gain its new columns, as nulls.
    pub(super) fn align_columns(&self, runs: &[RunRow]) -> Result<(), Error> {
        let files: BTreeSet<&str> = runs.iter().map(|run| run.file.as_str()).collect();
        let is_current = |name: &String| parquet::has_columns::<Sample>(&self.path().join(name));
        let (current, earlier): (Vec<_>, Vec<_>) =
            files.into_iter().map(name_of).partition(is_current);
        if current.is_empty() {
            return Ok(());
        }
        earlier.par_iter().try_for_each(|name| {
            let widened = self.open(name)?.sound().and_then(|stored| stored.widened::<Sample>());
            widened.map_or(Ok(()), |bytes| self.write_file(name, &bytes))
        })
    }

    pub(super) fn rows_in(&self, file: &str) -> Result<Option<Carried>, Error> {
        Ok(self.open(&name_of(file))?.sound().and_then(|stored| stored.carried(file)))
    }

    /// The names of the files in `trajectories/`, within it.
    pub(super) fn trajectory_files(&self) -> Result<Vec<String>, Error> {
        let names = self.names_in(TRAJECTORIES)?;
        Ok(names.iter().map(|name| name[TRAJECTORIES.len() + 1..].to_owned()).collect())
    }
}

/// The slug of the study, if `file` is named as ours are: `slug-0123456789abcdef.parquet`.
pub fn slug_in(file: &str) -> Option<&str> {
    let (slug, key) = file.strip_suffix(".parquet")?.rsplit_once('-')?;
    (key.len() == 16 && key.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(slug)
}
