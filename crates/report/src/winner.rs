//! A study's answer in words, for its page, a terminal and Python alike.

use ahb_study::names::Notes;
use ahb_study::ranking::{Contrast, Standing, standings};
use ahb_study::{Measure, RunRow};

use crate::curves::name;
use crate::text::{digits_to_part, number, rounded};
use crate::title::problem_title;

/// How many problems a summary has, and how many methods of each.
const MAX_PROBLEMS: usize = 12;
const MAX_METHODS: usize = 5;
/// With more than this share of the first gap left, a ranking is one of early progress.
const MOST_LEFT: f64 = 0.1;

/// Heavy ball's default, which a spec need not give.
const REPEATS_START: (&str, &str) = ("second_point", "repeat");

const UNSTABLE: &str = "Do not copy it: it is unstable. A smaller α ends at a far lower training loss, so this held-out loss may be luck. \
    Take the first row of the ranking that is not `unstable`, or list smaller α.";

/// For each problem of `runs`, the top of its ranking and what to copy from its winner, as plain text.
pub fn summary(runs: &[RunRow]) -> String {
    let problems = standings(runs);
    let mut parts: Vec<String> =
        problems.iter().take(MAX_PROBLEMS).map(|methods| top(methods)).collect();
    if problems.len() > MAX_PROBLEMS {
        parts.push(format!("These are the first {MAX_PROBLEMS} of {} problems.", problems.len()));
    }
    // A name is the user's text, and must not steer a terminal.
    parts.join("\n\n").replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

fn top(methods: &[Standing]) -> String {
    let shown = &methods[..methods.len().min(MAX_METHODS)];
    let labels: Vec<String> = shown.iter().map(|&method| full_name(method, methods)).collect();
    let width = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
    let digits = digits(shown);
    let mut lines = vec![format!("{}: {}", problem_title(methods[0].first()), basis(methods[0]))];
    for (rank, (method, label)) in (1..).zip(shown.iter().zip(labels)) {
        let result = match method.has_best() {
            true => format!(
                "α = {:10}  {}",
                rounded(method.first().alpha, 4),
                rounded(method.median(), digits)
            ),
            false => "diverged with every α".to_owned(),
        };
        let mark = if method.is_unstable() == Some(true) { "  unstable" } else { "" };
        lines.push(format!("  {rank}  {label:width$}  {result}{mark}"));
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

pub fn measure_name(method: Standing) -> &'static str {
    match method.first().measure() {
        Measure::Curve => "score",
        Measure::Final if method.has_gaps() => "final gap",
        Measure::Final => "final value",
        Measure::Validation => "held-out loss",
    }
}

/// Such as `tuned and ranked by the final gap, median of 16 seeds (tune_by = "final")`.
pub fn basis(method: Standing) -> String {
    let measure = method.first().measure();
    let meaning = match measure {
        Measure::Curve if method.has_gaps() => ", the mean of log₁₀(f − f*) along the run",
        Measure::Curve => ", the mean of f along the run",
        Measure::Final | Measure::Validation => "",
    };
    let seeds = match (method.tuned.len(), measure) {
        (1, _) => String::new(),
        (count, Measure::Curve) => {
            format!("; α by the mean of {count} seeds, ranks by their median")
        }
        (count, _) => format!(", median of {count} seeds"),
    };
    format!(
        "tuned and ranked by the {}{meaning}{seeds} (tune_by = \"{measure}\")",
        measure_name(method)
    )
}

/// Its label, and its options where another of `all` has that label too.
fn full_name(method: Standing, all: &[Standing]) -> String {
    let run = method.first();
    let twins = all.iter().map(|other| other.first()).filter(|other| other.label == run.label);
    match twins.collect::<Vec<_>>() {
        twins if twins.len() > 1 && name(run, &twins) != name(run, &[run]) => {
            format!("{} ({})", run.label, run.options)
        }
        _ => run.label.clone(),
    }
}

/// The winner of one problem with its numbers, PyTorch's for them, and every doubt about it.
pub fn sentences(methods: &[Standing]) -> Vec<String> {
    let winner = methods[0];
    let run = winner.median_run();
    if !winner.has_best() {
        return vec![
            "There is no winner: every α diverged. Try smaller ones, or alpha = \"search\".".into(),
        ];
    }
    let edge = "Its α is at the edge of those tried, so one beyond may be better.";
    let parts = [
        Some(format!("Winner: {}.", full_name(winner, methods))),
        Some(in_a_spec(run)),
        in_pytorch(winner),
        methods.get(1).map(|&next| against(winner, next, &full_name(next, methods))),
        run.at_edge.then(|| edge.to_owned()),
        (winner.is_unstable() == Some(true)).then(|| UNSTABLE.to_owned()),
        match winner.barely_moved() {
            Some(true) => Some(barely_moved(run)),
            _ => far_from_minimum(methods),
        },
    ];
    parts.into_iter().flatten().collect()
}

fn in_a_spec(run: &RunRow) -> String {
    let mut keys = vec![format!("kind = {:?}", run.method), format!("alpha = {:?}", run.alpha)];
    keys.extend(run.beta.map(|beta| format!("beta = {beta:?}")));
    keys.push(format!("averaging = {:?}", run.averaging));
    for (key, value) in Notes::stored(&run.options).iter().filter(|&note| note != REPEATS_START) {
        let is_bare = value.parse::<f64>().is_ok() || value.parse::<bool>().is_ok();
        keys.push(if is_bare { format!("{key} = {value}") } else { format!("{key} = {value:?}") });
    }
    format!("As a method: {}", keys.join(", "))
}

fn in_pytorch(winner: Standing) -> Option<String> {
    let run = winner.first();
    let momentum = winner.torch_momentum()?;
    let nesterov = if run.method == "nesterov" && momentum > 0.0 { ", nesterov=True" } else { "" };
    let decay = run.l2.filter(|&l2| l2 > 0.0).map(|l2| format!(", weight_decay={l2:?}"));
    let options = Notes::stored(&run.options);
    let schedule = match options.schedule().join(", ") {
        none if none.is_empty() => none,
        parts => format!(", with {parts}"),
    };
    // Heavy ball's first iteration only repeats the start.
    let steps = run.iterations - u64::from(options.iter().any(|note| note == REPEATS_START));
    let caveat = match !schedule.is_empty() && momentum > 0.0 {
        true => ". A scheduler there also rescales the momentum, so its best lr can differ",
        false => "",
    };
    let average = match run.averaging.as_str() {
        "none" => String::new(),
        averaging => format!(", and the average \"{averaging}\" of its iterates"),
    };
    Some(format!(
        "In PyTorch: SGD(lr={:?}, momentum={momentum:?}{nesterov}{}) for {steps} steps{schedule}{average}{caveat}",
        run.alpha,
        decay.unwrap_or_default()
    ))
}

fn against(winner: Standing, next: Standing, name: &str) -> String {
    match winner.against(next) {
        _ if !next.has_best() => "Every other method diverged.".to_owned(),
        Contrast::Better if winner.tuned.len() > 1 => {
            format!("The seeds tell it from the next ({name}), which has {}.", excess(winner, next))
        }
        Contrast::Better => format!("The next ({name}) has {}.", excess(winner, next)),
        Contrast::Tied => format!("It ties with the next ({name}): they differ only by rounding."),
        Contrast::WithinNoise => format!("The seeds cannot tell it from the next ({name})."),
        Contrast::OneSeed => {
            format!("One seed cannot tell it from the next ({name}); raise `seeds`.")
        }
        Contrast::CoarseGrid => format!(
            "The grid of α is too coarse to tell it from the next ({name}); try alpha = \"search\"."
        ),
    }
}

/// By how much `lower` beats `higher`, as what `higher` has.
pub fn excess(lower: Standing, higher: Standing) -> String {
    if lower.is_by_gap() {
        return format!("{} times the gap", number(higher.median() / lower.median()));
    }
    let difference = rounded(higher.median() - lower.median(), 2);
    format!("a {} higher by {difference}", measure_name(lower))
}

/// It looks at all runs, since a winner on held-out rows may stop short for good reason.
fn far_from_minimum(methods: &[Standing]) -> Option<String> {
    let first = methods[0].first().start_gap?;
    let runs = methods.iter().flat_map(|method| method.steps()).flatten();
    let least = runs.filter_map(|run| run.final_gap).min_by(f64::total_cmp)?;
    (least > MOST_LEFT * first).then(|| {
        format!(
            "No run came near the minimum: the gap went from {} to {} at best. Run longer or scale the inputs, which may change the order.",
            rounded(first, 3),
            rounded(least, 3)
        )
    })
}

fn barely_moved(run: &RunRow) -> String {
    let (what, ends) = match run.start_gap.zip(run.final_gap) {
        Some((first, last)) => ("the gap", [first, last]),
        None => ("f", [run.start_value, run.final_value].map(|value| value.unwrap_or(f64::NAN))),
    };
    let [first, last] = ends.map(|end| rounded(end, digits_to_part(&ends)));
    if ends[1] > ends[0] {
        return format!(
            "It ended above its start: {what} went from {first} to {last}. Its α is too large."
        );
    }
    format!(
        "It barely moved: {what} went from {first} to {last}. Unless the start is near the best, run longer or scale the inputs."
    )
}
