//! The rows of `runs.parquet` that a file of trajectories carries in its metadata.
//!
//! They are a JSON list, in which each row has only what differs from the row before. Whole rows, as
//! format versions 1 and 2 have them, made footers larger than pyarrow reads.

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::RunRow;

pub fn encode<'a>(rows: impl Iterator<Item = &'a RunRow>) -> String {
    let mut before = Map::new();
    let changes = rows.map(|row| {
        let Ok(Value::Object(mut cells)) = serde_json::to_value(row) else { return String::new() };
        cells.retain(|name, cell| before.get(name) != Some(cell));
        before.extend(cells.clone());
        Value::Object(cells).to_string()
    });
    format!("[{}]", changes.collect::<Vec<_>>().join(","))
}

pub fn decode(text: &str) -> Option<Vec<RunRow>> {
    let mut cells = Map::new();
    let row = |changes: &RawValue| {
        cells.extend(serde_json::from_str::<Map<_, _>>(changes.get()).ok()?);
        RunRow::deserialize(&cells).ok()
    };
    serde_json::from_str::<Vec<&RawValue>>(text).ok()?.into_iter().map(row).collect()
}
