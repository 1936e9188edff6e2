//! What the spellings of one table mean: which are missing, and which are the same value.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// In any letter case.
const SPELLINGS: [&str; 8] = ["?", "na", "n/a", "nan", "null", "#n/a", "#nv", "<na>"];
/// Among numbers these are missing values too, but among text they may be values.
const DASHES: [&str; 14] = [
    "-", "--", "–", "—", ".", "..", "\\N", "none", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!",
    "#NAME?", "#NULL!",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Missing {
    Sure,
    AmongNumbers,
}

#[derive(Clone)]
pub struct Lexicon {
    pub missing: Option<Vec<String>>,
    /// Those of `missing` that are numbers, such as −999.
    missing_numbers: Vec<f64>,
    /// Whether the table has nulls of its own, so that `NA` may be a value.
    has_nulls: bool,
    pub exact_case: bool,
}

impl Lexicon {
    pub fn new(missing: Option<Vec<String>>, exact_case: bool, has_nulls: bool) -> Self {
        let spellings = missing.iter().flatten();
        let missing_numbers = spellings.filter_map(|spelling| spelling.parse().ok()).collect();
        Self { missing, missing_numbers, has_nulls, exact_case }
    }

    pub fn missing(&self, text: &str) -> Option<Missing> {
        let is_dash = || is_among(&DASHES, text);
        match &self.missing {
            _ if text.is_empty() => Some(Missing::Sure),
            Some(given) => {
                let is_number = || text.parse().is_ok_and(|number| self.is_missing_number(number));
                (given.iter().any(|spelling| spelling == text) || is_number())
                    .then_some(Missing::Sure)
            }
            None if means_missing(text) && !self.has_nulls => Some(Missing::Sure),
            None => (means_missing(text) || is_dash()).then_some(Missing::AmongNumbers),
        }
    }

    pub fn is_missing_number(&self, number: f64) -> bool {
        self.missing_numbers.contains(&number)
    }

    /// Whether what looks like a number always is one.
    pub fn trusts_numerals(&self) -> bool {
        self.missing_numbers.is_empty()
    }

    pub fn with_exact_case(&self) -> Self {
        Self { exact_case: true, ..self.clone() }
    }

    /// The same for all spellings of one value.
    pub fn key(&self, text: &str) -> String {
        if self.exact_case { tidy(text) } else { fold(text) }
    }
}

/// A field as text, without outer spaces. A table with one that is not UTF-8 is refused in the end.
pub fn decode(field: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(field) {
        Ok(text) => trim(text).into(),
        Err(_) => trim(&String::from_utf8_lossy(field)).to_owned().into(),
    }
}

pub fn means_missing(text: &str) -> bool {
    is_among(&SPELLINGS, text)
}

/// In any letter case. Every id is asked, and its length mostly answers without a call.
#[inline]
pub fn is_among(words: &[&str], text: &str) -> bool {
    words.iter().any(|word| word.len() == text.len() && text.eq_ignore_ascii_case(word))
}

pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}' | '\0')
    })
}

/// The same in any spacing and composition of accents.
pub fn tidy(text: &str) -> String {
    if text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return text.to_owned();
    }
    let spaced = trim(text).split_whitespace().collect::<Vec<_>>().join(" ");
    if spaced.is_ascii() { spaced } else { spaced.replace('’', "'").nfc().collect() }
}

/// The same in any letter case too.
pub fn fold(text: &str) -> String {
    let mut tidied = tidy(text);
    if tidied.is_ascii() {
        tidied.make_ascii_lowercase();
        return tidied;
    }
    tidied.to_lowercase().replace('ß', "ss").nfc().collect()
}
