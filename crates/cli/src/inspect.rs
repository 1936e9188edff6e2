use ahb_advice::Answer;
use ahb_data::{Dataset, Guesses, Reading, Survey};
use ahb_experiments::Error;
use serde_json::{Value, json};

use crate::data::Data;
use crate::output::{Format, label};

const LISTED_LABELS: usize = 100;

/// Describe a table or a LIBSVM file, and show how it is read
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  ahb inspect customers.csv --label bought\n  cat part-*.gz | ahb inspect - --json"
)]
pub struct Inspect {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    data: Data,
}

impl Inspect {
    /// A table that a fit would refuse still shows its reading.
    pub fn execute(self) -> Result<(), Error> {
        let Survey { guesses, reading, data, .. } =
            ahb_data::survey(&self.data.path, &self.data.options())?;
        let mut fields = data.as_ref().map(described).unwrap_or_default();
        if let Some((guesses, reading)) = guesses.zip(reading) {
            fields.extend(outline(&guesses));
            fields.extend(if self.format.json {
                in_json(&guesses, &reading)
            } else {
                in_words(&reading)
            });
            let repairs = data.as_ref().map_or(&[][..], Dataset::repairs);
            fields.extend(self.format.json.then(|| ("notice", json!(repairs).into())));
        }
        self.format.print(&fields)?;
        Ok(data.map(drop)?)
    }
}

fn described(data: &Dataset) -> Answer {
    let classes = data.has_labels().then(|| data.label_counts());
    let positives = match classes.as_deref() {
        Some(&[(only, count)]) => Some(if only > 0.0 { count } else { 0 }),
        Some(&[_, (_, count)]) => Some(count),
        _ => None,
    };
    let listed = |classes: &Vec<(f64, usize)>| {
        classes
            .iter()
            .take(LISTED_LABELS)
            .map(|class| label(data.schema(), class.0))
            .collect::<Value>()
    };
    vec![
        ("rows", json!(data.len()).into()),
        ("features", json!(data.features()).into()),
        ("nonzeros", json!(data.nonzeros()).into()),
        ("positives", json!(positives).into()),
        ("data_L", json!(ahb_problems::data_smoothness(data)).into()),
        ("classes", json!(classes.as_ref().map(Vec::len)).into()),
        ("labels", json!(classes.as_ref().map(listed)).into()),
        data.schema().map_or(("index_base", json!(data.index_base() as u8).into()), |schema| {
            ("label", json!(schema.label).into())
        }),
        ("digest", json!(data.digest()).into()),
    ]
}

fn outline(Guesses { form, encoding, separator, quote, decimal, header, .. }: &Guesses) -> Answer {
    let word = |mark: char| match mark {
        '\t' => "tab".to_owned(),
        ' ' => "space".to_owned(),
        mark => mark.to_string(),
    };
    vec![
        ("form", json!(form).into()),
        ("encoding", json!(encoding).into()),
        ("separator", json!(separator.map(word)).into()),
        ("quote", json!(quote).into()),
        ("decimal", json!(decimal).into()),
        ("header", json!(header).into()),
    ]
}

fn in_json(guesses: &Guesses, reading: &Reading) -> Answer {
    let types = guesses.columns.iter().map(|(name, kind)| json!({ "name": name, "type": kind }));
    vec![("types", types.collect::<Vec<_>>().into()), ("reading", json!(reading).into())]
}

fn in_words(reading: &Reading) -> Answer {
    let columns = reading
        .columns
        .iter()
        .map(|column| json!({ "name": column.name, "type": column.to_string() }));
    vec![("types", columns.collect::<Vec<_>>().into())]
}
