//! One column of a known kind: its reading, and what must be said of it or refused.

use ahb_core::{Message, Remedy, Setting, message};
use rustc_hash::FxHashSet;

use super::kind::Reason;
use super::mark::Marks;
use super::notice::{Action, Repair};
use super::reading::{ColumnReading, Kind, Role};
use super::refusal::Fault;
use super::roles::{Heading, Purpose};
use super::tally::{Group, MAX_CATEGORIES, Tally};
use crate::Options;
use crate::text::quoted;

/// In a label of text, dashes are missing values if under this share of the rows. More are a class.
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
            let is_index = heading.declared == Some(Kind::Index);
            return left_out(if is_index { Kind::Index } else { Kind::Ignored });
        } else if heading.is_nameless && kind == Kind::Empty {
            // Spreadsheets pad their rows with such.
            return left_out(Kind::Ignored);
        }

        let faults = self.faults.len();
        let mut column = ColumnReading::new(&heading.name, heading.role, kind);
        match kind {
            Kind::Number | Kind::Boolean => {
                let judged = self.numbers(heading, tally, &mut column);
                self.faults.extend(judged.err());
            }
            Kind::Text => self.text(heading, tally, reason, &mut column),
            _ => {
                self.leave_out(heading, tally, kind);
                column.role = if heading.role == Role::Label { Role::Label } else { Role::LeftOut };
            }
        }
        if heading.twin.is_some() && column.is_used() {
            self.repair(Action::Renamed, heading, "");
        }
        if self.is_strict && column.is_used() && !self.options.drop_missing {
            self.refuse_missing(heading, tally, &column);
        }
        // A prediction needs no label, so one that cannot be read only goes without its accuracy.
        if heading.role == Role::Label && self.purpose.is_prediction() && self.faults.len() > faults
        {
            self.faults.truncate(faults);
            column.role = Role::LeftOut;
        }
        column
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
            self.refuse_column(heading, &tally.words, cause);
        }
        let word = tally.others.values().next().or(tally.only_amount());
        let stray = || quoted(word.map_or(&[], |text| text.as_bytes()));
        match reason {
            Reason::Plain => {}
            Reason::Codes => self.repair(Action::ReadAsText, heading, "codes with leading zeros"),
            Reason::Mixed if self.is_strict => {
                let mut strays = tally.strays();
                tally.units.values().for_each(|group| strays.merge(group));
                let cause = "is not a number, though others there are";
                self.faults.push(Fault::of_field(heading, &strays, cause, self.as_text(heading)));
            }
            Reason::Mixed => {
                self.repair(Action::ReadAsText, heading, format!("it has {}", stray()))
            }
        }
    }

    fn leave_out(&mut self, heading: &Heading, tally: &Tally, kind: Kind) {
        let such_as =
            |group: &Group| group.first.as_ref().map(|_| format!(", such as {}", group.example()));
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
                ("empty", &tally.missing, "is empty: a value is missing in every row".into())
            }
            Kind::Id => {
                let distinct = tally.distinct();
                let rows = tally.present();
                let cause = format!(
                    "has {distinct} different values in {rows} rows, so it looks like ids or free text; "
                );
                let cause = message![cause, Setting::Text, " makes each a category"];
                ("ids or free text", &tally.words, cause)
            }
            _ => {
                let cause = "holds neither numbers, booleans nor text";
                ("neither numbers nor text", &tally.words, cause.into())
            }
        };
        if self.is_strict || heading.role != Role::Feature || heading.stated.is_some() {
            self.refuse_column(heading, group, cause);
        }
        self.repair(Action::LeftOut, heading, what);
    }

    fn refuse_missing(&mut self, heading: &Heading, tally: &Tally, column: &ColumnReading) {
        let mut missing = tally.missing.clone();
        if column.kind != Kind::Text || column.dashes_are_gaps {
            missing.merge(&tally.dashes);
        }
        if let Some((line, _)) = missing.first {
            let (name, count) = (heading.shown(), missing.count);
            let cause =
                format!("a value is missing in column {name} ({count} missing there in all); ");
            let cause = message![cause, Setting::DropMissing.on(), " leaves out such rows"];
            let cure = Some(Setting::DropMissing.on());
            self.faults.push(Fault { line: Some(line), cause, cure });
        }
    }

    /// Two columns of one name are both read, unless it matters which is which.
    pub fn check_twins(&mut self, headings: &[Heading], header: Option<u64>) {
        let trained = self.purpose.reading().into_iter().flat_map(|reading| &reading.columns);
        let known: FxHashSet<&str> = trained.map(|column| column.name.as_str()).collect();
        for (place, heading) in headings.iter().enumerate() {
            let Some(first) = heading.twin.filter(|&first| headings[first].is_used()) else {
                continue;
            };
            let matters = match self.purpose.schema() {
                Some(_) => !known.contains(heading.name.as_str()),
                None => {
                    heading.is_used() && (self.is_strict || headings[first].role != Role::Feature)
                }
            };
            if matters {
                let cause = format!(
                    "the name {} is there twice, for the columns {} and {}; rename one",
                    headings[first].shown(),
                    first + 1,
                    place + 1
                );
                self.faults.push(Fault { line: header, cause: cause.into(), cure: None });
            }
        }
    }

    /// Categories keep every value. A model's columns have their types, and a weight is a number.
    pub(super) fn as_text(&self, heading: &Heading) -> Option<Remedy> {
        let is_number = heading.role == Role::Label && self.options.label_is_number;
        (heading.stated.is_none() && !is_number).then(|| heading.given_to(Setting::Text))
    }

    /// A model cannot do without its columns, nor a fit without its label.
    fn ignoring(&self, heading: &Heading) -> Option<Remedy> {
        let is_spare = heading.role == Role::Feature && self.purpose.schema().is_none();
        is_spare.then(|| heading.given_to(Setting::Ignore))
    }

    fn refuse_column(&mut self, heading: &Heading, group: &Group, cause: impl Into<Message>) {
        self.faults.push(Fault::of_column(heading, group, cause, self.ignoring(heading)));
    }

    pub(super) fn repair(&mut self, action: Action, heading: &Heading, detail: impl Into<String>) {
        self.repairs.push(Repair::of_column(action, &heading.name, detail));
    }
}
