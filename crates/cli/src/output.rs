//! Results on standard output, for people or as JSON.

use std::io::{self, BufWriter, Write};
use std::ops::Range;

use ahb_advice::Field;
use ahb_experiments::Error;
use ahb_fit::Model;
use rayon::prelude::*;
use serde::Serializer;
use serde_json::Value;

/// A longer list is cut short in text, and whole in JSON.
const SHOWN_ITEMS: usize = 8;
/// The same for a list that has a line for each item.
const SHOWN_LINES: usize = 60;
const ROWS_OF_A_JOB: usize = 256;
const JOBS_AT_ONCE: usize = 32;

/// Writes to standard output. A reader that has seen enough, such as `head`, is no failure.
pub fn emit(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Failure(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes what `format` makes of this many rows. Digits take long, so all threads find them.
pub fn write_rows(
    out: &mut dyn Write,
    count: usize,
    format: impl Fn(Range<usize>, &mut Vec<u8>) -> io::Result<()> + Sync,
) -> io::Result<()> {
    let job = |&first: &usize| {
        let mut text = Vec::new();
        format(first..count.min(first + ROWS_OF_A_JOB), &mut text).map(|()| text)
    };
    let firsts: Vec<usize> = (0..count).step_by(ROWS_OF_A_JOB).collect();
    for firsts in firsts.chunks(JOBS_AT_ONCE) {
        let texts: io::Result<Vec<_>> = match firsts {
            [only] => job(only).map(|text| vec![text]),
            _ => firsts.par_iter().map(job).collect(),
        };
        texts?.iter().try_for_each(|text| out.write_all(text))?;
    }
    Ok(())
}

#[derive(clap::Args, Clone, Copy)]
pub struct Format {
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

impl Format {
    pub fn print(self, fields: &[(&str, Field)]) -> Result<(), Error> {
        emit(|out| self.write(out, fields))
    }

    pub fn write(self, out: &mut dyn Write, fields: &[(&str, Field)]) -> io::Result<()> {
        if self.json {
            return write_json(out, fields);
        }
        let width = fields.iter().map(|(key, _)| key.len()).max().unwrap_or(0);
        let indent = format!("\n{:width$}  ", "");
        fields.iter().try_for_each(|(key, field)| {
            let text = match field {
                Field::Value(value) => shown(value),
                Field::Curve(length, at) => list(*length, |index| at(index).into()),
            };
            writeln!(out, "{key:width$}  {}", text.replace('\n', &indent))
        })
    }
}

fn write_json(out: &mut dyn Write, fields: &[(&str, Field)]) -> io::Result<()> {
    for (index, (key, field)) in fields.iter().enumerate() {
        write!(out, "{}\"{key}\":", if index == 0 { '{' } else { ',' })?;
        match field {
            Field::Value(value) => write!(out, "{value}")?,
            Field::Curve(length, at) => {
                serde_json::Serializer::new(&mut *out).collect_seq((0..*length).map(at))?;
            }
        }
    }
    writeln!(out, "}}")
}

/// As text, which is cut short.
pub fn list(length: usize, item: impl Fn(usize) -> Value) -> String {
    let first: Vec<String> =
        (0..length.min(SHOWN_ITEMS)).map(|index| shown(&item(index))).collect();
    let mut text = first.join(if first.iter().any(|item| item.contains(' ')) { ", " } else { " " });
    if length > first.len() {
        text += &format!(" … ({length} in all; see --json)");
    }
    text
}

fn shown(value: &Value) -> String {
    match value {
        Value::Null => "none".to_owned(),
        Value::String(text) => printable(text, ""),
        Value::Array(items) if items.first().is_some_and(Value::is_object) => {
            let cells = |item: &Value| {
                let cells = item.as_object().into_iter().flatten();
                cells.map(|(_, cell)| format!("{:24} ", shown(cell))).collect::<String>()
            };
            let lines =
                items.iter().take(SHOWN_LINES).map(|item| cells(item).trim_end().to_owned());
            let rest = (items.len() > SHOWN_LINES)
                .then(|| format!("… ({} in all; see --json)", items.len()));
            lines.chain(rest).collect::<Vec<_>>().join("\n")
        }
        Value::Array(items) => list(items.len(), |index| items[index].clone()),
        other => other.to_string(),
    }
}

/// A label as its table has it.
pub fn label(schema: Option<&ahb_data::Schema>, label: f64) -> Value {
    schema.and_then(|schema| schema.class(label)).map_or(label.into(), Value::from)
}

/// A model's classes as its data writes them, but in JSON as numbers where they are.
pub fn classes(model: &Model, is_json: bool) -> Vec<Value> {
    if is_json && model.class_texts().is_none() {
        return model.classes().iter().map(|&label| label.into()).collect();
    }
    model.class_names().into_iter().map(Value::from).collect()
}

/// A user's text with its control characters, which a terminal would obey, spelled out; all but `kept`.
pub fn printable(text: &str, kept: &str) -> String {
    let is_control = |c: char| {
        (c.is_control() && !kept.contains(c))
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.chars()
        .map(|c| if is_control(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

/// A user's text that a spreadsheet does not take for a formula.
pub fn inert(text: &str) -> String {
    let is_formula = text.starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    format!("{}{}", if is_formula { "'" } else { "" }, printable(text, "\n"))
}

/// The same as a field of tab-separated text, which is no comment either.
pub fn spreadsheet_text(text: &str) -> String {
    let text = inert(&printable(text, ""));
    if text.starts_with('#') || text.contains(['"', ',', ';']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text
    }
}
