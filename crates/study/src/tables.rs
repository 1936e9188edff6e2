//! A whole study in memory.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use crate::{Engine, Error, Finished, Plan, RankRow, RunRow, Sample, Study, Sweep, Watch, memory};

/// The rows of a study, as the Parquet files would hold them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tables {
    /// Its name and its spec.
    pub study: Study,
    /// The rows of `runs.parquet`.
    pub runs: Vec<RunRow>,
    /// The rows of `trials.parquet`: each chosen α again, on new seeds.
    pub trials: Vec<RunRow>,
    /// The recorded iterations, by the id of their run.
    pub samples: BTreeMap<String, Vec<Sample>>,
    /// The final points that `keep_points` asks for, by the id of their run.
    pub points: BTreeMap<String, Vec<f64>>,
}

impl Tables {
    /// The rows of `ranking.parquet`: each method at its best α, with each problem's winner first.
    pub fn ranking(&self) -> Vec<RankRow> {
        crate::ranking::rows(&self.runs, &self.trials)
    }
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
        let (needed, room) =
            (sweeps.iter().map(|sweep| sweep.result_bytes()).sum(), memory::available());
        if needed > room {
            let [needed, room] = [needed, room].map(memory::gibibytes);
            return Err(Error::Input(format!(
                "the results would take {needed}, past this machine's limit of {room}; lower `record`, `keep_points` or `seeds`"
            )));
        }
        let mut engine = Engine::new(&sweeps, watch);
        let mut tables = Tables { study: self.study().clone(), ..Tables::default() };
        while let Some(wave) = engine.next_wave()? {
            tables.trials.extend(wave.iter().flat_map(|done| done.trials.clone()));
            for Finished { row, samples, point, .. } in wave.into_iter().flat_map(|done| done.runs)
            {
                tables.points.extend(point.map(|point| (row.run.clone(), point)));
                tables.samples.insert(row.run.clone(), samples);
                tables.runs.push(row);
            }
        }
        Ok(tables)
    }
}
