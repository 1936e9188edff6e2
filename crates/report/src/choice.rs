//! One figure of a study, with the problem and the curves that a user chose.

use std::collections::BTreeSet;

use ahb_study::ranking::Standing;
use ahb_study::{Error, Tables};

use crate::charts::{self, Group, MAX_SERIES, has_steps};
use crate::curves::{Curves, Time};
use crate::figure::Figure;
use crate::map::families;
use crate::problem::{Problem, full_name};
use crate::style::Palette;

/// How many names an error offers.
const NAMED: usize = 20;

/// What a figure shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Chart {
    /// The best runs along their way.
    Best(Time),
    /// The measure against α.
    Alpha,
    /// The measure over α and β.
    AlphaBeta,
}

/// Which figure to draw.
#[derive(Clone, Debug)]
pub struct Choice {
    /// What it shows.
    pub chart: Chart,
    /// The name, the heading or the `instance` of the problems to draw; without it, all.
    pub problem: Option<String>,
    /// The methods to draw, in this order. A label without its β stands for each β.
    pub labels: Option<Vec<String>>,
    /// Whether it must have a single panel.
    pub is_one_panel: bool,
}

impl Choice {
    /// The figure, or what there is to choose from.
    pub fn figure(&self, tables: &Tables) -> Result<Figure, Error> {
        let all = Problem::all(&tables.runs, &tables.trials);
        let problems = self.narrowed(all.clone())?;
        let (study, mut palette) = (&tables.study.name, Palette::default());
        let most = if self.labels.is_some() { usize::MAX } else { MAX_SERIES };
        let needs =
            |what: &str| Error::Input(format!("this figure needs a method with several {what}"));
        match self.chart {
            Chart::Best(time) => {
                let groups = Group::leading(&problems, most, |_| true);
                let curves = Curves::of_tables(tables, Group::runs(&groups));
                if curves.0.values().flatten().any(|sample| time.of(sample).is_none()) {
                    let cause =
                        "these results are of an earlier release, which recorded only iterations";
                    return Err(Error::Input(format!("x: {cause}")));
                }
                let names = ("best", &*format!("{study}: best runs"), "The methods");
                Ok(charts::best_runs(names, &groups, (&curves, time), &mut palette))
            }
            Chart::Alpha => {
                let groups = match self.is_one_panel || self.labels.is_some() {
                    true => Group::leading(&problems, most, has_steps),
                    false => Group::all(&problems, has_steps),
                };
                if groups.is_empty() {
                    return Err(needs("α"));
                }
                Ok(charts::steps(study, &groups, &mut palette))
            }
            Chart::AlphaBeta => {
                let methods = problems.iter().flat_map(|problem| &problem.methods);
                let ids: BTreeSet<&String> = methods.map(|method| &method.first().run).collect();
                let is_chosen = |method: &Standing| ids.contains(&method.first().run);
                // A map has each β of its method, also those that were not named.
                let mut chosen = families(&all);
                chosen.retain(|(_, family)| family.iter().any(is_chosen));
                if chosen.is_empty() {
                    return Err(needs("β"));
                } else if self.is_one_panel && self.labels.is_some() && chosen.len() > 1 {
                    return Err(Error::Input(
                        "labels: a map shows one method and averaging, so give one".into(),
                    ));
                }
                chosen.truncate(if self.is_one_panel { 1 } else { usize::MAX });
                Ok(charts::maps(study, &chosen))
            }
        }
    }

    /// Only the problems and the methods that were chosen.
    fn narrowed<'a>(&self, mut problems: Vec<Problem<'a>>) -> Result<Vec<Problem<'a>>, Error> {
        let titles =
            |problems: &[Problem]| listed(problems.iter().map(|problem| problem.title.clone()));
        if let Some(name) = &self.problem {
            let offered = titles(&problems);
            problems.retain(|own| {
                [&own.title, &own.first().problem, &own.first().instance].contains(&name)
            });
            if problems.is_empty() {
                return Err(Error::Input(format!(
                    "problem must be one of {offered}, but it is {name:?}"
                )));
            }
        }
        if self.is_one_panel && problems.len() > 1 {
            let offered = titles(&problems);
            return Err(Error::Input(format!(
                "one pair of axes shows one problem, so give `problem` as one of {offered}"
            )));
        }
        let Some(labels) = &self.labels else { return Ok(problems) };
        let is_known =
            |label: &&String| problems.iter().any(|own| named(own, label).next().is_some());
        if labels.is_empty() || !labels.iter().all(|label| is_known(&label)) {
            let methods = &problems[0].methods;
            let offered = listed(methods.iter().map(|&method| full_name(method, methods)));
            let found = labels.iter().find(|label| !is_known(label));
            let found = found.map_or("it is empty".to_owned(), |label| format!("it has {label:?}"));
            return Err(Error::Input(format!("labels must be among {offered}, but {found}")));
        }
        for problem in &mut problems {
            let mut chosen: Vec<Standing> = Vec::new();
            for method in labels.iter().flat_map(|label| named(problem, label)) {
                if chosen.iter().all(|earlier| earlier.first().run != method.first().run) {
                    chosen.push(method);
                }
            }
            problem.methods = chosen;
        }
        problems.retain(|problem| !problem.methods.is_empty());
        Ok(problems)
    }
}

/// The methods that go by this `label`.
fn named<'a>(problem: &Problem<'a>, label: &str) -> impl Iterator<Item = Standing<'a>> {
    problem.methods.iter().copied().filter(move |&method| {
        let run = method.first();
        let is_in_full =
            || label.starts_with(&run.label) && full_name(method, &problem.methods) == label;
        run.label == label || run.family() == label || is_in_full()
    })
}

fn listed(names: impl ExactSizeIterator<Item = String>) -> String {
    let more = if names.len() > NAMED { ", …" } else { "" };
    names.take(NAMED).map(|name| format!("{name:?}")).collect::<Vec<_>>().join(", ") + more
}
