//! The paper "Averaged Heavy-Ball Method" (Danilova and Malinovsky): its studies as spec files,
//! its data sets, and a verdict on each of its claims.
//!
//! ```
//! use ahb_paper::{Reproduction, Verdict};
//!
//! let out = tempfile::tempdir()?;
//! let mut reproduction = Reproduction::new(out.path(), "no-data-here");
//! reproduction.only = vec!["figure-2".into()];
//! reproduction.quick = true;
//! reproduction.run()?;
//!
//! let summary = ahb_paper::report(out.path())?;
//! assert!(summary.claims.iter().any(|claim| claim.verdict() == Verdict::NotRun));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod claims;
mod datasets;
mod download;
mod measures;
mod report;
mod reproduce;
mod studies;
mod theory;

pub use claims::{ClaimRow, Verdict};
pub use report::{Summary, report};
pub use reproduce::Reproduction;
pub use studies::STUDIES;
