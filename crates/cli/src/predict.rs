use std::io::{self, Write};
use std::path::{Path, PathBuf};

use ahb_experiments::{Error, write_atomically};
use ahb_fit::{Dataset, Model, Prediction};
use serde_json::json;

use crate::data::{Data, Names, names, would_overwrite};
use crate::fit::refused;
use crate::output::{Format, classes, emit, inert, spreadsheet_text, write_rows};

/// Predict labels and probabilities with a fitted model
///
/// Prints, for each row, the predicted label and the probability of the positive (larger) label,
/// or of each of many classes; and then the accuracy and the log-loss of the rows that have a label.
/// A table's columns are matched by name, and read as the model's training table was. The model of a
/// study of least squares prints numbers, and their mean squared error.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ahb predict test.txt --model model.json
  ahb predict new.csv --model model.json --out scores.csv --keep id
  ahb predict test.csv --model results --run 3fa2")]
pub struct Predict {
    /// The model from `ahb fit`, - for standard input, or the results of a study with `keep_points`
    #[arg(long, value_name = "FILE")]
    model: PathBuf,
    /// The id of the run in those results, or its beginning [default: the winner, if there is one problem]
    #[arg(long, value_name = "ID")]
    run: Option<String>,
    /// Write a CSV here, with the label and a probability for each class; - for standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Columns of the table to copy into that CSV, such as an id to join on
    #[arg(long, value_name = "A,B", requires = "out", value_parser = names)]
    keep: Vec<Names>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    data: Data,
}

/// A model's prediction of some rows.
struct Scored<'a> {
    model: &'a Model,
    data: &'a Dataset,
    prediction: Prediction,
}

impl Predict {
    pub fn execute(self) -> Result<(), Error> {
        self.check()?;
        let model = match (self.model.is_dir(), &self.run) {
            (true, run) => crate::run_model::load(&self.model, run.as_deref())?,
            (false, None) => Model::open(&self.model).map_err(refused)?,
            (false, Some(_)) => {
                let model = self.model.display();
                let cause = format!("--run needs a folder of results, and {model} is none");
                return Err(Error::Input(cause));
            }
        };
        let mut options = self.data.options();
        options.keep = self.keep.concat();
        let data = model.open_rows(&self.data.path, &options).map_err(refused)?;
        let scored = Scored { model: &model, data: &data, prediction: model.predict(&data) };
        match &self.out {
            Some(path) if path == "-" => return emit(|out| scored.write_csv(out)),
            Some(path) => write_atomically(path, |out| scored.write_csv(out))?,
            None => {}
        }
        if self.format.json {
            return self.format.print(&scored.fields());
        }
        emit(|out| {
            if self.out.is_none() {
                scored.write_lines(out)?;
            }
            scored.write_scores(out)
        })
    }

    /// Refuses flags that do not go together, before the data is read.
    fn check(&self) -> Result<(), Error> {
        let out = self.out.as_deref();
        let is_data = |out: &Path| self.data.is_at(out);
        let is_model = |out: &Path| would_overwrite(out, &self.model);
        let is_folder = |out: &Path| ahb_files::destination(out).is_dir();
        let shares_input = self.model.as_os_str() == "-" && self.data.path == self.model;
        let shares_output = out.is_some_and(|out| out == "-") && self.format.json;
        let faults = [
            (shares_input, "the data and the model cannot both be standard input"),
            (out.is_some_and(is_data), "--out would overwrite the data, or lie among its parts"),
            (out.is_some_and(is_model), "--out would overwrite the model"),
            (out.is_some_and(is_folder), "--out must name a file, not a folder"),
            (shares_output, "--out - and --json cannot both have standard output"),
        ];
        let fault = faults.iter().find(|(applies, _)| *applies);
        fault.map_or(Ok(()), |(_, message)| Err(Error::Input((*message).to_owned())))
    }
}

impl Scored<'_> {
    fn accuracy(&self) -> Option<f64> {
        Some(self.prediction.correct? as f64 / self.prediction.labelled as f64)
    }

    fn is_regression(&self) -> bool {
        self.model.classes().is_empty()
    }

    fn write_scores(&self, out: &mut dyn Write) -> io::Result<()> {
        let Prediction { labelled, correct, loss: Some(loss), .. } = self.prediction else {
            return Ok(());
        };
        match correct.zip(self.accuracy()) {
            Some((correct, accuracy)) => {
                writeln!(out, "# accuracy {accuracy:.6} ({correct}/{labelled}), log-loss {loss:.6}")
            }
            None => writeln!(out, "# mean squared error {loss:?} ({labelled} rows)"),
        }
    }

    fn is_many(&self) -> bool {
        self.model.classes().len() > 2
    }

    /// The place of a row's predicted label among the model's classes.
    fn class_of(&self, row: usize) -> usize {
        let mut classes = self.model.classes().iter();
        classes.position(|&label| label == self.prediction.labels[row]).unwrap_or(0)
    }

    /// For each row, one probability, or one for each of many classes.
    fn probabilities(&self) -> impl Iterator<Item = &[f64]> {
        self.prediction.probabilities.chunks_exact(self.model.vectors().len())
    }

    fn fields(&self) -> ahb_advice::Answer {
        let mut fields = if self.is_regression() {
            vec![
                ("mean_squared_error", json!(self.prediction.loss).into()),
                ("values", json!(self.prediction.labels).into()),
            ]
        } else {
            self.fields_of_classes()
        };
        fields.push(("dropped_lines", json!(self.data.dropped_lines()).into()));
        fields.push(("notice", json!(self.data.repairs()).into()));
        fields
    }

    fn fields_of_classes(&self) -> ahb_advice::Answer {
        let classes = classes(self.model, true);
        let labels = (0..self.data.len()).map(|row| classes[self.class_of(row)].clone());
        let mut fields: ahb_advice::Answer = vec![
            ("accuracy", json!(self.accuracy()).into()),
            ("log_loss", json!(self.prediction.loss).into()),
            ("labels", labels.collect::<Vec<_>>().into()),
        ];
        if self.is_many() {
            fields.push(("classes", classes.into()));
            fields.push(("probabilities", json!(self.probabilities().collect::<Vec<_>>()).into()));
        } else {
            fields.push(("probabilities", json!(self.prediction.probabilities).into()));
        }
        fields
    }

    fn write_lines(&self, out: &mut dyn Write) -> io::Result<()> {
        let texts: Vec<String> =
            self.model.class_names().iter().map(|class| spreadsheet_text(class)).collect();
        if self.is_many() {
            writeln!(out, "# label\t{}", texts.join("\t"))?;
        }
        let width = self.model.vectors().len();
        write_rows(out, self.data.len(), |rows, out| {
            for row in rows {
                if self.is_regression() {
                    writeln!(out, "{:?}", self.prediction.labels[row])?;
                    continue;
                }
                write!(out, "{}", texts[self.class_of(row)])?;
                for probability in &self.prediction.probabilities[row * width..][..width] {
                    write!(out, "\t{probability:?}")?;
                }
                writeln!(out)?;
            }
            Ok(())
        })
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let classes = self.model.class_names();
        let kept = self.data.kept();
        let mut header: Vec<String> = kept.iter().map(|(name, _)| inert(name)).collect();
        let predicted = if self.is_regression() { "value" } else { "label" };
        let probabilities = classes.iter().map(|class| format!("probability_{class}"));
        for mut name in [predicted.to_owned()].into_iter().chain(probabilities) {
            while header.contains(&name) {
                name.insert_str(0, "predicted_");
            }
            header.push(inert(&name));
        }
        write_rows(out, 1, |_, out| Ok(csv::Writer::from_writer(out).write_record(&header)?))?;
        let both: Vec<f64>;
        let of_each = if self.is_regression() {
            &self.prediction.labels
        } else if self.is_many() {
            &self.prediction.probabilities
        } else {
            // From the margin, since 1 − p would lose a small probability.
            let margins = self.model.margins(self.data).into_iter();
            both = margins.flat_map(|margin| [-margin, margin].map(Model::probability)).collect();
            &both
        };
        let labels: Vec<String> = classes.iter().map(|class| inert(class)).collect();
        let width = classes.len().max(1);
        write_rows(out, self.data.len(), |rows, out| {
            let (mut csv, mut digits) = (csv::Writer::from_writer(out), Vec::new());
            for row in rows {
                for (_, fields) in kept {
                    csv.write_field(inert(&fields[row]))?;
                }
                if let Some(label) = labels.get(self.class_of(row)) {
                    csv.write_field(label)?;
                }
                for number in &of_each[row * width..][..width] {
                    digits.clear();
                    write!(digits, "{number:?}")?;
                    csv.write_field(&digits)?;
                }
                csv.write_record(None::<&[u8]>)?;
            }
            csv.flush()
        })
    }
}
