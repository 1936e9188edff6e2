//! [`Quadratic`] functions, [`LogisticRegression`] and [`LeastSquares`], each with its
//! constants `L` and `μ` and a solution from an independent solver.
//!
//! ```
//! use ahb_problems::{LogisticRegression, Objective, Problem};
//!
//! let data = ahb_data::libsvm::parse(b"+1 1:2\n-1 2:2\n")?;
//! let problem = LogisticRegression::new(&data, 0.1)?;
//!
//! assert!((problem.value(&[0.0, 0.0]) - 2f64.ln()).abs() < 1e-15);
//! assert!((problem.smoothness() - 0.6).abs() < 1e-15);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod additive;
mod dispatch;
mod error;
mod exact;
mod quadratic;
mod random;
mod regression;
mod sampling;
mod scratch;

pub use additive::AdditiveNoise;
pub use ahb_core::{Draw, NoisyObjective, Objective, Optimum, Points, Problem};
pub use error::Error;
pub use quadratic::{Eigenpairs, Quadratic};
pub use random::synthetic;
pub use regression::{LeastSquares, LogisticRegression, Minibatch, Regression, data_smoothness};
pub use sampling::Sampling;

/// What the other crates of this workspace build on. It is no stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::dispatch::vectorised;
    pub use crate::exact::Exact;
    pub use crate::regression::{
        Design, Kind, Line, Logistic, Squared, logistic_along, require_moderate,
    };
}
