//! Arrays as data sets.

use ahb_data::{Builder, Dataset};
use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::invalid;

#[pyclass(frozen, module = "ahb._native")]
pub struct Data(pub Dataset);

#[derive(FromPyObject)]
enum Indices<'py> {
    Short([PyReadonlyArray1<'py, i32>; 2]),
    Long([PyReadonlyArray1<'py, i64>; 2]),
}

#[pymethods]
impl Data {
    /// From SciPy's `indptr` and `indices`, and its `data`.
    #[new]
    fn new(
        name: &str,
        features: usize,
        indices: Indices,
        values: PyReadonlyArray1<f64>,
        labels: PyReadonlyArray1<f64>,
    ) -> PyResult<Self> {
        fn build<I: Element + Copy + TryInto<usize>>(
            (name, features, values, labels): (&str, usize, &[f64], &[f64]),
            [offsets, columns]: [PyReadonlyArray1<I>; 2],
        ) -> PyResult<Dataset> {
            Dataset::from_csr(
                name,
                features,
                offsets.as_slice()?,
                columns.as_slice()?,
                values,
                labels,
            )
            .map_err(invalid)
        }
        let rest = (name, features, values.as_slice()?, labels.as_slice()?);
        Ok(Self(match indices {
            Indices::Short(indices) => build(rest, indices)?,
            Indices::Long(indices) => build(rest, indices)?,
        }))
    }
}

/// Dense rows, a block at a time, so that no converted copy of the whole array is needed.
#[pyclass(module = "ahb._native")]
pub struct Rows(Option<Builder>);

#[pymethods]
impl Rows {
    #[new]
    fn new(name: &str, rows: usize, features: usize) -> PyResult<Self> {
        Ok(Self(Some(
            Builder::new(name, features, rows.saturating_mul(features)).map_err(invalid)?,
        )))
    }

    fn extend(
        &mut self,
        py: Python,
        values: PyReadonlyArray1<f64>,
        labels: PyReadonlyArray1<f64>,
    ) -> PyResult<()> {
        let (values, labels, builder) =
            (values.as_slice()?, labels.as_slice()?, self.0.as_mut().ok_or_else(finished)?);
        let rows = values.chunks((values.len() / labels.len().max(1)).max(1));
        py.detach(|| rows.zip(labels).try_for_each(|(row, &label)| builder.push_dense(label, row)))
            .map_err(invalid)
    }

    fn finish(&mut self) -> PyResult<Data> {
        self.0.take().ok_or_else(finished)?.finish().map(Data).map_err(invalid)
    }
}

fn finished() -> PyErr {
    invalid("these rows are finished")
}
