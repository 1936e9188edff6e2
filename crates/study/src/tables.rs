//! A whole study in memory.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use crate::{Engine, Error, Finished, Plan, RunRow, Sample, Study, Sweep, Watch};

/// The rows of a study, as the Parquet files would hold them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tables {
    /// Its name and its spec.
    pub study: Study,
    /// The rows of `runs.parquet`.
    pub runs: Vec<RunRow>,
    /// The recorded iterations, by the id of their run.
    pub samples: BTreeMap<String, Vec<Sample>>,
}

impl Plan {
    /// Runs it on the current rayon pool.
    pub fn run(&self) -> Result<Tables, Error> {
        self.run_watched(&|_| ControlFlow::Continue(()))
    }

    /// As [`run`](Self::run), and tells `watch` how far it is several times a second.
    /// `ControlFlow::Break` ends it with [`Error::Cancelled`].
    pub fn run_watched(&self, watch: &Watch) -> Result<Tables, Error> {
        let sweeps: Vec<&Sweep> = self.sweeps().iter().collect();
        let mut engine = Engine::new(&sweeps, watch);
        let mut tables =
            Tables { study: self.study().clone(), runs: Vec::new(), samples: BTreeMap::new() };
        while let Some(wave) = engine.next_wave()? {
            for Finished { row, samples } in wave.into_iter().flat_map(|(_, runs)| runs) {
                tables.samples.insert(row.run.clone(), samples);
                tables.runs.push(row);
            }
        }
        Ok(tables)
    }
}
