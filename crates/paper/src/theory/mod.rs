//! The studies of the theorems. They store what was measured; `claims` judges it.

mod convergence;
mod overshoot;
mod trials;

use ahb_data::Dataset;
use ahb_experiments::{Error, Folder, Study, table};
use ahb_study::names::digest;

use crate::studies::THEORY;

pub const DEVIATION_FILE: &str = "deviation.parquet";
pub const BOUNDS_FILE: &str = "bounds.parquet";
/// Raise this when the studies change, so that stored tables are computed again.
const REVISION: u32 = 2;
/// In `bounds.parquet`, Theorem 2.2's runs without their average.
pub const CONTROL: &str = "theorem-2.2-control";

table! {
    /// A row of `deviation.parquet`.
    pub struct DeviationRow {
        study: String,
        spectrum: String,
        kappa: f64,
        separation as "F": Option<f64>,
        parameters: String,
        alpha: f64,
        beta: f64,
        averaging: String,
        deviation: f64,
        iteration: u64,
        eigenvalue: f64,
        rate: f64,
        bound: Option<f64>,
    }
}

table! {
    /// A row of `bounds.parquet`: the two sides of one of the paper's relations, at one point.
    pub struct BoundRow {
        claim: String,
        instance: String,
        kappa: Option<f64>,
        iteration: Option<u64>,
        measured: f64,
        bound: f64,
    }
}

/// Table 2: each data set's rows and features.
const SHAPES: [(&str, usize, usize); 3] =
    [("a9a", 32_561, 123), ("phishing", 11_055, 68), ("w8a", 49_749, 300)];

/// Writes both tables, unless the folder has them for the same settings and data.
pub fn compute(folder: &Folder, data: &[(&str, Dataset)], quick: bool) -> Result<(), Error> {
    let content = digest(data.iter().map(|(_, data)| data.digest()));
    let spec = format!("revision = {REVISION}\nquick = {quick}\ndata = \"{content}\"\n");
    let study = [Study::new(THEORY, &spec)];
    let failed = |error: ahb_analysis::Error| {
        Error::Failure(format!("the theory's studies failed: {error}"))
    };

    if folder.read_table::<DeviationRow>(DEVIATION_FILE)?.is_none_or(|(_, stored)| stored != study)
    {
        tracing::info!("computing the deviations");
        folder.write_table(DEVIATION_FILE, &overshoot::deviations().map_err(failed)?, &study)?;
    }
    if folder.read_table::<BoundRow>(BOUNDS_FILE)?.is_none_or(|(_, stored)| stored != study) {
        tracing::info!("following the theorems along runs");
        let mut rows = overshoot::peaks().map_err(failed)?;
        rows.extend(convergence::bounds(data, quick).map_err(failed)?);
        rows.extend(data.iter().flat_map(|(name, data)| shape(name, data)));
        folder.write_table(BOUNDS_FILE, &rows, &study)?;
    }
    Ok(())
}

fn shape(name: &str, data: &Dataset) -> Vec<BoundRow> {
    let printed = SHAPES.into_iter().filter(|shape| shape.0 == name);
    let sizes = printed.flat_map(|(_, rows, features)| {
        [("rows", data.len(), rows), ("features", data.features(), features)]
    });
    let row = |(what, measured, printed): (&str, usize, usize)| BoundRow {
        claim: "table-2".into(),
        instance: format!("{name}, {what}"),
        measured: measured as f64,
        bound: printed as f64,
        ..BoundRow::default()
    };
    sizes.map(row).collect()
}
