//! The measure over α and β, which shows where a method works at all.

use std::collections::BTreeMap;

use ahb_study::ranking::Standing;

use crate::problem::Problem;
use crate::text::number;
use crate::tuning::{ceiling, level_name};

/// A lone α gets a cell that reaches this factor to either side.
const LONE_REACH: f64 = std::f64::consts::SQRT_2;
/// No cell reaches further than this, so that what lies far from any α stays blank.
const MOST_REACH: f64 = 4.0;

/// One method and averaging on one problem.
#[derive(Clone, Debug)]
pub struct Map {
    /// The heading.
    pub title: String,
    /// The method and its averaging.
    pub method: String,
    /// What the colour shows.
    pub measure: String,
    /// The levels at the two ends of the colours. Higher ones get the last colour.
    pub range: [f64; 2],
    /// By rising β.
    pub rows: Vec<MapRow>,
    /// The α and the row of this method's highest place in the ranking, unless all its runs diverged.
    pub best: Option<(f64, usize)>,
}

/// One β of a [`Map`].
#[derive(Clone, Debug)]
pub struct MapRow {
    /// As it is shown.
    pub beta: String,
    /// By rising α.
    pub cells: Vec<MapCell>,
}

/// One α and β of a [`Map`].
#[derive(Clone, Copy, Debug)]
pub struct MapCell {
    /// The steps at its left and its right edge.
    pub edges: [f64; 2],
    /// Infinite if a run diverged.
    pub level: f64,
}

/// On each problem, the methods that differ only in β, for each such family that has several.
/// Families and their methods are in the order of the ranking.
pub fn families<'a, 'b>(problems: &'b [Problem<'a>]) -> Vec<(&'b Problem<'a>, Vec<Standing<'a>>)> {
    let mut families: Vec<(&Problem, Vec<Standing>)> = Vec::new();
    for problem in problems {
        let mut places = BTreeMap::new();
        for &method in &problem.methods {
            let run = method.first();
            if run.beta.is_some() && run.step_size().is_some() {
                let key = (&run.method, &run.options, &run.averaging);
                let place = *places.entry(key).or_insert(families.len());
                if place == families.len() {
                    families.push((problem, Vec::new()));
                }
                families[place].1.push(method);
            }
        }
    }
    families.retain(|(_, family)| family.len() > 1);
    families
}

/// `family` is in the order of the ranking.
pub fn of(problem: &Problem, family: &[Standing]) -> Map {
    let beta = |method: &Standing| method.first().beta.unwrap_or(0.0);
    let mut rising = family.to_vec();
    rising.sort_by(|a, b| beta(a).total_cmp(&beta(b)));
    let row = |method: &Standing| {
        let beta = beta(method);
        // All digits of one that was typed, such as 0.99999.
        let typed = Some(beta.to_string()).filter(|text| text.len() <= 9);
        MapRow { beta: typed.unwrap_or_else(|| number(beta)), cells: cells(*method) }
    };
    let first = family[0];
    let place = rising.iter().position(|method| beta(method) == beta(&first));
    let others: Vec<_> = problem.methods.iter().map(|method| method.first()).collect();
    let name = first.first().family() + &crate::curves::distinction(first.first(), &others);
    Map {
        title: format!("{name} on {}", problem.title),
        method: name,
        measure: level_name(first).to_owned(),
        range: ceiling(family).map_or([0.0, 1.0], |(lowest, highest)| [lowest, highest]),
        rows: rising.iter().map(row).collect(),
        best: place.filter(|_| first.has_best()).map(|place| (first.first().alpha, place)),
    }
}

/// Each reaches halfway to its neighbours, on a logarithmic scale.
fn cells(method: Standing) -> Vec<MapCell> {
    let steps = method.steps();
    let reach = |left: usize| {
        let pair = steps.get(left).zip(steps.get(left.checked_add(1)?))?;
        Some((pair.1[0].alpha / pair.0[0].alpha).sqrt().min(MOST_REACH))
    };
    let cell = |(index, runs): (usize, &&[ahb_study::RunRow])| {
        let (left, right) = (reach(index.wrapping_sub(1)), reach(index));
        let [left, right] =
            [left.or(right), right.or(left)].map(|reach| reach.unwrap_or(LONE_REACH));
        MapCell { edges: [runs[0].alpha / left, runs[0].alpha * right], level: method.level(runs) }
    };
    steps.iter().enumerate().map(cell).collect()
}
