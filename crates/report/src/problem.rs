//! The problems of a study, each under a heading of its own.

use std::collections::{BTreeMap, BTreeSet};

use ahb_study::RunRow;
use ahb_study::ranking::{Standing, standings};

use crate::curves::name;
use crate::text::{digits_to_part, number, rounded};
use crate::title::problem_title;

#[derive(Clone)]
pub struct Problem<'a> {
    pub title: String,
    /// From the winner down.
    pub methods: Vec<Standing<'a>>,
}

impl<'a> Problem<'a> {
    pub fn all(runs: &'a [RunRow], trials: &'a [RunRow]) -> Vec<Self> {
        let titled =
            |methods: Vec<Standing<'a>>| Self { title: problem_title(methods[0].first()), methods };
        let mut problems: Vec<Self> = standings(runs, trials).into_iter().map(titled).collect();
        let mut twins = BTreeMap::<_, Vec<&mut Self>>::new();
        for problem in &mut problems {
            twins.entry((&problem.first().study, problem.title.clone())).or_default().push(problem);
        }
        for twins in twins.into_values().filter(|twins| twins.len() > 1) {
            let firsts: Vec<&RunRow> = twins.iter().map(|problem| problem.first()).collect();
            for (problem, difference) in twins.into_iter().zip(differences(&firsts)) {
                problem.title += &format!(", {difference}");
            }
        }
        problems
    }

    /// A run, for what all its runs share.
    pub fn first(&self) -> &'a RunRow {
        self.methods[0].first()
    }
}

/// Its label, and its options where another of `all` has that label too.
pub fn full_name(method: Standing, all: &[Standing]) -> String {
    let run = method.first();
    let others: Vec<&RunRow> = all.iter().map(|other| other.first()).collect();
    name(run, &others)
}

/// For a run of each of some problems, the plainest thing that tells them all apart.
fn differences(runs: &[&RunRow]) -> Vec<String> {
    let mut starts: Vec<f64> = runs.iter().filter_map(|run| run.start_value).collect();
    starts.sort_by(f64::total_cmp);
    let digits = digits_to_part(&starts);
    type Describe<'a> = &'a dyn Fn(&RunRow) -> Option<String>;
    let candidates: [Describe; 3] = [
        &|run| Some(if run.scaled? { "scaled" } else { "unscaled" }.to_owned()),
        &|run| Some(run.bias.map_or("no bias".to_owned(), |bias| format!("bias {}", number(bias)))),
        &|run| Some(format!("starting at f = {}", rounded(run.start_value?, digits))),
    ];
    for describe in candidates {
        let found: Vec<String> = runs.iter().filter_map(|run| describe(run)).collect();
        if found.iter().collect::<BTreeSet<_>>().len() == runs.len() {
            return found;
        }
    }
    runs.iter().map(|run| format!("instance {}", run.instance)).collect()
}
