//! Which method wins on each problem, and what may be said of that.

mod contrast;
mod row;
mod standing;

use std::collections::BTreeMap;

pub use self::contrast::Contrast;
pub use self::row::RankRow;
pub use self::standing::Standing;
use crate::RunRow;

/// The runs of each problem, ordered by the problem's name and ℓ2.
pub fn by_instance<'a>(runs: impl IntoIterator<Item = &'a RunRow>) -> Vec<Vec<&'a RunRow>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for run in runs {
        groups.entry(problem_key(run)).or_default().push(run);
    }
    groups.into_values().collect()
}

fn problem_key(run: &RunRow) -> impl Ord {
    let l2 = run.l2.unwrap_or(0.0).to_bits();
    let noise = run.noise.map(f64::to_bits);
    (&run.problem, l2, run.smoothness.to_bits(), run.batch, noise, &run.instance)
}

/// For each problem of each study, its methods from the winner down. The rows are in their tables' order.
pub fn standings<'a>(runs: &'a [RunRow], trials: &'a [RunRow]) -> Vec<Vec<Standing<'a>>> {
    let method = |run: &'a RunRow| (&run.file, &run.averaging);
    let by_method = |rows: &'a [RunRow]| {
        rows.chunk_by(move |a, b| (&a.file, &a.averaging) == (&b.file, &b.averaging))
    };
    let trials: BTreeMap<_, _> = by_method(trials).map(|own| (method(&own[0]), own)).collect();
    let mut problems = BTreeMap::<_, Vec<Standing>>::new();
    for grid in by_method(runs) {
        problems
            .entry((&grid[0].study, problem_key(&grid[0])))
            .or_default()
            .push(Standing::new(grid, trials.get(&method(&grid[0])).copied().unwrap_or_default()));
    }
    let mut problems: Vec<_> = problems.into_values().collect();
    for methods in &mut problems {
        // A sweep's place does not depend on the spec's order, so neither does that of a tie.
        methods.sort_by(|a, b| {
            a.merit().total_cmp(&b.merit()).then(a.median().total_cmp(&b.median()))
        });
    }
    problems
}

/// The rows of `ranking.parquet`.
pub fn rows(runs: &[RunRow], trials: &[RunRow]) -> Vec<RankRow> {
    let problems = standings(runs, trials);
    let rows = problems.iter().flat_map(|methods| {
        (0..methods.len()).map(|place| RankRow::new(place, methods[place], methods.get(place + 1)))
    });
    rows.collect()
}
