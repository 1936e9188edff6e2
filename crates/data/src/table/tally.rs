//! What one column holds, in counts. Only their examples depend on the order of the rows.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::lexicon::{Lexicon, Missing, decode};
use super::numeral::Numeral;
use super::token::{self, Amount, Mark};
use crate::classes::MAX_SPELLINGS;

pub const MAX_CATEGORIES: usize = 1 << 20;
/// Up to this many different values are "a few".
pub const FEW: usize = 12;
/// Numbers among more different words than this may be codes.
pub const MANY_WORDS: usize = 64;
/// With more units than this, the "units" are parts of codes.
const MAX_UNITS: usize = 8;
/// A spelling is looked at once for all its repeats, until this many are waiting.
const MAX_PENDING: usize = 4096;

/// How many fields are of some sort, and the line and the text of the first.
#[derive(Clone, Default)]
pub struct Group {
    pub count: usize,
    pub first: Option<(u64, String)>,
}

impl Group {
    #[inline(always)]
    fn add(&mut self, count: usize, line: u64, text: impl FnOnce() -> String) {
        self.count += count;
        if self.first.as_ref().is_none_or(|&(first_line, _)| line < first_line) {
            self.first = Some((line, text()));
        }
    }

    pub fn line(&self) -> Option<u64> {
        self.first.as_ref().map(|&(line, _)| line)
    }

    /// The first, as a message shows it.
    pub fn example(&self) -> String {
        crate::text::quoted(self.first.as_ref().map_or(&[], |(_, text)| text.as_bytes()))
    }

    pub fn merge(&mut self, other: &Self) {
        if let Some((line, text)) = &other.first {
            self.add(other.count, *line, || text.clone());
        }
    }
}

#[derive(Clone, Default)]
pub struct Tally {
    pub missing: Group,
    /// Missing among numbers, but values among text.
    pub dashes: Group,
    /// Those without a unit.
    pub numbers: Group,
    /// Whole numbers with a leading zero.
    pub padded: usize,
    /// Numbers and amounts in brackets.
    pub bracketed: Group,
    /// The numbers and amounts that have a mark, by what it may be.
    pub points: Group,
    pub commas: Group,
    pub doubtful_points: Group,
    pub doubtful_commas: Group,
    /// The numbers with each unit.
    pub units: BTreeMap<String, Group>,
    pub booleans: Group,
    pub dates: Group,
    pub words: Group,
    /// The first [`MANY_WORDS`] and one of the values that are neither numbers nor amounts, by
    /// their keys, each in its first spelling in sort order.
    pub others: BTreeMap<String, String>,
    /// Up to two spellings of an amount.
    amounts: BTreeSet<String>,
    /// If it `counts_numbers`, their spellings, up to [`MAX_SPELLINGS`].
    pub numerals: BTreeSet<String>,
    /// Whether any field is not UTF-8.
    pub is_undecodable: bool,
    /// Whether some number without a unit is not zero.
    pub has_bare_numbers: bool,
    /// Hashes of the first few different numbers.
    few_numbers: Vec<u64>,
    /// Hashes of the other values; if it `counts_numbers`, of all.
    distinct: FxHashSet<u64>,
    /// Those of them that are in several rows.
    repeated: FxHashSet<u64>,
    counts_numbers: bool,
    /// For each mark, zero; or once such numbers tell nothing new, one more than have come since.
    routine: [usize; 5],
    pending: FxHashMap<Box<[u8]>, (usize, u64)>,
    /// Whether all of them were once different, as ids are, so that waiting gains nothing.
    never_repeats: bool,
}

impl Tally {
    /// One that also counts the different numbers, which is slow.
    pub fn thorough() -> Self {
        Self { counts_numbers: true, ..Self::default() }
    }

    /// Takes a field, and its `numeral` if it is one. It counts only after [`flush`](Self::flush).
    #[inline(always)]
    pub fn add<'a>(
        &mut self,
        field: impl Fn() -> &'a [u8],
        numeral: Option<Numeral>,
        line: u64,
        lexicon: &Lexicon,
    ) {
        let Some(mark) =
            numeral.map(|numeral| numeral.evidence).or_else(|| token::quick_mark(field()))
        else {
            return self.defer(field(), line, lexicon);
        };
        match &mut self.routine[mark as usize] {
            0 => self.add_news(field(), mark, line, lexicon),
            count => *count += 1,
        }
    }

    /// For a number that may be more than one more of its sort.
    fn add_news(&mut self, field: &[u8], mark: Mark, line: u64, lexicon: &Lexicon) {
        if self.counts_numbers || !lexicon.trusts_numerals() {
            return self.defer(field, line, lexicon);
        }
        self.add_numeral(field, mark, 1, line);
        self.routine[mark as usize] = self.has_many_numbers().into();
    }

    fn defer(&mut self, field: &[u8], line: u64, lexicon: &Lexicon) {
        // Comparing two empty slices is slow: `memcmp` loads from a dangling address under a mask.
        if field.is_empty() {
            self.missing.add(1, line, String::new);
        } else if self.never_repeats {
            self.add_field(field, 1, line, lexicon);
        } else if let Some((count, first_line)) = self.pending.get_mut(field) {
            *count += 1;
            *first_line = line.min(*first_line);
        } else {
            self.pending.insert(field.into(), (1, line));
            if self.pending.len() >= MAX_PENDING {
                self.never_repeats = self.pending.values().all(|&(count, _)| count == 1);
                self.flush(lexicon);
            }
        }
    }

    pub fn flush(&mut self, lexicon: &Lexicon) {
        for mark in
            [Mark::Whole, Mark::Point, Mark::Comma, Mark::DoubtfulPoint, Mark::DoubtfulComma]
        {
            // Each sort has its example already.
            if let count @ 2.. = std::mem::take(&mut self.routine[mark as usize]) {
                self.add_numeral(&[], mark, count - 1, u64::MAX);
            }
        }
        for (field, (count, line)) in std::mem::take(&mut self.pending) {
            self.add_field(&field, count, line, lexicon);
        }
    }

    fn add_field(&mut self, field: &[u8], count: usize, line: u64, lexicon: &Lexicon) {
        self.is_undecodable |= str::from_utf8(field).is_err();
        self.add_text(&decode(field), count, line, lexicon);
    }

    /// Takes a spelling that occurs `count` times, first on `line`.
    pub fn add_text(&mut self, text: &str, count: usize, line: u64, lexicon: &Lexicon) {
        let shown = || text.to_owned();
        if let Some(missing) = lexicon.missing(text) {
            let group = if missing == Missing::Sure { &mut self.missing } else { &mut self.dashes };
            return group.add(count, line, shown);
        }
        let mark = token::mark_of(text);
        let key = lexicon.key(text);
        if (mark.is_none() || self.counts_numbers) && self.distinct.len() <= MAX_CATEGORIES {
            self.add_distinct(hash(key.as_bytes()), count);
        }
        if let Some(mark) = mark {
            if self.counts_numbers && self.numerals.len() < MAX_SPELLINGS {
                self.numerals.insert(shown());
            }
            if text.ends_with(')') {
                self.bracketed.add(count, line, shown);
            }
            let is_padded = text.len() > 1 && text.starts_with('0') && mark == Mark::Whole;
            self.padded +=
                if is_padded && text.bytes().all(|byte| byte.is_ascii_digit()) { count } else { 0 };
            return self.add_numeral(text.as_bytes(), mark, count, line);
        }

        let amount =
            || Amount::of(text).and_then(|amount| Some((token::mark_of(amount.digits)?, amount)));
        if token::boolean(text).is_some() {
            self.booleans.add(count, line, shown);
        } else if token::is_date(text) {
            self.dates.add(count, line, shown);
        } else if let Some((mark, amount)) = amount() {
            self.add_mark(text.as_bytes(), mark, count, line);
            self.units.entry(amount.unit).or_default().add(count, line, shown);
            self.limit_units();
            if text.ends_with(')') {
                self.bracketed.add(count, line, shown);
            }
            return self.add_amount(text);
        } else {
            self.words.add(count, line, shown);
        }
        self.add_other(key, text);
    }

    fn add_distinct(&mut self, hash: u64, count: usize) {
        if !self.distinct.insert(hash) || count > 1 {
            self.repeated.insert(hash);
        }
    }

    /// Takes a number of a typed column. NaN is a missing value.
    #[inline]
    pub fn add_number(&mut self, number: f64, line: u64) {
        if number.is_finite() {
            self.numbers.add(1, line, || number.to_string());
            self.has_bare_numbers |= number != 0.0;
            self.add_few(|| (number + 0.0).to_bits());
        } else if number.is_nan() {
            self.missing.add(1, line, String::new);
        } else {
            self.add_other(number.to_string(), &number.to_string());
            self.words.add(1, line, || number.to_string());
        }
    }

    #[inline(always)]
    fn add_numeral(&mut self, field: &[u8], mark: Mark, count: usize, line: u64) {
        self.numbers.add(count, line, || String::from_utf8_lossy(field).into());
        self.add_mark(field, mark, count, line);
        self.has_bare_numbers |= field.iter().any(|byte| matches!(byte, b'1'..=b'9'));
        self.add_few(|| hash(field));
    }

    #[inline(always)]
    fn add_mark(&mut self, field: &[u8], mark: Mark, count: usize, line: u64) {
        let group = match mark {
            Mark::Whole => return,
            Mark::Point => &mut self.points,
            Mark::Comma => &mut self.commas,
            Mark::DoubtfulPoint => &mut self.doubtful_points,
            Mark::DoubtfulComma => &mut self.doubtful_commas,
        };
        group.add(count, line, || String::from_utf8_lossy(field).into());
    }

    #[inline(always)]
    fn add_few(&mut self, hash: impl FnOnce() -> u64) {
        if self.few_numbers.len() <= FEW {
            let hash = hash();
            if !self.few_numbers.contains(&hash) {
                self.few_numbers.push(hash);
            }
        }
    }

    fn add_other(&mut self, key: String, text: &str) {
        let is_full = self.others.len() > MANY_WORDS;
        if is_full && self.others.last_key_value().is_some_and(|(last, _)| *last < key) {
            return;
        }
        let spelling = self.others.entry(key).or_insert_with(|| text.to_owned());
        if text < spelling.as_str() {
            text.clone_into(spelling);
        }
        if self.others.len() > MANY_WORDS + 1 {
            self.others.pop_last();
        }
    }

    fn add_amount(&mut self, text: &str) {
        if self.amounts.len() < 2 {
            self.amounts.insert(text.to_owned());
        }
    }

    /// Keeps one more than there may be, which shows that there are too many.
    fn limit_units(&mut self) {
        if self.units.len() > MAX_UNITS + 1 {
            self.words.merge(&self.units.pop_last().unwrap_or_default().1);
        }
    }

    /// Both must be flushed.
    pub fn merge(&mut self, other: Self) {
        self.missing.merge(&other.missing);
        self.dashes.merge(&other.dashes);
        self.points.merge(&other.points);
        self.commas.merge(&other.commas);
        self.doubtful_points.merge(&other.doubtful_points);
        self.doubtful_commas.merge(&other.doubtful_commas);
        self.booleans.merge(&other.booleans);
        self.dates.merge(&other.dates);
        self.words.merge(&other.words);
        self.numbers.merge(&other.numbers);
        self.padded += other.padded;
        self.has_bare_numbers |= other.has_bare_numbers;
        self.is_undecodable |= other.is_undecodable;
        self.bracketed.merge(&other.bracketed);
        self.numerals.extend(other.numerals);
        self.distinct.reserve(other.distinct.len() - other.repeated.len());
        other.distinct.into_iter().for_each(|hash| self.add_distinct(hash, 1));
        self.repeated.extend(other.repeated);
        other.others.into_iter().for_each(|(key, text)| self.add_other(key, &text));
        other.amounts.iter().for_each(|text| self.add_amount(text));
        other.few_numbers.into_iter().for_each(|hash| self.add_few(|| hash));
        for (unit, group) in other.units {
            self.units.entry(unit).or_default().merge(&group);
            self.limit_units();
        }
    }

    /// The numbers with a unit, unless the units are too many to be any.
    pub fn amounts(&self) -> usize {
        if self.units.len() > MAX_UNITS {
            0
        } else {
            self.units.values().map(|group| group.count).sum()
        }
    }

    /// The unit of all its numbers, if they have one. Zero needs none.
    pub fn only_unit(&self) -> Option<&String> {
        self.units.keys().next().filter(|_| self.units.len() == 1 && !self.has_bare_numbers)
    }

    /// The spelling of all its amounts, if there is just one. Among numbers, `1O` is no unit but a typo.
    pub fn only_amount(&self) -> Option<&String> {
        self.amounts.first().filter(|_| self.amounts.len() == 1)
    }

    /// Whether more than [`FEW`] different values are neither numbers nor amounts.
    pub fn has_many_words(&self) -> bool {
        self.others.len() > FEW || self.units.len() > MAX_UNITS
    }

    /// The fields that are neither numbers, nor amounts, nor missing values.
    pub fn strays(&self) -> Group {
        let mut strays = self.words.clone();
        strays.merge(&self.dates);
        strays.merge(&self.booleans);
        strays
    }

    /// All but missing values and dashes.
    pub fn present(&self) -> usize {
        let with_units: usize = self.units.values().map(|group| group.count).sum();
        self.numbers.count + with_units + self.booleans.count + self.dates.count + self.words.count
    }

    /// Whether at least half of it is numbers, with a unit or not.
    pub fn is_mostly_numeric(&self) -> bool {
        self.present() > 0 && 2 * (self.numbers.count + self.amounts()) >= self.present()
    }

    pub fn has_many_numbers(&self) -> bool {
        self.few_numbers.len() > FEW
    }

    /// How many different values it has. Of many numbers, only a thorough one knows more than a few.
    pub fn distinct(&self) -> usize {
        self.distinct.len() + if self.counts_numbers { 0 } else { self.few_numbers.len() }
    }

    /// How many of them are in one row only.
    pub fn lone(&self) -> usize {
        self.distinct() - self.repeated.len()
    }

    /// Whether it may be codes among which are many numbers, so that only a thorough count tells ids.
    pub fn needs_a_thorough_count(&self) -> bool {
        !self.counts_numbers
            && self.has_many_numbers()
            && (self.has_many_words() || self.padded > 0)
    }

    /// An empty one for a second look.
    pub fn afresh(&self) -> Self {
        let counts_numbers = self.counts_numbers || self.needs_a_thorough_count();
        Self { counts_numbers, ..Self::default() }
    }

    pub fn contains(&self, text: &str, lexicon: &Lexicon) -> bool {
        self.distinct.contains(&hash(lexicon.key(text).as_bytes()))
            || self.few_numbers.contains(&hash(text.as_bytes()))
    }
}

#[inline]
fn hash(bytes: &[u8]) -> u64 {
    FxBuildHasher.hash_one(bytes)
}
