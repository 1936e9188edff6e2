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
//!
//! It is the LIBSVM part of `ahb-data`, under its own name.

pub use ahb_data::libsvm::{parse, read, read_for_prediction, read_with_base};
pub use ahb_data::{Dataset, Error, IndexBase, MAX_FEATURES, Row, text};
