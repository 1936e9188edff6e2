//! Reads and writes the LIBSVM format: one row a line, `label index:value index:value …`.
//!
//! ```
//! let data = ahb_libsvm::parse(b"+1 1:0.5 3:2\n-1 2:1 # a comment\n")?;
//!
//! assert_eq!((data.len(), data.features(), data.nonzeros()), (2, 3, 3));
//! assert_eq!(data.row(0).columns, [0, 2]);
//! # Ok::<(), ahb_libsvm::Error>(())
//! ```
//!
//! Files are taken as people have them: compressed or not, in UTF-8 or UTF-16, with any line
//! ends, comments, `qid:` fields and unsorted indices. What cannot be read gets an [`Error`]
//! with the file, the line, the token and the likely cause.

mod archive;
mod content;
mod dataset;
mod diagnose;
mod error;
mod grammar;
mod reader;
pub mod text;

pub use dataset::{Dataset, IndexBase, Row};
pub use error::Error;
pub use reader::{parse, read, read_for_prediction, read_with_base};

/// The most features a data set may have: one dense vector of them takes 256 MiB.
pub const MAX_FEATURES: usize = 1 << 25;
