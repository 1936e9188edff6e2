//! What is said of one problem's ranking: its doubts, and the settings to copy.

use ahb_study::RunRow;
use ahb_study::ranking::{Contrast, Standing};

use crate::problem::full_name;
use crate::recipe::{in_a_spec, in_pytorch};
use crate::text::{number, parted, rounded};
use crate::winner::measure_name;

/// A search that finds nothing has tried more steps than this.
const WIDE_GRID: usize = 64;
/// Where gaps differ by this factor between seeds, the median of fewer than so many is a rough guide.
const WIDE_SPREAD: f64 = 4.0;
const MANY_SEEDS: usize = 20;
/// A rise by under this share is no sign of too large a step.
const ROUNDING: f64 = 1e-9;
/// With more than this share of the first gap left, a ranking is one of early progress.
const MOST_LEFT: f64 = 0.1;

const DIVERGES: &str = "Do not copy it: it is unstable. With a new seed or on all rows it diverged, or ended above its start. List smaller α.";
const UNSTABLE: &str = "It is unstable: a smaller α ends at a far lower training loss, so its measure may be luck. \
    Try it on other rows before you copy it, or list smaller α.";

/// What must be said of one problem before its ranking: that a constant does better, or that the first
/// cannot be told from the next.
pub fn caveats(methods: &[Standing]) -> Vec<String> {
    if !methods[0].has_best() {
        return Vec::new();
    }
    [below_constant(methods), no_clear_winner(methods)].into_iter().flatten().collect()
}

fn below_constant(methods: &[Standing]) -> Option<String> {
    let first = methods[0];
    first.beats_constant().filter(|beats| !beats)?;
    let losses = [first.constant_loss()?, first.median_of(|run| run.validation_loss)?];
    let [constant, own] = parted(losses);
    let run = first.median_run();
    let is_short = |run: &RunRow| run.final_value.is_none_or(|value| value > losses[0]);
    let cause = if run.bias.is_none_or(|bias| bias == 0.0) {
        "The model has no intercept: give bias = 1."
    } else if far_from_minimum(methods).is_some() {
        "The runs are far from the minimum: run longer, or scale the inputs."
    } else if run.loss.as_deref() == Some("squared") && all_runs(methods).all(is_short) {
        "No run fits even its training rows that well. If the labels' mean is large, subtract it from them; otherwise run longer, or from a nearer start."
    } else {
        "The columns may tell too little for so few rows, or a few rows are far out of line."
    };
    Some(format!(
        "A constant does better on the held-out rows: always predicting the training rows' mean has a loss of {constant}, against {own}. {cause}"
    ))
}

fn no_clear_winner(methods: &[Standing]) -> Option<String> {
    let (&first, &next) = (methods.first()?, methods.get(1)?);
    let pair = format!(
        "the first ({}) from the next ({})",
        full_name(first, methods),
        full_name(next, methods)
    );
    let doubt = match first.against(next) {
        Contrast::Better => return None,
        Contrast::Tied => format!("Only rounding parts {pair}, so they tie."),
        Contrast::WithinSeeds => format!("The seeds cannot tell {pair}; more seeds might."),
        Contrast::WithinRows => format!("The held-out rows cannot tell {pair}."),
        Contrast::Passing => {
            let mut both = [("first", first), ("next", next)];
            both.sort_by(|a, b| a.1.median().total_cmp(&b.1.median()));
            let [own, other] = on_all_rows(both.map(|(_, own)| own));
            let [lower, higher] =
                both.map(|(place, own)| format!("{place} ({})", full_name(own, methods)));
            format!(
                "The {lower} has the lower held-out loss. But trained on all rows it has a loss of {own}, and the {higher} of {other}."
            )
        }
        Contrast::OneSeed => format!("One seed cannot tell {pair}; give more seeds."),
        Contrast::CoarseGrid if next.is_finely_tuned() => {
            format!(
                "A slightly different α might close what parts {pair}; a fine list of α shows how low the next can go."
            )
        }
        Contrast::CoarseGrid => {
            format!("The grid of α is too coarse to tell {pair}; try alpha = \"search\".")
        }
    };
    let beaten = (2..methods.len())
        .rev()
        .take_while(|&rank| first.against(methods[rank]) == Contrast::Better);
    let rest = match beaten.last() {
        None => String::new(),
        Some(rank) => format!(
            " The first is better than those from rank {} ({}) on.",
            rank + 1,
            full_name(methods[rank], methods)
        ),
    };
    Some(format!("There is no clear winner. {doubt}{rest}"))
}

/// The losses of two methods when trained on all rows. The held-out loss stands in for one that had no refit.
pub fn on_all_rows(methods: [Standing; 2]) -> [String; 2] {
    parted(methods.map(|own| own.loss_on_all_rows().unwrap_or(own.median())))
}

/// The first method of one problem with its numbers, PyTorch's for them, and the other doubts about it.
pub fn sentences(methods: &[Standing]) -> Vec<String> {
    let winner = methods[0];
    let run = winner.median_run();
    if !winner.has_best() {
        let cure = match winner.steps().len() {
            ..WIDE_GRID => " Try smaller ones, or alpha = \"search\".",
            _ => "",
        };
        return vec![format!("There is no winner: every α diverged.{cure}")];
    }
    let edge = "Its α is at the edge of those tried, so one beyond may be better.";
    let is_only_suspect = winner.trials.is_empty() && winner.merit().is_finite();
    let unstable = if is_only_suspect { UNSTABLE } else { DIVERGES };
    let parts = [
        (caveats(methods).is_empty() && winner.is_unstable() != Some(true))
            .then(|| format!("Winner: {}.", full_name(winner, methods))),
        Some(in_a_spec(run)),
        in_pytorch(winner),
        methods.get(1).and_then(|&next| lead(winner, next, &full_name(next, methods))),
        wide_spread(winner),
        far_rows(winner),
        unequal_work(methods),
        run.at_edge.then(|| edge.to_owned()),
        (winner.is_unstable() == Some(true)).then(|| unstable.to_owned()),
        match winner.barely_moved() {
            Some(true) => Some(barely_moved(run)),
            _ => far_from_minimum(methods),
        },
    ];
    parts.into_iter().flatten().collect()
}

fn wide_spread(method: Standing) -> Option<String> {
    let [low, _, high] = method.spread();
    let is_rough = high > WIDE_SPREAD * low && high.is_finite() && method.seeds() < MANY_SEEDS;
    (method.is_by_gap() && is_rough).then(|| {
        let [low, high] = [low, high].map(|gap| rounded(gap, 2));
        format!(
            "Its gap differs much by the seed, from {low} to {high} (10% to 90%). Give more seeds before you quote its median."
        )
    })
}

/// The warning that named them is not stored, and a reader of the results must know too.
fn far_rows(method: Standing) -> Option<String> {
    let rows = match method.first().far_rows? {
        0 => return None,
        1 => "One row has".to_owned(),
        count => format!("{count} rows have"),
    };
    let folds = method.tuned.chunk_by(|a, b| a.fold == b.fold);
    let left_out = match folds.filter_map(|runs| runs[0].left_out_rows).sum::<u64>() {
        0 => String::new(),
        count => format!(", and the held-out loss leaves out {count}"),
    };
    Some(format!(
        "{rows} a value far from the rest of its column{left_out}. If such values are slips, correct them and run the study again: they can change α and the order."
    ))
}

/// Methods are ranked at equal iterations, which favours one that takes several gradients for a step.
fn unequal_work(methods: &[Standing]) -> Option<String> {
    let next = *methods.get(1).filter(|next| next.has_best())?;
    let (own, other) = (methods[0].median_run(), next.median_run());
    // Heavy ball's idle first iteration is no saving worth a word.
    let is_unequal = own.gradients as f64 > 1.5 * other.gradients.max(other.iterations) as f64;
    is_unequal.then(|| {
        let name = full_name(next, methods);
        format!(
            "The first took {} gradients, and the next ({name}) only {}.",
            own.gradients, other.gradients
        )
    })
}

/// What shows that `winner` is better than `next`, if it is.
fn lead(winner: Standing, next: Standing, name: &str) -> Option<String> {
    if next.median().is_infinite() {
        return Some("Every other method diverged.".to_owned());
    } else if winner.against(next) != Contrast::Better {
        return None;
    }
    let excess = excess(winner, next);
    let judges = match (winner.is_random(), winner.leads_by_rows(next).is_some()) {
        (true, true) => "The seeds and the held-out rows",
        (true, false) => "The seeds",
        (false, true) => "The held-out rows",
        (false, false) => return Some(format!("The next ({name}) has {excess}.")),
    };
    Some(format!("{judges} tell it from the next ({name}), which has {excess}."))
}

/// By how much `lower` beats `higher`, as what `higher` has.
pub fn excess(lower: Standing, higher: Standing) -> String {
    if lower.is_by_gap() {
        return format!("{} times the gap", number(higher.median() / lower.median()));
    }
    let difference = rounded(higher.median() - lower.median(), 2);
    format!("a {} higher by {difference}", measure_name(lower))
}

fn all_runs<'a>(methods: &[Standing<'a>]) -> impl Iterator<Item = &'a RunRow> {
    methods.iter().flat_map(|method| method.steps()).flatten()
}

/// It looks at all runs, since a winner on held-out rows may stop short for good reason.
fn far_from_minimum(methods: &[Standing]) -> Option<String> {
    let first = methods[0].first().start_gap?;
    let least = all_runs(methods).filter_map(|run| run.final_gap).min_by(f64::total_cmp)?;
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
    let [first, last] = parted(ends);
    if ends[1] - ends[0] > ROUNDING * ends[0].abs() {
        return format!(
            "It ended above its start: {what} went from {first} to {last}. Its α is too large."
        );
    }
    format!(
        "It barely moved: {what} went from {first} to {last}. Unless the start is near the best, run longer or scale the inputs."
    )
}
