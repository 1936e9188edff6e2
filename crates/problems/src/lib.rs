//! [`Quadratic`] functions, and [`Regression`]s with the logistic loss or with squares, each
//! with its constants `L` and `μ` and a solution from an independent solver.
//!
//! ```
//! use ahb_problems::{Regression, Objective, Problem};
//!
//! let data = ahb_data::libsvm::parse(b"+1 1:2\n-1 2:2\n")?;
//! let problem = Regression::logistic(&data, 0.1)?;
//!
//! assert!((problem.value(&[0.0, 0.0]) - 2f64.ln()).abs() < 1e-15);
//! assert!((problem.smoothness() - 0.6).abs() < 1e-15);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod additive;
mod error;
mod quadratic;
mod random;
mod regression;
mod sampling;

pub use additive::AdditiveNoise;
pub use ahb_core::{Draw, NoisyObjective, Objective, Optimum, Points, Problem};
pub use error::Error;
pub use quadratic::{Eigenbasis, Eigenpairs, Quadratic};
pub use random::{seeded_direction, synthetic};
pub use regression::{
    HeldOut, Minibatch, Regression, data_smoothness, require_moderate, require_room,
};
pub use sampling::Sampling;
