//! The memory that a sweep will take.

use ahb_core::{Setting, message};
use ahb_kernels::leap::Leaper;

use super::search::LATER_STEPS;
use super::sweep::Sweep;
use crate::memory::gibibytes;
use crate::spec::{Keep, Recording};
use crate::{Error, Spec, SpecFault};

/// What a sweep may hold in memory: states, tails and recordings.
pub const MAX_BYTES: f64 = (4u64 << 30) as f64;
/// A recorded iteration, while it is held and then written.
const BYTES_PER_SAMPLE: f64 = 200.0;
/// A run besides its vectors and samples, while its sweep runs.
const BYTES_PER_RUN: f64 = 6000.0;
/// A run in the plan, and its row when all are merged.
const BYTES_PER_ROW: f64 = 2500.0;
/// A coordinate of a final point, while it is held and then written.
const BYTES_PER_KEPT: f64 = 40.0;

impl Sweep {
    /// With those of its searches' later waves.
    pub(crate) fn expected_runs(&self) -> usize {
        self.points.len() + self.searchers.len() * LATER_STEPS * self.repeats()
    }

    /// The memory that it takes, besides its problem.
    pub(crate) fn bytes(&self) -> f64 {
        self.result_bytes() + self.held_bytes()
    }

    /// The part of that which stays if the results are kept in memory.
    pub(crate) fn result_bytes(&self) -> f64 {
        self.recorded_bytes() + self.point_bytes() + self.run_bytes()
    }

    /// About how many trajectories it has at a time.
    pub(crate) fn trajectories(&self) -> usize {
        self.points.iter().take_while(|point| point.scheme() == self.points[0].scheme()).count()
    }

    pub(super) fn averagings(&self) -> usize {
        self.points.chunk_by(|a, b| a.scheme() == b.scheme()).count()
    }

    /// At most, with their controls.
    pub(super) fn winners(&self) -> usize {
        self.repeats() * self.averagings() * (1 + usize::from(self.records_controls))
    }

    fn recorded_bytes(&self) -> f64 {
        let Recording { iterations, all_runs, best_runs, .. } = self.case.recording;
        let again = best_runs.map_or(0, |record| record.count(iterations));
        let samples = self.expected_runs() as f64 * all_runs.count(iterations) as f64;
        BYTES_PER_SAMPLE * (samples + self.winners() as f64 * again as f64)
    }

    fn point_bytes(&self) -> f64 {
        let runs = self.expected_runs() as f64;
        let dimension = self.case.dimension as f64;
        match self.case.recording.keep_points {
            Keep::None => 0.0,
            Keep::Best => {
                (size_of::<f64>() as f64 * runs + BYTES_PER_KEPT * self.winners() as f64)
                    * dimension
            }
            Keep::All => BYTES_PER_KEPT * runs * dimension,
        }
    }

    fn run_bytes(&self) -> f64 {
        BYTES_PER_RUN * self.expected_runs() as f64
    }

    fn held_bytes(&self) -> f64 {
        let vectors: f64 = self.points.iter().map(|point| point.stored_vectors as f64).sum();
        let dimension = self.case.dimension as f64;
        if !self.points[0].leaps {
            return vectors * dimension * size_of::<f64>() as f64;
        }
        // Runs that leap fill whole vectors of lanes, and only two batches for each thread exist at a time.
        let trajectories = self.trajectories();
        let seeds = self.repeats();
        let lanes = seeds * (trajectories / seeds).next_multiple_of(4);
        let lanes = lanes.min(2 * Leaper::capacity() * rayon::current_num_threads());
        // They keep the columns that occur, but are measured in all.
        let kept = vectors / trajectories as f64 * dimension.min(self.case.facts.nonzeros);
        lanes as f64 * (kept + 2.0 * dimension) * size_of::<f64>() as f64
    }

    pub(super) fn require_room(&self, spec: &Spec, room: f64) -> Result<(), Error> {
        let limit = MAX_BYTES.min(room - self.case.facts.bytes).max(0.0);
        if self.bytes() <= limit {
            return Ok(());
        }
        let record_less =
            message!["record less, as with ", Setting::Record.with_entry("points", 1000)];
        let recording = (self.recorded_bytes(), "kind", "the recording", record_less);
        let shorten_tail = "shorten the tail, or list fewer α".into();
        let keep_fewer = "keep fewer with `keep_points`".into();
        let others = [
            (self.held_bytes(), "averaging", "the iterates and their tails", shorten_tail),
            (self.point_bytes(), "kind", "the final points", keep_fewer),
            (self.run_bytes(), "alpha", "the runs", "list fewer `alpha`".into()),
        ];
        let (_, key, part, advice) =
            others.into_iter().fold(recording, |a, b| if b.0 > a.0 { b } else { a });
        let seeds = if self.seeds.len() > 1 {
            format!(", or lower `seeds` from {}", spec.seeds.len())
        } else {
            String::new()
        };
        let whose = if limit < MAX_BYTES { "this machine's" } else { "the" };
        let size = gibibytes(self.bytes());
        let limit = gibibytes(limit);
        let name = &self.case.name;
        let cause = format!("{part} would take {size} on {name}, past {whose} limit of {limit}; ");
        let message = message![cause, advice, seeds];
        Err(self.points[0].choice.settings.refuse(SpecFault::TooLarge, key, message))
    }
}

/// `room` is the memory that there is.
pub fn require_room_for_rows(spec: &Spec, runs: usize, room: f64) -> Result<(), Error> {
    if BYTES_PER_ROW * runs as f64 <= room {
        return Ok(());
    }
    let room = gibibytes(room);
    Err(spec.too_many_seeds(format!("the rows of {runs} runs are past this machine's limit of {room}; lower `seeds`, or shorten a list")))
}
