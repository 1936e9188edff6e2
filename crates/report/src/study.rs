//! The section that any study gets.

use std::collections::BTreeMap;

use ahb_study::names::file_stem;
use ahb_study::ranking::Standing;
use ahb_study::{Error, RunRow, Study};

use crate::charts::{self, Group, MAX_PANELS, MAX_SERIES, has_steps};
use crate::curves::{Curves, Time};
use crate::page::{Content, Page};
use crate::problem::{Problem, full_name};
use crate::text::number;
use crate::{map, overall, ranking, verdict, winner};

const MAX_TABLE_ROWS: usize = 300;

/// Adds a section with the study's winners, and its best runs as figures and as tables.
/// `load` gives the curves of some of `all`.
pub fn add_section(
    page: &mut Page,
    study: &Study,
    all: &[RunRow],
    trials: &[RunRow],
    load: impl FnOnce(&[&RunRow]) -> Result<Curves, Error>,
) -> Result<(), Error> {
    let runs = || all.iter().filter(|run| run.study == study.name);
    let diverged = runs().filter(|run| run.has_diverged()).count();
    let mut problems = Problem::all(all, trials);
    problems.retain(|problem| problem.first().study == study.name);
    let shown = &problems[..problems.len().min(MAX_PANELS)];

    page.heading(&study.name);
    if problems.len() > 1 {
        overall::add(page, &problems);
    }
    for Problem { title, methods } in shown {
        let title = format!("{title}: {}", winner::basis(methods));
        page.answer(&title, &[verdict::caveats(methods), verdict::sentences(methods)].concat());
    }
    add_figures(page, load, &study.name, &problems)?;
    shown.iter().for_each(|problem| ranking::add(page, problem));
    let methods = || problems.iter().flat_map(|problem| &problem.methods);
    if methods().any(|method| method.first().seed.is_some()) {
        page.paragraph(ranking::BY_SEEDS);
    }
    if methods().any(|method| method.leads_by_rows(*method).is_some()) {
        page.paragraph(ranking::BY_ROWS);
    }
    if methods().any(|method| method.refit_loss().is_some()) {
        page.paragraph(ranking::BY_REFITS);
    }
    problems.retain(|problem| problem.first().seed.is_none());
    if !problems.is_empty() {
        page.subheading("The shape of the best runs");
        add_table(page, &problems);
    }
    page.paragraph(&format!("{} runs, of which {diverged} diverged.", runs().count()));
    page.spec(&study.spec);
    Ok(())
}

fn add_figures(
    page: &mut Page,
    load: impl FnOnce(&[&RunRow]) -> Result<Curves, Error>,
    study: &str,
    problems: &[Problem],
) -> Result<(), Error> {
    let leading = Group::leading(problems, MAX_SERIES, |_| true);
    let all = Group::all(problems, |_| true);
    let drawn: BTreeMap<_, _> =
        Group::runs(&leading).chain(Group::runs(&all)).map(|run| (&run.run, run)).collect();
    let curves = load(&drawn.into_values().collect::<Vec<_>>())?;
    let has_more = all.len() > leading.len();
    let name = file_stem(study);
    let mut add = |names: (&str, &str, &str), groups: &[Group]| {
        let figure =
            charts::best_runs(names, groups, (&curves, Time::Iteration), &mut page.palette);
        page.figure(&figure);
    };
    let first = if has_more {
        format!("The first {MAX_SERIES} of the ranking")
    } else {
        "All methods".into()
    };
    add((&name, &format!("{study}: best runs"), &first), &leading);
    if has_more {
        let which = "All methods, by β and on the same axes for a problem";
        add((&format!("{name}-all"), &format!("{study}: best runs of all methods"), which), &all);
    }

    let tuned = Group::all(problems, has_steps);
    if !tuned.is_empty() {
        let figure = charts::steps(study, &tuned, &mut page.palette);
        page.figure(&figure);
    }
    let mut families = map::families(problems);
    families.retain(|(_, family)| family.iter().any(has_steps));
    if !families.is_empty() {
        page.figure(&charts::maps(study, &families));
    }
    Ok(())
}

fn add_table(page: &mut Page, problems: &[Problem]) {
    let optional = |value: Option<f64>| Content::from(value.map_or("–".to_owned(), number));
    let shown: Vec<_> = problems
        .iter()
        .flat_map(|problem| problem.methods.iter().map(move |&method| (problem, method)))
        .collect();
    let row = |&(problem, method): &(&Problem, Standing)| {
        let run = method.first();
        let reached = run.iterations_to_settle.map(|iteration| iteration as f64);
        [
            (&problem.title).into(),
            full_name(method, &problem.methods).into(),
            optional(run.step_size()),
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
