//! What one field says.

use super::lexicon::is_among;
use crate::libsvm::plain_number;

/// From here on, two whole numbers can be one f64.
pub const EXACT: f64 = (1u64 << 53) as f64;
/// The unit of `1st`, `2nd` and `4th`.
pub const ORDINAL: &str = "th";
/// Longer text after a number is a phrase, and no unit.
const MAX_UNIT_CHARS: usize = 8;
const CURRENCY_SIGNS: [char; 11] = ['$', '€', '£', '¥', '₹', '₩', '₽', '₺', '₪', '฿', '₫'];
/// Before a number, other letters make a code such as `C85`.
const CURRENCY_WORDS: [&str; 10] =
    ["USD", "EUR", "GBP", "CHF", "JPY", "INR", "CAD", "AUD", "Rs", "Rs."];

/// As Python, R and Excel in the larger languages write them.
pub fn boolean(text: &str) -> Option<f64> {
    let is_true = is_among(&["true", "wahr", "vrai", "verdadero"], text);
    (is_true || is_among(&["false", "falsch", "faux", "falso"], text)).then_some(f64::from(is_true))
}

/// What a number says of its column's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    /// It has none.
    Whole,
    Point,
    Comma,
    /// As in `1.234`, where it may set off decimals or thousands.
    DoubtfulPoint,
    DoubtfulComma,
}

/// A plain number of any length, told without converting it: digits, perhaps with decimals and a small exponent.
#[inline(always)]
pub fn quick_mark(field: &[u8]) -> Option<Mark> {
    /// With a two-digit exponent, a number of so many digits is finite.
    const MAX_WHOLE_DIGITS: usize = 100;
    let unsigned = field.strip_prefix(b"-").unwrap_or(field);
    let whole = leading_digits(unsigned);
    let is_padded = whole > 1 && unsigned[0] == b'0';
    if whole == 0 || whole > MAX_WHOLE_DIGITS || is_padded {
        return None;
    }
    let (mark, rest) = match unsigned[whole..].split_first() {
        None => return Some(Mark::Whole),
        Some((&mark @ (b'.' | b','), rest)) => (mark, rest),
        Some(_) => return None,
    };
    let decimals = leading_digits(rest);
    match rest[decimals..] {
        [] if decimals == 3 && whole <= 3 && unsigned[0] != b'0' => {
            Some(if mark == b'.' { Mark::DoubtfulPoint } else { Mark::DoubtfulComma })
        }
        [] if decimals == 0 => None,
        []
        | [b'e' | b'E', b'-' | b'+', b'0'..=b'9']
        | [b'e' | b'E', b'-' | b'+', b'0'..=b'9', b'0'..=b'9'] => {
            Some(if mark == b'.' { Mark::Point } else { Mark::Comma })
        }
        _ => None,
    }
}

#[inline(always)]
fn leading_digits(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let (words, rest) = bytes.as_chunks::<8>();
    for (index, &word) in words.iter().enumerate() {
        // Adding 0x76 lifts all but the values 0 to 9 to the high bit. A carry reaches only later bytes.
        let values = u64::from_le_bytes(word) ^ (ONES * 0x30);
        let others = (values | values.wrapping_add(ONES * 0x76)) & (ONES * 0x80);
        if others != 0 {
            return 8 * index + others.trailing_zeros() as usize / 8;
        }
    }
    8 * words.len() + rest.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// The same for any finite number.
pub fn mark_of(text: &str) -> Option<Mark> {
    match (number(text, '.'), number(text, ',')) {
        (None, None) => None,
        (Some(_), None) => Some(Mark::Point),
        (None, Some(_)) => Some(Mark::Comma),
        (point, comma) if point == comma || !text.contains(['.', ',']) => Some(Mark::Whole),
        _ => Some(if text.contains(',') { Mark::DoubtfulComma } else { Mark::DoubtfulPoint }),
    }
}

/// The usual number under a decimal `mark`, at the speed of the LIBSVM reader.
#[inline(always)]
pub fn quick_number(field: &[u8], mark: char) -> Option<f64> {
    if mark == '.' {
        return plain_number(field);
    } else if field.contains(&b'.') {
        return None;
    }
    let mut buffer = [0; 32];
    let pointed = buffer.get_mut(..field.len())?;
    for (to, &byte) in pointed.iter_mut().zip(field) {
        *to = if byte == b',' { b'.' } else { byte };
    }
    plain_number(pointed)
}

/// Any finite number under a decimal `mark`, with its thousands set off or not. Accountants write
/// −2.5 as `(2.50)`.
pub fn number(text: &str, mark: char) -> Option<f64> {
    if let Some(size) = in_brackets(text).filter(|size| size.starts_with(char::is_numeric)) {
        return number(size, mark).map(|size| -size);
    }
    let unsigned = text.strip_prefix(['-', '\u{2212}', '+']).unwrap_or(text);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == mark) {
        return None;
    }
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
    let value = digits.parse::<f64>().ok().filter(|value| is_sound && value.is_finite())?;
    Some(if text.starts_with(['-', '\u{2212}']) { -value } else { value })
}

fn in_brackets(text: &str) -> Option<&str> {
    text.strip_prefix('(')?.strip_suffix(')')
}

/// Digits that no number keeps: those with a leading zero, and more than an f64 has.
pub fn is_code(text: &str) -> bool {
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    let is_padded = digits.len() > 1 && digits.starts_with('0');
    let is_long = || digits.parse().is_ok_and(|size: f64| size >= EXACT);
    digits.bytes().all(|byte| byte.is_ascii_digit()) && (is_padded || is_long())
}

/// A number with a unit or a currency: `70 kg`, `-$1,200`, `($5)` or `12%`.
pub struct Amount<'a> {
    /// The same for `1 year` and `2 years`, and for `1st` and `2nd`.
    pub unit: String,
    pub digits: &'a str,
    pub is_negated: bool,
}

impl<'a> Amount<'a> {
    pub fn of(text: &'a str) -> Option<Self> {
        // A spreadsheet's accounting format writes zero as `$ -`.
        if let Some(sign) = text.strip_suffix('-').map(str::trim).filter(|sign| is_currency(sign)) {
            return Some(Self { unit: sign.to_owned(), digits: "0", is_negated: false });
        }
        let negated = in_brackets(text).or_else(|| text.strip_prefix(['-', '\u{2212}']));
        let body = negated.unwrap_or(text);
        let first = body.find(|c: char| c.is_ascii_digit())?;
        let prefix = body[..first].trim_end_matches(['-', '+', '\u{2212}', '(']);
        let prefix = prefix.strip_suffix('.').filter(|_| prefix != "Rs.").unwrap_or(prefix);
        let (prefix, rest) = (prefix.trim(), &body[prefix.len()..]);
        let is_currency = is_currency(prefix);
        if !(is_currency || prefix.is_empty()) {
            return None;
        }
        let is_unit =
            |c: char| c.is_alphabetic() || "%‰°".contains(c) || CURRENCY_SIGNS.contains(&c);
        let (digits, suffix) = rest.split_at(rest.find(is_unit).unwrap_or(rest.len()));

        let stem =
            suffix.strip_suffix(['2', '3']).filter(|stem| stem.ends_with('m')).unwrap_or(suffix);
        let is_suffix = suffix.chars().count() <= MAX_UNIT_CHARS
            && stem.chars().all(|c| is_unit(c) || "/.²³ ".contains(c));
        if !(is_suffix && (is_currency || !suffix.is_empty())) {
            return None;
        }
        // `ms` is not the plural of `m`.
        let singular = suffix.strip_suffix('s').filter(|stem| stem.len() > 1).unwrap_or(suffix);
        // With a space, `11 st` is a weight.
        let is_ordinal = matches!(suffix, "st" | "nd" | "rd") && !digits.ends_with(' ');
        let singular = if is_ordinal { ORDINAL } else { singular };
        let unit = format!("{prefix}{singular}");
        Some(Self { unit, digits: digits.trim(), is_negated: negated.is_some() })
    }

    pub fn value(&self, mark: char) -> Option<f64> {
        number(self.digits, mark).map(|value| if self.is_negated { -value } else { value })
    }
}

fn is_currency(prefix: &str) -> bool {
    prefix.ends_with(CURRENCY_SIGNS) || CURRENCY_WORDS.contains(&prefix)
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
    // Most codes end here: a date begins with a digit, or has a month's three letters.
    let has_letters = || text.bytes().filter(u8::is_ascii_alphabetic).count() >= 3;
    let first_digit = text.bytes().position(|byte| byte.is_ascii_digit());
    if !first_digit.is_some_and(|first| first == 0 || has_letters()) {
        return false;
    }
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
    let is_month_name =
        |word: &&str| word.len() >= 3 && MONTHS.iter().any(|month| month.starts_with(word));
    let names_month = words.iter().take(3).any(is_month_name);
    let has_number = || words.iter().take(4).any(|word| word.parse::<u16>().is_ok());
    is_day || is_month || is_time || (names_month && has_number())
}

/// Under either mark.
pub fn is_number(text: &str) -> bool {
    mark_of(text).is_some()
}
