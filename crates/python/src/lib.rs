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

/// The numbers of a contiguous array, in one copy.
fn copied(array: &Bound<PyAny>) -> PyResult<Vec<f64>> {
    Ok(array.extract::<numpy::PyReadonlyArray1<f64>>()?.as_slice()?.to_vec())
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        advice::{assess, tune},
        average::Mean,
        checkpoint::move_towards_file,
        data::{Data, Rows, Table, class_codes},
        fit::fit,
        function::Function,
        generator::Oracle,
        minimize::minimize,
        predict::{fill_scores, logistic, softmax},
        shares::Shares,
        study::{Results, study},
    };
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
