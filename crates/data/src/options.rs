/// How to read a file. The default guesses all that can be guessed safely.
///
/// A name means the column that has exactly it, and otherwise in any letter case; without a header, as `1`, `2`, ….
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The column of labels. By default, a lone one named `label`, `target`, `class` or `y`.
    pub label: Option<String>,
    /// Columns to leave out.
    pub ignore: Vec<String>,
    /// The column of the rows' weights.
    pub weight: Option<String>,
    /// Whether to leave out rows with a missing value, and not fill it.
    pub drop_missing: bool,
    /// Whether to refuse missing values, ids, dates, units and mixed columns, and not repair them.
    pub strict: bool,
    /// The only spellings of a missing value besides an empty field, in place of the usual ones.
    pub missing: Option<Vec<String>>,
    /// Whether values that differ only in letter case stay apart.
    pub exact_case: bool,
    /// Columns whose fields the data set [keeps](crate::Dataset::kept) as they are written.
    pub keep: Vec<String>,
    /// Columns that are categories, whatever they look like.
    pub text: Vec<String>,
    /// Columns that are numbers, whatever they look like.
    pub numeric: Vec<String>,
    /// Whether the label is a measurement, and no class: `007` is then 7.
    pub label_is_number: bool,
    /// The text's encoding, by its name on the web.
    pub encoding: Option<String>,
    /// What sets fields apart. A space stands for any run of spaces and tabs.
    pub separator: Option<u8>,
    /// What encloses a field.
    pub quote: Option<u8>,
    /// Whether nothing does.
    pub unquoted: bool,
    /// The decimal mark: `b'.'` or `b','`.
    pub decimal: Option<u8>,
    /// The line of the header, counted from 1; 0 for none.
    pub header: Option<u64>,
    /// For a LIBSVM file, the index of its first feature.
    pub index_base: Option<crate::IndexBase>,
    /// Who reads the notice of what was repaired, which names settings.
    pub front: crate::Front,
}

impl Options {
    /// The separator that a user means by `word`: a character, `tab` or `space`.
    pub fn separator_named(word: &str) -> Result<u8, &'static str> {
        match word.to_lowercase().as_bytes() {
            b"tab" | b"\\t" => Ok(b'\t'),
            b"space" | b"spaces" => Ok(b' '),
            b"comma" => Ok(b','),
            b"semicolon" => Ok(b';'),
            &[byte] if byte.is_ascii_punctuation() || b" \t".contains(&byte) => Ok(byte),
            _ => Err("expected a mark such as , or ; or |, or tab or space"),
        }
    }

    /// The decimal mark that a user means by `word`.
    pub fn decimal_named(word: &str) -> Result<u8, &'static str> {
        match word.trim().to_lowercase().as_str() {
            "." | "point" | "dot" => Ok(b'.'),
            "," | "comma" => Ok(b','),
            _ => Err("expected point or comma"),
        }
    }

    /// The quote that a user means by `word`: `"`, `'` or `none`.
    pub fn quote_named(word: &str) -> Result<Option<u8>, &'static str> {
        match word.trim().to_lowercase().as_bytes() {
            &[mark @ (b'"' | b'\'')] => Ok(Some(mark)),
            b"none" => Ok(None),
            _ => Err("expected \" or ' or none"),
        }
    }

    pub(crate) fn names_columns(&self) -> bool {
        let lists = [&self.ignore, &self.text, &self.numeric, &self.keep];
        self.label.is_some() || self.weight.is_some() || lists.iter().any(|list| !list.is_empty())
    }
}
