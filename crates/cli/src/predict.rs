use std::path::PathBuf;

use ahb_experiments::Error;
use ahb_fit::{Model, Prediction};
use serde_json::json;

use crate::data::Data;
use crate::fit::failed;
use crate::output::{Format, emit, label, spreadsheet_text};

/// Predict labels and probabilities with a fitted model
///
/// Prints, for each row, the predicted label and the probability of the positive (larger) label,
/// and then the accuracy, if the rows have labels. A table's columns are matched by name.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  ahb predict test.txt --model model.json\n  ahb predict test.csv --model results --run 3fa2"
)]
pub struct Predict {
    /// The model from `ahb fit`, - for standard input, or the results of a study with `keep_points`
    #[arg(long, value_name = "FILE")]
    model: PathBuf,
    /// The id of the run in those results, or its beginning [default: the best, if there is only one]
    #[arg(long, value_name = "ID")]
    run: Option<String>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    data: Data,
}

impl Predict {
    pub fn execute(self) -> Result<(), Error> {
        if self.model.as_os_str() == "-" && self.data.path == self.model {
            return Err(Error::Input(
                "the data and the model cannot both be standard input".into(),
            ));
        }
        let model = match (self.model.is_dir(), &self.run) {
            (true, run) => crate::run_model::load(&self.model, run.as_deref())?,
            (false, None) => Model::load(&self.model).map_err(failed)?,
            (false, Some(_)) => {
                return Err(Error::Input(format!(
                    "--run needs a folder of results, and {} is none",
                    self.model.display()
                )));
            }
        };
        let data = model.read_with(&self.data.path, &self.data.options()).map_err(failed)?;
        let Prediction { labels, probabilities, correct, .. } = model.predict(&data);
        let accuracy = correct.map(|correct| correct as f64 / data.len() as f64);
        if self.format.json {
            return self.format.print(&[
                ("accuracy", json!(accuracy).into()),
                (
                    "labels",
                    labels
                        .iter()
                        .map(|&class| label(model.schema(), class))
                        .collect::<Vec<_>>()
                        .into(),
                ),
                ("probabilities", json!(probabilities).into()),
                ("dropped_lines", json!(data.dropped_lines()).into()),
            ]);
        }
        emit(|out| {
            let shown = |label: f64| {
                model
                    .schema()
                    .and_then(|schema| schema.class(label))
                    .map_or(label.to_string(), spreadsheet_text)
            };
            let texts = model.labels().map(shown);
            for (&label, probability) in labels.iter().zip(&probabilities) {
                writeln!(
                    out,
                    "{}\t{probability:?}",
                    texts[usize::from(label == model.labels()[1])]
                )?;
            }
            accuracy.zip(correct).map_or(Ok(()), |(accuracy, correct)| {
                writeln!(out, "# accuracy {accuracy:.6} ({correct}/{})", data.len())
            })
        })
    }
}
