//! What one field says.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use crate::libsvm::plain_number;

/// UTF-8 if it is that, and otherwise Windows-1252; without outer spaces.
pub fn decode(field: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(field) {
        Ok(text) => trim(text).into(),
        Err(_) => {
            trim(&encoding_rs::WINDOWS_1252.decode_without_bom_handling(field).0).to_owned().into()
        }
    }
}

fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
    })
}

/// The same for all spellings of a name: in any letter case, spacing and composition of accents.
pub fn fold(text: &str) -> String {
    let words: Vec<&str> = trim(text).split_whitespace().collect();
    let lower = words.join(" ").to_lowercase();
    if lower.is_ascii() {
        lower
    } else {
        lower.replace('ß', "ss").replace('’', "'").nfc().collect()
    }
}

pub fn is_missing(text: &str) -> bool {
    ["", "?", "na", "n/a", "nan", "null", "#n/a", "#nv", "<na>"]
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word))
}

/// As Python, R and Excel in the larger languages write them.
pub fn boolean(text: &str) -> Option<f64> {
    let is_among = |words: [&str; 4]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    let is_true = is_among(["true", "wahr", "vrai", "verdadero"]);
    (is_true || is_among(["false", "falsch", "faux", "falso"])).then_some(f64::from(is_true))
}

/// What is known of a column's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
    /// `1.234` is taken to have decimals, but `1,234` could be either.
    LikelyPoint,
    Unknown,
}

/// A field's value under each decimal mark.
#[derive(Clone, Copy)]
pub struct Readings {
    pub point: Option<f64>,
    pub comma: Option<f64>,
}

impl Readings {
    pub fn of(text: &str) -> Self {
        Self { point: with_mark(text, '.'), comma: with_mark(text, ',') }
    }

    pub fn is_number(self) -> bool {
        self.point.or(self.comma).is_some()
    }
}

/// The usual number, at the speed of the LIBSVM reader.
#[inline(always)]
pub fn quick_number(field: &[u8], mark: Mark) -> Option<f64> {
    match mark {
        Mark::Point | Mark::LikelyPoint => plain_number(field),
        _ if field.contains(&b'.') => None,
        Mark::Unknown => plain_number(field),
        Mark::Comma => {
            let mut buffer = [0; 32];
            let pointed = buffer.get_mut(..field.len())?;
            pointed
                .iter_mut()
                .zip(field)
                .for_each(|(to, &byte)| *to = if byte == b',' { b'.' } else { byte });
            plain_number(pointed)
        }
    }
}

/// Any number, or what is wrong with it.
pub fn number(text: &str, mark: Mark) -> Result<f64, &'static str> {
    let Readings { point, comma } = Readings::of(text);
    let value = match (mark, point, comma) {
        (_, None, None) => return Err("is not a number"),
        (Mark::Point, None, _) => return Err("has a decimal comma, unlike the other numbers"),
        (Mark::Comma, _, None) => return Err("has a decimal point, unlike the other numbers"),
        (Mark::Point, Some(value), _) | (Mark::Comma, _, Some(value)) => value,
        (_, Some(value), None) | (_, None, Some(value)) => value,
        (_, Some(a), Some(b)) if a == b || (mark == Mark::LikelyPoint && !text.contains(',')) => a,
        _ => return Err(AMBIGUOUS),
    };
    if value.is_finite() { Ok(value) } else { Err("is not finite") }
}

pub const AMBIGUOUS: &str = "is ambiguous: its mark may set off thousands or decimals; give --decimal point or --decimal comma";

fn with_mark(text: &str, mark: char) -> Option<f64> {
    let unsigned = text.strip_prefix(['-', '\u{2212}', '+']).unwrap_or(text);
    let (whole, rest) =
        unsigned.split_at(unsigned.find([mark, 'e', 'E']).unwrap_or(unsigned.len()));
    let is_group_mark =
        |c: char| matches!(c, ',' | '.' | '\'' | '’' | ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}');
    let groups: Vec<&str> = whole.split(is_group_mark).collect();
    let is_grouped = match groups[..] {
        // India groups by two, but for the last three digits.
        [first, ref middle @ .., last] => {
            let is_indian = whole.contains(',') && middle.iter().all(|group| group.len() == 2);
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && (is_indian || middle.iter().all(|group| group.len() == 3))
        }
        _ => true,
    };
    let digits = groups.concat() + &rest.replacen(mark, ".", 1).replace('\u{2212}', "-");
    let is_sound = is_grouped
        && !digits.starts_with(['-', '+'])
        && !rest.contains(if mark == ',' { '.' } else { ',' });
    let value = digits.parse::<f64>().ok().filter(|value| is_sound && !value.is_nan())?;
    Some(if text.starts_with(['-', '\u{2212}']) { -value } else { value })
}

/// Such as `$1,200`, `12%`, `(3.5)` or `70.5 kg`.
pub fn is_amount(text: &str) -> bool {
    let bare = text.replace(['$', '€', '£', '¥', '₹', '%', '(', ')'], "");
    let with_unit = text.split_once(' ').is_some_and(|(number, unit)| {
        number.contains(['.', ',']) && Readings::of(number).is_number() && unit.len() <= 4
    });
    with_unit || (bare.len() < text.len() && Readings::of(bare.trim()).is_number())
}

/// Such as `2026-03-01`, `1/3/26 12:00`, `2026-03`, `12:30:05` or `Mar 1 2026`.
pub fn is_date(text: &str) -> bool {
    const MONTHS: [&str; 12] = [
        "january",
        "february",
        "march",
        "april",
        "may",
        "june",
        "july",
        "august",
        "september",
        "october",
        "november",
        "december",
    ];
    let lengths = |part: &str, marks: &[char]| -> Option<Vec<usize>> {
        part.split(marks)
            .map(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()).then_some(digits.len()))
            .collect()
    };
    let first = text.split([' ', 'T']).next().unwrap_or_default();
    let is_day = matches!(
        lengths(first, &['-', '/', '.']).as_deref(),
        Some([4, 1 | 2, 1 | 2] | [1 | 2, 1 | 2, 2 | 4])
    );
    let is_month = matches!(lengths(text, &['-', '/']).as_deref(), Some([4, 2] | [2, 4]));
    let is_time = matches!(lengths(first, &[':', '.']).as_deref(), Some([1 | 2, 2, ..]))
        && first.contains(':');
    let lower = text.to_lowercase();
    let words: Vec<&str> =
        lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let names_month = words
        .iter()
        .take(3)
        .any(|word| word.len() >= 3 && MONTHS.iter().any(|month| month.starts_with(word)));
    is_day
        || is_month
        || is_time
        || (names_month && words.iter().take(4).any(|word| word.parse::<u16>().is_ok()))
}
