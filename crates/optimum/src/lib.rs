//! Minima of regressions, with a proof of how near they are.
//!
//! A [`Matrix`] has the products with the data. [`Classification::solve`] is the solver's entry for
//! `ahb-fit`, and [`optimum`] gives the `f*` of `ahb-problems`. Neither reads the data through the
//! layouts that studies run on.
//!
//! The other crates of `ahb` share this. It is no stable interface.

mod certified;
mod classification;
mod design;
mod lanczos;
mod loss;
mod matrix;
mod softmax;
mod solver;
mod training;
mod used;

pub use certified::optimum;
pub use classification::Classification;
pub use design::Design;
pub use lanczos::largest_eigenvalue;
pub use matrix::{
    Array, Matrix, Numbers, Storage, add_row, score, sparse_scores, sum_of_outer_products,
    transposed,
};
pub use softmax::{Odds, Softmax, log_loss, probabilities};
pub use solver::{Goal, ITERATIONS, Progress, Solution, Watch};
