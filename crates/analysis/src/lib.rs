//! How far heavy ball, Nesterov's method and their averages can overshoot on a quadratic, from the worst start, and
//! what gap they can expect under noise ([`NoisyQuadratic`]).
//!
//! ```
//! use ahb_analysis::{Scheme, Spectrum, deviation, rules, tune_safe};
//!
//! let spectrum = Spectrum::interval(1.0, 1e4)?;
//! let fastest = deviation(&spectrum, rules::optimal(1e4, 1.0)?, &Scheme::None)?;
//! assert_eq!((fastest.peak.round(), fastest.iteration), (26.0, 50));
//!
//! // The fastest parameters that overshoot at most fivefold, and converge beyond quadratics too.
//! let calm = tune_safe(&spectrum, 5.0, Scheme::None)?;
//! assert!(calm.deviation.peak <= 5.0 && calm.deviation.rate > fastest.rate);
//! # Ok::<(), ahb_analysis::Error>(())
//! ```
//!
//! For a symmetric matrix, pass its eigenvalues: `Eigenpairs` in `ahb-problems`
//! computes them. This crate needs no linear algebra, and builds in seconds.

mod advice;
pub mod bounds;
mod deviation;
mod dynamics;
mod error;
mod hump;
mod leap;
mod mode;
mod risk;
mod spectrum;
mod tune;
mod weighting;

pub use advice::{Advice, Convergence};
pub use ahb_methods::Scheme;
pub use ahb_methods::rules::{self, Parameters};
pub use deviation::{Average, Deviation, curve, deviation, rate};
pub use dynamics::Dynamics;
pub use error::Error;
pub use risk::{NoisyChoice, NoisyQuadratic, NoisyTuned, Risk, USUAL_MARGIN};
pub use spectrum::Spectrum;
pub use tune::{Tuned, tune, tune_safe};
