//! The figures of the theory, which the paper does not have.

use ahb_analysis::bounds;
use ahb_report::draw::{Axis, Figure, Line, Page, Palette, Panel, Series, Style, scientific};

use crate::claims::Evidence;
use crate::studies::PEAK_EFFECT;
use crate::theory::{BoundRow, CONTROL, DeviationRow};

const OPTIMAL: &str = "HB, α*, β*";
const FAMILIES: [(&str, &str); 4] = [
    ("none", "HB"),
    ("tail:50", "TAHB s=50"),
    ("geometric:1.01", "WAHB ρ=1.01"),
    ("uniform", "AHB"),
];

pub fn add(page: &mut Page, evidence: &Evidence) {
    if evidence.bounds.is_empty() {
        return;
    }
    page.heading("The theory");
    for draw in [peak_effect, against_kappa, trade_off, along_runs] {
        let figure = draw(evidence, &mut page.palette);
        page.figure(&figure);
    }
}

fn log_log(title: String, x: &str, y: &str, series: Vec<Series>) -> Panel {
    Panel { title, x: Axis::logarithmic(x), y: Axis::logarithmic(y), series }
}

fn peak_effect(evidence: &Evidence, palette: &mut Palette) -> Figure {
    let mut panels = Vec::new();
    for problem in evidence.problems(PEAK_EFFECT) {
        let mut runs = problem.runs.clone();
        runs.sort_by_key(|run| run.alpha_rule != "optimal");
        let series = evidence.recorded.curves(&runs).series(&runs, palette, |sample| {
            sample.distance_inf.filter(|&distance| sample.iteration > 0 && distance > 1e-3)
        });
        panels.push(log_log(problem.title(), "iteration", "‖x − x*‖∞", series));
    }
    let sweep = |claim: &str, value: fn(&BoundRow) -> f64, label: &str, style: Style| {
        let is_wanted = |row: &&BoundRow| row.claim == claim && !row.instance.ends_with("least β");
        let rows = evidence.bounds.iter().filter(is_wanted);
        Series::new(label, style, rows.filter_map(|row| Some((row.kappa?, value(row)))))
    };
    let mut runs = |claim: &str, label: &str, method: &str, line: Line| {
        sweep(claim, |row| row.measured, label, palette.style(method, line))
    };
    let bound = |claim: &str, label: &str, line: Line| {
        sweep(claim, |row| row.bound, label, Style::bound(line))
    };
    let series = vec![
        runs("theorem-2.1", OPTIMAL, OPTIMAL, Line::SOLID),
        bound("theorem-2.1", "√κ/2e (Theorem 2.1)", Line::DASHED),
        runs("theorem-2.2", "AHB, β=(1 − 2/√κ)², α=1/L", "AHB", Line::SOLID),
        runs(CONTROL, "HB, the same α and β", "HB", Line::DOTTED),
        bound("theorem-2.2", "2 (Theorem 2.2)", Line::DOTTED),
    ];
    panels.push(log_log("The peak against κ".into(), "κ", "largest ‖x − x*‖∞", series));
    let caption = "Diagonal quadratics from x₀ = x₁ = (1, …, 1). With α*, β* the distance first grows in proportion \
                   to √κ; with Theorem 2.2's α and β it does not, even before averaging. Along the iterations, distances \
                   under 10⁻³ are left out.";
    Figure::new("peak-effect", "The peak effect", caption, 2, panels)
}

fn against_kappa(evidence: &Evidence, palette: &mut Palette) -> Figure {
    let sweep = |parameters: &'static str, averaging: &'static str| {
        let is_wanted = move |row: &&DeviationRow| {
            row.separation == Some(15.0)
                && row.parameters == parameters
                && row.averaging == averaging
        };
        evidence.deviations.iter().filter(is_wanted)
    };
    let worst = |parameters| sweep(parameters, "none").map(|row| (row.kappa, row.deviation));
    let bound = sweep("theorem-2.3", "none")
        .map(|row| (row.kappa, bounds::table_1_deviation(row.kappa, 15.0)));
    let calm = worst("theorem-2.3");
    let absolute = vec![
        Series::new(OPTIMAL, palette.style(OPTIMAL, Line::SOLID), worst("optimal")),
        Series::new("HB, Theorem 2.3's α, β", palette.style("HB", Line::SOLID), calm),
        Series::new("√(6κ)/√(F² − 1) (Table 1)", Style::bound(Line::DASHED), bound),
    ];
    let mut panels = vec![log_log("Without averaging".into(), "κ", "deviation", absolute)];
    for (parameters, title) in [
        ("optimal", "What averaging adds, at α*, β*"),
        ("theorem-2.3", "What it adds at Theorem 2.3's α, β"),
    ] {
        let relative = |&(averaging, family): &(&'static str, &str)| {
            let pairs = sweep(parameters, averaging).zip(sweep(parameters, "none"));
            let points = pairs.map(|(row, plain)| (row.kappa, row.deviation / plain.deviation));
            Series::new(family, palette.style(family, Line::SOLID), points)
        };
        let series = FAMILIES.iter().map(relative).collect();
        let (x, y) = (Axis::logarithmic("κ"), Axis::linear("deviation / HB's"));
        panels.push(Panel { title: title.into(), x, y, series });
    }
    let caption = "The worst deviation from any start, on the spectrum {1, 1.01·F², κ} with F = 15. Nearly all the gain \
                   of Theorem 2.3 comes from its α and β, and little from averaging.";
    Figure::new("deviation", "Deviation against κ", caption, 3, panels)
}

fn trade_off(evidence: &Evidence, palette: &mut Palette) -> Figure {
    let rows: Vec<&DeviationRow> =
        evidence.deviations.iter().filter(|row| row.study == "trade-off").collect();
    let panel = |rows: &[&DeviationRow]| {
        let front = |&(averaging, family): &(&str, &str)| {
            let rows = rows.iter().filter(|row| row.averaging == averaging);
            let points = rows.map(|row| (row.deviation, -row.rate.log10().recip()));
            Series::new(family, palette.style(family, Line::SOLID), points)
        };
        let title = format!("κ = {}", scientific(rows[0].kappa));
        let series = FAMILIES.iter().map(front).collect();
        log_log(title, "deviation reached", "iterations per decade of distance", series)
    };
    let panels = rows.chunk_by(|a, b| a.kappa == b.kappa).map(panel);
    let caption = "What ahb tune finds: the best asymptotic rate of the iterates under each cap on the output's deviation, \
                   from gradient descent, or little more, at the left to α*, β* at the right. The spectrum is {1, κ}.";
    Figure::new("trade-off", "Rate against deviation", caption, 2, panels)
}

fn along_runs(evidence: &Evidence, palette: &mut Palette) -> Figure {
    let mut panels = Vec::new();
    let has_real_data = evidence.bounds.iter().any(|row| row.instance.starts_with("a9a"));
    for problem in ["Nesterov's function", if has_real_data { "a9a" } else { "synthetic" }] {
        for (claim, case, method, theorem) in [
            ("theorem-3.4", "μ = 0", "AHB", "Theorem 3.4"),
            ("theorem-3.4", "μ > 0", "WAHB (Theorem 3.4)", "Theorem 3.4"),
            ("theorem-3.6", "μ > 0", "R-AHB", "Theorem 3.6"),
        ] {
            let has_rows = |instance: &String| {
                evidence.bounds.iter().any(|row| row.claim == claim && row.instance == *instance)
            };
            let [harder, plain] =
                [", ℓ2 = L/100", ""].map(|l2| format!("{problem}{l2}, {case}, β = 0.5"));
            let instance = if has_rows(&harder) { harder } else { plain };
            let is_drawn = |row: &&BoundRow| row.claim == claim && row.instance == instance;
            let side = |value: fn(&BoundRow) -> f64| {
                let rows = evidence.bounds.iter().filter(is_drawn);
                rows.filter_map(move |row| {
                    Some((row.iteration.filter(|&k| k > 0)? as f64, value(row)))
                })
            };
            let label = format!("bound of {theorem}");
            let series = vec![
                Series::new(method, palette.style(method, Line::SOLID), side(|row| row.measured)),
                Series::new(&label, Style::bound(Line::DASHED), side(|row| row.bound)),
            ];
            let axis = if case == "μ = 0" { Axis::logarithmic } else { Axis::linear };
            let y = Axis::logarithmic("f − f*").from(ahb_experiments::GAP_FLOOR);
            panels.push(Panel { title: instance, x: axis("iteration"), y, series });
        }
    }
    let caption = "The largest α that the theorems allow, from zero, on Nesterov's function (n = 100, L = 100) and on logistic \
                   regression (where μ > 0 and no ℓ2 is named, it is L/4, so κ = 5). R-AHB is shown at the end of each stage. Gaps are drawn down to 10⁻¹⁴.";
    Figure::new("bounds", "The bounds against the runs", caption, 3, panels)
}
