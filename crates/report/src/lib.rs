//! Figures and a page from the rows of a study: in memory with [`page()`], or with the default
//! feature `stored` from a results folder.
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
mod charts;
mod choice;
mod curves;
mod figure;
mod map;
mod overall;
mod page;
mod problem;
mod ranking;
mod recipe;
#[cfg(feature = "stored")]
mod stored;
mod study;
mod style;
mod svg;
mod text;
mod title;
mod tuning;
mod verdict;
mod winner;

use ahb_study::{Error, RunRow, Tables};
pub use overall::{OverallRow, overall};
#[cfg(feature = "stored")]
pub use stored::{report, write};
pub use winner::summary;

/// The parts of a page, for reports of your own such as that of `ahb-paper`.
pub mod draw {
    pub use crate::axis::{Axis, Extent};
    pub use crate::choice::{Chart, Choice};
    pub use crate::curves::{Curves, Time};
    pub use crate::figure::{Figure, Panel, Series};
    pub use crate::map::{Map, MapCell, MapRow};
    pub use crate::page::{Content, Page};
    #[cfg(feature = "stored")]
    pub use crate::stored::{add_study, require_complete};
    pub use crate::style::{Line, Palette, Style};
    pub use crate::text::{number, scientific};
    pub use crate::title::problem_title;
}

/// The report of a study in memory.
pub fn page(tables: &Tables) -> Result<draw::Page, Error> {
    let load = |runs: &[&RunRow]| Ok(draw::Curves::of_tables(tables, runs.iter().copied()));
    let mut page = draw::Page::new("Results");
    study::add_section(&mut page, &tables.study, &tables.runs, &tables.trials, load)?;
    Ok(page)
}
