//! What a column holds, from its tally. This is the one place where that is judged.

use super::reading::{Kind, Role};
use super::roles::{Heading, Stated};
use super::tally::{FEW, MAX_CATEGORIES, Tally};

/// Up to this many different spellings among numbers are mistakes, and no codes.
pub const MAX_TYPOS: usize = 3;
/// Numbers are codes if this share of them has a leading zero, or this share of the column is other text.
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

/// A `Number` may still have fields that are none, which are then refused.
pub fn judge(heading: &Heading, tally: &Tally) -> (Kind, Reason) {
    let plain = |kind| (kind, Reason::Plain);
    let is_label = heading.role == Role::Label;
    let present = tally.present();
    let is_boolean = present > 0 && tally.booleans.count == present;
    match (heading.stated, heading.declared) {
        (_, Some(kind @ (Kind::Date | Kind::Other))) => plain(kind),
        (Some(Stated::Text), _) => plain(Kind::Text),
        (Some(Stated::Numeric), _) => plain(if is_boolean { Kind::Boolean } else { Kind::Number }),
        _ if present == 0 && !is_label => plain(Kind::Empty),
        (_, Some(Kind::Number)) => plain(Kind::Number),
        (_, Some(Kind::Text)) if !is_label => plain(Kind::Text),
        // A label keeps its words, and is never left out.
        _ if is_boolean => plain(if is_label { Kind::Text } else { Kind::Boolean }),
        _ if is_label => plain(if is_measured(tally) { Kind::Number } else { Kind::Text }),
        _ if 2 * tally.dates.count > present => plain(Kind::Date),
        _ if are_codes(tally) => (text_or_ids(tally), Reason::Codes),
        _ if is_measured(tally) => plain(Kind::Number),
        _ if tally.is_mostly_numeric() && tally.numbers > 0 && has_few_values(tally) => {
            (Kind::Text, Reason::Mixed)
        }
        _ => plain(text_or_ids(tally)),
    }
}

/// Whether it is meant as numbers, though some fields may fail to be.
fn is_measured(tally: &Tally) -> bool {
    let present = tally.present();
    let has_one_unit = tally.units.len() == 1 && tally.amounts() == present;
    let strays = present - tally.numbers - tally.amounts();
    if tally.numbers == present {
        present > 0
    } else if has_one_unit {
        let is_in_letters = tally.units.keys().all(|unit| unit.chars().all(char::is_alphabetic));
        !(is_in_letters && has_few_values(tally) && tally.distinct() <= FEW_AMOUNTS)
    } else if has_few_values(tally) {
        false
    } else if tally.others.len() <= MAX_TYPOS {
        // Even where `unknown` is in most rows.
        tally.is_mostly_numeric() || tally.has_many_numbers()
    } else {
        tally.is_mostly_numeric() && (strays as f64) < CODED_SHARE * present as f64
    }
}

fn has_few_values(tally: &Tally) -> bool {
    tally.distinct() <= FEW && 2 * tally.distinct() <= tally.present()
}

fn are_codes(tally: &Tally) -> bool {
    let marked = [&tally.points, &tally.commas, &tally.doubtful_points, &tally.doubtful_commas];
    let are_whole = marked.iter().all(|group| group.count == 0);
    are_whole && tally.padded > 0 && tally.padded as f64 >= CODED_SHARE * tally.present() as f64
}

fn text_or_ids(tally: &Tally) -> Kind {
    let distinct = tally.distinct();
    let rows = tally.present();
    let are_ids = (distinct >= MANY_IDS && 2 * distinct > rows)
        || (distinct >= FEWEST_IDS && distinct == rows)
        || distinct > MAX_CATEGORIES;
    if are_ids { Kind::Id } else { Kind::Text }
}
