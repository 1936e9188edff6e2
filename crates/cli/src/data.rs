//! The data argument, and how to read it.

use std::io;
use std::path::{Path, PathBuf};

use ahb_data::{IndexBase, Options};
use same_file::Handle;

#[derive(clap::Args)]
pub struct Data {
    /// A table (CSV and the like, or Parquet) or a LIBSVM file, plain or compressed; a folder of Parquet parts; - for standard input
    #[arg(value_name = "DATA")]
    pub path: PathBuf,
    /// In a LIBSVM file, the index of the first feature [default: 0 if an index 0 occurs, else 1; in predict, the model's]
    #[arg(long, value_name = "0|1", value_parser = clap::value_parser!(u8).range(0..=1))]
    index_base: Option<u8>,
    /// The column of labels [default: a lone one named label, target, class or y]
    #[arg(long, value_name = "COLUMN", help_heading = TABLES)]
    label: Option<String>,
    /// Columns to leave out
    #[arg(long, value_name = "A,B", help_heading = TABLES, value_parser = names)]
    ignore: Vec<Names>,
    /// Leave out the rows with a missing value, and do not fill it
    #[arg(long, help_heading = TABLES)]
    drop_missing: bool,
    /// Refuse missing values, ids, dates, units and words among numbers, and do not repair them
    #[arg(long, help_heading = TABLES)]
    strict: bool,
    /// The only spellings of a missing value, besides an empty field [default: NA, NaN, null, ? and the like]
    #[arg(long, value_name = "A,B", help_heading = TABLES, value_parser = names, allow_hyphen_values = true)]
    missing: Vec<Names>,
    /// Keep values apart that differ only in letter case, such as AA, Aa and aa
    #[arg(long, help_heading = TABLES)]
    exact_case: bool,
    /// Columns of categories, whatever they look like
    #[arg(long, value_name = "A,B", help_heading = GUESSES, value_parser = names)]
    text: Vec<Names>,
    /// Columns of numbers, though they look like ids, codes or placeholders
    #[arg(long, value_name = "A,B", help_heading = GUESSES, value_parser = names)]
    numeric: Vec<Names>,
    /// Such as utf-8, utf-16 or windows-1252
    #[arg(long, value_name = "NAME", help_heading = GUESSES)]
    encoding: Option<String>,
    /// A mark such as , or ; or |, or tab, or space for runs of spaces
    #[arg(long, value_name = "MARK", help_heading = GUESSES, value_parser = Options::separator_named)]
    separator: Option<u8>,
    /// What encloses a field: " or ' or none
    #[arg(long, value_name = "MARK", help_heading = GUESSES, value_parser = Options::quote_named)]
    quote: Option<Quote>,
    /// The decimal mark: point or comma
    #[arg(long, value_name = "MARK", help_heading = GUESSES, value_parser = Options::decimal_named)]
    decimal: Option<u8>,
    /// The line of the header, or none
    #[arg(long, value_name = "LINE", help_heading = GUESSES, value_parser = header)]
    header: Option<u64>,
}

pub const TABLES: &str = "Tables";
const GUESSES: &str = "To override a guess (see `ahb inspect`)";

// Under these names clap takes each for one value, and not for a flag that is repeated or optional.
pub type Names = Vec<String>;
type Quote = Option<u8>;

/// Set apart by commas. A name that has one may be put in double quotes.
pub fn names(list: &str) -> Result<Names, csv::Error> {
    // The reader takes a quote after a space for text. Every other part lies outside the quotes.
    let parts = list.split('"').zip([true, false].into_iter().cycle());
    let closed_up = parts.map(|(part, is_outside)| match part.trim_end() {
        before if is_outside && before.ends_with(',') => before,
        _ => part,
    });
    let list = closed_up.collect::<Vec<_>>().join("\"");
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(list.as_bytes());
    let records = reader.records().collect::<Result<Vec<_>, _>>()?;
    let names = records.iter().flatten().map(str::trim).filter(|name| !name.is_empty());
    Ok(names.map(str::to_owned).collect())
}

fn header(line: &str) -> Result<u64, &'static str> {
    if line.eq_ignore_ascii_case("none") {
        Ok(0)
    } else {
        line.parse().map_err(|_| "expected a line's number, or none")
    }
}

impl Data {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.index_base =
            self.index_base.map(|base| if base == 0 { IndexBase::Zero } else { IndexBase::One });
        options.label.clone_from(&self.label);
        options.ignore = self.ignore.concat();
        options.drop_missing = self.drop_missing;
        options.strict = self.strict;
        options.missing = (!self.missing.is_empty()).then(|| self.missing.concat());
        options.exact_case = self.exact_case;
        options.text = self.text.concat();
        options.numeric = self.numeric.concat();
        options.encoding.clone_from(&self.encoding);
        options.separator = self.separator;
        options.quote = self.quote.flatten();
        options.unquoted = self.quote == Some(None);
        options.decimal = self.decimal;
        options.header = self.header;
        options
    }

    /// Whether `output` would replace the data, or be taken for a part of it afterwards.
    pub fn is_at(&self, output: &Path) -> bool {
        would_overwrite(output, &self.path)
            || (output != "-" && ahb_files::would_join(output, &self.path))
    }
}

/// Whether writing to `output` would write to `input`. For each, `-` is the standard stream.
pub fn would_overwrite(output: &Path, input: &Path) -> bool {
    if output != "-" && input != "-" {
        return ahb_files::would_replace(output, input);
    }
    // Only regular files are opened to be compared: opening a named pipe would wait.
    let handle = |path: &Path, standard: fn() -> io::Result<Handle>| {
        let file = ahb_files::destination(path);
        let handle = if path == "-" {
            standard()
        } else {
            Handle::from_path(file.is_file().then_some(&file)?)
        };
        handle.ok().filter(|handle| handle.as_file().metadata().is_ok_and(|file| file.is_file()))
    };
    handle(input, Handle::stdin).is_some_and(|input| Some(input) == handle(output, Handle::stdout))
}
