//! From a folder of tables to verdicts, figures and a page.

mod departures;
mod experiments;
mod theorems;
mod verdicts;

use std::fmt;
use std::path::{Path, PathBuf};

use ahb_experiments::{Error, Folder, Results, RunRow, Study};
use ahb_report::internal::{Curves, Page, add_study};

use crate::claims::{self, ClaimRow, Evidence};
use crate::studies::{self, PEAK_EFFECT, QUICK};
use crate::theory::{BOUNDS_FILE, DEVIATION_FILE};

/// How many missing sweeps an error names.
const NAMED: usize = 40;

/// What [`report`] found. It displays as a short summary for a terminal.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The rows of `claims.parquet`; none for a folder without the paper's studies.
    pub claims: Vec<ClaimRow>,
    /// The number of rows in `runs.parquet`.
    pub runs: usize,
    /// The path of `report.html`.
    pub page: PathBuf,
    is_quick: bool,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.claims.is_empty() {
            f.write_str(&verdicts::for_terminal(&self.claims))?;
        }
        if self.is_quick {
            writeln!(f, "{}", verdicts::QUICK_NOTE)?;
        }
        write!(f, "{} runs. Report: {}", self.runs, self.page.display())
    }
}

/// Merges the shards in `folder`, judges the paper's claims if its studies are there, and writes
/// the figures and `report.html`. It reads nothing but the Parquet, and fails if work is missing.
pub fn report(folder: &Path) -> Result<Summary, Error> {
    let folder = Folder::new(folder);
    let results = folder.merge()?;
    if results.studies.is_empty() {
        return Err(Error::Input(format!("{} holds no results", folder.path().display())));
    }
    let (ours, others): (Vec<&Study>, Vec<&Study>) =
        results.studies.iter().partition(|study| studies::is_ours(study));
    let mut missing = results.missing.clone();
    if ours.iter().any(|study| study.name == PEAK_EFFECT) {
        let absent = [DEVIATION_FILE, BOUNDS_FILE]
            .into_iter()
            .filter(|file| !folder.path().join(file).exists());
        missing.extend(absent.map(|file| format!("theory, which shard 1 computes ({file})")));
    }
    if !missing.is_empty() {
        let more = if missing.len() > NAMED { "\n  …" } else { "" };
        return Err(Error::Failure(format!(
            "{} is incomplete. Run the study or its shards again; finished work is kept. Missing ({}):\n  {}{more}",
            folder.path().display(),
            missing.len(),
            missing[..missing.len().min(NAMED)].join("\n  ")
        )));
    }
    let is_quick = ours.iter().any(|study| study.origin.as_deref() == Some(QUICK));
    let summary = |claims, page| Summary { claims, runs: results.runs.len(), page, is_quick };
    if ours.is_empty() {
        folder.supersede(claims::FILE)?;
        return Ok(summary(Vec::new(), ahb_report::write(&folder, &results)?));
    }

    let evidence = evidence(&folder, &results, &ours)?;
    let claims = claims::judge(&evidence);
    folder.write_table(
        claims::FILE,
        &claims,
        &ours.iter().copied().cloned().collect::<Vec<_>>(),
    )?;

    let mut page = Page::new("Averaged Heavy-Ball Method, reproduced");
    verdicts::add(&mut page, &claims, is_quick);
    experiments::add(&mut page, &evidence, &ours);
    theorems::add(&mut page, &evidence);
    others.into_iter().try_for_each(|study| add_study(&mut page, &folder, &results, study))?;
    departures::add(&mut page);
    Ok(summary(claims, page.write(&folder)?))
}

fn evidence(folder: &Folder, results: &Results, ours: &[&Study]) -> Result<Evidence, Error> {
    let is_used = |run: &&RunRow| run.best && ours.iter().any(|study| study.name == run.study);
    let runs: Vec<&RunRow> = results.runs.iter().filter(is_used).collect();
    Ok(Evidence {
        curves: Curves(folder.trajectories(&runs)?),
        runs: runs.into_iter().cloned().collect(),
        deviations: folder.read_table(DEVIATION_FILE)?.unwrap_or_default().0,
        bounds: folder.read_table(BOUNDS_FILE)?.unwrap_or_default().0,
    })
}
