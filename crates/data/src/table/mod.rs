//! Tables: delimited text, Parquet and frames in memory, read in two steps.
//!
//! 1. A table is surveyed whole, into a [tally](tally) for each column. From those and the options,
//!    [`decide`] makes a plain value, the [`Reading`].
//! 2. The table gives its cells under that reading, as a [sheet](sheet), which shows the numbers that
//!    are [`disguised`] ids or placeholders. The training rows teach their categories, means and
//!    ranges ([`learn`]), and the cells become features ([`encode`]).

mod case;
mod decide;
mod delimited;
mod disguised;
mod encode;
mod frame;
mod judge;
mod kind;
mod learn;
mod lexicon;
mod mark;
mod notice;
mod numbers;
mod numeral;
#[cfg(feature = "parquet")]
mod parquet;
mod reading;
mod refusal;
mod roles;
mod rows;
mod sheet;
mod tally;
#[cfg(test)]
mod tests;
mod token;
mod typed;

use std::path::Path;
use std::sync::Arc;

use ahb_core::{Setting, message};

use self::decide::{Decision, Findings};
use self::encode::Encoder;
pub use self::frame::{Frame, Values};
use self::lexicon::Lexicon;
pub use self::notice::{Action, Repair};
pub use self::reading::{ColumnReading, Dialect, Kind, Reading, Role};
pub(crate) use self::roles::{Purpose, typable};
use self::sheet::Sheet;
use self::tally::Tally;
pub(crate) use self::token::{EXACT, is_code};
use crate::classes::Spelled;
use crate::dataset::Notes;
use crate::text::Text;
use crate::{Dataset, Error, MAX_FEATURES, Options, Survey};

/// What every reader is told.
pub(crate) struct Request<'a> {
    options: &'a Options,
    purpose: Purpose<'a>,
    lexicon: Lexicon,
    file: String,
    /// Otherwise rows have only numbers.
    has_lines: bool,
}

impl<'a> Request<'a> {
    /// Only text has lines, and only the others have nulls of their own.
    fn new(file: &str, is_text: bool, options: &'a Options, purpose: Purpose<'a>) -> Self {
        let trained = purpose.reading();
        let missing = options.missing.clone().or_else(|| trained?.missing.clone());
        let exact_case = trained.map_or(options.exact_case, |reading| reading.exact_case);
        // `NA` means what it meant in training, whichever form the table has now.
        let was_typed = trained.is_none_or(|reading| reading.dialect.is_none());
        let texts = purpose.schema().into_iter().flat_map(|schema| &schema.text);
        let knows_as_value =
            texts.flat_map(|column| &column.values).any(|value| lexicon::means_missing(value));
        let has_nulls = (!is_text && was_typed) || (trained.is_some() && knows_as_value);
        let lexicon = Lexicon::new(missing, exact_case, has_nulls);
        Self { options, purpose, lexicon, file: file.to_owned(), has_lines: is_text }
    }
}

pub(crate) fn read_text(text: Text, options: &Options, purpose: Purpose) -> Result<Survey, Error> {
    let request = Request::new(text.name(), true, options, purpose);
    delimited::read(text, &request)
}

/// One file's `text`, or else the parts in the folder at `path`.
pub(crate) fn read_parquet(
    path: &Path,
    text: Option<Text>,
    options: &Options,
    purpose: Purpose,
) -> Result<Survey, Error> {
    let name =
        text.as_ref().map_or_else(|| path.display().to_string(), |text| text.name().to_owned());
    #[cfg(feature = "parquet")]
    {
        let parts =
            text.map_or_else(|| parquet::Parts::in_folder(path), parquet::Parts::of_file)?;
        typed::read(&parts, &Request::new(&name, false, options, purpose))
    }
    #[cfg(not(feature = "parquet"))]
    {
        let _ = (options, purpose);
        let what = if text.is_some() {
            "this is Parquet"
        } else {
            "a folder is taken for parts of Parquet"
        };
        let cause = format!(
            "{what}, which this build does not read; in Python pass it as a DataFrame, and in Rust turn on the feature `parquet` of `ahb-data`"
        );
        Err(Error::new(&name, None, cause))
    }
}

/// Goes on from a survey's `findings`. `sheet_under` gives the table's cells under a reading.
/// What is wrong with a column's content leaves the reading standing.
fn read(
    findings: Findings,
    request: &Request,
    sheet_under: impl FnOnce(&Reading, Vec<Tally>) -> Result<Sheet, Error>,
) -> Result<Survey, Error> {
    if findings.rows == 0 {
        return Err(request.error(None, "the table has no rows"));
    }
    if let Some(column) = findings.tallies.iter().position(|tally| tally.is_undecodable) {
        let name = crate::text::quoted(findings.headings[column].name.as_bytes());
        let remedy = findings.dialect.map(|_| message!["; give the file's ", Setting::Encoding]);
        let cause = format!("column {name} has text that is not UTF-8");
        return Err(request.error(None, message![cause, remedy.unwrap_or_default()]));
    }
    let Decision { mut reading, mut repairs, faults } = decide::decide(&findings, request);
    let Findings { headings, tallies, .. } = findings;
    let spellings = spellings_of_labels(&reading, &tallies, &request.lexicon);

    let data = request.refuse(&faults).and_then(|()| {
        let mut sheet = sheet_under(&reading, tallies)?;
        if request.purpose.schema().is_some() {
            disguised::follow(&mut reading, &headings, &mut sheet);
        } else {
            let is_strict = request.options.strict;
            let faults =
                disguised::find(&mut reading, &headings, &mut sheet, is_strict, &mut repairs);
            request.refuse(&faults)?;
        }
        apply(&reading, sheet, spellings, repairs, request)
    });
    let learnt = data.as_ref().ok().filter(|_| request.purpose.schema().is_none());
    let reading = learnt.and_then(|data| data.schema()?.reading.clone()).unwrap_or(reading);
    Ok(Survey { reading: Some(reading), data })
}

/// How labels that are numbers are written.
fn spellings_of_labels(reading: &Reading, tallies: &[Tally], lexicon: &Lexicon) -> Spelled {
    for (column, tally) in reading.columns.iter().zip(tallies) {
        if column.role == Role::Label && column.kind == Kind::Number {
            let with_number = |text: &String| Some((text.clone(), column.number(text, lexicon)?));
            return tally.numerals.iter().filter_map(with_number).collect();
        }
    }
    Spelled::new()
}

fn apply(
    reading: &Reading,
    mut sheet: Sheet,
    spellings: Spelled,
    mut repairs: Vec<Repair>,
    request: &Request,
) -> Result<Dataset, Error> {
    let Request { options, purpose, lexicon, file, .. } = request;
    let columns: Vec<&ColumnReading> =
        reading.columns.iter().filter(|column| column.is_used()).collect();
    let rows = rows::choose(&sheet, &columns, request, &mut repairs)?;
    let with_role = |role| columns.iter().position(|column| column.role == role);
    let weights: Option<Arc<[f64]>> = with_role(Role::Weight)
        .map(|column| rows.used.iter().map(|&row| sheet.row(row)[column]).collect());

    let schema = purpose.schema().cloned().unwrap_or_else(|| {
        let weighted_rows = (&rows.used[..], weights.as_deref());
        learn::schema(reading.clone(), &sheet, weighted_rows, lexicon, &mut repairs)
    });
    if schema.features() > MAX_FEATURES {
        let cause = format!("the categories make more than the limit of {MAX_FEATURES} features");
        return Err(request.error(None, cause));
    }
    let labels = with_role(Role::Label).map(|label| {
        encode::labels(&sheet, &rows.used, (label, columns[label].kind), &schema, lexicon)
    });
    let labels = match labels.transpose() {
        Err(cause) if purpose.is_prediction() => {
            tracing::warn!("no accuracy: {cause}");
            None
        }
        labels => labels.map_err(|cause| request.error(None, cause))?,
    };
    let mut encoder = Encoder::new(&sheet, &columns, &schema, lexicon);
    if purpose.schema().is_some() {
        repairs.extend(encoder.outliers(&sheet, &schema));
    }
    let mut content = encoder.assemble(file, &mut sheet, &rows.used, labels);
    content.spellings = spellings;
    repairs.extend(encoder.repairs(&sheet, &columns, rows.used.len()));
    repairs.sort_by_key(|repair| repair.action);
    notice::log(file, &repairs, options.front);

    for (_, fields) in &mut sheet.kept {
        *fields = rows.used.iter().map(|&row| std::mem::take(&mut fields[row])).collect();
    }
    let notes = Notes { dropped: rows.dropped, repairs, kept: sheet.kept };
    let schema = Some(Arc::new(schema));
    Ok(Dataset { schema, weights, notes: notes.into(), ..Dataset::new(content) })
}
