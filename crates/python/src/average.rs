//! An average of the caller's own iterates.

use ahb_kernels::vectorised;
use ahb_methods::{Averaging, Builtin, Scheme};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{invalid, worker};

/// Each block of coordinates has its own average, so that threads can share the work.
const BLOCK: usize = 8192;
/// Fewer blocks than this do not repay a thread.
const BLOCKS_PER_THREAD: usize = 64;

/// It is pickled as JSON, so a change to its fields must keep reading these.
#[pyclass(module = "ahb._native")]
#[derive(Serialize, Deserialize)]
pub struct Mean {
    empty: Builtin,
    blocks: Vec<Builtin>,
}

/// The averaging of this name, with a share of the run turned into a step.
pub fn scheme_over(averaging: &str, iterations: Option<u64>) -> PyResult<Scheme> {
    match (crate::advice::scheme(averaging)?, iterations) {
        (Scheme::FromPercent(_), None) => {
            Err(invalid(format!("averaging: {averaging} needs `iterations`, the run's steps")))
        }
        (scheme, iterations) => Ok(scheme.over(iterations.unwrap_or(0))),
    }
}

/// Whether `work` is true of each block and its part of `x`.
fn for_all<T: Sync>(
    blocks: &mut [Builtin],
    x: &[T],
    work: impl Fn(&mut [Builtin], &[T]) -> bool + Sync,
) -> bool {
    if blocks.len() < 2 * BLOCKS_PER_THREAD {
        return work(blocks, x);
    }
    let share = blocks.len().div_ceil(worker::threads()).max(BLOCKS_PER_THREAD);
    std::thread::scope(|scope| {
        let mut parts = blocks.chunks_mut(share).zip(x.chunks(share * BLOCK));
        let own = parts.next();
        let spawned: Vec<_> = parts.map(|(blocks, x)| scope.spawn(|| work(blocks, x))).collect();
        own.is_none_or(|(blocks, x)| work(blocks, x))
            && spawned.into_iter().all(|thread| thread.join().unwrap_or(false))
    })
}

impl Mean {
    fn push<T: Copy + Sync + Into<f64>>(
        &mut self,
        x: &[T],
        is_finite: impl Fn(T) -> bool + Sync,
    ) -> PyResult<()> {
        if self.blocks.is_empty() {
            let coordinates = self.empty.stored_vectors().saturating_mul(x.len());
            let refusal = |_| {
                PyMemoryError::new_err(format!(
                    "averaging: {coordinates} numbers do not fit the memory; shorten the tail"
                ))
            };
            Vec::<f64>::new().try_reserve_exact(coordinates).map_err(refusal)?;
        }
        let is_first = self.blocks.is_empty();
        self.blocks.resize(x.len().div_ceil(BLOCK), self.empty.clone());
        // It is checked first, so that a refused update changes nothing. No early exit, so that it is vectorised.
        let is_sound = for_all(&mut self.blocks, x, |_, x| {
            vectorised(
                #[inline(always)]
                || x.iter().fold(true, |all, &x| all & is_finite(x)),
            )
        });
        let is_pushed = is_sound
            && for_all(&mut self.blocks, x, |blocks, x| {
                let mut parts = blocks.iter_mut().zip(x.chunks(BLOCK));
                parts.all(|(average, x)| average.push_widened(x).is_ok())
            });
        if !is_pushed && is_first {
            self.blocks.clear();
        }
        let refusal =
            if is_sound { "x is too large for this tail" } else { "x has a NaN or an infinity" };
        if is_pushed { Ok(()) } else { Err(invalid(refusal)) }
    }
}

#[pymethods]
impl Mean {
    /// `theory` has α, β and μ.
    #[new]
    fn new(averaging: &str, iterations: Option<u64>, theory: [f64; 3]) -> PyResult<Self> {
        let scheme = match scheme_over(averaging, iterations)? {
            Scheme::None => Scheme::From(u64::MAX),
            Scheme::Theory if theory.iter().any(|x| x.is_nan()) => {
                return Err(invalid("averaging: theory needs `alpha`, `beta` and `mu`"));
            }
            scheme => scheme,
        };
        let empty = scheme
            .builtin(theory[0], theory[1], theory[2])
            .map_err(|error| invalid(format!("averaging: {error}")))?;
        let empty = empty.ok_or_else(|| invalid("averaging: there is none"))?;
        Ok(Self { empty, blocks: Vec::new() })
    }

    fn update(&mut self, py: Python, x: &Bound<PyAny>) -> PyResult<()> {
        if let Ok(x) = x.cast::<PyArray1<f32>>() {
            let x = x.try_readonly()?;
            return x.as_slice().map(|x| py.detach(|| self.push(x, f32::is_finite)))?;
        }
        let x: PyReadonlyArray1<f64> = x.extract()?;
        x.as_slice().map(|x| py.detach(|| self.push(x, f64::is_finite)))?
    }

    fn value<'py>(&mut self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        let means: Vec<&[f64]> = self.blocks.iter_mut().map(|block| block.mean()).collect();
        PyArray1::from_vec(py, means.concat())
    }

    fn save(&self) -> PyResult<Vec<u8>> {
        serde_json::to_vec(self).map_err(invalid)
    }

    #[staticmethod]
    fn load(saved: &[u8]) -> PyResult<Self> {
        serde_json::from_slice(saved)
            .map_err(|error| invalid(format!("this is not a saved Average: {error}")))
    }
}
