//! The methods on one noisy problem, in order, with what the seeds allow to be said.

use ahb_study::RunRow;

use crate::curves::{Seeds, floor, label};
use crate::page::{Cell, Page};
use crate::seeds::{is_significant, spread};
use crate::text::number;
use crate::tuning::Grids;

const MAX_ROWS: usize = 60;

pub const METHOD: &str = "Each method has its best α, by the mean score. They are ranked by the mean logarithm of the final \
    gap. All methods of a seed see the same noise, so each is compared with the one above it seed by seed, in a paired \
    t-test at 5%, with no correction for the number of comparisons or for the tuning.";

/// Infinite for a run that diverged. Without `f*` there is no gap, and the score stands in.
fn log_gap(run: &RunRow) -> f64 {
    run.final_gap.map(|gap| gap.max(floor(run)).log10()).or(run.score).unwrap_or(f64::INFINITY)
}

pub fn add(page: &mut Page, title: &str, methods: &[Seeds], grids: &Grids) {
    let mut methods = methods.to_vec();
    let total = |seeds: &Seeds| seeds.iter().map(log_gap).sum::<f64>();
    methods.sort_by(|a, b| total(a).total_cmp(&total(b)));
    let firsts: Vec<&RunRow> = methods.iter().map(|seeds| &seeds[0]).collect();
    let row = |(index, seeds): (usize, &Seeds)| {
        let [low, median, high] = spread(seeds.iter().map(|run| run.final_gap.unwrap_or(f64::NAN)));
        let shown = |gap: f64| if gap.is_finite() { number(gap) } else { "–".to_owned() };
        [
            (index + 1).to_string().into(),
            label(&seeds[0], &firsts, &page.palette).into(),
            shown(median).into(),
            format!("{} to {}", shown(low), shown(high)).into(),
            Cell::from(comparison(seeds, index.checked_sub(1).map(|above| methods[above]), grids)),
        ]
    };
    let rows: Vec<_> = methods.iter().enumerate().take(MAX_ROWS).map(row).collect();
    page.subheading(&if methods[0].len() > 1 {
        format!("{title}: {} seeds", methods[0].len())
    } else {
        title.to_owned()
    });
    let header = ["Rank", "Method", "Median final gap", "10% to 90%", "Against the one above"];
    page.table(header, rows);
    if methods.len() > MAX_ROWS {
        page.paragraph(&format!("These are the first {MAX_ROWS} of {} methods.", methods.len()));
    }
}

fn comparison(seeds: Seeds, above: Option<Seeds>, grids: &Grids) -> String {
    let diverged = seeds.iter().filter(|run| run.score.is_none()).count();
    let differences: Vec<f64> =
        seeds.iter().zip(above.unwrap_or_default()).map(|(a, b)| log_gap(a) - log_gap(b)).collect();
    let difference = differences.iter().sum::<f64>() / differences.len() as f64;
    let is_random = seeds[0].sampling.as_deref() != Some("cyclic");
    match above {
        _ if diverged > 0 => format!("diverged with {diverged} of {} seeds", seeds.len()),
        None => String::new(),
        _ if is_random && seeds.len() == 1 => "cannot be told apart with one seed".to_owned(),
        _ if is_random && !is_significant(&differences) => "cannot be told apart".to_owned(),
        _ if seeds[0].final_gap.is_none() => "higher".to_owned(),
        _ if difference < grids.allowance(seeds, log_gap) => {
            format!(
                "{} times the gap, but the grid of α is too coarse to tell",
                number(10f64.powf(difference))
            )
        }
        _ => format!("{} times the gap", number(10f64.powf(difference))),
    }
}
