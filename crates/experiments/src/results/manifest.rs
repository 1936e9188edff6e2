//! Which files belong to a study, and keeping `trajectories/` to exactly those.

use std::collections::BTreeSet;

use ahb_study::names::{file_stem, slug};

use super::files::superseded;
use super::parquet::Stored;
use super::trajectories::slug_in;
use super::{Folder, MANIFESTS, POINTS, RANKING, RUNS, STAGING, TRAJECTORIES, TRIALS};
use crate::{Error, Study, table};

table! {
    /// A file that a study needs.
    pub struct Entry {
        file: String,
        description: String,
    }
}

pub struct Manifest {
    pub study: Study,
    pub entries: Vec<Entry>,
}

pub fn name_for(study: &str) -> String {
    format!("{MANIFESTS}/{}.parquet", file_stem(study))
}

impl Folder {
    /// The studies that have a plan here, finished or not.
    pub fn studies(&self) -> Result<Vec<Study>, Error> {
        Ok(self.manifests()?.0.into_iter().map(|manifest| manifest.study).collect())
    }

    /// Takes a study out of the results. Its files move to `superseded/`.
    pub fn retire(&self, study: &str) -> Result<(), Error> {
        self.supersede_merged()?;
        self.settle(study, &[])?;
        self.supersede(&name_for(study))?;
        self.supersede_reserved_name(study)
    }

    /// Makes `manifest` the current one of its study.
    pub(crate) fn declare(&self, Manifest { study, entries }: &Manifest) -> Result<(), Error> {
        ahb_files::remove_abandoned(&self.path.join(STAGING));
        self.write_table(&name_for(&study.name), entries, std::slice::from_ref(study))?;
        self.supersede_reserved_name(&study.name)?;
        if self.settle(&study.name, entries)? { self.supersede_merged() } else { Ok(()) }
    }

    /// Whether another process has declared other files for the study since `manifest` was. Then
    /// what was stored for `manifest` is moved away.
    ///
    /// Each process writes before it looks at what the other wrote, so one of them tidies up.
    pub(crate) fn is_replaced(&self, manifest: &Manifest) -> Result<bool, Error> {
        let study = &manifest.study.name;
        match self.read_table::<Entry>(&name_for(study))? {
            Some((entries, _)) if entries != manifest.entries => {
                self.settle(study, &entries).map(|_| true)
            }
            _ => Ok(false),
        }
    }

    /// The sound manifests, and the names of the damaged ones.
    pub(super) fn manifests(&self) -> Result<(Vec<Manifest>, Vec<String>), Error> {
        let (mut sound, mut damaged) = (Vec::new(), Vec::new());
        for name in self.names_in(MANIFESTS)?.into_iter().filter(|name| name.ends_with(".parquet"))
        {
            let stored = self.open(&name)?;
            if matches!(stored, Stored::Absent | Stored::Foreign) {
                continue;
            }
            let Some((entries, studies)) = stored.sound().and_then(|file| file.table()) else {
                damaged.push(name);
                continue;
            };
            // A copy that someone made under another name is theirs.
            let is_own =
                |study: &Study| [name_for(&study.name), reserved_name(&study.name)].contains(&name);
            sound.extend(studies.into_iter().find(is_own).map(|study| Manifest { study, entries }));
        }
        Ok((sound, damaged))
    }

    /// Moves the study's other files out of `trajectories/` and `points/`, and tells whether there were any.
    /// Those in `entries` come back from `superseded/`, so an earlier spec recomputes nothing.
    pub(super) fn settle(&self, study: &str, entries: &[Entry]) -> Result<bool, Error> {
        let (slug, mut has_moved) = (slug(study), false);
        for subfolder in [POINTS, TRAJECTORIES] {
            let name_of = |entry: &Entry| format!("{subfolder}/{}", entry.file);
            let mut absent: BTreeSet<String> = entries.iter().map(name_of).collect();
            for name in self.names_in(subfolder)? {
                let file = &name[subfolder.len() + 1..];
                if slug_in(file) != Some(&slug) || absent.remove(&name) {
                    continue;
                }
                let is_sound = match subfolder {
                    POINTS => self.has_points(file)?,
                    _ => self.rows_in(file)?.is_some(),
                };
                has_moved |= is_sound;
                if is_sound { self.supersede(&name)? } else { self.set_aside(&name)? }
            }
            for name in absent.iter().filter(|name| self.path.join(superseded(name)).exists()) {
                self.relocate(&superseded(name), name)?;
            }
        }
        Ok(has_moved)
    }

    fn supersede_merged(&self) -> Result<(), Error> {
        [RUNS, TRIALS, RANKING].into_iter().try_for_each(|name| self.supersede(name))
    }

    fn supersede_reserved_name(&self, study: &str) -> Result<(), Error> {
        let name = reserved_name(study);
        let is_left = name != name_for(study) && self.names_in(MANIFESTS)?.contains(&name);
        if is_left { self.supersede(&name) } else { Ok(()) }
    }
}

/// Format version 1 named a manifest so even where Windows reserves the name.
fn reserved_name(study: &str) -> String {
    format!("{MANIFESTS}/{}.parquet", slug(study))
}
