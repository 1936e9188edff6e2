//! A column of numbers: its unit, its decimal mark, and the words among them.

use ahb_core::{Setting, message};

use super::judge::Judge;
use super::mark::{Misfit, thousands};
use super::notice::Action;
use super::reading::{ColumnReading, Kind, Role};
use super::refusal::Fault;
use super::roles::Heading;
use super::tally::{FEW, Group, Tally};
use super::token;

impl Judge<'_> {
    pub fn numbers(
        &mut self,
        heading: &Heading,
        tally: &Tally,
        column: &mut ColumnReading,
    ) -> Result<(), Fault> {
        let trained = heading.trained.as_ref();
        column.unit = match self.purpose.schema() {
            Some(_) => trained.and_then(|trained| trained.unit.clone()),
            None => tally.only_unit().cloned(),
        };
        let typo = self.typo(heading, tally);
        column.words = self.words(heading, tally, column.kind, typo)?;
        if typo.is_none() {
            self.check_units(heading, tally, column.unit.as_ref())?;
        }

        let mark =
            self.marks.of(heading, tally).map_err(|misfit| self.misfit(heading, tally, misfit))?;
        column.decimal = mark.filter(|_| column.kind == Kind::Number);
        column.groups_thousands = mark.is_some_and(|mark| thousands(tally, mark).count > 0);
        if column.groups_thousands && mark == Some(',') && self.options.decimal.is_none() {
            let detail = format!("as in {}", tally.doubtful_points.example());
            self.repair(Action::ThousandsPoints, heading, detail);
        }
        column.dashes_are_zeros = trained.is_some_and(|trained| trained.dashes_are_zeros);
        if tally.bracketed.count > 0 {
            column.dashes_are_zeros = true;
            let detail = format!("as in {}", tally.bracketed.example());
            self.repair(Action::Accounting, heading, detail);
        }
        Ok(())
    }

    /// The spelling of all its amounts, if that is a word: the only one in training, or one of the model's.
    fn typo<'a>(&self, heading: &Heading, tally: &'a Tally) -> Option<&'a String> {
        match (&heading.trained, self.purpose.schema()) {
            (Some(trained), _) => tally.only_amount().filter(|text| trained.words.contains(text)),
            (None, Some(_)) => None,
            (None, None) => tally.only_amount().filter(|_| tally.has_bare_numbers),
        }
    }

    /// Each gets a feature of its own, so only a feature can have any, and only a few.
    fn words(
        &self,
        heading: &Heading,
        tally: &Tally,
        kind: Kind,
        typo: Option<&String>,
    ) -> Result<Vec<String>, Fault> {
        let is_word = |text: &&String| kind != Kind::Boolean || token::boolean(text).is_none();
        let words: Vec<String> =
            tally.others.values().filter(is_word).chain(typo).cloned().collect();
        let mut strays = tally.words.clone();
        strays.merge(&tally.dates);
        if kind != Kind::Boolean {
            strays.merge(&tally.booleans);
        }
        if typo.is_some() || strays.count == 0 && tally.has_many_words() {
            tally.units.values().for_each(|amounts| strays.merge(amounts));
        }
        // A word that is new to a model counts as the mean, which a date or `true` does not mean.
        let is_misread = |word: &String| {
            let is_new = heading.trained.as_ref().is_some_and(|own| !own.words.contains(word));
            is_new && (token::is_date(word) || token::boolean(word).is_some())
        };
        let are_many = words.len() > FEW || tally.has_many_words();
        let takes_words = heading.role == Role::Feature && !self.is_strict;
        if strays.count == 0 || (takes_words && !are_many && !words.iter().any(is_misread)) {
            return Ok(words);
        }

        let is_infinite = |(_, text): &(u64, String)| text.parse().is_ok_and(f64::is_infinite);
        let what = match strays.first.as_ref().is_some_and(is_infinite) {
            true => "is not finite",
            false => "is not a number",
        };
        let count = match strays.count {
            1 => String::new(),
            count if are_many => format!(" ({count} such in all, with over {FEW} different words)"),
            count => format!(" ({count} such in all)"),
        };
        let cure = self.as_text(heading);
        let or_else = match cure {
            Some(_) => message![", or give ", Setting::Text, " if the column holds categories"],
            None => message![],
        };
        Err(Fault::of_field(heading, &strays, message![what, count, "; correct it", or_else], cure))
    }

    /// All its numbers must be in the one `unit`, or in none.
    fn check_units(
        &mut self,
        heading: &Heading,
        tally: &Tally,
        unit: Option<&String>,
    ) -> Result<(), Fault> {
        // The rows to look at are those with the rarest.
        let others = tally.units.iter().filter(|(own, _)| Some(*own) != unit);
        if let Some((_, amounts)) = others.rev().min_by_key(|(_, amounts)| amounts.count) {
            let unlike = match tally.units.values().rev().max_by_key(|amounts| amounts.count) {
                _ if self.purpose.schema().is_some() => {
                    let unit = unit.map_or("none".into(), |unit| format!("`{unit}`"));
                    format!("the training data, which had {unit}")
                }
                Some(usual) if !tally.has_bare_numbers => usual.example(),
                _ => tally.numbers.example(),
            };
            let cause = format!(
                "has another unit than {unlike} ({} such in all); write them all in one",
                amounts.count
            );
            return Err(Fault::of_field(heading, amounts, cause, self.as_text(heading)));
        }
        let Some(unit) = unit else { return Ok(()) };
        // Whether `0.12` is 12% or 0.12% cannot be known, so there is no flag to paste.
        if tally.has_bare_numbers && !heading.is_vouched_for {
            let cause = format!(
                "lacks the unit `{unit}` of the training data; write it, or if the numbers are in that unit, name the column with "
            );
            let cause = message![cause, Setting::Numeric];
            return Err(Fault::of_field(heading, &tally.numbers, cause, None));
        }
        let Some(amounts) = tally.units.get(unit) else { return Ok(()) };
        if self.is_strict && !heading.is_vouched_for {
            let example = amounts.example();
            let cause =
                format!("holds numbers with a unit or a sign, such as {example}; take that off");
            let cure = heading.given_to(Setting::Numeric);
            return Err(Fault::of_column(heading, amounts, cause, Some(cure)));
        }
        self.repair(Action::UnitDropped, heading, unit);
        Ok(())
    }

    fn misfit(&self, heading: &Heading, tally: &Tally, misfit: Misfit) -> Fault {
        let as_text = self.as_text(heading);
        let unlike = |numbers: &Group, mark: &str| {
            let cause = format!("has a decimal {mark}, unlike the other numbers");
            Fault::of_field(heading, numbers, cause, as_text.clone())
        };
        match misfit {
            Misfit::Comma(numbers) => unlike(numbers, "comma"),
            Misfit::Point(numbers) => unlike(numbers, "point"),
            Misfit::Ambiguous(numbers) => {
                let cause = message![
                    "is ambiguous: its mark may set off thousands or decimals; give ",
                    Setting::Decimal.set_to("point"),
                    " if 1,234.5 is written so, or else ",
                    Setting::Decimal.set_to("comma")
                ];
                let mark = self.marks.suggestion(heading, tally);
                let cure = mark.map(|mark| Setting::Decimal.set_to(mark)).or(as_text);
                Fault::of_field(heading, numbers, cause, cure)
            }
        }
    }
}
