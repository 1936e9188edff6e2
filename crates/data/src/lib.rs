//! A [`Dataset`] of labelled rows, and the readers that make one. [`open()`] tells LIBSVM files,
//! delimited text and, with the feature `parquet`, Parquet by their content.
//!
//! ```
//! use ahb_data::Dataset;
//!
//! let dense = Dataset::from_dense("rows", 3, &[0.5, 0.0, 2.0, 0.0, 1.0, 0.0], &[1.0, -1.0])?;
//! let text = ahb_data::libsvm::parse(b"+1 1:0.5 3:2\n-1 2:1\n")?;
//! assert_eq!(dense.digest(), text.digest());
//! # Ok::<(), ahb_data::Error>(())
//! ```

mod builder;
mod classes;
mod content;
mod dataset;
mod error;
pub mod libsvm;
pub mod market;
mod mean;
pub mod memory;
#[doc(hidden)]
pub mod model;
mod open;
mod options;
mod scaling;
mod schema;
mod split;
mod table;
pub mod text;

pub use ahb_core::{Front, Message, Remedy, Row, Setting};
pub use builder::Builder;
pub use classes::MAX_CLASSES;
pub use content::IndexBase;
pub use dataset::Dataset;
pub use error::{Error, ErrorKind};
pub use open::{Survey, open, open_held_out, open_like, survey};
pub use options::Options;
pub use scaling::Scaling;
pub use schema::{Categories, Schema};
pub use table::{Action, ColumnReading, Dialect, Frame, Kind, Reading, Repair, Role, Values};

/// The most features a data set may have: one dense vector of them takes 256 MiB.
pub const MAX_FEATURES: usize = 1 << 25;
