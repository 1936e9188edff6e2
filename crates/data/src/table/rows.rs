//! Which of a sheet's rows are used.

use super::Request;
use super::notice::{Action, Repair};
use super::reading::{ColumnReading, Role};
use super::sheet::{Sheet, is_missing};
use crate::Error;
use crate::text::quoted;

pub struct Rows {
    pub used: Vec<usize>,
    /// The lines of those that go for a missing value.
    pub dropped: Vec<u64>,
}

/// A row goes if it has a missing value in a column that is needed. A row of weight 0 is no row.
pub fn choose(
    sheet: &Sheet,
    columns: &[&ColumnReading],
    request: &Request,
    repairs: &mut Vec<Repair>,
) -> Result<Rows, Error> {
    let weight = columns.iter().position(|column| column.role == Role::Weight);
    let is_needed = |&column: &usize| match columns[column].role {
        Role::Label => !request.purpose.is_prediction(),
        Role::Weight => true,
        Role::Feature | Role::LeftOut => request.options.drop_missing,
    };
    let needed: Vec<usize> = (0..columns.len()).filter(is_needed).collect();
    let all = sheet.lines.len();
    let mut rows = Rows { used: Vec::with_capacity(all), dropped: Vec::new() };
    let mut missing = vec![0usize; columns.len()];
    for (row, &line) in sheet.lines.iter().enumerate() {
        let cells = sheet.row(row);
        match weight.map(|column| (cells[column], &columns[column].name)) {
            Some((0.0, _)) => continue,
            Some((weight, name)) if weight < 0.0 => {
                let name = quoted(name.as_bytes());
                let cause = format!("the weight {weight} in column {name} is negative");
                return Err(request.error(Some(line), cause));
            }
            _ => {}
        }
        match needed.iter().find(|&&column| is_missing(cells[column])) {
            Some(&column) => {
                missing[column] += 1;
                rows.dropped.push(line);
            }
            None => rows.used.push(row),
        }
    }

    let gone = rows.dropped.len();
    let worst = (0..columns.len()).max_by_key(|&column| missing[column]).unwrap_or(0);
    let name = quoted(columns[worst].name.as_bytes());
    if rows.used.is_empty() {
        let cause = match gone {
            0 => "every weight is 0".to_owned(),
            _ => format!(
                "no row is whole: a value is missing in column {name} or another in every one"
            ),
        };
        return Err(request.error(None, cause));
    } else if gone > 0 {
        let whose = if missing[worst] == gone { "in" } else { "most in" };
        let detail = format!("dropped {gone} of {all} rows for a missing value, {whose} {name}");
        repairs.push(Repair::of_rows(Action::RowsLeftOut, detail));
    }
    let weightless = all - gone - rows.used.len();
    if weightless > 0 {
        repairs.push(Repair::of_rows(Action::RowsLeftOut, format!("{weightless} of weight 0")));
    }
    Ok(rows)
}
