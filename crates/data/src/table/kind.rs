//! What a column holds, from its tally.

use super::reading::{Kind, Role};
use super::roles::Heading;
use super::tally::{FEW, MANY_WORDS, MAX_CATEGORIES, Tally};
use super::token::{ORDINAL, is_code};

/// Numbers are codes if this share of them has a leading zero, or this share of a label is other text.
const CODED_SHARE: f64 = 0.05;
/// Up to this many values such as `2WD` and `4WD` are categories, and no measurements.
const FEW_AMOUNTS: usize = 6;
/// Text is ids if most rows have their own, of at least this many; or all rows, of at least the second.
const MANY_IDS: usize = 16;
const FEWEST_IDS: usize = 6;

/// Why a column has its kind, where a user may want to know.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    Plain,
    /// A few different values, and not all numbers.
    Mixed,
    /// Numbers with leading zeros.
    Codes,
}

/// A `Number` may still have fields that are none, which become features or are refused.
pub fn judge(heading: &Heading, tally: &Tally, label_is_number: bool) -> (Kind, Reason) {
    let plain = |kind| (kind, Reason::Plain);
    let present = tally.present();
    let is_boolean = present > 0 && tally.booleans.count == present;
    let was_boolean = heading.trained.as_ref().is_some_and(|column| column.kind == Kind::Boolean);
    match (heading.stated, heading.declared) {
        (_, Some(kind @ (Kind::Date | Kind::Other))) => plain(kind),
        (Some(Kind::Text), _) => plain(Kind::Text),
        (Some(Kind::Number), _) if is_boolean || was_boolean => plain(Kind::Boolean),
        (Some(Kind::Number), _) => plain(Kind::Number),
        _ if heading.role == Role::Label => plain(of_label(tally, label_is_number)),
        _ if present == 0 => plain(Kind::Empty),
        (_, Some(kind @ (Kind::Number | Kind::Text))) => plain(kind),
        _ if is_boolean => plain(Kind::Boolean),
        _ if 2 * tally.dates.count > present => plain(Kind::Date),
        _ if are_codes(tally) => (of_names(&heading.name, tally), Reason::Codes),
        _ if is_measured(tally) => plain(Kind::Number),
        _ if tally.is_mostly_numeric() && tally.numbers.count > 0 && has_few_values(tally) => {
            (Kind::Text, Reason::Mixed)
        }
        _ => plain(of_names(&heading.name, tally)),
    }
}

/// A label is a name, so it is a number only where that keeps all its digits. It is never left out.
fn of_label(tally: &Tally, is_number: bool) -> Kind {
    let strays = tally.present() - tally.numbers.count - tally.amounts();
    let has_words = strays as f64 >= CODED_SHARE * tally.present() as f64;
    let are_names = has_words || tally.numerals.iter().any(|numeral| is_code(numeral));
    if is_measured(tally) && (is_number || !are_names) { Kind::Number } else { Kind::Text }
}

/// Whether it is meant as numbers, though some fields may fail to be.
fn is_measured(tally: &Tally) -> bool {
    let present = tally.present();
    if tally.numbers.count == present {
        present > 0
    } else if tally.units.len() == 1 && tally.amounts() == present {
        let is_in_letters = tally.units.keys().all(|unit| unit.chars().all(char::is_alphabetic));
        !(is_in_letters && has_few_values(tally) && tally.distinct() <= FEW_AMOUNTS)
    } else if has_few_values(tally) {
        false
    } else if !tally.has_many_words() {
        // Even where `unknown` is in most rows.
        tally.is_mostly_numeric() || tally.distinct() > FEW + tally.others.len()
    } else {
        // Ticket numbers, some with letters, are ids.
        let are_ids = tally.others.len() > MANY_WORDS
            && are_whole(tally)
            && text_or_ids(tally.distinct(), present) == Kind::Id;
        // `1st` among many such as `T2nd` is a name too.
        let are_ranks = tally.numbers.count == 0 && tally.units.contains_key(ORDINAL);
        tally.is_mostly_numeric() && !are_ids && !are_ranks
    }
}

fn has_few_values(tally: &Tally) -> bool {
    tally.distinct() <= FEW && 2 * tally.distinct() <= tally.present()
}

fn are_whole(tally: &Tally) -> bool {
    let marked = [&tally.points, &tally.commas, &tally.doubtful_points, &tally.doubtful_commas];
    marked.iter().all(|group| group.count == 0)
}

fn are_codes(tally: &Tally) -> bool {
    let enough = CODED_SHARE * tally.present() as f64;
    are_whole(tally) && tally.padded > 0 && tally.padded as f64 >= enough
}

/// About as large a share of new rows will have an unseen value, as have a lone one here. But ids may
/// repeat, as in a study over several years, so under such a name every value counts as lone.
fn of_names(name: &str, tally: &Tally) -> Kind {
    let is_suspect = is_name_of_ids(name) || tally.distinct() > MAX_CATEGORIES;
    text_or_ids(if is_suspect { tally.distinct() } else { tally.lone() }, tally.present())
}

/// Such as `id`, `shop_id` and `shopId`.
pub fn is_name_of_ids(name: &str) -> bool {
    let last_word = name.rsplit(|c: char| !c.is_alphanumeric()).next().unwrap_or(name);
    let stem = name.strip_suffix("ID").or_else(|| name.strip_suffix("Id"));
    last_word.eq_ignore_ascii_case("id")
        || stem.is_some_and(|stem| stem.ends_with(char::is_lowercase))
}

/// For names, of which this many in these many rows count as a row's own.
pub fn text_or_ids(own: usize, rows: usize) -> Kind {
    let are_ids = (own >= MANY_IDS && 2 * own > rows)
        || (own >= FEWEST_IDS && own == rows)
        || own > MAX_CATEGORIES;
    if are_ids { Kind::Id } else { Kind::Text }
}
