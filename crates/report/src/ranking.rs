//! The methods on one problem, in order, with what may be said of each against the one above.

use ahb_study::RunRow;
use ahb_study::ranking::{Contrast, Standing};

use crate::curves::name;
use crate::page::{Content, Page};
use crate::problem::Problem;
use crate::text::{number, rounded};
use crate::verdict::{excess, on_all_rows};
use crate::winner::{digits, measure_name, seed_count, worse_refit};

const MAX_ROWS: usize = 60;

pub const BY_SEEDS: &str = "All methods of a seed see the same noise, so each is compared with the one above it seed by seed, \
    in a paired t-test at 5%, with no correction for the number of comparisons.";
pub const BY_ROWS: &str = "A lead in the held-out loss must also pass a paired t-test at 5% over the held-out rows, in up to 50 groups a fold.";
pub const BY_REFITS: &str = "Each chosen α was also trained on all rows, and then measured on the rows that were held out before. \
    Having seen them, it should do better. Where it does over 5% worse, that loss is shown, and counts against it.";

pub fn add(page: &mut Page, Problem { title, methods }: &Problem) {
    let firsts: Vec<&RunRow> = methods.iter().map(|method| method.first()).collect();
    let shown = &methods[..methods.len().min(MAX_ROWS)];
    let digits = digits(shown);
    let row = |(index, &method): (usize, &Standing)| {
        let run = method.first();
        let [low, median, high] = method.spread().map(|measure| rounded(measure, digits));
        let step = match crate::curves::step(run) {
            written if written.contains('L') => format!("{} ({written})", number(run.alpha)),
            _ => run.step_size().map_or("none".into(), number),
        };
        let step = step + if run.at_edge { "†" } else { "" };
        let step = step + if method.is_unstable() == Some(true) { ", unstable" } else { "" };
        let measure =
            if method.seeds() > 1 { format!("{median} ({low} to {high})") } else { median };
        let measure = match worse_refit(method, digits) {
            Some(refit) => format!("{measure}; {refit}"),
            None => measure,
        };
        let above = index.checked_sub(1).map(|above| methods[above]);
        let cells = match method.has_best() {
            true => {
                [step, measure, above.map(|above| comparison(above, method)).unwrap_or_default()]
            }
            false => ["–", "–", "diverged with every α"].map(String::from),
        };
        let [step, measure, comparison] = cells.map(Content::from);
        [(index + 1).to_string().into(), name(run, &firsts).into(), step, measure, comparison]
    };
    let rows: Vec<_> = shown.iter().enumerate().map(row).collect();
    let measure = match (measure_name(methods[0]), seed_count(methods)) {
        (name, None) => format!("The {name}"),
        (name, Some(seeds)) => format!("Median {name} of {seeds} seeds (10% to 90%)"),
    };
    page.subheading(&format!("Ranking on {title}"));
    page.table(["Rank", "Method", "α", &measure, "Against the one above"], rows);
    if methods.len() > MAX_ROWS {
        page.paragraph(&format!("These are the first {MAX_ROWS} of {} methods.", methods.len()));
    }
}

fn comparison(above: Standing, method: Standing) -> String {
    match above.against(method) {
        Contrast::Better => excess(above, method),
        Contrast::Tied => "ties, to within rounding".to_owned(),
        Contrast::WithinSeeds => "cannot be told apart by the seeds".to_owned(),
        Contrast::WithinRows => "cannot be told apart by the held-out rows".to_owned(),
        Contrast::Passing => {
            let [own, other] = on_all_rows([method, above]);
            format!(
                "the order of their held-out losses reverses when they are trained on all rows: {own}, against {other} above"
            )
        }
        Contrast::OneSeed => "cannot be told apart with one seed".to_owned(),
        Contrast::CoarseGrid => {
            format!("{}, but an α that was not tried might close that", excess(above, method))
        }
    }
}
