//! Fits ℓ2-regularised logistic regression, proves how near the optimum it is, and predicts.
//!
//! ```
//! use ahb_fit::{Fit, Model, Status};
//!
//! let data = ahb_fit::parse(b"1 1:2\n1 1:1\n0 1:1\n0 1:-2\n")?;
//! let fitted = Fit::new(&data, None)?.solve()?;
//! assert_eq!(fitted.status, Status::Converged);
//! assert!(fitted.gap_bound.unwrap() <= 1e-8);
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("model.json");
//! fitted.model.save(&path)?;
//! assert_eq!(Model::load(&path)?.predict(&data).labels, [1.0, 1.0, 1.0, 0.0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod arrays;
mod error;
mod file;
mod fit;
mod fitted;
mod log;
mod model;
mod overfit;
mod predict;
mod solve;
mod suspect;

pub use ahb_core::{Front, Message, Setting};
pub use ahb_data::libsvm::{parse, read};
pub use ahb_data::{Dataset, IndexBase, Options, Schema, open};
pub use ahb_methods::Status;
pub use ahb_optimum::{ITERATIONS, Progress};
pub use arrays::ArrayFit;
pub use error::{Error, Error as Refusal};
pub use fit::Fit;
pub use fitted::Fitted;
pub use model::Model;
pub use predict::Prediction;
