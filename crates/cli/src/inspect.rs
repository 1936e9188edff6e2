use ahb_advice::Answer;
use ahb_data::{Dataset, Reading, Survey};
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
        let Survey { reading, data, .. } = ahb_data::survey(&self.data.path, &self.data.options())?;
        let mut fields = data.as_ref().map(described).unwrap_or_default();
        if let Some(reading) = reading {
            fields.extend(outline(&reading, self.format.json));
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
        let first = classes.iter().take(LISTED_LABELS);
        first.map(|class| label(data.schema(), class.0)).collect::<Value>()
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

fn outline(reading: &Reading, is_json: bool) -> Answer {
    let dialect = reading.dialect.as_ref();
    let separator = dialect.map(|dialect| match dialect.separator {
        '\t' => "tab".to_owned(),
        ' ' => "space".to_owned(),
        mark => mark.to_string(),
    });
    // There is none if the columns disagree, or if only semicolons hint at one.
    let marks = || reading.columns.iter().filter_map(|column| column.decimal);
    let usual = separator.as_ref().filter(|&mark| mark != ";").and(Some('.'));
    let decimal = marks().next().or(usual).filter(|&first| marks().all(|mark| mark == first));
    let types = reading.columns.iter().map(|column| {
        let kind = if is_json { json!(column.kind) } else { json!(column.to_string()) };
        json!({ "name": column.name, "type": kind })
    });
    let mut fields: Answer = vec![
        ("form", if dialect.is_some() { "delimited" } else { "parquet" }.into()),
        ("encoding", json!(dialect.map(|dialect| &dialect.encoding)).into()),
        ("separator", separator.into()),
        ("quote", json!(dialect.and_then(|dialect| dialect.quote)).into()),
        ("decimal", json!(dialect.and(decimal)).into()),
        ("header", dialect.and_then(|dialect| dialect.header).into()),
        ("types", types.collect::<Value>().into()),
    ];
    fields.extend(is_json.then(|| ("reading", json!(reading).into())));
    fields
}
