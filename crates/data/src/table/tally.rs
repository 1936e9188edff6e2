//! What one column holds, in counts. Only their examples depend on the order of the rows.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::lexicon::{Gap, Lexicon, decode};
use super::numeral::Numeral;
use super::token::{self, Amount, Mark};

pub const MAX_CATEGORIES: usize = 1 << 20;
/// Up to this many different values are "a few".
pub const FEW: usize = 12;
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

    pub fn merge(&mut self, other: &Self) {
        if let Some((line, text)) = &other.first {
            self.add(other.count, *line, || text.clone());
        }
    }
}

#[derive(Clone, Default)]
pub struct Tally {
    pub gaps: Group,
    /// Gaps among numbers, but values among text.
    pub dashes: Group,
    /// Of both, but for the empty one.
    pub gap_spellings: BTreeSet<String>,
    pub numbers: usize,
    /// Whole numbers with a leading zero.
    pub padded: usize,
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
    /// The first [`FEW`] and one, in sort order, of the spellings that are no numbers.
    pub others: BTreeSet<String>,
    /// Whether any field is not UTF-8.
    pub is_undecodable: bool,
    /// Hashes of the first few different numbers.
    few_numbers: Vec<u64>,
    /// Hashes of the other values; if it `counts_numbers`, of all.
    distinct: FxHashSet<u64>,
    counts_numbers: bool,
    bare: Group,
    /// For each mark, zero; or once such numbers tell nothing new, one more than have come since.
    routine: [usize; 5],
    pending: FxHashMap<Box<[u8]>, (usize, u64)>,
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
        if let Some((count, first_line)) = self.pending.get_mut(field) {
            *count += 1;
            *first_line = line.min(*first_line);
            return;
        } else if self.pending.len() >= MAX_PENDING {
            self.flush(lexicon);
        }
        self.pending.insert(field.into(), (1, line));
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
            self.is_undecodable |= str::from_utf8(&field).is_err();
            self.add_text(&decode(&field), count, line, lexicon);
        }
    }

    /// Takes a spelling that occurs `count` times, first on `line`.
    pub fn add_text(&mut self, text: &str, count: usize, line: u64, lexicon: &Lexicon) {
        let shown = || text.to_owned();
        if let Some(gap) = lexicon.gap(text) {
            let group = if gap == Gap::Sure { &mut self.gaps } else { &mut self.dashes };
            group.add(count, line, shown);
            self.gap_spellings.extend((!text.is_empty()).then(shown));
            return;
        }
        let mark = token::mark_of(text);
        if (mark.is_none() || self.counts_numbers) && self.distinct.len() <= MAX_CATEGORIES {
            self.distinct.insert(hash(lexicon.key(text).as_bytes()));
        }
        if let Some(mark) = mark {
            let is_padded = text.len() > 1 && text.starts_with('0') && mark == Mark::Whole;
            self.padded +=
                if is_padded && text.bytes().all(|byte| byte.is_ascii_digit()) { count } else { 0 };
            return self.add_numeral(text.as_bytes(), mark, count, line);
        }

        self.add_other(text);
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
        } else {
            self.words.add(count, line, shown);
        }
    }

    /// Takes a number of a typed column. NaN is a gap.
    #[inline]
    pub fn add_number(&mut self, number: f64, line: u64) {
        if number.is_finite() {
            self.numbers += 1;
            self.bare.add(1, line, || number.to_string());
            self.add_few(|| (number + 0.0).to_bits());
        } else if number.is_nan() {
            self.gaps.add(1, line, String::new);
        } else {
            self.add_other(&number.to_string());
            self.words.add(1, line, || number.to_string());
        }
    }

    #[inline(always)]
    fn add_numeral(&mut self, field: &[u8], mark: Mark, count: usize, line: u64) {
        self.numbers += count;
        self.bare.add(count, line, || String::from_utf8_lossy(field).into());
        self.add_mark(field, mark, count, line);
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

    fn add_other(&mut self, text: &str) {
        if self.others.len() <= FEW || self.others.last().is_some_and(|last| text < last.as_str()) {
            self.others.insert(text.to_owned());
        }
        if self.others.len() > FEW + 1 {
            self.others.pop_last();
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
        self.gaps.merge(&other.gaps);
        self.dashes.merge(&other.dashes);
        self.points.merge(&other.points);
        self.commas.merge(&other.commas);
        self.doubtful_points.merge(&other.doubtful_points);
        self.doubtful_commas.merge(&other.doubtful_commas);
        self.booleans.merge(&other.booleans);
        self.dates.merge(&other.dates);
        self.words.merge(&other.words);
        self.bare.merge(&other.bare);
        self.numbers += other.numbers;
        self.padded += other.padded;
        self.is_undecodable |= other.is_undecodable;
        self.gap_spellings.extend(other.gap_spellings);
        self.distinct.extend(other.distinct);
        other.others.iter().for_each(|text| self.add_other(text));
        other.few_numbers.into_iter().for_each(|hash| self.add_few(|| hash));
        for (unit, group) in other.units {
            self.units.entry(unit).or_default().merge(&group);
            self.limit_units();
        }
    }

    /// The numbers without a unit.
    pub fn bare(&self) -> &Group {
        &self.bare
    }

    /// The numbers with a unit, unless the units are too many to be any.
    pub fn amounts(&self) -> usize {
        if self.units.len() > MAX_UNITS {
            0
        } else {
            self.units.values().map(|group| group.count).sum()
        }
    }

    /// All but gaps and dashes.
    pub fn present(&self) -> usize {
        let with_units: usize = self.units.values().map(|group| group.count).sum();
        self.numbers + with_units + self.booleans.count + self.dates.count + self.words.count
    }

    /// Whether at least half of it is numbers, with a unit or not.
    pub fn is_mostly_numeric(&self) -> bool {
        self.present() > 0 && 2 * (self.numbers + self.amounts()) >= self.present()
    }

    pub fn has_many_numbers(&self) -> bool {
        self.few_numbers.len() > FEW
    }

    /// How many different values it has. Of many numbers, only a thorough one knows more than a few.
    pub fn distinct(&self) -> usize {
        self.distinct.len() + if self.counts_numbers { 0 } else { self.few_numbers.len() }
    }

    /// Whether it may be codes among which are many numbers, so that only a thorough count tells ids.
    pub fn needs_a_thorough_count(&self) -> bool {
        !self.counts_numbers
            && self.has_many_numbers()
            && self.present() - self.numbers + self.padded > 0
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
