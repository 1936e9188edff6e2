//! A linear model's scores and probabilities, from rows that are read where they lie.
//!
//! Scores are in f64 even for rows of f32, so that they are those of the model that was certified. That
//! has half the lanes, which is why scikit-learn is faster there for many classes.

use ahb_fit::Model;
use ahb_optimum::{Matrix, Storage, sparse_scores};
use numpy::{PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::data::Indices;
use crate::dense::Dense;
use crate::{invalid, worker};

/// Threads are started for at least this many multiplications, which take about a millisecond.
const WORTH_THREADS: usize = 2_000_000;
/// A probability takes as long as this many multiplications.
const PER_EXPONENTIAL: usize = 10;
/// The rows of one job.
const JOB: usize = 1024;

#[derive(FromPyObject)]
pub enum Rows<'py> {
    Dense(Dense<'py>),
    /// SciPy's `indptr` and `indices`, and its `data`.
    Sparse(Indices<'py>, Values<'py>),
}

#[derive(FromPyObject)]
pub enum Values<'py> {
    Double(PyReadonlyArray1<'py, f64>),
    Single(PyReadonlyArray1<'py, f32>),
}

struct Linear<'a> {
    /// Those of each column lie side by side.
    weights: &'a [f64],
    intercepts: &'a [f64],
}

/// Fills `scores`, row after row, and tells whether all are finite. A broken index gives a NaN.
#[pyfunction]
pub fn fill_scores(
    py: Python,
    rows: Rows,
    weights: PyReadonlyArray1<f64>,
    intercepts: PyReadonlyArray1<f64>,
    mut scores: PyReadwriteArray1<f64>,
) -> PyResult<bool> {
    let model = Linear { weights: weights.as_slice()?, intercepts: intercepts.as_slice()? };
    let scores = scores.as_slice_mut()?;
    match &rows {
        Rows::Dense(dense) => {
            let array = dense.array()?;
            if array.columns * model.intercepts.len() != model.weights.len() {
                return Err(invalid("the weights do not match the rows"));
            }
            on_threads(py, array.columns * scores.len(), |is_parallel| {
                let matrix = Matrix::new(Storage::Array(array));
                matrix.times_on(is_parallel, model.weights, model.intercepts, scores);
            })?;
        }
        Rows::Sparse(Indices::Short([ends, columns]), values) => {
            model.fill(py, [ends.as_slice()?, columns.as_slice()?], values, scores)?;
        }
        Rows::Sparse(Indices::Long([ends, columns]), values) => {
            model.fill(py, [ends.as_slice()?, columns.as_slice()?], values, scores)?;
        }
    }
    Ok(scores.iter().fold(true, |all, score| all & score.is_finite()))
}

/// Overwrites rows of `classes` scores with their probabilities.
#[pyfunction]
pub fn softmax(py: Python, mut scores: PyReadwriteArray1<f64>, classes: usize) -> PyResult<()> {
    let scores = scores.as_slice_mut()?;
    let job = |scores: &mut [f64]| ahb_optimum::probabilities(scores, classes);
    on_threads(py, PER_EXPONENTIAL * scores.len(), |is_parallel| match is_parallel {
        true => scores.par_chunks_mut(JOB * classes).for_each(job),
        false => job(scores),
    })
}

/// Fills `pairs` with the probabilities of the negative and of the positive class.
#[pyfunction]
pub fn logistic(
    py: Python,
    margins: PyReadonlyArray1<f64>,
    mut pairs: PyReadwriteArray1<f64>,
) -> PyResult<()> {
    let margins = margins.as_slice()?;
    let pairs = pairs.as_slice_mut()?.as_chunks_mut().0;
    py.detach(|| {
        pairs.iter_mut().zip(margins).for_each(|(pair, &margin)| *pair = Model::both(margin));
    });
    Ok(())
}

impl Linear<'_> {
    fn fill<I: Copy + Sync + TryInto<usize>>(
        &self,
        py: Python,
        indices: [&[I]; 2],
        values: &Values,
        scores: &mut [f64],
    ) -> PyResult<()> {
        match values {
            Values::Double(values) => self.fill_from(py, indices, values.as_slice()?, scores),
            Values::Single(values) => self.fill_from(py, indices, values.as_slice()?, scores),
        }
    }

    fn fill_from<I: Copy + Sync + TryInto<usize>, T: Copy + Sync + Into<f64>>(
        &self,
        py: Python,
        [ends, columns]: [&[I]; 2],
        values: &[T],
        scores: &mut [f64],
    ) -> PyResult<()> {
        let classes = self.intercepts.len();
        let features = self.weights.len() / classes;
        let index = |index: I| index.try_into().unwrap_or(usize::MAX);
        let is_sound = ends.len() == scores.len() / classes + 1
            && columns.len() == values.len()
            && ends.is_sorted_by_key(|&end| index(end))
            && index(ends[0]) == 0
            && index(ends[ends.len() - 1]) <= values.len();
        if !is_sound {
            scores.fill(f64::NAN);
            return Ok(());
        }
        let entries = |row: usize| {
            let range = index(ends[row])..index(ends[row + 1]);
            columns[range.clone()].iter().zip(&values[range]).map(|(&column, &value)| {
                if index(column) < features { (index(column), value.into()) } else { (0, f64::NAN) }
            })
        };
        let job = |(job, scores): (usize, &mut [f64])| {
            sparse_scores(|row| entries(job * JOB + row), self.weights, self.intercepts, scores);
        };
        on_threads(py, values.len() * classes, |is_parallel| match is_parallel {
            true => scores.par_chunks_mut(JOB * classes).enumerate().for_each(job),
            false => job((0, scores)),
        })
    }
}

/// `work` is told whether it has a pool. Without one it must start none, or a `fork` would hang.
fn on_threads(py: Python, multiplications: usize, work: impl FnOnce(bool) + Send) -> PyResult<()> {
    if multiplications < WORTH_THREADS || worker::thread_limit() == Some(1) {
        py.detach(|| work(false));
        return Ok(());
    }
    worker::run_in_place(py, false, |_| work(true))
}
