//! From a folder of tables to verdicts, figures and a page.

mod comparisons;
mod departures;
mod experiments;
mod findings;
mod opening;
mod tally;
mod theorems;
mod verdicts;

use std::fmt;
use std::path::{Path, PathBuf};

use ahb_experiments::{Error, Folder, Results, Study};
use ahb_report::draw::{Page, add_study, require_complete};
use ahb_study::table::Table;

use crate::claims::{self, ClaimRow, Evidence};
use crate::studies::{self, PEAK_EFFECT, QUICK};
use crate::theory::{BOUNDS_FILE, DEVIATION_FILE};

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
    /// The lines on the claims, if there are any.
    verdicts: String,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{} runs. Report: {}", self.verdicts, self.runs, self.page.display())
    }
}

/// Merges the shards in `folder`, judges the paper's claims if its studies are there, and writes
/// the figures and `report.html`. It reads nothing but the Parquet, and fails if work is missing.
pub fn report(folder: &Path) -> Result<Summary, Error> {
    let folder = Folder::new(folder);
    let mut results = folder.merge()?;
    let has_theory =
        results.studies.iter().any(|study| study.name == PEAK_EFFECT && studies::is_ours(study));
    let mut evidence = Evidence::default();
    if has_theory {
        evidence.deviations = theory_table(&folder, DEVIATION_FILE, &mut results)?;
        evidence.bounds = theory_table(&folder, BOUNDS_FILE, &mut results)?;
    }
    require_complete(&folder, &results)?;
    let (ours, others): (Vec<&Study>, Vec<&Study>) =
        results.studies.iter().partition(|study| studies::is_ours(study));
    let is_quick = ours.iter().any(|study| study.origin.as_deref() == Some(QUICK));
    let runs = results.runs.len();
    if ours.is_empty() {
        folder.supersede(claims::FILE)?;
        let page = ahb_report::write(&folder, &results)?;
        return Ok(Summary { claims: Vec::new(), runs, page, verdicts: String::new() });
    }

    evidence.add_runs(&folder, &results, &ours)?;
    let judged = claims::judge(&evidence);
    let claims: Vec<ClaimRow> = judged.iter().flat_map(|judged| judged.rows.clone()).collect();
    let sources: Vec<Study> = ours.iter().copied().cloned().collect();
    folder.write_table(claims::FILE, &claims, &sources)?;

    let mut page = Page::new("Averaged Heavy-Ball Method, reproduced");
    experiments::add(&mut page, &evidence, &ours);
    comparisons::add(&mut page, &evidence);
    theorems::add(&mut page, &evidence);
    // The verdicts come first, but link only to the figures that there are.
    page.prepend(|page, figures| {
        findings::add(page, &evidence, &judged);
        verdicts::add(page, &judged, figures);
    });
    page.lead("figure-2");
    page.prepend(|page, _| {
        if is_quick {
            page.paragraph(verdicts::QUICK_NOTE);
        }
        opening::add(page, &evidence, &judged);
    });
    verdicts::add_instances(&mut page, &judged);
    others.into_iter().try_for_each(|study| add_study(&mut page, &folder, &results, study))?;
    departures::add(&mut page);
    let mut verdicts = verdicts::for_terminal(&judged);
    if is_quick {
        verdicts += &format!("{}\n", verdicts::QUICK_NOTE);
    }
    Ok(Summary { claims, runs, page: page.write(&folder)?, verdicts })
}

/// A table of the theory's studies. If it is absent or damaged, `results` lack it.
fn theory_table<T: Table>(
    folder: &Folder,
    file: &str,
    results: &mut Results,
) -> Result<Vec<T>, Error> {
    let table = folder.read_table(file)?;
    let lack = || format!("theory, which shard 1 computes ({})", folder.lack(file));
    results.missing.extend(table.is_none().then(lack));
    Ok(table.unwrap_or_default().0)
}
