//! Which method wins how often, over the problems of a study.

use std::collections::BTreeMap;

use ahb_study::ranking::Contrast;
use ahb_study::{RunRow, table};

use crate::page::Page;
use crate::problem::{Problem, full_name};

const MAX_ROWS: usize = 60;
const MAX_LINES: usize = 10;
const CLEAR: &str = "A win is clear if its lead over the next is beyond doubt.";

table! {
    /// One method, β and averaging, over all problems.
    #[non_exhaustive]
    pub struct OverallRow {
        /// As in the ranking, with its options where another has that label.
        label: String,
        /// On how many problems it is ranked first.
        wins: u64,
        /// The mean of its ranks.
        mean_rank: f64,
        /// How many of its wins are beyond doubt.
        clear_wins: u64,
        /// On how many problems it ran.
        problems: u64,
    }
}

/// A row for each method of one study: by falling wins, and then by mean rank.
pub fn overall(runs: &[RunRow], trials: &[RunRow]) -> Vec<OverallRow> {
    rows(&Problem::all(runs, trials))
}

fn rows(problems: &[Problem]) -> Vec<OverallRow> {
    let mut found = BTreeMap::<String, OverallRow>::new();
    for Problem { methods, .. } in problems {
        for (rank, &method) in (1..).zip(methods) {
            let row = found.entry(full_name(method, methods)).or_default();
            let wins = rank == 1 && method.has_best();
            let leads =
                || methods.get(1).is_none_or(|&next| method.against(next) == Contrast::Better);
            row.wins += u64::from(wins);
            row.clear_wins += u64::from(wins && leads());
            row.mean_rank += f64::from(rank);
            row.problems += 1;
        }
    }
    let finished = |(label, row): (String, OverallRow)| OverallRow {
        label,
        mean_rank: row.mean_rank / row.problems as f64,
        ..row
    };
    let mut rows: Vec<OverallRow> = found.into_iter().map(finished).collect();
    rows.sort_by(|a, b| b.wins.cmp(&a.wins).then(a.mean_rank.total_cmp(&b.mean_rank)));
    rows
}

impl OverallRow {
    fn cells(&self, problems: usize) -> [String; 4] {
        let wins = match self.problems == problems as u64 {
            true => self.wins.to_string(),
            false => format!("{} of {}", self.wins, self.problems),
        };
        [self.label.clone(), wins, self.clear_wins.to_string(), format!("{:.2}", self.mean_rank)]
    }
}

/// As plain text.
pub fn text(problems: &[Problem]) -> String {
    let rows = rows(problems);
    let shown = &rows[..rows.len().min(MAX_LINES)];
    let width = shown.iter().map(|row| row.label.chars().count()).max().unwrap_or(0);
    let mut lines = vec![format!("Over all {} problems. {CLEAR}", problems.len())];
    let header = ["", "wins", "clear", "mean rank"].map(String::from);
    let cells = [header].into_iter().chain(shown.iter().map(|row| row.cells(problems.len())));
    lines.extend(cells.map(|[label, wins, clear, rank]| {
        format!("  {label:width$}  {wins:>7}  {clear:>5}  {rank:>9}")
    }));
    if rows.len() > shown.len() {
        lines.push(format!("  and {} more", rows.len() - shown.len()));
    }
    lines.join("\n")
}

pub fn add(page: &mut Page, problems: &[Problem]) {
    let rows = rows(problems);
    page.subheading(&format!("Over all {} problems", problems.len()));
    let cells = rows.iter().take(MAX_ROWS).map(|row| row.cells(problems.len()).map(Into::into));
    page.table(["Method", "Wins", "Clear wins", "Mean rank"], cells);
    page.paragraph(CLEAR);
    if rows.len() > MAX_ROWS {
        page.paragraph(&format!("These are the first {MAX_ROWS} of {} methods.", rows.len()));
    }
}
