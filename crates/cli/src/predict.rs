use std::path::PathBuf;

use ahb_experiments::Error;
use serde_json::json;

use crate::data::Data;
use crate::model::Model;
use crate::output::{Format, emit};

/// Predict labels and probabilities with a fitted model
///
/// Prints, for each row, the predicted label and the probability of the positive (larger) label,
/// and then the accuracy.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ahb predict test.txt --model model.json")]
pub struct Predict {
    #[command(flatten)]
    data: Data,
    /// The model from `ahb fit`
    #[arg(long, value_name = "FILE")]
    model: PathBuf,
    #[command(flatten)]
    format: Format,
}

impl Predict {
    pub fn execute(self) -> Result<(), Error> {
        let model = Model::load(&self.model)?;
        // A test file need not contain index 0, so it cannot be left to guess its own base.
        let data = self.data.read(Some(model.index_base))?;
        if data.features() > model.dimension {
            let (found, known) = (data.features(), model.dimension);
            tracing::warn!(
                "{} has {found} features; those past the model's {known} are ignored",
                data.name()
            );
        }
        let margins: Vec<f64> = data.rows().map(|row| model.margin(row)).collect();
        let labels: Vec<f64> =
            margins.iter().map(|&margin| model.labels[usize::from(margin > 0.0)]).collect();
        let probabilities: Vec<f64> =
            margins.iter().map(|margin| (1.0 + (-margin).exp()).recip()).collect();

        let correct = data.rows().zip(&labels).filter(|(row, label)| row.label == **label).count();
        let stranger = data.rows().find(|row| !model.labels.contains(&row.label)).inspect(|row| {
            let [negative, positive] = model.labels;
            tracing::warn!(
                "no accuracy: the label {} is neither of the model's, {negative} and {positive}",
                row.label
            );
        });
        let accuracy = stranger.is_none().then_some(correct as f64 / data.len() as f64);
        if self.format.json {
            let fields = [
                ("accuracy", json!(accuracy)),
                ("labels", json!(labels)),
                ("probabilities", json!(probabilities)),
            ];
            return self.format.print(&fields);
        }
        emit(|out| {
            for (label, probability) in labels.iter().zip(&probabilities) {
                writeln!(out, "{label}\t{probability:?}")?;
            }
            accuracy.map_or(Ok(()), |accuracy| {
                writeln!(out, "# accuracy {accuracy:.6} ({correct}/{})", data.len())
            })
        })
    }
}
