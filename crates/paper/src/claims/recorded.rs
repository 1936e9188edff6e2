//! The curves that the report holds. There are millions of samples, so only what it reads is kept.

use std::collections::BTreeMap;

use ahb_experiments::{Error, Folder, RunRow, Sample};
use ahb_report::draw::Curves;

/// The samples of some runs, by their ids.
#[derive(Debug, Default)]
pub struct Recorded(BTreeMap<String, Vec<Packed>>);

/// With NaN for what is missing.
#[derive(Debug)]
struct Packed {
    iteration: u64,
    value: f64,
    gap: f64,
    distance_inf: f64,
}

impl Recorded {
    /// Reads a few files at a time, so that few whole samples are in memory at once.
    pub fn read(folder: &Folder, runs: &[&RunRow]) -> Result<Self, Error> {
        let mut recorded = Self::default();
        let files: Vec<&[&RunRow]> = runs.chunk_by(|a, b| a.file == b.file).collect();
        for files in files.chunks(rayon::current_num_threads()) {
            for (run, samples) in folder.trajectories(&files.concat())? {
                recorded.insert(run, &samples);
            }
        }
        Ok(recorded)
    }

    pub fn insert(&mut self, run: String, samples: &[Sample]) {
        let pack = |sample: &Sample| Packed {
            iteration: sample.iteration,
            value: sample.value.unwrap_or(f64::NAN),
            gap: sample.gap.unwrap_or(f64::NAN),
            distance_inf: sample.distance_inf.unwrap_or(f64::NAN),
        };
        self.0.insert(run, samples.iter().map(pack).collect());
    }

    /// How many samples `run` has.
    pub fn count(&self, run: &RunRow) -> usize {
        self.0.get(&run.run).map_or(0, Vec::len)
    }

    /// The samples of `run`; none if they were not read.
    pub fn of(&self, run: &RunRow) -> Vec<Sample> {
        let known = |number: f64| (!number.is_nan()).then_some(number);
        let unpack = |packed: &Packed| {
            let mut sample = Sample::default();
            sample.iteration = packed.iteration;
            sample.value = known(packed.value);
            sample.gap = known(packed.gap);
            sample.distance_inf = known(packed.distance_inf);
            sample
        };
        self.0.get(&run.run).map_or(Vec::new(), |samples| samples.iter().map(unpack).collect())
    }

    /// Those of `runs`, to be drawn.
    pub fn curves(&self, runs: &[&RunRow]) -> Curves {
        Curves(runs.iter().map(|run| (run.run.clone(), self.of(run))).collect())
    }
}
