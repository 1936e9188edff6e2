use ahb_advice::Answer;
use ahb_data::{Dataset, Guesses, Survey};
use ahb_experiments::Error;
use serde_json::{Value, json};

use crate::data::Data;
use crate::output::{Format, label};

const LISTED_LABELS: usize = 100;

/// Describe a table or a LIBSVM file, and show what was guessed to read it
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
    /// A table that a fit would refuse still shows its guesses.
    pub fn execute(self) -> Result<(), Error> {
        let Survey { guesses, data, .. } = ahb_data::survey(&self.data.path, &self.data.options())?;
        let mut fields = data.as_ref().map(described).unwrap_or_default();
        fields.extend(guesses.map(guessed).unwrap_or_default());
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

fn guessed(
    Guesses { form, encoding, separator, quote, decimal, header, columns, .. }: Guesses,
) -> Answer {
    let word = |mark: char| match mark {
        '\t' => "tab".to_owned(),
        ' ' => "space".to_owned(),
        mark => mark.to_string(),
    };
    let types = columns.iter().map(|(name, kind)| json!({ "name": name, "type": kind }));
    vec![
        ("form", json!(form).into()),
        ("encoding", json!(encoding).into()),
        ("separator", json!(separator.map(word)).into()),
        ("quote", json!(quote).into()),
        ("decimal", json!(decimal).into()),
        ("header", json!(header).into()),
        ("types", types.collect::<Vec<_>>().into()),
    ]
}
