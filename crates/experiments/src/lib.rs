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
//! Problems, momentum rules and averaging schemes are plugins: see [`Registry`].

mod builtin;
mod engine;
mod error;
mod instance;
mod memory;
mod names;
mod plan;
mod registry;
mod results;
mod rows;
mod runner;
mod shard;
mod spec;
mod table;

pub use engine::GAP_FLOOR;
pub use error::Error;
pub use instance::Instance;
pub use plan::Plan;
pub use registry::{Key, Registry, RunSettings};
pub use results::{Folder, Results, write_atomically};
pub use rows::{RunRow, Sample, Study};
pub use shard::Shard;
pub use spec::{Quantity, Setting, Settings, Spec};

/// What the other crates of this workspace build on. It is no stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::names::{digest, file_stem, slug};
    pub use crate::table::{Cell, Cells, Table};
}
