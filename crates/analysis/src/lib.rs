//! How far heavy ball and its averages can overshoot on a quadratic, from the worst start.
//!
//! ```
//! use ahb_analysis::{Scheme, Spectrum, deviation, rules, tune};
//!
//! let spectrum = Spectrum::interval(1.0, 1e4)?;
//! let fastest = deviation(&spectrum, rules::optimal(1e4, 1.0)?, &Scheme::None)?;
//! assert_eq!((fastest.peak.round(), fastest.iteration), (26.0, 50));
//!
//! // The fastest parameters that never overshoot more than fivefold.
//! let calm = tune(&spectrum, 5.0, Scheme::None)?;
//! assert!(calm.deviation.peak <= 5.0 && calm.deviation.rate > fastest.rate);
//! # Ok::<(), ahb_analysis::Error>(())
//! ```
//!
//! For a symmetric matrix, pass its eigenvalues: `Quadratic::eigenpairs` in `ahb-problems`
//! computes them. This crate needs no linear algebra, and builds in seconds.

pub mod bounds;
mod deviation;
mod error;
mod mode;
mod spectrum;
mod tune;

pub use ahb_methods::Scheme;
pub use ahb_methods::rules::{self, Parameters};
pub use deviation::{Average, Deviation, curve, deviation, rate};
pub use error::Error;
pub use spectrum::Spectrum;
pub use tune::{Tuned, tune};
