//! How the measure depends on α.

use ahb_study::ranking::Standing;
use ahb_study::{Measure, RunRow};

use crate::axis::Axis;
use crate::curves::{has_blown_up, lasting_style, name};
use crate::figure::{Panel, Series};
use crate::style::Palette;
use crate::winner::measure_name;

/// The measure against α, with a curve for each method.
pub fn panel(title: String, methods: &[Standing], palette: &mut Palette) -> Panel {
    let firsts: Vec<&RunRow> = methods.iter().map(|method| method.first()).collect();
    let is_gap = methods[0].is_by_gap();
    let shown = |level: f64| if is_gap { 10f64.powf(level) } else { level };
    let mut series: Vec<Series> = Vec::new();
    for (method, first) in methods.iter().zip(&firsts) {
        let steps = method.steps().into_iter();
        let points = steps.map(|seeds| (seeds[0].alpha, shown(method.level(seeds))));
        series.push(Series::new(
            &name(first, &firsts),
            lasting_style(first, palette, &series),
            points,
        ));
    }
    let mut y = match is_gap {
        true => Axis::logarithmic(measure_name(methods[0])),
        false => Axis::linear(level_name(methods[0])),
    };
    if let Some((_, highest)) = ceiling(methods) {
        y = y.up_to(shown(highest));
    }
    Panel { title, x: Axis::logarithmic("α"), y, series }
}

/// The lowest level, and the highest that is worth showing: steps that blow up must not flatten the valleys.
pub fn ceiling(methods: &[Standing]) -> Option<(f64, f64)> {
    let finite = |level: &f64| level.is_finite();
    let tuned = || methods.iter().map(|method| method.level(method.tuned)).filter(finite);
    let lowest = tuned().reduce(f64::min)?;
    let sound = methods.iter().filter(|method| !has_blown_up(&method.steps()[0][0]));
    let shortest = sound.map(|method| method.level(method.steps()[0]));
    let highest = shortest.filter(finite).fold(lowest, f64::max);
    let least_room = if is_in_decades(methods[0]) { 1.0 } else { 0.0 };
    let ceiling = highest + (0.3 * (highest - lowest)).max(least_room);
    Some((
        lowest,
        if ceiling > lowest { ceiling } else { lowest + lowest.abs().max(f64::MIN_POSITIVE) },
    ))
}

/// What [`Standing::level`] is.
pub fn level_name(method: Standing) -> &'static str {
    match method.first().measure() {
        Measure::Curve if is_in_decades(method) => "score: mean of log₁₀(f − f*)",
        Measure::Curve => "score: mean of f",
        Measure::Final if method.is_by_gap() => "log₁₀ of the final gap",
        Measure::Final | Measure::Validation => measure_name(method),
    }
}

fn is_in_decades(method: Standing) -> bool {
    method.has_gaps() && method.first().measure() != Measure::Validation
}
