//! `ahb._native`: converts, calls the crates, and converts back. The Python beside it checks the
//! arguments, so that arrays arrive here aligned, in C order and in the machine's own types.

mod advice;
mod average;
mod checkpoint;
mod columns;
mod data;
mod dense;
mod figure;
mod fit;
mod function;
mod generator;
mod minimize;
mod objective;
mod predict;
mod shares;
mod study;
mod worker;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

fn invalid(error: impl std::fmt::Display) -> PyErr {
    PyValueError::new_err(error.to_string())
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::advice::Quadratic;
    #[pymodule_export]
    use super::average::Mean;
    #[pymodule_export]
    use super::checkpoint::move_towards_file;
    #[pymodule_export]
    use super::data::{Data, Rows, Table, class_codes};
    #[pymodule_export]
    use super::fit::fit;
    #[pymodule_export]
    use super::function::Function;
    #[pymodule_export]
    use super::generator::Oracle;
    #[pymodule_export]
    use super::minimize::minimize;
    #[pymodule_export]
    use super::predict::{fill_scores, logistic, softmax};
    #[pymodule_export]
    use super::shares::Shares;
    #[pymodule_export]
    use super::study::{Results, study};
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
