//! The section that any study gets.

use std::collections::BTreeMap;

use ahb_study::names::file_stem;
use ahb_study::{Error, RunRow, Sample, Study};

use crate::curves::{Curves, Seeds};
use crate::figure::Figure;
use crate::page::{Cell, Page};
use crate::ranking;
use crate::text::{number, scientific, shorten};
use crate::tuning::Grids;

const MAX_SERIES: usize = 8;
const MAX_PANELS: usize = 36;
const MAX_TABLE_ROWS: usize = 300;

pub trait Load: FnOnce(&[&RunRow]) -> Result<BTreeMap<String, Vec<Sample>>, Error> {}
impl<F: FnOnce(&[&RunRow]) -> Result<BTreeMap<String, Vec<Sample>>, Error>> Load for F {}

/// The runs of each problem, ordered by the problem's name and ℓ2.
pub fn by_instance<'a>(runs: impl IntoIterator<Item = &'a RunRow>) -> Vec<Vec<&'a RunRow>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for run in runs {
        let l2 = run.l2.unwrap_or(0.0).to_bits();
        groups
            .entry((
                &run.problem,
                l2,
                run.smoothness.to_bits(),
                run.batch,
                run.noise.map(f64::to_bits),
                &run.instance,
            ))
            .or_default()
            .push(run);
    }
    groups.into_values().collect()
}

/// The problem of `run`, with its ℓ2 or else its condition number, and its noise.
pub fn problem_title(run: &RunRow) -> String {
    let title = noiseless_title(run);
    match (run.batch, run.sampling.as_deref(), run.noise) {
        (Some(rows), None | Some("shuffle"), _) => format!("{title}, batch {rows}"),
        (Some(rows), Some(sampling), _) => format!("{title}, batch {rows} ({sampling})"),
        (None, _, Some(noise)) => format!("{title}, noise {}", number(noise)),
        _ => title,
    }
}

fn noiseless_title(run: &RunRow) -> String {
    let name = shorten(&run.problem, 42);
    match run.l2 {
        Some(0.0) => format!("{name}, ℓ2 = 0"),
        Some(l2) => {
            let divisor = (run.smoothness - l2) / l2;
            let is_round = divisor >= 1.0 && (divisor / divisor.round() - 1.0).abs() < 1e-12;
            if is_round {
                format!("{name}, ℓ2 = L/{divisor:.0}")
            } else {
                format!("{name}, ℓ2 = {}", number(l2))
            }
        }
        None if run.mu > 0.0 => format!("{name}, κ = {}", scientific(run.smoothness / run.mu)),
        None => name,
    }
}

/// Adds a section with the study's best runs, as a figure and as tables.
/// `load` gives the samples of some of `all`, by their ids.
pub fn add_section(
    page: &mut Page,
    study: &Study,
    all: &[RunRow],
    load: impl Load,
) -> Result<(), Error> {
    let runs = || all.iter().filter(|run| run.study == study.name);
    let diverged = runs().filter(|run| run.score.is_none()).count();
    let (problems, grids) = tuned_by_problem(all, study);
    page.palette.learn(study);
    page.heading(&study.name);
    add_figures(page, load, study, &problems, &grids)?;
    page.paragraph(&format!("{} runs, of which {diverged} diverged.", runs().count()));
    add_doubts(page, &problems, &grids);
    let (noisy, plain): (Vec<_>, Vec<_>) =
        problems.iter().partition(|methods| methods[0][0].seed.is_some());
    if !noisy.is_empty() {
        page.paragraph(ranking::METHOD);
    }
    noisy
        .iter()
        .take(MAX_PANELS)
        .for_each(|methods| ranking::add(page, &problem_title(&methods[0][0]), methods, &grids));
    if !plain.is_empty() {
        add_table(page, &plain.into_iter().flatten().map(|seeds| &seeds[0]).collect::<Vec<_>>());
    }
    page.spec(&study.spec);
    Ok(())
}

/// For each problem, the best α of each method. Where every α diverged, the smallest stands in.
fn tuned_by_problem<'a>(all: &'a [RunRow], study: &Study) -> (Vec<Vec<Seeds<'a>>>, Grids<'a>) {
    let methods = all.chunk_by(|a, b| (&a.file, &a.averaging) == (&b.file, &b.averaging));
    let (mut tuned, mut grids) = (BTreeMap::new(), Grids::default());
    for grid in methods.filter(|grid| grid[0].study == study.name) {
        let steps = || grid.chunk_by(|a, b| a.alpha == b.alpha);
        if let Some(seeds) = steps().find(|seeds| seeds[0].best).or(steps().next()) {
            tuned.insert(&seeds[0].run, seeds);
            grids.0.insert(&seeds[0].run, grid);
        }
    }
    let problems = by_instance(all.iter().filter(|run| tuned.contains_key(&run.run)));
    (
        problems
            .iter()
            .map(|firsts| firsts.iter().map(|first| tuned[&first.run]).collect())
            .collect(),
        grids,
    )
}

fn add_doubts(page: &mut Page, problems: &[Vec<Seeds>], grids: &Grids) {
    for methods in problems.iter().take(MAX_PANELS) {
        let doubts = grids.doubts(methods);
        if !doubts.is_empty() {
            let more = if doubts.len() > MAX_SERIES { "; and more" } else { "" };
            page.paragraph(&format!(
                "On {}, the grid of α is too coarse to tell {}{more}. With alpha = \"search\" each has its best α to a quarter octave.",
                problem_title(&methods[0][0]),
                doubts[..doubts.len().min(MAX_SERIES)].join("; ")
            ));
        }
    }
}

/// Too many curves for one panel are split by β.
fn panels_of<'a>(methods: &[Seeds<'a>]) -> Vec<(String, Vec<Seeds<'a>>)> {
    let (title, is_split) = (problem_title(&methods[0][0]), methods.len() > MAX_SERIES);
    let mut methods = methods.to_vec();
    methods.sort_by_key(|seeds| (seeds[0].beta.map(f64::to_bits), seeds[0].averaging != "none"));
    let parts = methods
        .chunk_by(|a, b| !is_split || a[0].beta == b[0].beta)
        .flat_map(|same| same.chunks(MAX_SERIES));
    let titled = |part: &[Seeds<'a>]| {
        let beta =
            part[0][0].beta.filter(|_| part.iter().all(|seeds| seeds[0].beta == part[0][0].beta));
        let beta = beta.map(|beta| format!(", β = {}", number(beta))).unwrap_or_default();
        (format!("{title}{beta}"), part.to_vec())
    };
    parts.map(titled).collect()
}

fn add_figures(
    page: &mut Page,
    load: impl Load,
    study: &Study,
    problems: &[Vec<Seeds>],
    grids: &Grids,
) -> Result<(), Error> {
    let mut groups: Vec<_> = problems.iter().flat_map(|methods| panels_of(methods)).collect();
    let mut caption =
        "The best α of each method, β and averaging; † marks one at the edge of its grid."
            .to_owned();
    if problems.iter().flatten().any(|seeds| seeds.len() > 1) {
        caption += " A line is the median over the seeds, and its band runs from the 10th to the 90th percentile.";
    }
    if groups.len() > MAX_PANELS {
        caption += &format!(
            " These are the first {MAX_PANELS} of {} panels; the Parquet has all runs.",
            groups.len()
        );
        groups.truncate(MAX_PANELS);
    }
    let runs: Vec<&RunRow> =
        groups.iter().flat_map(|(_, methods)| methods.iter().copied().flatten()).collect();
    let curves = Curves(load(&runs)?);
    let (name, columns) = (file_stem(&study.name), if groups.len() == 4 { 2 } else { 3 });
    let panels: Vec<_> = groups
        .iter()
        .map(|(title, methods)| curves.seeded_panel(title.clone(), methods, &mut page.palette))
        .collect();
    page.figure(&Figure::new(
        &name,
        &format!("{}: best runs", study.name),
        &caption,
        columns,
        panels,
    ));

    groups.retain(|(_, methods)| methods.iter().any(|tuned| grids.steps(tuned).len() > 1));
    let panels: Vec<_> = groups
        .into_iter()
        .map(|(title, methods)| grids.panel(title, &methods, &mut page.palette))
        .collect();
    if !panels.is_empty() {
        let caption = "Lower is better. A score is a mean over the recorded iterations and the seeds, and a curve ends where runs diverge.";
        page.figure(&Figure::new(
            &format!("{name}-steps"),
            &format!("{}: score against α", study.name),
            caption,
            columns,
            panels,
        ));
    }
    Ok(())
}

fn add_table(page: &mut Page, shown: &[&RunRow]) {
    let optional = |value: Option<f64>| Cell::from(value.map_or("–".to_owned(), number));
    let row = |run: &&RunRow| {
        let reached = run.iterations_to_tolerance.map(|iteration| iteration as f64);
        [
            problem_title(run).into(),
            (&run.label).into(),
            page.palette.step(run).into(),
            (&run.status).into(),
            optional(run.score),
            optional(run.final_gap),
            optional(reached),
            optional(run.peak),
            optional(run.oscillation),
        ]
    };
    let header = [
        "Problem",
        "Method",
        "α",
        "Status",
        "Score",
        "Final gap",
        "Iterations to tolerance",
        "Peak",
        "Oscillation",
    ];
    let rows: Vec<_> = shown.iter().take(MAX_TABLE_ROWS).map(row).collect();
    page.table(header, rows);
    if shown.len() > MAX_TABLE_ROWS {
        page.paragraph(&format!("These are the first {MAX_TABLE_ROWS} of {} rows.", shown.len()));
    }
}
