//! Runs a study: a TOML [`Spec`] becomes a [`Plan`], the plan runs in parallel, and its results
//! land in a [`Folder`] of Parquet tables.
//!
//! ```
//! use ahb_experiments::{Folder, Plan, Registry, Shard, Spec};
//!
//! let spec = Spec::parse("example.toml", r#"
//!     name = "example"
//!     iterations = 100
//!     problem = [{ kind = "diagonal", eigenvalues = [1, 100] }]
//!     method = [{ kind = "heavy-ball", alpha = ["1/L", "2/L"], beta = 0.8 }]
//! "#)?;
//! let plan = Plan::new(&spec, &Registry::default(), "datasets".as_ref())?;
//!
//! let out = tempfile::tempdir()?;
//! let folder = Folder::new(out.path());
//! folder.run(&[plan], Shard::ALL)?;
//! let results = folder.merge()?;
//! assert_eq!(results.runs.iter().find(|run| run.best).unwrap().alpha, 0.02);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Problems, momentum rules and averaging schemes are plugins: see [`Registry`]. The studies
//! themselves are run by `ahb-study`, which needs no Polars.

mod progress;
mod results;
mod runner;
mod shard;

pub use ahb_study::{
    Error, GAP_FLOOR, Instance, Key, Measure, Plan, Quantity, RankRow, Registry, RunRow,
    RunSettings, Sample, Setting, Settings, Spec, Study, table,
};
pub use results::{Folder, Results, write_atomically};
pub use shard::Shard;
