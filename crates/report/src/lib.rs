//! Figures and a page from the tables in a results folder.
//!
//! ```
//! use ahb_experiments::{Folder, Plan, Registry, Shard, Spec};
//!
//! let spec = Spec::parse("demo.toml", r#"
//!     iterations = 50
//!     problem = { kind = "diagonal", eigenvalues = [1, 100] }
//!     method = { kind = "heavy-ball", alpha = "1/L", beta = 0.9, averaging = ["none", "tail:9"] }
//! "#)?;
//! let out = tempfile::tempdir()?;
//! let folder = Folder::new(out.path());
//! folder.run(&[Plan::new(&spec, &Registry::default(), out.path())?], Shard::ALL)?;
//!
//! let page = ahb_report::report(out.path())?;
//! assert!(std::fs::read_to_string(page)?.contains("TAHB s=9"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod axis;
mod complete;
mod curves;
mod figure;
mod page;
mod ranking;
mod seeds;
mod study;
mod style;
mod svg;
mod text;

use std::path::{Path, PathBuf};

use ahb_experiments::{Error, Folder, Results};

/// The parts that `ahb-paper` builds its report from. It is no stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::axis::Axis;
    pub use crate::complete::require_complete;
    pub use crate::curves::Curves;
    pub use crate::figure::{Figure, Panel, Series};
    pub use crate::page::{Cell, Page};
    pub use crate::study::{add_study, by_instance, problem_title};
    pub use crate::style::{Line, Palette, Style};
    pub use crate::text::{number, scientific};
}

/// Merges the shards in `folder`, and [writes](write()) its report. It reads nothing but the Parquet,
/// and fails if work is missing or damaged.
pub fn report(folder: &Path) -> Result<PathBuf, Error> {
    let folder = Folder::new(folder);
    let results = folder.merge()?;
    complete::require_complete(&folder, &results)?;
    write(&folder, &results)
}

/// Writes a figure of each study's best runs into `figures/`, and `report.html`, whose path it
/// returns.
pub fn write(folder: &Folder, results: &Results) -> Result<PathBuf, Error> {
    let mut page = page::Page::new("Results");
    for study in &results.studies {
        study::add_study(&mut page, folder, results, study)?;
    }
    page.write(folder)
}
