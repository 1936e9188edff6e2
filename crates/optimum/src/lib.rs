//! Minima of regressions, with a proof of how near they are.
//!
//! A [`Training`] is the objective. [`solve`] minimises it for `ahb-fit`, and [`optimum`] gives the
//! `f*` of `ahb-problems`. Neither reads the data through the kernels that studies run on.

mod certified;
mod design;
mod gram;
mod lanczos;
mod loss;
mod newton;
mod solver;
mod training;

pub use ahb_kernels::Loss;
pub use certified::optimum;
pub use design::Design;
pub use lanczos::largest_eigenvalue;
pub use solver::{Goal, Progress, Solution, assess, solve};
pub use training::Training;
