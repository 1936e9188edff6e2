//! Runs a study: a TOML [`Spec`] becomes a [`Plan`], and the plan runs in parallel to [`Tables`].
//!
//! ```
//! use ahb_study::{Plan, Registry, Spec};
//!
//! let spec = Spec::parse("example.toml", r#"
//!     iterations = 100
//!     problem = [{ kind = "diagonal", eigenvalues = [1, 100] }]
//!     method = [{ kind = "heavy-ball", alpha = ["1/L", "2/L"], beta = 0.8 }]
//! "#)?;
//! let tables = Plan::new(&spec, &Registry::default(), "datasets".as_ref())?.run()?;
//!
//! let best = tables.runs.iter().find(|run| run.best).unwrap();
//! assert_eq!((best.alpha, tables.samples[&best.run].len()), (0.02, 101));
//! assert_eq!(tables.ranking()[0].alpha, Some(0.02));
//! # Ok::<(), ahb_study::Error>(())
//! ```
//!
//! Problems, methods and averaging schemes are plugins: see [`Registry`]. To store the rows,
//! use `ahb-experiments`, which takes them from the [`Engine`] a few [`Sweep`]s at a time.

mod builtin;
mod engine;
mod instance;
#[doc(hidden)]
pub mod leader;
mod measure;
pub mod names;
mod noise;
mod plan;
#[doc(hidden)]
pub mod ranking;
mod registry;
mod rows;
mod rule;
mod run_settings;
#[doc(hidden)]
pub mod seeds;
mod spec;
pub mod table;
mod tables;
mod tuning;
mod valley;

use ahb_data::memory;

pub use ahb_core::{Error, Quantity, SpecError, SpecFault};
pub use engine::{Done, Engine, GAP_FLOOR, Progress, Watch};
pub use instance::{Instance, Legend};
pub use measure::Measure;
pub use plan::{Plan, Sweep};
pub use ranking::RankRow;
pub use registry::{Key, Registry};
pub use rows::{Finished, RunRow, Sample, Study};
pub use run_settings::RunSettings;
pub use spec::{Setting, Settings, Spec};
pub use tables::Tables;
