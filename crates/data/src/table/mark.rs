//! Each column's decimal mark: from its own numbers, else from the model's training, else from the rest
//! of the file.

use super::reading::Dialect;
use super::roles::Heading;
use super::tally::{Group, Tally};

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
    /// Whether it is written as the model's training file was.
    follows_model: bool,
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
    ) -> Self {
        // Where Excel writes semicolons or UTF-16, a point may well set off thousands.
        let has_semicolons = dialect.is_some_and(|dialect| dialect.separator == ';');
        let is_doubtful =
            has_semicolons || dialect.is_some_and(|dialect| dialect.encoding.starts_with("UTF-16"));
        let has_doubtful_points = columns.iter().any(|(_, tally)| tally.doubtful_points.count > 0);
        let contradicts = |(heading, tally): &(&Heading, &Tally)| {
            trained(heading).zip(own(tally)).is_some_and(|(trained, own)| trained != own)
        };
        Self {
            stated,
            has_points: columns.iter().any(|(_, tally)| tally.points.count > 0),
            has_commas: columns.iter().any(|(_, tally)| tally.commas.count > 0),
            suggests_comma: has_semicolons || (is_doubtful && has_doubtful_points),
            is_doubtful,
            follows_model: !columns.iter().any(contradicts),
        }
    }

    /// What to offer for `--decimal` where a column is ambiguous. None suits a file that has both marks.
    pub fn suggestion(self, tally: &Tally) -> Option<&'static str> {
        // Whatever the separator, `$1,200` is not a dollar and twenty cents.
        let is_in_thousands = tally.doubtful_commas.count > 0
            && tally.units.keys().any(|unit| unit.contains(['$', '£', '¥']));
        (!self.has_commas).then_some(if self.suggests_comma && !is_in_thousands {
            "comma"
        } else {
            "point"
        })
    }

    /// `None` if nothing tells, and so for most columns of whole numbers.
    pub fn of<'a>(self, heading: &Heading, tally: &'a Tally) -> Result<Option<char>, Misfit<'a>> {
        let common = match (self.has_points, self.has_commas) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            _ => None,
        };
        let trained = trained(heading).filter(|_| self.follows_model);
        let is_plain = !(self.is_doubtful || self.has_commas);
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
}

fn trained(heading: &Heading) -> Option<char> {
    heading.trained.as_ref()?.decimal
}
