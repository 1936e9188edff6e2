//! Panels of trajectories, and the figure that any study gets.

use std::collections::BTreeMap;

use ahb_experiments::internal::file_stem;
use ahb_experiments::{Error, Folder, GAP_FLOOR, Results, RunRow, Sample, Study};

use crate::axis::Axis;
use crate::figure::{Figure, Panel, Series};
use crate::page::{Cell, Page};
use crate::style::{Line, Palette, Style};
use crate::text::{number, scientific, shorten};

const MAX_SERIES: usize = 8;
const MAX_PANELS: usize = 36;
const MAX_TABLE_ROWS: usize = 300;

/// The recorded iterations of some runs, by their ids.
#[derive(Debug, Default)]
pub struct Curves(pub BTreeMap<String, Vec<Sample>>);

impl Curves {
    /// The samples of `run`; none if they were not loaded.
    pub fn of(&self, run: &RunRow) -> &[Sample] {
        self.0.get(&run.run).map_or(&[], Vec::as_slice)
    }

    /// A curve of `measure` for each run, labelled with what tells it from the others.
    pub fn series(
        &self,
        runs: &[&RunRow],
        palette: &mut Palette,
        measure: impl Fn(&Sample) -> Option<f64>,
    ) -> Vec<Series> {
        let mut series: Vec<Series> = Vec::new();
        for &run in runs {
            let is_optimal =
                run.alpha_rule == "optimal" && run.beta_rule.as_deref() == Some("optimal");
            let has_one_beta = runs.iter().all(|other| other.beta_rule == run.beta_rule);
            let has_twin =
                runs.iter().any(|other| other.label == run.label && other.options != run.options);
            let mut label =
                if has_one_beta && !is_optimal { run.family() } else { run.label.clone() };
            if has_twin {
                label += &format!(" ({})", run.options);
            }
            if !is_optimal {
                label += &format!(
                    ", α={}/L{}",
                    number(run.alpha * run.smoothness),
                    if run.at_edge { "†" } else { "" }
                );
            }
            if run.score.is_none() {
                label += ", diverged";
            }
            let method =
                if is_optimal && run.family() == "HB" { run.label.clone() } else { run.family() };
            let Style { colour, .. } = palette.style(&method, Line::SOLID);
            let line = Line(series.iter().filter(|earlier| earlier.style.colour == colour).count());
            let point =
                |sample: &Sample| (sample.iteration as f64, measure(sample).unwrap_or(f64::NAN));
            series.push(Series {
                label,
                style: Style { colour, line, is_wide: method == "HB" },
                points: self.of(run).iter().map(point).collect(),
            });
        }
        series
    }

    /// The gaps of `runs` on one problem, or their values where it has no known optimum.
    pub fn gap_panel(&self, title: String, runs: &[&RunRow], palette: &mut Palette) -> Panel {
        let first = runs.first().and_then(|run| self.of(run).first()).copied().unwrap_or_default();
        let measure = |sample: &Sample| if first.gap.is_some() { sample.gap } else { sample.value };
        let settled = runs.iter().filter(|run| run.score.is_some()).flat_map(|run| self.of(run));
        let highest = settled.filter_map(measure).reduce(f64::max);
        // Runs that diverge leave the panel, and do not flatten the others.
        let has_diverged = runs.iter().any(|run| run.score.is_none());
        let series = self.series(runs, palette, measure);
        let Some(first_gap) = first.gap else {
            let y = Axis::linear("f").up_to(highest.unwrap_or(f64::MAX));
            return Panel { title, x: Axis::linear("iteration"), y, series };
        };
        let ceiling = highest.unwrap_or(1e6 * first_gap) * if has_diverged { 1e3 } else { 1.0 };
        let floor =
            if first_gap > 0.0 && first_gap < 1e-4 { GAP_FLOOR * first_gap } else { GAP_FLOOR };

        // Show no long flat end. A uniform average falls as 1/k² and never arrives, so it has no say.
        let arrival = |run: &&RunRow| {
            let above =
                self.of(run).iter().rfind(|sample| sample.gap.is_none_or(|gap| gap > floor));
            above.map_or(0.0, |sample| sample.iteration as f64)
        };
        let deciding = runs.iter().copied().filter(|run| run.family() != "AHB");
        let end = deciding
            .map(|run| arrival(&run))
            .reduce(f64::max)
            .map_or(f64::MAX, |end| 1.2 * end + 10.0);
        let y = Axis::logarithmic("f − f*").from(floor).up_to(ceiling.max(floor));
        Panel { title, x: Axis::linear("iteration").up_to(end), y, series }
    }
}

/// The runs of each problem, ordered by the problem's name and ℓ2.
pub fn by_instance<'a>(runs: impl IntoIterator<Item = &'a RunRow>) -> Vec<Vec<&'a RunRow>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for run in runs {
        let l2 = run.l2.unwrap_or(0.0).to_bits();
        groups
            .entry((&run.problem, l2, run.smoothness.to_bits(), &run.instance))
            .or_default()
            .push(run);
    }
    groups.into_values().collect()
}

/// The problem of `run`, with its ℓ2 or else its condition number.
pub fn problem_title(run: &RunRow) -> String {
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

/// Adds a section with the study's best runs, as a figure and as a table.
pub fn add_study(
    page: &mut Page,
    folder: &Folder,
    results: &Results,
    study: &Study,
) -> Result<(), Error> {
    let runs: Vec<&RunRow> = results.runs.iter().filter(|run| run.study == study.name).collect();
    // Where every α diverged, the smallest stands for them.
    let grids = runs.chunk_by(|a, b| (&a.file, &a.averaging) == (&b.file, &b.averaging));
    let shown: Vec<&RunRow> =
        grids.map(|grid| grid.iter().copied().find(|run| run.best).unwrap_or(grid[0])).collect();

    let mut groups: Vec<(String, Vec<&RunRow>)> = Vec::new();
    for mut runs in by_instance(shown.iter().copied()) {
        let (title, is_split) = (problem_title(runs[0]), runs.len() > MAX_SERIES);
        runs.sort_by_key(|run| (run.beta.map(f64::to_bits), run.averaging != "none"));
        for part in runs
            .chunk_by(|a, b| !is_split || a.beta == b.beta)
            .flat_map(|runs| runs.chunks(MAX_SERIES))
        {
            let beta = part[0].beta.filter(|_| part.iter().all(|run| run.beta == part[0].beta));
            let beta = beta.map(|beta| format!(", β = {}", number(beta))).unwrap_or_default();
            groups.push((format!("{title}{beta}"), part.to_vec()));
        }
    }
    let mut caption =
        "The best α of each method, β and averaging; † marks one at the edge of its grid."
            .to_owned();
    if groups.len() > MAX_PANELS {
        caption += &format!(
            " These are the first {MAX_PANELS} of {} panels; the tables have all runs.",
            groups.len()
        );
        groups.truncate(MAX_PANELS);
    }
    let curves = Curves(
        folder
            .trajectories(&groups.iter().flat_map(|(_, runs)| runs).copied().collect::<Vec<_>>())?,
    );
    let panels = groups
        .into_iter()
        .map(|(title, runs)| curves.gap_panel(title, &runs, &mut page.palette))
        .collect();

    let diverged = runs.iter().filter(|run| run.score.is_none()).count();
    page.heading(&study.name);
    page.paragraph(&format!("{} runs, of which {diverged} diverged.", runs.len()));
    page.figure(&Figure {
        name: file_stem(&study.name),
        title: format!("{}: best runs", study.name),
        caption,
        columns: 3,
        panels,
    });
    let optional = |value: Option<f64>| Cell::from(value.map_or("–".to_owned(), number));
    let row = |run: &&RunRow| {
        let reached = run.iterations_to_tolerance.map(|iteration| iteration as f64);
        [
            problem_title(run).into(),
            (&run.label).into(),
            optional(Some(run.alpha)),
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
    page.table(header, shown.iter().take(MAX_TABLE_ROWS).map(row));
    if shown.len() > MAX_TABLE_ROWS {
        page.paragraph(&format!("These are the first {MAX_TABLE_ROWS} of {} rows.", shown.len()));
    }
    page.spec(&study.spec);
    Ok(())
}
