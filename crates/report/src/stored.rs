//! Reports of a results folder.

use std::path::{Path, PathBuf};

use ahb_experiments::{Error, Folder, Results, RunRow, Study};

use crate::curves::Curves;
use crate::page::Page;
use crate::study::add_section;

const FILE: &str = "report.html";
/// How many missing files an error names.
const NAMED: usize = 40;

/// Merges the shards in `folder`, and [writes](write()) its report. It reads nothing but the Parquet,
/// and fails if work is missing or damaged.
pub fn report(folder: &Path) -> Result<PathBuf, Error> {
    let folder = Folder::new(folder);
    let results = folder.merge()?;
    require_complete(&folder, &results)?;
    write(&folder, &results)
}

/// Writes a figure of each study's best runs into `figures/`, and `report.html`, whose path it
/// returns.
pub fn write(folder: &Folder, results: &Results) -> Result<PathBuf, Error> {
    let mut page = Page::new("Results");
    for study in &results.studies {
        add_study(&mut page, folder, results, study)?;
    }
    page.write(folder)
}

/// Adds a section with the study's best runs, as figures and as tables.
pub fn add_study(
    page: &mut Page,
    folder: &Folder,
    results: &Results,
    study: &Study,
) -> Result<(), Error> {
    let load = |runs: &[&RunRow]| folder.trajectories(runs).map(Curves);
    add_section(page, study, &results.runs, &results.trials, load)
}

impl Page {
    /// Writes the figures and the page, and returns the page's path.
    pub fn write(self, folder: &Folder) -> Result<PathBuf, Error> {
        self.figures().iter().try_for_each(|(file, svg)| folder.write_markup(file, svg))?;
        let mut outdated = folder.list("figures", "svg");
        outdated.retain(|name| self.figures().iter().all(|(file, _)| file != name));
        outdated.iter().try_for_each(|name| folder.supersede(name))?;
        folder.write_markup(FILE, &self.html())?;
        Ok(folder.path().join(FILE))
    }
}

/// Fails, and says what to do, if `results` are empty or lack anything: a report of a part would
/// read as the whole.
pub fn require_complete(folder: &Folder, results: &Results) -> Result<(), Error> {
    let (path, missing) = (folder.path().display(), &results.missing);
    if !missing.is_empty() {
        let more = if missing.len() > NAMED { "\n  …" } else { "" };
        return Err(Error::Failure(format!(
            "{path} is incomplete. Run the study or its shards again: sound work is kept, and only \
             these files are made. Missing ({}):\n  {}{more}",
            missing.len(),
            missing[..missing.len().min(NAMED)].join("\n  ")
        )));
    } else if results.studies.is_empty() {
        return Err(Error::Input(format!("{path} holds no results")));
    }
    Ok(())
}
