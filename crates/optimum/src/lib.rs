//! Minima of regressions, with a proof of how near they are.
//!
//! A [`Training`] is the objective. [`solve`] minimises it for `ahb-fit`, and [`optimum`] gives the
//! `f*` of `ahb-problems`. Neither reads the data through the kernels that studies run on.

mod certified;
mod design;
mod gram;
mod lanczos;
mod loss;
mod matrix;
mod newton;
mod softmax;
mod solver;
mod training;

pub use ahb_kernels::Loss;
pub use certified::optimum;
pub use design::Design;
pub use lanczos::largest_eigenvalue;
#[doc(hidden)]
pub use matrix::{Array, Cells, Matrix, Numbers, sparse_scores, transposed};
#[doc(hidden)]
pub use softmax::{Odds, Softmax, probabilities};
#[doc(hidden)]
pub use solver::WIDEST;
pub use solver::binary::{assess, solve};
pub use solver::{Goal, ITERATIONS, Progress, Solution};
pub use training::Training;
