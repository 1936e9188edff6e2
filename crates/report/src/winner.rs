//! A study's answer in words, for its page, a terminal and Python alike.

use ahb_study::ranking::Standing;
use ahb_study::{Measure, RunRow};

use crate::overall;
use crate::problem::{Problem, full_name};
use crate::text::{digits_to_part, rounded};
use crate::verdict::{caveats, sentences};

/// How many problems a summary has, and how many methods of each.
const MAX_PROBLEMS: usize = 12;
const MAX_METHODS: usize = 5;

/// For each problem of `runs`, the top of its ranking and what to copy from its winner, as plain text.
/// Of several problems, it ends with which method wins how often.
pub fn summary(runs: &[RunRow], trials: &[RunRow]) -> String {
    let problems = Problem::all(runs, trials);
    let mut parts: Vec<String> = problems.iter().take(MAX_PROBLEMS).map(top).collect();
    if problems.len() > MAX_PROBLEMS {
        parts.push(format!("These are the first {MAX_PROBLEMS} of {} problems.", problems.len()));
    }
    if problems.len() > 1 {
        parts.push(overall::text(&problems));
    }
    // A name is the user's text, and must not steer a terminal.
    parts.join("\n\n").replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

fn top(Problem { title, methods }: &Problem) -> String {
    let shown = &methods[..methods.len().min(MAX_METHODS)];
    let labels: Vec<String> = shown.iter().map(|&method| full_name(method, methods)).collect();
    let width = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
    let digits = digits(shown);
    let mut lines = vec![format!("{title}: {}", basis(methods))];
    lines.extend(caveats(methods));
    for (rank, (method, label)) in (1..).zip(shown.iter().zip(labels)) {
        let result = match method.has_best() {
            true => {
                let alpha =
                    method.first().step_size().map(|alpha| format!("α = {}", rounded(alpha, 4)));
                format!("{:14}  {}", alpha.unwrap_or_default(), rounded(method.median(), digits))
            }
            false => "diverged with every α".to_owned(),
        };
        let mark = if method.is_unstable() == Some(true) { "  unstable" } else { "" };
        let refit =
            worse_refit(*method, digits).map(|text| format!("  ({text})")).unwrap_or_default();
        lines.push(format!("  {rank}  {label:width$}  {result}{refit}{mark}"));
    }
    if methods.len() > MAX_METHODS {
        lines.push(format!("     and {} more", methods.len() - MAX_METHODS));
    }
    lines.extend(sentences(methods));
    lines.join("\n")
}

/// How many digits tell the medians of `methods` apart.
pub fn digits(methods: &[Standing]) -> usize {
    digits_to_part(&methods.iter().map(|method| method.median()).collect::<Vec<_>>())
}

/// What puts a method lower in the ranking than its held-out loss would.
pub fn worse_refit(method: Standing, digits: usize) -> Option<String> {
    match method.refit_loss().filter(|_| method.merit() > method.median())? {
        f64::INFINITY => Some("diverged on all rows".to_owned()),
        loss => Some(format!("{} when trained on all rows", rounded(loss, digits))),
    }
}

/// Such as `5` or `5 to 16`, unless there is only one.
pub fn seed_count(methods: &[Standing]) -> Option<String> {
    let is_alike = |method: &&Standing| method.trials.is_empty() == methods[0].trials.is_empty();
    let counts = methods.iter().filter(is_alike).map(|method| method.seeds());
    match (counts.clone().min()?, counts.max()?) {
        (_, 1) => None,
        (fewest, most) if fewest == most => Some(most.to_string()),
        (fewest, most) => Some(format!("{fewest} to {most}")),
    }
}

pub fn measure_name(method: Standing) -> &'static str {
    match method.first().measure() {
        Measure::Curve => "score",
        Measure::Final if method.has_gaps() => "final gap",
        Measure::Final => "final value",
        Measure::Validation => "held-out loss",
    }
}

/// Such as `tuned and ranked by the final gap, median of 16 seeds (tune_by = "final")`.
pub fn basis(methods: &[Standing]) -> String {
    let method = methods[0];
    let measure = method.first().measure();
    let meaning = match measure {
        Measure::Curve if method.has_gaps() => ", the mean of log₁₀(f − f*) along the run",
        Measure::Curve => ", the mean of f along the run",
        Measure::Final | Measure::Validation => "",
    };
    let seeds = match seed_count(methods) {
        None => String::new(),
        Some(count) if method.trials.is_empty() => format!(", median of {count} seeds"),
        Some(count) => format!(", median of {count} new seeds"),
    };
    let folds = match method.folds() {
        1 => String::new(),
        count => format!(" over {count} folds"),
    };
    format!(
        "tuned and ranked by the {}{meaning}{folds}{seeds} (tune_by = \"{measure}\")",
        measure_name(method)
    )
}
