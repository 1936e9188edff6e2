//! The first step: from the tallies of a whole table and the options to its [`Reading`], and to what
//! must be said or refused.

use std::ops::RangeInclusive;

use ahb_core::{Setting, message};

use super::Request;
use super::judge::Judge;
use super::kind::{self, Reason};
use super::lexicon::fold;
use super::mark::Marks;
use super::notice::Repair;
use super::reading::{ColumnReading, Dialect, Kind, Reading, Role};
use super::refusal::Fault;
use super::roles::{DEFAULT_LABELS, Heading, Purpose, listed, typable};
use super::tally::{FEW, Tally};

/// All that a look at the whole table found.
pub struct Findings {
    pub dialect: Option<Dialect>,
    pub headings: Vec<Heading>,
    /// One for each heading.
    pub tallies: Vec<Tally>,
    pub rows: usize,
    pub repairs: Vec<Repair>,
}

pub struct Decision {
    pub reading: Reading,
    pub repairs: Vec<Repair>,
    pub faults: Vec<Fault>,
}

pub fn decide(findings: &Findings, request: &Request) -> Decision {
    let Request { options, purpose, ref lexicon, .. } = *request;
    let columns = || findings.headings.iter().zip(&findings.tallies);
    let kinds: Vec<(Kind, Reason)> = columns()
        .map(|(heading, tally)| kind::judge(heading, tally, options.label_is_number))
        .collect();
    let numeric = columns().zip(&kinds).filter(|(_, (kind, _))| *kind == Kind::Number);
    // A column that will be refused, and may then be read as text, has no say in the others' marks.
    let is_sound = |(_, tally): &(&Heading, &Tally)| {
        !tally.has_many_words()
            && (tally.units.is_empty()
                || tally.only_unit().is_some()
                || tally.only_amount().is_some())
    };
    let numeric: Vec<_> = numeric.map(|(column, _)| column).filter(is_sound).collect();
    let mut judge = Judge {
        options,
        purpose,
        marks: Marks::new(
            &numeric,
            options.decimal.map(char::from),
            findings.dialect.as_ref(),
            purpose.reading().and_then(|trained| trained.dialect.as_ref()),
        ),
        // A model that does not say how it read has nothing to repair with.
        is_strict: options.strict || (purpose.schema().is_some() && purpose.reading().is_none()),
        rows: findings.rows,
        repairs: findings.repairs.clone(),
        faults: Vec::new(),
    };

    let decided =
        columns().zip(kinds).map(|((heading, tally), judged)| judge.column(heading, tally, judged));
    let columns: Vec<ColumnReading> = decided.collect();
    let header = findings.dialect.as_ref().and_then(|dialect| dialect.header);
    judge.check_twins(&findings.headings, header);
    let has = |role| columns.iter().any(|column| column.role == role);
    if !has(Role::Label) && matches!(purpose, Purpose::Training) {
        judge.faults.insert(0, ask_for_label(&columns, &findings.tallies));
    } else if !has(Role::Feature) && judge.faults.is_empty() {
        judge.faults.push(nothing_left(&columns));
    }
    let reading = Reading {
        dialect: findings.dialect.clone(),
        missing: lexicon.missing.clone(),
        exact_case: lexicon.exact_case,
        columns,
    };
    Decision { reading, repairs: judge.repairs, faults: judge.faults }
}

/// For columns of which none is a feature.
pub fn nothing_left(columns: &[ColumnReading]) -> Fault {
    let is_unfit = |column: &&ColumnReading| !column.is_used() && column.kind != Kind::Ignored;
    let unfit = listed(columns.iter().filter(is_unfit).map(|column| column.name.as_str()));
    let cause = match columns.len() {
        1 => "no column is left to be a feature; is the separator right?".to_owned(),
        _ if unfit.is_empty() => "no column is left to be a feature".to_owned(),
        _ => format!(
            "no column is left to be a feature. Ids, free text, dates and empty columns are left out: {unfit}"
        ),
    };
    Fault { line: None, cause: cause.into(), cure: None }
}

/// Labels have two values or a few, and mostly come last or first.
fn ask_for_label(columns: &[ColumnReading], tallies: &[Tally]) -> Fault {
    let having = |values: RangeInclusive<usize>| -> Vec<usize> {
        let has = |place: usize| values.contains(&tallies[place].distinct());
        (0..columns.len()).rev().filter(|&place| columns[place].is_used() && has(place)).collect()
    };
    let (mut likely, how_many) = match having(2..=2) {
        binary if binary.is_empty() => (having(3..=FEW), "a few"),
        binary => (binary, "two"),
    };
    likely.sort_by_key(|&place| {
        let is_named_so = DEFAULT_LABELS.contains(&fold(&columns[place].name).as_str());
        (!is_named_so, place + 1 != columns.len(), place != 0)
    });
    let name = |place: usize| columns[place].name.as_str();
    let few = match listed(likely.iter().copied().map(name)) {
        few if few.is_empty() => "None has two values, or a few".to_owned(),
        few => format!("With {how_many} values: {few}"),
    };
    let all = listed((0..columns.len()).map(name));
    let choices = format!(". {few}. All columns: {all}");
    let cause = message!["which column is the label? Name it with ", Setting::Label, choices];
    let cure = likely.first().map(|&place| Setting::Label.set_to(typable(name(place))));
    Fault { line: None, cause, cure }
}
