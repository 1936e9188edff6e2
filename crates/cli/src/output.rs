//! Results on standard output, for people or as JSON.

use std::io::{self, BufWriter, Write};

use ahb_experiments::Error;
use serde_json::Value;

/// A longer list is cut short in text, and whole in JSON.
const SHOWN_ITEMS: usize = 8;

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

#[derive(clap::Args, Clone, Copy)]
pub struct Format {
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
}

impl Format {
    pub fn print(self, fields: &[(&str, Value)]) -> Result<(), Error> {
        emit(|out| self.write(out, fields))
    }

    pub fn write(self, out: &mut dyn Write, fields: &[(&str, Value)]) -> io::Result<()> {
        if self.json {
            let members: Vec<String> =
                fields.iter().map(|(key, value)| format!("\"{key}\":{value}")).collect();
            return writeln!(out, "{{{}}}", members.join(","));
        }
        let width = fields.iter().map(|(key, _)| key.len()).max().unwrap_or(0);
        fields.iter().try_for_each(|(key, value)| writeln!(out, "{key:width$}  {}", shown(value)))
    }
}

fn shown(value: &Value) -> String {
    match value {
        Value::Null => "none".to_owned(),
        Value::String(text) => text.clone(),
        Value::Array(items) => {
            let first: Vec<String> = items.iter().take(SHOWN_ITEMS).map(shown).collect();
            let rest = (items.len() > first.len())
                .then(|| format!(" … ({} in all; see --json)", items.len()));
            first.join(" ") + &rest.unwrap_or_default()
        }
        other => other.to_string(),
    }
}
