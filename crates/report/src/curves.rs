//! Panels of trajectories.

use std::collections::BTreeMap;
use std::slice::from_ref;

use ahb_study::names::Notes;
use ahb_study::seeds::{mean_by_seed, spread};
use ahb_study::{GAP_FLOOR, Measure, RunRow, Sample, Tables};

use crate::axis::Axis;
use crate::figure::{Panel, Series};
use crate::style::{Line, Palette, Style};
use crate::text::{number, rounded};

/// A panel of held-out losses spans this many times the spread of their ends, or this share of their fall.
const ZOOM: f64 = 8.0;

/// The runs that differ only in their seed. Without noise it is one run.
pub type Seeds<'a> = &'a [RunRow];

type Column = fn(&Sample) -> Option<f64>;

/// What the horizontal axis counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Time {
    /// Steps.
    Iteration,
    /// Passes over the rows.
    Epoch,
    /// The gradients that the steps took.
    Gradients,
}

impl Time {
    /// All, by the names of their columns.
    pub const NAMED: [(&str, Self); 3] =
        [("iteration", Self::Iteration), ("epoch", Self::Epoch), ("gradients", Self::Gradients)];

    /// Earlier results have only iterations.
    pub(crate) fn of(self, sample: &Sample) -> Option<f64> {
        match self {
            Self::Iteration => Some(sample.iteration as f64),
            Self::Epoch => sample.epoch,
            Self::Gradients => sample.gradients.map(|count| count as f64),
        }
    }

    fn axis(self) -> Axis {
        Axis::linear(Self::NAMED[self as usize].0)
    }
}

/// The recorded iterations of some runs, by their ids.
#[derive(Debug, Default)]
pub struct Curves(pub BTreeMap<String, Vec<Sample>>);

impl Curves {
    pub(crate) fn of_tables<'a>(tables: &Tables, runs: impl Iterator<Item = &'a RunRow>) -> Self {
        let samples = |run: &RunRow| Some((run.run.clone(), tables.samples.get(&run.run)?.clone()));
        Self(runs.filter_map(samples).collect())
    }

    /// The samples of `run`; none if they were not loaded.
    pub fn of(&self, run: &RunRow) -> &[Sample] {
        self.0.get(&run.run).map_or(&[], Vec::as_slice)
    }

    /// A curve of `measure` for each run, labelled with what tells it from the others, and with α as
    /// the paper gives it, in units of `1/L`.
    pub fn series(
        &self,
        runs: &[&RunRow],
        palette: &mut Palette,
        measure: impl Fn(&Sample) -> Option<f64>,
    ) -> Vec<Series> {
        let mut series: Vec<Series> = Vec::new();
        for &run in runs {
            let label = label(from_ref(run), short_name(run, runs), &step(run));
            let point =
                |sample: &Sample| (sample.iteration as f64, measure(sample).unwrap_or(f64::NAN));
            let style = style(run, palette, &series);
            series.push(Series::new(&label, style, self.of(run).iter().map(point)));
        }
        series
    }

    /// The gaps of `runs` on one problem, or their values where it has no known optimum.
    pub fn gap_panel(&self, title: String, runs: &[&RunRow], palette: &mut Palette) -> Panel {
        let (measure, [x, y]) = self.gap_axes(runs, Time::Iteration, |run| run.score.is_none());
        Panel { title, x, y, series: self.series(runs, palette, measure) }
    }

    /// What `methods` are tuned by, along their runs.
    pub(crate) fn measure_panel(
        &self,
        title: String,
        methods: &[Seeds],
        time: Time,
        palette: &mut Palette,
    ) -> Panel {
        if methods[0][0].measure() != Measure::Validation {
            let runs: Vec<&RunRow> = methods.iter().copied().flatten().collect();
            let may_blow_up = !runs.iter().all(|run| has_blown_up(run));
            let is_lost = |run: &RunRow| run.score.is_none() || (may_blow_up && has_blown_up(run));
            let (measure, [x, y]) = self.gap_axes(&runs, time, is_lost);
            return Panel { title, x, y, series: self.medians(methods, time, palette, measure) };
        }
        let series = self.medians(methods, time, palette, |sample| sample.validation_loss);
        let losses = || series.iter().flat_map(|curve| &curve.points).map(|point| point.1);
        let lowest = losses().fold(f64::MAX, f64::min);
        let highest_end =
            series.iter().filter_map(|curve| curve.points.last()).map(|point| point.1);
        let highest_end = highest_end.filter(|loss| loss.is_finite()).fold(lowest, f64::max);
        // Methods differ near the end, by far less than they fall at first.
        let first = losses().next().unwrap_or(lowest);
        let span = (ZOOM * (highest_end - lowest)).max((first - lowest) / ZOOM);
        let ceiling = (lowest + span).min(losses().fold(lowest, f64::max));
        let y = Axis::linear("held-out loss");
        let y = if ceiling > lowest { y.up_to(ceiling) } else { y };
        Panel { title, x: time.axis(), y, series }
    }

    /// The gap, or the value where there is no known optimum, and the axes on which `runs` show it.
    fn gap_axes(
        &self,
        runs: &[&RunRow],
        time: Time,
        is_lost: impl Fn(&RunRow) -> bool,
    ) -> (Column, [Axis; 2]) {
        let highest = |measure: Column| {
            let settled = runs.iter().filter(|run| !is_lost(run)).flat_map(|run| self.of(run));
            settled.filter_map(measure).reduce(f64::max)
        };
        let Some(first_gap) = runs.first().and_then(|run| self.of(run).first()?.gap) else {
            let value: Column = |sample| sample.value;
            let y = Axis::linear("f").up_to(highest(value).unwrap_or(f64::MAX));
            return (value, [time.axis(), y]);
        };
        let gap: Column = |sample| sample.gap;
        // Runs that diverge leave the panel, and do not flatten the others.
        let has_diverged = runs.iter().any(|run| is_lost(run));
        let ceiling =
            highest(gap).unwrap_or(1e6 * first_gap) * if has_diverged { 1e3 } else { 1.0 };
        let floor = runs[0].gap_floor.unwrap_or(GAP_FLOOR);
        let x = time.axis().up_to(self.last_of_interest(runs, floor, time));
        let y = Axis::logarithmic("f − f*").from(floor).up_to(ceiling.max(floor));
        (gap, [x, y])
    }

    /// Shows no long flat end. A uniform average falls as 1/k² and never arrives, so it has no say.
    fn last_of_interest(&self, runs: &[&RunRow], floor: f64, time: Time) -> f64 {
        let arrival = |run: &&RunRow| {
            let above =
                self.of(run).iter().rfind(|sample| sample.gap.is_none_or(|gap| gap > floor));
            let last = self.of(run).last().filter(|last| last.iteration > 0);
            let unit = last.and_then(|last| Some(time.of(last)? / last.iteration as f64));
            (1.2 * above.map_or(0.0, |sample| sample.iteration as f64) + 10.0) * unit.unwrap_or(1.0)
        };
        let deciding = runs.iter().filter(|run| run.family() != "AHB");
        deciding.map(arrival).reduce(f64::max).unwrap_or(f64::MAX)
    }

    fn medians(
        &self,
        methods: &[Seeds],
        time: Time,
        palette: &mut Palette,
        measure: Column,
    ) -> Vec<Series> {
        let firsts: Vec<&RunRow> = methods.iter().map(|seeds| &seeds[0]).collect();
        let mut series: Vec<Series> = Vec::new();
        for seeds in methods {
            let label = label(seeds, name(&seeds[0], &firsts), &rounded(seeds[0].alpha, 3));
            let style = lasting_style(&seeds[0], palette, &series);
            series.push(self.median(Series::new(&label, style, []), seeds, time, measure));
        }
        series
    }

    /// Gives `series` the median over the seeds of their means over the folds, as the ranking has it, and a band.
    fn median(&self, mut series: Series, seeds: Seeds, time: Time, measure: Column) -> Series {
        let curves: Vec<&[Sample]> = seeds.iter().map(|run| self.of(run)).collect();
        let longest =
            curves.iter().copied().max_by_key(|samples| samples.len()).unwrap_or_default();
        for (index, sample) in longest.iter().enumerate() {
            // Seeds can differ in their gradients, and folds in their epochs.
            let along = curves.iter().filter_map(|samples| samples.get(index));
            let along = along.filter(|own| own.iteration == sample.iteration);
            let [_, k, _] = spread(along.map(|own| time.of(own).unwrap_or(f64::NAN)));
            if let [_] = curves[..] {
                series.points.push((k, measure(sample).unwrap_or(f64::NAN)));
                continue;
            }
            let at = |run: &RunRow| self.of(run).get(index).and_then(measure);
            let [low, median, high] = spread(mean_by_seed(seeds, at).into_iter());
            series.points.push((k, median));
            series.band.push((k, low, high));
        }
        series
    }
}

/// Whether it ended far above its start, though short of having diverged.
pub fn has_blown_up(run: &RunRow) -> bool {
    run.final_gap.zip(run.start_gap).is_some_and(|(last, first)| last > 1e3 * first)
}

fn is_optimal(run: &RunRow) -> bool {
    run.alpha_rule == "optimal" && run.beta_rule.as_deref() == Some("optimal")
}

/// Its label, and what else tells it from the `others`.
pub fn name(run: &RunRow, others: &[&RunRow]) -> String {
    run.label.clone() + &distinction(run, others)
}

/// The same without a β that all have.
fn short_name(run: &RunRow, others: &[&RunRow]) -> String {
    let has_one_beta = others.iter().all(|other| other.beta_rule == run.beta_rule);
    let name = if has_one_beta && !is_optimal(run) { run.family() } else { run.label.clone() };
    name + &distinction(run, others)
}

/// In brackets, the options in which `run` differs from those of `others` that have its label.
pub fn distinction(run: &RunRow, others: &[&RunRow]) -> String {
    let is_twin = |other: &&&RunRow| other.label == run.label && other.options != run.options;
    let twins: Vec<Notes> =
        others.iter().filter(is_twin).map(|twin| Notes::stored(&twin.options)).collect();
    if twins.is_empty() {
        return String::new();
    }
    let own = Notes::stored(&run.options);
    let differs =
        |note: &(&str, &str)| twins.iter().any(|twin| twin.iter().all(|its| its != *note));
    let parts: Vec<String> =
        own.iter().filter(differs).map(|(key, value)| format!("{key}={value}")).collect();
    format!(" ({})", if parts.is_empty() { "defaults".to_owned() } else { parts.join("; ") })
}

/// Its `name` and its `step`, and whether a seed diverged.
fn label(seeds: Seeds, name: String, step: &str) -> String {
    let run = &seeds[0];
    let mut label = name;
    if !is_optimal(run) && run.step_size().is_some() {
        let mark = if run.at_edge { "†" } else { "" };
        label += &format!(", α={step}{mark}");
    }
    if seeds.iter().any(|run| run.score.is_none()) {
        label += ", diverged";
    }
    label
}

/// The style that the method has had in other panels, unless one of the `earlier` curves has that.
pub fn lasting_style(run: &RunRow, palette: &mut Palette, earlier: &[Series]) -> Style {
    let key = [run.label.clone(), run.options.clone()];
    let is_free = |own: &Style| earlier.iter().all(|curve| curve.style != *own);
    let mut found = match palette.given.get(&key) {
        Some(&known) if is_free(&known) => return known,
        _ => style(run, palette, earlier),
    };
    let dashed =
        (0..Line::PATTERNS).map(|line| Style { line: Line(line), is_wide: false, ..found });
    let is_new = |own: &Style| is_free(own) && palette.given.values().all(|given| given != own);
    found = dashed.clone().find(is_new).or(dashed.clone().find(is_free)).unwrap_or(found);
    palette.given.entry(key).or_insert(found);
    found
}

/// The method's colour, with other dashes than the `earlier` curves of that colour.
fn style(run: &RunRow, palette: &mut Palette, earlier: &[Series]) -> Style {
    let method =
        if is_optimal(run) && run.family() == "HB" { run.label.clone() } else { run.family() };
    let uses = |colour| earlier.iter().filter(|earlier| earlier.style.colour == colour).count();
    let mut colour = palette.style(&method, Line::SOLID).colour;
    if uses(colour) >= Line::PATTERNS {
        colour = palette.style(&format!("more of {method}"), Line::SOLID).colour;
    }
    let line = Line(uses(colour));
    Style { colour, line, is_wide: method == "HB" && run.seed.is_none() }
}

/// The α of `run` as its search wrote it, and otherwise as a multiple of `1/L`.
pub fn step(run: &RunRow) -> String {
    if run.alpha_rule.starts_with("2^") || run.step_size().is_none() {
        run.alpha_rule.clone()
    } else if run.smoothness.is_nan() {
        number(run.alpha)
    } else {
        format!("{}/L", number(run.alpha * run.smoothness))
    }
}
