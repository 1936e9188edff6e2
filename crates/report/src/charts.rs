//! A study's figures: which curves each has, and what its caption says of them.

use ahb_study::names::file_stem;
use ahb_study::ranking::Standing;
use ahb_study::{Measure, RunRow};

use crate::curves::{Curves, Seeds, Time};
use crate::figure::{Figure, Panel, share_axes};
use crate::problem::Problem;
use crate::style::Palette;
use crate::text::number;
use crate::winner::measure_name;
use crate::{map, tuning};

pub const MAX_SERIES: usize = 8;
pub const MAX_PANELS: usize = 36;

/// The methods of one panel.
pub struct Group<'a> {
    pub title: String,
    pub methods: Vec<Standing<'a>>,
    /// Panels of one problem share their axes.
    pub problem: usize,
}

impl<'a> Group<'a> {
    /// For each problem, up to `most` of its methods that are `wanted`, from the first on.
    pub fn leading(
        problems: &[Problem<'a>],
        most: usize,
        wanted: fn(&Standing) -> bool,
    ) -> Vec<Self> {
        let group = |(problem, Problem { title, methods }): (usize, &Problem<'a>)| {
            let methods = methods.iter().copied().filter(wanted).take(most).collect();
            Self { title: title.clone(), methods, problem }
        };
        problems.iter().enumerate().map(group).filter(|group| !group.methods.is_empty()).collect()
    }

    /// All that are `wanted`. Too many for one panel are split by β.
    pub fn all(problems: &[Problem<'a>], wanted: fn(&Standing) -> bool) -> Vec<Self> {
        Self::leading(problems, usize::MAX, wanted).into_iter().flat_map(Self::split).collect()
    }

    fn split(mut self) -> Vec<Self> {
        if self.methods.len() <= MAX_SERIES {
            return vec![self];
        }
        self.methods.sort_by_key(|method| method.first().beta.map(f64::to_bits));
        let by_beta = self.methods.chunk_by(|a, b| a.first().beta == b.first().beta);
        let part = |methods: &[Standing<'a>]| {
            let beta = methods[0].first().beta.map(|beta| format!(", β = {}", number(beta)));
            let title = self.title.clone() + beta.as_deref().unwrap_or(", without β");
            Self { title, methods: methods.to_vec(), problem: self.problem }
        };
        by_beta.flat_map(|same| same.chunks(MAX_SERIES)).map(part).collect()
    }

    /// The methods that the first panels of `groups` draw.
    fn drawn(groups: &[Self]) -> impl Iterator<Item = Standing<'a>> {
        groups.iter().take(MAX_PANELS).flat_map(|group| group.methods.iter().copied())
    }

    /// The runs of their curves.
    pub fn runs(groups: &[Self]) -> impl Iterator<Item = &'a RunRow> {
        Self::drawn(groups).flat_map(|method| method.tuned)
    }
}

pub fn has_steps(method: &Standing) -> bool {
    method.steps().len() > 1
}

/// The best runs along their way. The caption begins with `which` they are.
pub fn best_runs(
    (name, title, which): (&str, &str, &str),
    groups: &[Group],
    (curves, time): (&Curves, Time),
    palette: &mut Palette,
) -> Figure {
    let any = |holds: fn(Standing) -> bool| Group::drawn(groups).any(holds);
    let panels = panels(groups, |Group { title, methods, .. }| {
        let tuned: Vec<Seeds> = methods.iter().map(|method| method.tuned).collect();
        curves.measure_panel(title.clone(), &tuned, time, palette)
    });
    let is_cut = |axis: usize| panels.iter().any(|panel| panel.extents()[axis].limits.is_some());
    let sentences = [
        (true, format!("{which}, each at its best α.")),
        (
            any(|method| !method.has_best()),
            "One that diverged with every α is drawn at its smallest.".into(),
        ),
        (any(|method| method.first().at_edge), "† marks an α at the edge of those tried.".into()),
        (
            any(|method| method.folds() > 1 && method.tuned.len() == method.folds()),
            "With one seed or none, a line is the mean over the folds.".into(),
        ),
        (
            any(|method| method.tuned.len() > method.folds()),
            "A line is the median over the seeds that chose α, each with its mean over any folds. Its band runs from the 10th to the 90th percentile.".into(),
        ),
        (
            any(|method| !method.trials.is_empty()),
            "The ranking comes from new seeds, so its order can differ.".into(),
        ),
        (
            any(|method| method.first().measure() == Measure::Curve),
            "The ranking is by the whole curve, and not by its end.".into(),
        ),
        (panels.iter().any(Panel::has_floor), "Gaps that are only rounding are drawn level.".into()),
        (is_cut(0), "Soon after all methods but AHB have come down to rounding or diverged, the rest of the run is left out.".into()),
        (is_cut(1), "Values far above the others leave the panel.".into()),
    ];
    let caption = sentences.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text);
    figure(name, title, &caption.collect::<Vec<_>>().join(" "), groups.len(), panels)
}

/// The measure against α.
pub fn steps(study: &str, groups: &[Group], palette: &mut Palette) -> Figure {
    let caption = "The measure that chose α; lower is better. A curve covers the α that were \
        tried, except those with which a run diverged. Values far above the others leave the panel.";
    let title =
        format!("{study}: {} against α", measure_of(groups.iter().map(|group| group.methods[0])));
    let panels =
        panels(groups, |group| tuning::panel(group.title.clone(), &group.methods, palette));
    figure(&format!("{}-steps", file_stem(study)), &title, caption, groups.len(), panels)
}

/// The measure over α and β, for each family of methods on its problem.
pub fn maps(study: &str, families: &[(&Problem, Vec<Standing>)]) -> Figure {
    let caption = "The measure that chose α, for each α and β that was tried; darker is better, and each map has its own scale. \
        A ring marks the method's highest place in the ranking, which under noise comes from new seeds. \
        A cell reaches halfway to the next α that was tried. A grey one diverged, and a blank one was not tried. The scale's last colour is also that of all higher values.";
    let measure = measure_of(families.iter().map(|(_, family)| family[0]));
    let title = format!("{study}: {measure} over α and β");
    let maps = families.iter().take(MAX_PANELS).map(|(problem, family)| map::of(problem, family));
    let name = format!("{}-map", file_stem(study));
    Figure { maps: maps.collect(), ..figure(&name, &title, caption, families.len(), Vec::new()) }
}

fn measure_of<'a>(mut methods: impl Iterator<Item = Standing<'a>>) -> &'static str {
    let first = methods.next().map_or("", measure_name);
    if methods.all(|method| measure_name(method) == first) { first } else { "measure" }
}

fn panels(groups: &[Group], mut panel: impl FnMut(&Group) -> Panel) -> Vec<Panel> {
    let mut panels = Vec::new();
    for same in groups[..groups.len().min(MAX_PANELS)].chunk_by(|a, b| a.problem == b.problem) {
        let first = panels.len();
        panels.extend(same.iter().map(&mut panel));
        share_axes(&mut panels[first..]);
    }
    panels
}

/// With some or all of this many panels.
fn figure(name: &str, title: &str, caption: &str, count: usize, panels: Vec<Panel>) -> Figure {
    let mut caption = caption.to_owned();
    if count > MAX_PANELS {
        caption += &format!(
            " These are the first {MAX_PANELS} of {count} panels; the tables have all runs."
        );
    }
    Figure::new(name, title, &caption, if count == 4 { 2 } else { 3 }, panels)
}
