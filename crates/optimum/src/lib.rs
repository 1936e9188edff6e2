//! Minima of regressions with a certificate, and their smoothness constants.

mod design;
mod gram;
mod lanczos;
mod loss;
mod newton;
#[expect(missing_docs, clippy::new_without_default)]
pub mod solver;

pub use design::Design;
pub use lanczos::largest_eigenvalue;
pub use newton::solve as optimum;
