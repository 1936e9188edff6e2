//! Delimited text. It is never in memory whole: it is read once to be surveyed, and again for its
//! cells, unless the survey's [draft] has them.

mod draft;
mod header;
mod parse;
mod pieces;
mod quoting;
mod records;
mod sniff;
mod survey;

use ahb_core::{Setting, message};

use self::draft::Draft;
use self::header::{Known, Top, name_or_number};
use self::parse::Body;
use self::pieces::Halt;
use self::records::Syntax;
use self::sniff::Line;
use self::survey::{Survey, Surveyor};
use super::Request;
use super::decide::Findings;
use super::notice::{Action, Repair};
use super::reading::{Dialect, Kind};
use super::roles::{self, Heading, MAX_COLUMNS, Names, Purpose};
use super::tally::Tally;
use crate::text::{self, Charset, Replay, Text};
use crate::{Error, Schema};

/// The first lines, in which the separator, any title and the header are looked for.
const HEAD_BYTES: usize = 64 << 10;
const HEAD_LINES: u64 = 30;

pub fn read(text: Text, request: &Request) -> Result<crate::Survey, Error> {
    let mut table = Delimited::new(text)?;
    let (findings, body, draft) = table.survey(request)?;
    let (mut text, lexicon) = (table.text, &request.lexicon);
    super::read(findings, request, move |reading, tallies| {
        if let Some(draft) = draft
            && let Some(sheet) = draft.into_sheet(&reading.columns, &tallies, lexicon)
        {
            return Ok(sheet);
        }
        // Those of ids are large, and the cells need the room.
        drop(tallies);
        parse::sheet(&mut text, &body, &reading.columns, lexicon).map_err(|halt| match halt {
            Halt::Fault((line, cause)) => request.error(Some(line), cause),
            Halt::Unreadable(error) => error,
        })
    })
}

struct Delimited<'a> {
    text: Replay<'a>,
    head: Vec<u8>,
    charset: Charset,
}

/// The text under a syntax that all its rows fit.
struct Fitting {
    syntax: Syntax,
    survey: Survey,
    /// Empty for a column without one.
    names: Vec<String>,
    header: Option<u64>,
    /// The line of the first record, if that may be either the header or a row.
    doubt: Option<u64>,
    /// The lines above the rows.
    skipped: u64,
}

impl<'a> Delimited<'a> {
    fn new(mut text: Text<'a>) -> Result<Self, Error> {
        let head = text.head(HEAD_BYTES, HEAD_LINES)?;
        if let [b'{', b'"' | b'\n' | b'\r' | b' ', ..] | [b'[', b'{' | b'[' | b'\n' | b'\r', ..] =
            head.trim_ascii_start()
        {
            let cause = "this looks like JSON; save the table as CSV or Parquet";
            return Err(Error::new(text.name(), None, cause));
        }
        let declares_relation =
            |line: &[u8]| line.get(..9).is_some_and(|word| word.eq_ignore_ascii_case(b"@relation"));
        let mut lines = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        if lines.find(|line| !matches!(line, [] | [b'%', ..])).is_some_and(declares_relation) {
            let cause = "this is Weka's ARFF; save the lines below `@data` as a CSV";
            return Err(Error::new(text.name(), None, cause));
        }
        Ok(Self { charset: text.charset.clone(), text: Replay::new(text), head })
    }

    fn separator(&self, request: &Request) -> u8 {
        let Request { options, purpose, .. } = request;
        // The model's own comes first, since a lone column shows none.
        let trained = purpose
            .reading()
            .and_then(|reading| u8::try_from(reading.dialect.as_ref()?.separator).ok());
        let shows_the_names = |&separator: &u8| {
            let lines =
                sniff::lines(&self.head, Syntax { separator, quote: Some(b'"'), backslash: false });
            let names =
                Names::new(lines.iter().take(1).flat_map(|line| &line.fields).map(String::as_str));
            purpose
                .schema()
                .is_some_and(|schema| schema.columns().all(|name| !names.find(name).is_empty()))
        };
        (options.separator.or(sniff::declared_separator(&self.head)))
            .or_else(|| trained.filter(shows_the_names))
            .unwrap_or_else(|| sniff::separator(&self.head, options.quote))
    }

    fn fit(&mut self, syntax: Syntax, request: &Request) -> Result<Fitting, Halt> {
        let Request { options, purpose, lexicon, .. } = request;
        let declared = u64::from(sniff::declared_separator(&self.head).is_some());
        let mut lines = sniff::lines(&self.head, syntax);
        lines.retain(|line| line.number > declared);
        let mut top =
            Top::find(&lines, options.header, &known_names(request)).map_err(Halt::Fault)?;
        top.skipped = top.skipped.max(declared);

        let surveyor = Surveyor { syntax, top: &top, lexicon };
        let draft = options.keep.is_empty().then(Draft::default);
        // A class is a name, so the spellings of its numbers count.
        let has_classes = !options.label_is_number && purpose.schema().is_none();
        let width = top.names.len();
        let empty = |column: usize| {
            let name = name_or_number(&top.names, column);
            let is_thorough = has_classes && roles::may_be_label(column + 1, &name, options);
            if is_thorough { Tally::thorough() } else { Tally::default() }
        };
        let tallies = (0..width).map(empty).collect();
        let mut survey = surveyor.survey(&mut self.text, tallies, draft)?;
        if survey.tallies.iter().any(Tally::needs_a_thorough_count) {
            let tallies = survey.tallies.iter().map(Tally::afresh).collect();
            survey =
                Survey { draft: survey.draft, ..surveyor.survey(&mut self.text, tallies, None)? };
        }

        let is_header = match top.header {
            None => Some(false),
            Some(_) if top.doubtful.is_empty() => Some(true),
            Some(_) if was_headerless(*purpose) => Some(false),
            Some(line) => header::is_header(line, &survey.tallies, lexicon),
        };
        let header = top.header.filter(|_| is_header == Some(true));
        let mut skipped = top.skipped;
        if header.is_none()
            && let Some(first) = top.doubtful.first()
        {
            for Line { number, fields } in top.doubtful {
                surveyor
                    .require_shape(fields.len(), |index| fields[index].as_bytes())
                    .map_err(|cause| Halt::Fault((*number, cause)))?;
                let fields = fields.iter().map(String::as_str).chain(std::iter::repeat(""));
                fields
                    .zip(&mut survey.tallies)
                    .for_each(|(field, tally)| tally.add_text(field, 1, *number, lexicon));
                survey.rows += 1;
                survey.last_line = survey.last_line.max(*number);
            }
            let above = lines.iter().rfind(|line| line.number < first.number);
            skipped = above.map_or(declared, |line| line.number);
        }
        Ok(Fitting {
            syntax,
            survey,
            names: if header.is_some() { top.names.clone() } else { vec![String::new(); width] },
            header: header.map(|line| line.number),
            doubt: top.header.filter(|_| is_header.is_none()).map(|line| line.number),
            skipped,
        })
    }

    /// The draft is there only if it has every row.
    fn survey(&mut self, request: &Request) -> Result<(Findings, Body, Option<Draft>), Error> {
        let Request { options, purpose, .. } = request;
        let separator = self.separator(request);
        let first_line = text::split(&self.head, 0)[0];
        // Quotes may hide separators, so then only a count far past the limit is sure.
        let has_quotes = first_line.contains(&b'"') || first_line.contains(&b'\'');
        let most = if has_quotes { 2 * MAX_COLUMNS } else { MAX_COLUMNS };
        let fields = 1 + memchr::memchr_iter(separator, first_line).count();
        if separator != b' ' && fields > most {
            let cause = format!("{fields} columns are past the limit of {MAX_COLUMNS}");
            return Err(request.error(Some(1), cause));
        }
        let Fitting { syntax, mut survey, names, header, doubt, skipped } =
            quoting::choose(request, separator, |syntax| self.fit(syntax, request))?;
        if let Some(line) = doubt {
            let cause = message![
                "this may be the header, or a row with a mistake; give ",
                Setting::Header.set_to(line),
                " or ",
                Setting::Header.set_to("none")
            ];
            return Err(request.error(doubt, cause));
        }

        let mut headings = headings(&names, header.is_some(), &survey.tallies);
        roles::distinguish(&mut headings);
        let at_header = |cause: String| match header.or(options.header) {
            Some(_) => request.error(header.or(Some(1)), cause),
            None => {
                let hint = ". No header was found; if this line is one, give ";
                let line = skipped + 1;
                request.error(Some(line), message![cause, hint, Setting::Header.set_to(line)])
            }
        };
        let kept = Names::of(&headings).find_all(&options.keep, "to keep").map_err(at_header)?;
        let kept = kept.into_iter().map(|column| (column, headings[column].name.clone())).collect();
        roles::assign(&mut headings, options, *purpose).map_err(at_header)?;

        // Predictions must line up with the records. A model of format version 2 can fill nothing in.
        let keeps_blanks = purpose.is_prediction() && purpose.reading().is_some();
        let mut repairs = Vec::new();
        if let Some(line) = survey.first_blank.filter(|_| keeps_blanks) {
            survey.rows += survey.blank_rows;
            for tally in &mut survey.tallies {
                tally.add_text("", survey.blank_rows, line, &request.lexicon);
            }
        } else if survey.blank_rows > 0 {
            let detail = format!("{} with only empty fields", survey.blank_rows);
            repairs.push(Repair::of_rows(Action::RowsLeftOut, detail));
        }
        if syntax.quote.is_none() && !options.unquoted {
            repairs.push(Repair::of_rows(Action::Unquoted, "they enclose no fields".to_owned()));
        }
        let may_have_blanks = keeps_blanks && headings.len() == 1;
        let Survey { tallies, rows, last_line, draft, .. } = survey;
        let draft = draft.filter(|draft| draft.rows() == rows && !may_have_blanks);
        let body = Body { syntax, skipped, rows, keeps_blanks, last_line, kept };
        let dialect = Dialect {
            encoding: self.charset.known.get().unwrap_or(encoding_rs::UTF_8).name().to_owned(),
            separator: separator.into(),
            quote: syntax.quote.map(char::from),
            backslash: syntax.backslash,
            header,
        };
        Ok((Findings { dialect: Some(dialect), headings, tallies, rows, repairs }, body, draft))
    }
}

/// Whether the model's own table is known to have had no header.
fn was_headerless(purpose: Purpose) -> bool {
    let dialect = purpose.reading().and_then(|reading| reading.dialect.as_ref());
    dialect.is_some_and(|dialect| dialect.header.is_none())
}

fn known_names<'a>(request: &Request<'a>) -> Known<'a> {
    let schema = request.purpose.schema();
    let features = || schema.into_iter().flat_map(Schema::columns);
    let labels = [request.options.label.as_deref(), schema.and_then(|own| own.label.as_deref())];
    // A model of format version 2 does not say whether `1` was a name or a place.
    let had_names = request.purpose.reading().is_some() && !was_headerless(request.purpose);
    Known {
        any: features().chain(labels.into_iter().flatten()).collect(),
        all: features().filter(|_| had_names).collect(),
    }
}

fn headings(names: &[String], has_header: bool, tallies: &[Tally]) -> Vec<Heading> {
    let first =
        (0..names.len()).find(|&column| !names[column].is_empty() || tallies[column].present() > 0);
    let heading = |(column, name): (usize, &String)| {
        let is_first = has_header && Some(column) == first;
        // pandas makes `Unnamed: 0` of an index that it read back and saved again.
        let is_index = name.starts_with("Unnamed: 0")
            || (is_first && ["", "rownames"].contains(&name.as_str()));
        let heading = Heading::new(name_or_number(names, column), is_index.then_some(Kind::Index));
        Heading { is_nameless: name.is_empty(), ..heading }
    };
    names.iter().enumerate().map(heading).collect()
}
