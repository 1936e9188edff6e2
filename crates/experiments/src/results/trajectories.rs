//! The files in `trajectories/`.

use std::collections::{BTreeMap, BTreeSet};

use ahb_study::Finished;
use rayon::prelude::*;

use super::parquet::{self, Columns, Parquet};
use super::{Folder, TRAJECTORIES, files};
use crate::{Error, RunRow, Sample, Study};

const RUNS_KEY: &str = "ahb.runs";
/// The columns of `runs.parquet`, from the first, that each row of a trajectory repeats.
const KEY_COLUMNS: usize = 8;

pub fn name_of(file: &str) -> String {
    format!("{TRAJECTORIES}/{file}")
}

/// `samples` has those of each run in turn, and `counts` says how many.
pub fn columns<'a>(runs: &'a [RunRow], counts: Vec<usize>, samples: &'a [Sample]) -> Columns<'a> {
    let mut keys = Columns::of(runs).rows;
    keys.truncate(KEY_COLUMNS);
    Columns { keys, repeats: counts, ..Columns::of(samples) }
}

impl Parquet {
    /// Its rows of `runs.parquet`. A copy that someone made under another name is theirs.
    fn runs(&self, file: &str) -> Option<Vec<RunRow>> {
        let runs: Vec<RunRow> = self.json(RUNS_KEY)?;
        (!runs.is_empty() && runs.iter().all(|run| run.file == file)).then_some(runs)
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

    pub(crate) fn store(&self, study: &Study, file: &str, runs: &[Finished]) -> Result<(), Error> {
        let mut metadata = files::describe(std::slice::from_ref(study));
        let rows: Vec<RunRow> = runs.iter().map(|run| run.row.clone()).collect();
        metadata.insert(RUNS_KEY.to_owned(), files::to_json(&rows));
        let samples: Vec<&[Sample]> = runs.iter().map(|run| &run.samples[..]).collect();
        let (counts, samples) = (samples.iter().map(|run| run.len()).collect(), samples.concat());
        let table = parquet::encode(columns(&rows, counts, &samples), &metadata)?;
        self.write_file(&name_of(file), &table)
    }

    /// Whether `file` is there and sound. A damaged one is moved out of the way.
    pub(crate) fn vet(&self, file: &str) -> Result<bool, Error> {
        let name = name_of(file);
        let stored = self.open(&name)?;
        let is_absent = matches!(stored, parquet::Stored::Absent);
        // Without a checksum, all that can be asked is that it decodes.
        let decodes = |stored: &Parquet| stored.visit(Some("run"), |_, _: Sample| {}).is_some();
        let is_sound = stored.sound().is_some_and(|stored| {
            stored.runs(file).is_some() && (stored.is_sealed || decodes(&stored))
        });
        if !is_sound && !is_absent {
            self.set_aside(&name)?;
        }
        Ok(is_sound)
    }

    pub(super) fn runs_in(&self, file: &str) -> Result<Option<Vec<RunRow>>, Error> {
        Ok(self.open(&name_of(file))?.sound().and_then(|stored| stored.runs(file)))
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
