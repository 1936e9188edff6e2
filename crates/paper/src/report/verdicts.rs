//! The verdicts, for the page and for the terminal.

use ahb_report::internal::{Cell, Page, number};

use crate::claims::{ClaimRow, Verdict, catalogue};

pub const QUICK_NOTE: &str =
    "Quick run: the studies are a tenth as long, so these are not the paper's verdicts.";

/// How the instances of one claim, or of all, fared.
struct Tally {
    holds: usize,
    fails: usize,
    not_run: usize,
}

impl Tally {
    fn of(rows: &[ClaimRow]) -> Self {
        let count = |verdict| rows.iter().filter(|row| row.verdict() == verdict).count();
        Self {
            holds: count(Verdict::Holds),
            fails: count(Verdict::Fails),
            not_run: count(Verdict::NotRun),
        }
    }

    fn cell(&self) -> Cell {
        let tried = self.holds + self.fails;
        match (self.holds, self.fails) {
            (0, 0) => Cell::Verdict(None, "not run".into()),
            (_, 0) => Cell::Verdict(Some(true), format!("✓ holds on {tried} of {tried}")),
            (_, fails) => Cell::Verdict(Some(false), format!("✗ fails on {fails} of {tried}")),
        }
    }
}

fn by_claim(rows: &[ClaimRow]) -> impl Iterator<Item = &[ClaimRow]> {
    rows.chunk_by(|a, b| a.claim == b.claim)
}

fn headline(rows: &[ClaimRow]) -> [String; 2] {
    let count =
        |test: fn(Tally) -> bool| by_claim(rows).filter(|rows| test(Tally::of(rows))).count();
    let Tally { holds, fails, not_run } = Tally::of(rows);
    let untried = match count(|tally| tally.holds + tally.fails == 0) {
        0 => String::new(),
        untried => format!("; {untried} were not run"),
    };
    let claims = format!(
        "Of {} claims, {} hold on every instance tried, {} on some, and {} on none{untried}.",
        count(|_| true),
        count(|tally| tally.holds > 0 && tally.fails == 0),
        count(|tally| tally.holds > 0 && tally.fails > 0),
        count(|tally| tally.holds == 0 && tally.fails > 0),
    );
    [claims, format!("By instance: {holds} hold, {fails} fail, {not_run} not run.")]
}

pub fn for_terminal(rows: &[ClaimRow]) -> String {
    let failing = by_claim(rows).filter_map(|rows| {
        let Tally { holds, fails, .. } = Tally::of(rows);
        (fails > 0).then(|| format!("  {:31} fails on {fails} of {}", rows[0].claim, holds + fails))
    });
    failing.chain(headline(rows)).map(|line| line + "\n").collect()
}

pub fn add(page: &mut Page, rows: &[ClaimRow], is_quick: bool) {
    page.heading("Verdicts");
    page.paragraph(&headline(rows).join(" "));
    if is_quick {
        page.paragraph(QUICK_NOTE);
    }
    if rows.iter().any(|row| row.verdict() == Verdict::NotRun) {
        page.paragraph(
            "What is not run lacks its study or its data set. Results on the seeded set “synthetic” say \
             nothing about the paper's data; ahb reproduce --download fetches it.",
        );
    }
    let overview = catalogue().zip(by_claim(rows)).map(|(claim, rows)| {
        let test = format!("{} {}", rows[0].measure, rows[0].expected);
        [Tally::of(rows).cell(), claim.source.into(), claim.statement.into(), test.into()]
    });
    page.table(["Verdict", "Source", "Claim", "Holds if"], overview);
    page.paragraph(
        "The score is the mean of log₁₀ of the gap over the run, so lower is faster. The oscillation is the \
         sum of all rises of the gap, and the rebound is its largest climb above an earlier value, both in \
         decades: a method can oscillate all along and still have a small rebound. \
         peak_inf is the largest ∞-norm distance to x* over the first.",
    );
    page.folded("Every claim on every instance", |page| {
        let detail = |row: &ClaimRow| {
            let is_good =
                (row.verdict() != Verdict::NotRun).then_some(row.verdict() == Verdict::Holds);
            let measured = row.measured.map_or("–".to_owned(), number);
            [
                (&row.claim).into(),
                (&row.instance).into(),
                measured.into(),
                (&row.expected).into(),
                Cell::Verdict(is_good, row.verdict.clone()),
            ]
        };
        page.table(
            ["Claim", "Instance", "Measured", "Expected", "Verdict"],
            rows.iter().map(detail),
        );
    });
}
