//! Any file, told by its content.

use std::path::Path;

use ahb_core::{Setting, message};
use encoding_rs::{Encoding, UTF_8};

use crate::table::{self, Purpose, Reading};
use crate::text::{Charset, Text, quoted};
use crate::{Dataset, Error, ErrorKind, Options, Schema, libsvm};

/// Reads a LIBSVM file, delimited text or Parquet, with its labels; `-` is standard input, and a folder
/// the parts of one Parquet table. What was repaired in a table is logged as a warning.
pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Dataset, Error> {
    read(path.as_ref(), options, Purpose::Training)?.data
}

/// Reads rows to predict, with or without labels. A table gets the features of `schema`, whatever
/// the order of its columns.
pub fn open_like(
    path: impl AsRef<Path>,
    options: &Options,
    schema: Option<&Schema>,
) -> Result<Dataset, Error> {
    read(path.as_ref(), options, Purpose::Prediction(schema))?.data
}

/// As [`open_like`], for rows that are held out of training: those without a label are left out.
pub fn open_held_out(
    path: impl AsRef<Path>,
    options: &Options,
    schema: Option<&Schema>,
) -> Result<Dataset, Error> {
    read(path.as_ref(), options, Purpose::HeldOut(schema))?.data
}

/// Reads a file to describe it. A table needs no label, and its faults do not hide its reading.
pub fn survey(path: impl AsRef<Path>, options: &Options) -> Result<Survey, Error> {
    read(path.as_ref(), options, Purpose::Inspection)
}

/// How a file was read, and what came of it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Survey {
    /// For a table.
    pub reading: Option<Reading>,
    /// The rows, or why a fit would refuse them.
    pub data: Result<Dataset, Error>,
}

fn read(path: &Path, options: &Options, purpose: Purpose) -> Result<Survey, Error> {
    if path.is_dir() {
        return table::read_parquet(path, None, options, purpose);
    }
    let trained = purpose.reading().and_then(|reading| reading.dialect.as_ref());
    let trained = trained.and_then(|dialect| Encoding::for_label(dialect.encoding.as_bytes()));
    let unless_utf8 = trained.filter(|encoding| encoding.output_encoding() != UTF_8);
    let charset = Charset { unless_utf8, front: options.front, ..Charset::default() };
    if let Some(name) = &options.encoding {
        let Some(encoding) = Encoding::for_label_no_replacement(name.as_bytes()) else {
            let name = quoted(name.as_bytes());
            let cause = format!("{name} is no known encoding; try utf-8, utf-16 or windows-1252");
            return Err(Error::new(&path.display().to_string(), None, cause));
        };
        charset.known.set(Some(encoding));
    }
    read_text(Text::open_as(path, charset)?, options, purpose)
}

pub(crate) fn read_text(
    mut text: Text,
    options: &Options,
    purpose: Purpose,
) -> Result<Survey, Error> {
    let name = text.name().to_owned();
    let head = text.head(16 << 10, 4)?;
    if (head.starts_with(b"PAR1") || head.starts_with(b"PARE")) && head.contains(&0) {
        return table::read_parquet(name.as_ref(), Some(text), options, purpose);
    } else if options.separator.is_some() || !is_libsvm(&head) {
        return table::read_text(text, options, purpose);
    }
    let data = match purpose {
        Purpose::Prediction(Some(_)) | Purpose::HeldOut(Some(_)) => {
            let cause =
                "this is no table, but the model was fitted to one, and needs its columns by name";
            return Err(Error::new(&name, None, cause));
        }
        Purpose::Prediction(None) => libsvm::for_prediction(text, options.index_base)?,
        _ => libsvm::labelled(text, options.index_base)?,
    };
    if options.names_columns() {
        let cause = message![
            "this is a LIBSVM file, whose columns have no names to choose by; if it is a table, give ",
            Setting::Separator
        ];
        return Err(Error::of_kind(ErrorKind::Content, &name, None, cause));
    }
    Ok(Survey { reading: None, data: Ok(data) })
}

/// Whether the LIBSVM reader should take it. It also explains what is neither kind of file.
fn is_libsvm(head: &[u8]) -> bool {
    let head = String::from_utf8_lossy(head).replace('\u{2212}', "-");
    // Names may be in angle brackets too, as in `<OPEN>,<VOL>`, but those are never closed.
    let has_tags = ["</", "<!", "<?", "<html", "<HTML"].iter().any(|tag| head.contains(tag));
    let is_markup = head.trim_start().starts_with('<') && has_tags;
    // Text may have a stray control character, but in other bytes one in thirty is such.
    let controls = head.bytes().filter(|&byte| byte < b'\t').count();
    if is_markup || (controls > 1 && 200 * controls > head.len()) {
        return true;
    }
    let is_number = |token: &str| token.replacen(',', ".", 1).parse::<f64>().is_ok();
    let is_entry = |token: &str| {
        let index = token.split_once(':').map(|(index, _)| index);
        index.is_some_and(|index| index == "qid" || index.parse::<f64>().is_ok())
    };
    let mut sparse = 0;
    let mut others = 0;
    for line in head.split(['\n', '\r']).filter(|line| !line.trim().is_empty()).take(50) {
        let before_comment = line.split('#').next().unwrap_or_default();
        let content = before_comment.replace(['\u{feff}', '\u{200b}', '\u{1a}'], "");
        match content.split_whitespace().take(3).collect::<Vec<_>>()[..] {
            [] => {}
            [label] if label.parse::<f64>().is_ok() => {}
            [entry] if is_entry(entry) && !entry.contains([',', ';']) => sparse += 1,
            [first, second, ref rest @ ..]
                if (is_number(first) || is_entry(first))
                    && is_entry(second)
                    && rest.iter().all(|token| is_entry(token)) =>
            {
                sparse += 1
            }
            _ => others += 1,
        }
    }
    2 * sparse >= others
}
