//! How the measure depends on α.

use ahb_study::ranking::Standing;
use ahb_study::{Measure, RunRow};

use crate::axis::Axis;
use crate::curves::{name, style};
use crate::figure::{Panel, Series};
use crate::style::Palette;
use crate::winner::measure_name;

/// The measure against α, with a curve for each method.
pub fn panel(title: String, methods: &[Standing], palette: &mut Palette) -> Panel {
    let firsts: Vec<&RunRow> = methods.iter().map(|method| method.first()).collect();
    let (unit, x) =
        if firsts[0].smoothness > 0.0 { (firsts[0].smoothness, "α·L") } else { (1.0, "α") };
    let mut series: Vec<Series> = Vec::new();
    for (method, first) in methods.iter().zip(&firsts) {
        let steps = method.steps().into_iter();
        let points = steps.map(|seeds| (seeds[0].alpha * unit, method.level(seeds)));
        series.push(Series::new(&name(first, &firsts), style(first, palette, &series), points));
    }

    // Steps that blow up leave the panel, and do not flatten the valleys.
    let tuned = methods.iter().map(|method| method.level(method.tuned));
    let lowest = tuned.filter(|level| level.is_finite()).fold(f64::MAX, f64::min);
    let shortest = series.iter().map(|curve| curve.points[0].1);
    let highest = shortest.filter(|level| level.is_finite()).fold(lowest, f64::max);
    let is_in_decades = methods[0].has_gaps() && firsts[0].measure() != Measure::Validation;
    let ceiling = highest + (0.3 * (highest - lowest)).max(if is_in_decades { 1.0 } else { 0.0 });
    let y = Axis::linear(match firsts[0].measure() {
        Measure::Curve if is_in_decades => "score: mean of log₁₀(f − f*)",
        Measure::Curve => "score: mean of f",
        Measure::Final if is_in_decades => "log₁₀ of the final gap",
        Measure::Final | Measure::Validation => measure_name(methods[0]),
    });
    let y = if ceiling > lowest { y.up_to(ceiling) } else { y };
    Panel { title, x: Axis::logarithmic(x), y, series }
}
