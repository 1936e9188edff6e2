//! Each column's decimal mark: from its own numbers, else from the model's training, else from the rest
//! of the file.

use super::reading::{ColumnReading, Dialect};
use super::roles::Heading;
use super::tally::{Group, Tally};
use super::token::{self, Amount};

/// What stands where a column's own numbers do not tell.
#[derive(Clone, Copy)]
pub struct Marks {
    stated: Option<char>,
    has_points: bool,
    has_commas: bool,
    /// Whether the comma is the better guess, if no number tells.
    suggests_comma: bool,
    /// Whether the file is of a kind in which a point may well set off thousands.
    is_doubtful: bool,
    /// Whether no column has another mark than in the model's training.
    follows_model: bool,
    has_trained_separator: bool,
}

/// A number that does not fit its column's mark.
pub enum Misfit<'a> {
    Comma(&'a Group),
    Point(&'a Group),
    Ambiguous(&'a Group),
}

fn own(tally: &Tally) -> Option<char> {
    if tally.commas.count > tally.points.count {
        return Some(',');
    }
    (tally.points.count > 0).then_some('.')
}

impl Marks {
    /// From the `columns` of numbers.
    pub fn new(
        columns: &[(&Heading, &Tally)],
        stated: Option<char>,
        dialect: Option<&Dialect>,
        trained_dialect: Option<&Dialect>,
    ) -> Self {
        // Where Excel writes semicolons or UTF-16, a point may well set off thousands.
        let has_semicolons = dialect.is_some_and(|dialect| dialect.separator == ';');
        let is_doubtful =
            has_semicolons || dialect.is_some_and(|dialect| dialect.encoding.starts_with("UTF-16"));
        let has_doubtful_points = columns.iter().any(|(_, tally)| tally.doubtful_points.count > 0);
        let contradicts = |(heading, tally): &(&Heading, &Tally)| {
            trained(heading).zip(own(tally)).is_some_and(|(trained, own)| trained != own)
        };
        let separator = |dialect: Option<&Dialect>| dialect.map(|dialect| dialect.separator);
        Self {
            stated,
            has_points: columns.iter().any(|(_, tally)| tally.points.count > 0),
            has_commas: columns.iter().any(|(_, tally)| tally.commas.count > 0),
            suggests_comma: has_semicolons || (is_doubtful && has_doubtful_points),
            is_doubtful,
            follows_model: !columns.iter().any(contradicts),
            has_trained_separator: separator(dialect) == separator(trained_dialect),
        }
    }

    /// What to offer for `--decimal` where a column is ambiguous. None suits a file that has both marks.
    pub fn suggestion(self, heading: &Heading, tally: &Tally) -> Option<&'static str> {
        if let Some(column) = heading.trained.as_ref() {
            return likelier(column, tally).map(|mark| if mark == ',' { "comma" } else { "point" });
        }
        // Whatever the separator, `$1,200` is not a dollar and twenty cents.
        let is_in_thousands = tally.doubtful_commas.count > 0
            && tally.units.keys().any(|unit| unit.contains(['$', '£', '¥']));
        let is_comma = self.suggests_comma && !is_in_thousands;
        (!self.has_commas).then_some(if is_comma { "comma" } else { "point" })
    }

    /// `None` if nothing tells, and so for most columns of whole numbers.
    pub fn of<'a>(self, heading: &Heading, tally: &'a Tally) -> Result<Option<char>, Misfit<'a>> {
        let common = match (self.has_points, self.has_commas) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            _ => None,
        };
        let is_plain = !(self.is_doubtful || self.has_commas || trained(heading) == Some(','));
        let trained = heading.trained.as_ref().and_then(|column| self.as_trained(column, tally));
        match self.stated.or(own(tally)).or(trained).or(common) {
            Some('.') if tally.commas.count > 0 => Err(Misfit::Comma(&tally.commas)),
            Some(',') if tally.points.count > 0 => Err(Misfit::Point(&tally.points)),
            Some(mark) => Ok(Some(mark)),
            None if tally.doubtful_commas.count > 0 => {
                Err(Misfit::Ambiguous(&tally.doubtful_commas))
            }
            None if tally.doubtful_points.count == 0 => Ok(None),
            None if is_plain => Ok(Some('.')),
            None => Err(Misfit::Ambiguous(&tally.doubtful_points)),
        }
    }

    /// The mark of training, if these numbers are written as those were, or are likelier with it.
    /// New rows often come from another program, and the wrong mark is off by a factor of 1,000.
    fn as_trained(self, column: &ColumnReading, tally: &Tally) -> Option<char> {
        // Whole numbers showed no mark, but their sizes still tell.
        let Some(mark) = column.decimal else { return likelier(column, tally) };
        let mark = Some(mark).filter(|_| self.follows_model)?;
        let is_familiar = self.has_trained_separator
            && (column.groups_thousands || thousands(tally, mark).count == 0);
        (is_familiar || likelier(column, tally) == Some(mark)).then_some(mark)
    }
}

/// The numbers whose one mark sets off thousands, if `mark` is the decimal one.
pub fn thousands(tally: &Tally, mark: char) -> &Group {
    if mark == ',' { &tally.doubtful_points } else { &tally.doubtful_commas }
}

/// The mark that puts the first doubtful number nearer to the sizes of training.
fn likelier(trained: &ColumnReading, tally: &Tally) -> Option<char> {
    let (_, text) =
        tally.doubtful_commas.first.as_ref().or(tally.doubtful_points.first.as_ref())?;
    let [least, most] = trained.range.or(trained.fill.map(|mean| [mean; 2]))?;
    let smallest = least.max(-most).max(0.0);
    let largest = most.max(-least);
    let factor_outside = |mark: char| {
        let size = token::number(text, mark).or_else(|| Amount::of(text)?.value(mark))?.abs();
        Some((size / largest).max(smallest / size).max(1.0))
    };
    match factor_outside('.')?.total_cmp(&factor_outside(',')?) {
        std::cmp::Ordering::Less => Some('.'),
        std::cmp::Ordering::Equal => None,
        std::cmp::Ordering::Greater => Some(','),
    }
}

fn trained(heading: &Heading) -> Option<char> {
    heading.trained.as_ref()?.decimal
}
