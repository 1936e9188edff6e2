//! One column of a known kind: its reading, and what must be said of it or refused.

use ahb_core::{Message, Remedy, Setting, message};
use rustc_hash::FxHashMap;

use super::kind::{MAX_TYPOS, Reason};
use super::mark::{Marks, Misfit};
use super::notice::{Action, Repair};
use super::reading::{ColumnReading, Kind, Role};
use super::refusal::Fault;
use super::roles::{Heading, Purpose};
use super::tally::{Group, MAX_CATEGORIES, Tally};
use crate::Options;
use crate::text::quoted;

/// In a label of text, dashes are gaps if they are under this share of the rows. More are a class.
const RARE_DASHES: f64 = 0.05;

pub struct Judge<'a> {
    pub options: &'a Options,
    pub purpose: Purpose<'a>,
    pub marks: Marks,
    pub is_strict: bool,
    pub rows: usize,
    pub repairs: Vec<Repair>,
    pub faults: Vec<Fault>,
}

impl Judge<'_> {
    pub fn column(
        &mut self,
        heading: &Heading,
        tally: &Tally,
        (kind, reason): (Kind, Reason),
    ) -> ColumnReading {
        let left_out = |kind| ColumnReading::new(&heading.name, Role::LeftOut, kind);
        if !heading.is_used() {
            return left_out(if heading.declared == Some(Kind::Index) {
                Kind::Index
            } else {
                Kind::Ignored
            });
        } else if heading.is_nameless && kind == Kind::Empty {
            // Spreadsheets pad their rows with such.
            return left_out(Kind::Ignored);
        }

        let faults = self.faults.len();
        let mut column = ColumnReading::new(&heading.name, heading.role, kind);
        match kind {
            Kind::Number | Kind::Boolean => self.numbers(heading, tally, &mut column),
            Kind::Text => self.text(heading, tally, reason, &mut column),
            _ => {
                self.leave_out(heading, tally, kind);
                column.role = if heading.role == Role::Label { Role::Label } else { Role::LeftOut };
            }
        }
        if self.is_strict && column.is_used() && !self.options.drop_missing {
            self.refuse_gaps(heading, tally, &column);
        }
        // A prediction needs no label, so one that cannot be read only goes without its accuracy.
        if heading.role == Role::Label && self.purpose.is_prediction() && self.faults.len() > faults
        {
            self.faults.truncate(faults);
            column.role = Role::LeftOut;
        }
        column
    }

    fn numbers(&mut self, heading: &Heading, tally: &Tally, column: &mut ColumnReading) {
        let trained_unit = heading.trained.as_ref().and_then(|trained| trained.unit.clone());
        let only_unit =
            tally.units.keys().next().filter(|_| tally.units.len() == 1 && tally.numbers == 0);
        column.unit =
            if self.purpose.schema().is_some() { trained_unit } else { only_unit.cloned() };

        let mut strays = tally.words.clone();
        strays.merge(&tally.dates);
        if column.kind != Kind::Boolean {
            strays.merge(&tally.booleans);
        }
        let mut other_units =
            tally.units.iter().filter(|(unit, _)| Some(*unit) != column.unit.as_ref());
        // A lone `1O` among numbers is a typo, and no unit.
        if column.unit.is_none() && tally.others.len() == 1 && self.purpose.schema().is_none() {
            tally.units.values().for_each(|group| strays.merge(group));
        }
        if strays.count > 0 {
            return self.refuse_strays(heading, tally, &strays);
        } else if let Some((_, group)) = other_units.next_back() {
            let unlike = match (&column.unit, tally.units.first_key_value()) {
                _ if self.purpose.schema().is_some() => "the training data".to_owned(),
                (_, Some((_, first))) if tally.numbers == 0 => example(first),
                _ => example(tally.bare()),
            };
            let cause = format!("has another unit than {unlike}; write them all in one");
            return self.refuse_field(heading, group, cause, self.ignoring(heading));
        }

        match self.marks.of(heading, tally) {
            Ok(mark) => column.decimal = mark.filter(|_| column.kind == Kind::Number),
            Err(misfit) => return self.refuse_misfit(heading, tally, misfit),
        }
        if column.decimal == Some(',')
            && tally.doubtful_points.count > 0
            && self.options.decimal.is_none()
        {
            self.repair(
                Action::ThousandsPoints,
                heading,
                format!("as in {}", example(&tally.doubtful_points)),
            );
        }
        if let Some((unit, group)) = tally.units.first_key_value() {
            if self.is_strict {
                let cause = format!(
                    "holds numbers with a unit or a sign, such as {}; take that off",
                    example(group)
                );
                self.refuse_column(heading, group, cause, self.ignoring(heading));
            }
            self.repair(Action::UnitDropped, heading, unit);
        }
    }

    fn text(
        &mut self,
        heading: &Heading,
        tally: &Tally,
        reason: Reason,
        column: &mut ColumnReading,
    ) {
        let are_rare = (tally.dashes.count as f64) < RARE_DASHES * self.rows as f64;
        let are_no_class = heading.role == Role::Label && tally.distinct() >= 2 && are_rare;
        column.dashes_are_gaps = match &heading.trained {
            Some(trained) => trained.dashes_are_gaps,
            None => tally.dashes.count > 0 && are_no_class,
        };
        if tally.distinct() > MAX_CATEGORIES {
            let cause = format!("is past the limit of {MAX_CATEGORIES} categories");
            self.refuse_column(heading, &tally.words, cause, self.ignoring(heading));
        }
        let stray = || quoted(tally.others.first().map_or(&[], |text| text.as_bytes()));
        match reason {
            Reason::Plain => {}
            Reason::Codes => self.repair(Action::ReadAsText, heading, "codes with leading zeros"),
            Reason::Mixed if self.is_strict => {
                let mut strays = tally.words.clone();
                [&tally.dates, &tally.booleans]
                    .into_iter()
                    .chain(tally.units.values())
                    .for_each(|group| strays.merge(group));
                let cause = "is not a number, though others there are";
                self.refuse_field(
                    heading,
                    &strays,
                    cause,
                    Some(Setting::Text.set_to(&heading.name)),
                );
            }
            Reason::Mixed => {
                self.repair(Action::ReadAsText, heading, format!("it has {}", stray()))
            }
        }
    }

    fn leave_out(&mut self, heading: &Heading, tally: &Tally, kind: Kind) {
        let such_as =
            |group: &Group| group.first.as_ref().map(|_| format!(", such as {}", example(group)));
        let (what, group, cause) = match kind {
            Kind::Date => (
                "dates",
                &tally.dates,
                message![
                    "holds dates or times",
                    such_as(&tally.dates).unwrap_or_default(),
                    "; turn it into numbers"
                ],
            ),
            Kind::Empty => {
                ("empty", &tally.gaps, "is empty: a value is missing in every row".into())
            }
            Kind::Id => {
                let distinct = tally.distinct();
                let rows = tally.present();
                let cause = format!(
                    "has {distinct} different values in {rows} rows, so it looks like ids or free text; "
                );
                (
                    "ids or free text",
                    &tally.words,
                    message![cause, Setting::Text, " makes each a category"],
                )
            }
            _ => (
                "neither numbers nor text",
                &tally.words,
                "holds neither numbers, booleans nor text".into(),
            ),
        };
        if self.is_strict || heading.role != Role::Feature || heading.stated.is_some() {
            self.refuse_column(heading, group, cause, self.ignoring(heading));
        }
        self.repair(Action::LeftOut, heading, what);
    }

    fn refuse_gaps(&mut self, heading: &Heading, tally: &Tally, column: &ColumnReading) {
        let mut gaps = tally.gaps.clone();
        if column.kind != Kind::Text || column.dashes_are_gaps {
            gaps.merge(&tally.dashes);
        }
        if let Some((line, _)) = gaps.first {
            let cause = format!(
                "a value is missing in column {} ({} missing there in all); ",
                heading.shown(),
                gaps.count
            );
            let cause = message![cause, Setting::DropMissing.on(), " leaves out such rows"];
            self.faults.push(Fault {
                line: Some(line),
                cause,
                cure: Some(Setting::DropMissing.on()),
            });
        }
    }

    /// For fields that are no numbers, among many that are.
    fn refuse_strays(&mut self, heading: &Heading, tally: &Tally, strays: &Group) {
        let is_infinite = |(_, text): &(u64, String)| text.parse().is_ok_and(f64::is_infinite);
        let what = if strays.first.as_ref().is_some_and(is_infinite) {
            "is not finite"
        } else {
            "is not a number"
        };
        let count = if strays.count > 1 {
            format!(" ({} such in all)", strays.count)
        } else {
            String::new()
        };
        let hint = match heading.stated {
            None if heading.declared.is_none() => {
                message![", or give ", Setting::Text, " if the column holds categories"]
            }
            _ => message![],
        };
        // Strict reading would refuse the gaps that they become.
        let can_be_gaps =
            tally.others.len() <= MAX_TYPOS && (!self.is_strict || self.options.drop_missing);
        // A column that is nothing but such fields would be left empty.
        let leaves_numbers = strays.count < tally.present() || self.purpose.schema().is_some();
        let as_gaps = (can_be_gaps && leaves_numbers).then(|| Remedy {
            setting: Setting::Missing,
            values: tally.others.iter().cloned().collect(),
        });
        let cure = as_gaps.or(self.ignoring(heading));
        let way = match cure.as_ref().map(|cure| cure.setting) {
            Some(Setting::Missing) => message![", take it for a gap with ", Setting::Missing],
            Some(_) => message![", leave the column out with ", Setting::Ignore],
            None => message![],
        };
        let cause = message![what, count, "; correct it", way, hint];
        self.refuse_field(heading, strays, cause, cure);
    }

    fn refuse_misfit(&mut self, heading: &Heading, tally: &Tally, misfit: Misfit) {
        let ignoring = self.ignoring(heading);
        let (group, cause, cure) = match misfit {
            Misfit::Comma(group) => {
                (group, "has a decimal comma, unlike the other numbers".into(), ignoring)
            }
            Misfit::Point(group) => {
                (group, "has a decimal point, unlike the other numbers".into(), ignoring)
            }
            Misfit::Ambiguous(group) => (
                group,
                message![
                    "is ambiguous: its mark may set off thousands or decimals; give ",
                    Setting::Decimal.set_to("point"),
                    " if 1,234.5 is written so, or else ",
                    Setting::Decimal.set_to("comma")
                ],
                self.marks.suggestion(tally).map(|mark| Setting::Decimal.set_to(mark)).or(ignoring),
            ),
        };
        self.refuse_field(heading, group, cause, cure);
    }

    pub fn require_distinct_names(&mut self, columns: &[ColumnReading], header: Option<u64>) {
        let mut firsts = FxHashMap::default();
        for (place, column) in columns.iter().enumerate().filter(|(_, column)| column.is_used()) {
            let first = *firsts.entry(&column.name).or_insert(place);
            if first != place {
                let name = quoted(column.name.as_bytes());
                let cause = format!(
                    "the name {name} is there twice, for the columns {} and {}; rename one",
                    first + 1,
                    place + 1
                );
                let cure =
                    self.purpose.schema().is_none().then(|| Setting::Ignore.set_to(&column.name));
                self.faults.push(Fault { line: header, cause: cause.into(), cure });
            }
        }
    }

    /// A model cannot do without its columns, nor a fit without its label.
    fn ignoring(&self, heading: &Heading) -> Option<Remedy> {
        let is_spare = heading.role == Role::Feature && self.purpose.schema().is_none();
        is_spare.then(|| Setting::Ignore.set_to(&heading.name))
    }

    fn refuse_field(
        &mut self,
        heading: &Heading,
        group: &Group,
        cause: impl Into<Message>,
        cure: Option<Remedy>,
    ) {
        let cause = message![example(group), " in column ", heading.shown(), " ", cause];
        self.faults.push(Fault { line: line(group), cause, cure });
    }

    fn refuse_column(
        &mut self,
        heading: &Heading,
        group: &Group,
        cause: impl Into<Message>,
        cure: Option<Remedy>,
    ) {
        let cause = message!["column ", heading.shown(), " ", cause];
        self.faults.push(Fault { line: line(group), cause, cure });
    }

    fn repair(&mut self, action: Action, heading: &Heading, detail: impl Into<String>) {
        self.repairs.push(Repair::of_column(action, &heading.name, detail));
    }
}

fn line(group: &Group) -> Option<u64> {
    group.first.as_ref().map(|&(line, _)| line)
}

fn example(group: &Group) -> String {
    quoted(group.first.as_ref().map_or(&[], |(_, text)| text.as_bytes()))
}
