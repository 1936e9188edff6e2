//! The section that any study gets.

use std::collections::BTreeMap;

use ahb_study::names::file_stem;
use ahb_study::ranking::{Standing, standings};
use ahb_study::{Error, RunRow, Sample, Study};

use crate::curves::{Curves, Seeds};
use crate::figure::Figure;
use crate::page::{Content, Page};
use crate::text::number;
use crate::title::problem_title;
use crate::{ranking, tuning, winner};

const MAX_SERIES: usize = 8;
const MAX_PANELS: usize = 36;
const MAX_TABLE_ROWS: usize = 300;

pub trait Load: FnOnce(&[&RunRow]) -> Result<BTreeMap<String, Vec<Sample>>, Error> {}
impl<F: FnOnce(&[&RunRow]) -> Result<BTreeMap<String, Vec<Sample>>, Error>> Load for F {}

/// Adds a section with the study's winners, and its best runs as figures and as tables.
/// `load` gives the samples of some of `all`, by their ids.
pub fn add_section(
    page: &mut Page,
    study: &Study,
    all: &[RunRow],
    trials: &[RunRow],
    load: impl Load,
) -> Result<(), Error> {
    let runs = || all.iter().filter(|run| run.study == study.name);
    let diverged = runs().filter(|run| run.has_diverged()).count();
    let mut problems = standings(all, trials);
    problems.retain(|methods| methods[0].first().study == study.name);
    let shown = &problems[..problems.len().min(MAX_PANELS)];

    page.palette.learn(study);
    page.heading(&study.name);
    for methods in shown {
        let title = format!("{}: {}", problem_title(methods[0].first()), winner::basis(methods[0]));
        page.answer(&title, &[winner::caveats(methods), winner::sentences(methods)].concat());
    }
    add_figures(page, load, study, &problems)?;
    shown.iter().for_each(|methods| ranking::add(page, methods));
    let firsts = || problems.iter().flatten().map(|method| method.first());
    if firsts().any(|run| run.seed.is_some()) {
        page.paragraph(ranking::BY_SEEDS);
    }
    if problems.iter().flatten().any(|method| method.leads_by_rows(*method).is_some()) {
        page.paragraph(ranking::BY_ROWS);
    }
    let plain: Vec<&RunRow> = firsts().filter(|run| run.seed.is_none()).collect();
    if !plain.is_empty() {
        page.subheading("The shape of the best runs");
        add_table(page, &plain);
    }
    page.paragraph(&format!("{} runs, of which {diverged} diverged.", runs().count()));
    page.spec(&study.spec);
    Ok(())
}

/// Too many curves for one panel are split by β.
fn panels_of<'a>(methods: &[Standing<'a>]) -> Vec<(String, Vec<Standing<'a>>)> {
    let title = problem_title(methods[0].first());
    let is_split = methods.len() > MAX_SERIES;
    let mut methods = methods.to_vec();
    methods.sort_by_key(|method| {
        let run = method.first();
        (
            run.beta.map(f64::to_bits),
            run.averaging != "none",
            &run.method,
            &run.options,
            &run.averaging,
        )
    });
    let parts = methods
        .chunk_by(|a, b| !is_split || a.first().beta == b.first().beta)
        .flat_map(|same| same.chunks(MAX_SERIES));
    let titled = |part: &[Standing<'a>]| {
        let beta = part[0].first().beta;
        let beta = beta.filter(|_| part.iter().all(|method| method.first().beta == beta));
        let beta = beta.map(|beta| format!(", β = {}", number(beta))).unwrap_or_default();
        (format!("{title}{beta}"), part.to_vec())
    };
    parts.map(titled).collect()
}

fn add_figures(
    page: &mut Page,
    load: impl Load,
    study: &Study,
    problems: &[Vec<Standing>],
) -> Result<(), Error> {
    let mut groups: Vec<_> = problems.iter().flat_map(|methods| panels_of(methods)).collect();
    let mut caption =
        "The best α of each method, β and averaging; † marks one at the edge of its grid."
            .to_owned();
    if problems.iter().flatten().any(|method| method.tuned.len() > 1) {
        caption += " A line is the median over the seeds and folds that chose α, and its band runs from the 10th to the 90th percentile.";
    }
    if groups.len() > MAX_PANELS {
        caption += &format!(
            " These are the first {MAX_PANELS} of {} panels; the Parquet has all runs.",
            groups.len()
        );
        groups.truncate(MAX_PANELS);
    }
    let drawn = groups.iter().flat_map(|(_, methods)| methods);
    let runs: Vec<&RunRow> = drawn.flat_map(|method| method.tuned).collect();
    let curves = Curves(load(&runs)?);
    let name = file_stem(&study.name);
    let columns = if groups.len() == 4 { 2 } else { 3 };
    let panel = |(title, methods): &(String, Vec<Standing>)| {
        let tuned: Vec<Seeds> = methods.iter().map(|method| method.tuned).collect();
        curves.measure_panel(title.clone(), &tuned, &mut page.palette)
    };
    let panels: Vec<_> = groups.iter().map(panel).collect();
    let title = format!("{}: best runs", study.name);
    page.figure(&Figure::new(&name, &title, &caption, columns, panels));

    groups.retain(|(_, methods)| methods.iter().any(|method| method.steps().len() > 1));
    let panels: Vec<_> = groups
        .into_iter()
        .map(|(title, methods)| tuning::panel(title, &methods, &mut page.palette))
        .collect();
    if !panels.is_empty() {
        let caption = "Each α is scored by the measure on the axis, over all its seeds. Lower is better, and a curve ends where runs diverge.";
        let title = format!("{}: {} against α", study.name, winner::measure_name(problems[0][0]));
        page.figure(&Figure::new(&format!("{name}-steps"), &title, caption, columns, panels));
    }
    Ok(())
}

fn add_table(page: &mut Page, shown: &[&RunRow]) {
    let optional = |value: Option<f64>| Content::from(value.map_or("–".to_owned(), number));
    let row = |run: &&RunRow| {
        let reached = run.iterations_to_settle.map(|iteration| iteration as f64);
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
        "Iterations to settle",
        "Peak",
        "Oscillation",
    ];
    let rows: Vec<_> = shown.iter().take(MAX_TABLE_ROWS).map(row).collect();
    page.table(header, rows);
    if shown.len() > MAX_TABLE_ROWS {
        page.paragraph(&format!("These are the first {MAX_TABLE_ROWS} of {} rows.", shown.len()));
    }
}
