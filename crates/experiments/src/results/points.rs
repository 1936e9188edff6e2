//! The files in `points/`: the final points of a sweep, under the name of its trajectories.

use ahb_study::{Done, Finished};

use super::files::describe;
use super::parquet::{self, Stored};
use super::{Folder, POINTS};
use crate::{Error, RunRow, Study, table};

/// That of the outline of a fold's models.
fn model_key(fold: u64) -> String {
    if fold == 0 { "ahb.model".into() } else { format!("ahb.model.{fold}") }
}

table! {
    /// One coordinate of a final point.
    pub struct Coordinate {
        index: u64,
        column: Option<String>,
        value: f64,
    }
}

fn name_of(file: &str) -> String {
    format!("{POINTS}/{file}")
}

impl Folder {
    /// The final point of `run`, if its study kept it, and for a regression the outline of its model.
    #[expect(clippy::type_complexity)]
    pub fn point(&self, run: &RunRow) -> Result<Option<(Vec<f64>, Option<String>)>, Error> {
        let (name, mut point) = (name_of(&run.file), Vec::new());
        let damaged = || {
            Error::Failure(format!(
                "{} is damaged; run its study again, which computes only what is lost",
                self.path.join(&name).display()
            ))
        };
        let stored = match self.open(&name)? {
            Stored::Absent => return Ok(None),
            stored => stored.sound().ok_or_else(damaged)?,
        };
        let keep =
            |id: &str, Coordinate { value, .. }| point.extend((id == run.run).then_some(value));
        stored.visit(Some("run"), keep).ok_or_else(damaged)?;
        Ok((!point.is_empty())
            .then(|| (point, stored.text(&model_key(run.fold.unwrap_or(0))).map(str::to_owned))))
    }

    pub(super) fn store_points(
        &self,
        study: &Study,
        Done { sweep, runs, legends, .. }: &Done,
    ) -> Result<(), Error> {
        let mut metadata = describe(std::slice::from_ref(study));
        for (fold, legend) in (0..).zip(legends) {
            metadata.extend(legend.model.clone().map(|model| (model_key(fold), model)));
        }
        let coordinate = |run: &Finished, index: usize| Coordinate {
            index: index as u64,
            column: legends[run.row.fold.unwrap_or(0) as usize].columns.get(index).cloned(),
            value: run.point.as_ref().map_or(f64::NAN, |point| point[index]),
        };
        let length = |run: &Finished| run.point.as_ref().map_or(0, Vec::len);
        let table = parquet::encode_by_run(runs, length, coordinate, &metadata)?;
        self.write_file(&name_of(sweep.file()), &table)
    }

    pub(super) fn has_points(&self, file: &str) -> Result<bool, Error> {
        Ok(self.open(&name_of(file))?.sound().is_some())
    }
}
