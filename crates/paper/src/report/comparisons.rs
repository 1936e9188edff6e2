//! The figures behind verdicts that the paper's own figures do not show.

use ahb_report::draw::{Axis, Figure, Line, Page, Panel, Series, Style};

use crate::claims::logistic::{BETAS, TAHB, grids};
use crate::claims::quadratic::{AHB, WAHB, behind_standard};
use crate::claims::{Evidence, Problem};
use crate::studies::GAUSSIANS;

type Measure<'a> = (&'a str, &'a str, &'a dyn Fn(&Problem) -> Option<f64>);

pub fn add(page: &mut Page, evidence: &Evidence) {
    let (gaussians, grids, best) =
        (evidence.problems(GAUSSIANS), grids(evidence), evidence.problems("figure-6"));
    if [&gaussians, &grids, &best].iter().any(|problems| !problems.is_empty()) {
        page.heading("Behind the verdicts");
    }
    if !gaussians.is_empty() {
        winners(page, &gaussians);
        peaks(page, &gaussians);
    }
    if !grids.is_empty() {
        controls(page, evidence, &grids);
    }
    if !best.is_empty() {
        tails(page, &best);
    }
}

/// A dot for each problem and measure, and a line at `level`.
fn against_kappa(
    page: &mut Page,
    problems: &[Problem],
    title: &str,
    y: &str,
    level: (&str, f64),
    measures: &[Measure],
) -> Panel {
    let mut kappas: Vec<f64> = problems.iter().map(Problem::kappa).collect();
    kappas.sort_by(f64::total_cmp);
    let ends = [kappas[0], kappas[kappas.len() - 1]].map(|kappa| (kappa, level.1));
    let mut series = vec![Series::new(level.0, Style::bound(Line::DASHED), ends)];
    for (label, method, measure) in measures {
        let points =
            problems.iter().filter_map(|problem| Some((problem.kappa(), measure(problem)?)));
        series.push(Series::new(label, page.palette.style(method, Line::NONE), points));
    }
    Panel { title: title.into(), x: Axis::logarithmic("κ"), y: Axis::logarithmic(y), series }
}

fn winners(page: &mut Page, problems: &[Problem]) {
    let methods = [("WAHB ρ=1.01", WAHB), ("AHB", AHB), ("HB", &["none"][..])];
    let panels = methods.map(|(method, averaging)| {
        let label = format!("{method}, β=0.999");
        let lag = |problem: &Problem| behind_standard(problem, averaging);
        let title = if method == "HB" { "The control: no average" } else { method };
        let y = "iterations / those of HB, β=0.95";
        against_kappa(page, problems, title, y, ("a tie", 1.0), &[(&label, method, &lag)])
    });
    let caption = "Each dot is a seeded Gaussian quadratic, with n from 25 to 200 and α = 1/L. Under the line, β = 0.999 \
                   needs fewer iterations than HB with β = 0.95 to stay under the lowest gap that both reach.";
    page.figure(&Figure::new("winners", "Who wins, against κ", caption, 3, panels));
}

fn peaks(page: &mut Page, problems: &[Problem]) {
    let peak = |method: &'static str, beta: &'static str, averaging: &'static [&'static str]| {
        move |problem: &Problem| problem.peak(problem.tuned(method, beta, averaging)?)
    };
    let (y, level) = ("largest ‖x − x*‖∞ / first", ("2 (Theorem 2.2)", 2.0));
    let from_start: [Measure; 3] = [
        ("HB, α*, β*", "HB, α*, β*", &peak("heavy-ball", "optimal", &["none"])),
        ("HB, β=0.999", "HB", &peak("heavy-ball", "0.999", &["none"])),
        ("WAHB, β=0.999", "WAHB ρ=1.01", &peak("heavy-ball", "0.999", WAHB)),
    ];
    let restarted: [Measure; 2] = [
        ("from the last iterate", "HB", &peak("hand-over", "0.999", &["none"])),
        ("from the average", "AHB", &peak("hand-over", "0.999", AHB)),
    ];
    let at_restart = "Restarted into α*, β* at iteration 1000";
    let panels = [
        against_kappa(page, problems, "From the start", y, level, &from_start),
        against_kappa(page, problems, at_restart, y, level, &restarted),
    ];
    let caption = "The same instances, seen every 20 iterations. A restart follows 1,000 iterations with α = 1/L and β = 0.999.";
    let title = "The peak effect on Gaussian quadratics";
    page.figure(&Figure::new("peaks", title, caption, 2, panels));
}

fn controls(page: &mut Page, evidence: &Evidence, problems: &[Problem]) {
    let mut panels = Vec::new();
    for problem in problems {
        let tails = BETAS[2..].iter().filter_map(|beta| problem.run(beta, TAHB));
        let runs: Vec<_> =
            tails.flat_map(|run| problem.control(run).into_iter().chain([run])).collect();
        let curves = evidence.recorded.curves(&runs);
        panels.push(curves.gap_panel(problem.title(), &runs, &mut page.palette));
    }
    let caption = "Tuned TAHB with β = 0.99 and 0.999, each beside the very trajectory that it averages. Both \
                   are drawn at every iteration.";
    page.figure(&Figure::new("controls", "What the average itself does", caption, 3, panels));
}

fn tails(page: &mut Page, problems: &[Problem]) {
    let mut panel = |problem: &Problem| {
        let series = ["100", "200"].map(|length| {
            let lag = |beta: &&str| {
                let [long, short] =
                    [length, "50"].map(|length| problem.run(beta, &[&format!("tail:{length}")]));
                Some((1.0 / (1.0 - beta.parse::<f64>().ok()?), problem.lag(long?, short?)?))
            };
            let label = format!("TAHB s={length}");
            let style = page.palette.style(&label, Line::SOLID);
            Series::new(&label, style, BETAS.iter().filter_map(lag))
        });
        let tie = Series::new("a tie", Style::bound(Line::DASHED), [(10.0, 1.0), (1000.0, 1.0)]);
        let (x, y) = (Axis::logarithmic("1/(1 − β)"), Axis::linear("iterations / those of s=50"));
        Panel { title: problem.title(), x, y, series: [tie].into_iter().chain(series).collect() }
    };
    let panels: Vec<Panel> = problems.iter().map(&mut panel).collect();
    let caption = "The footnote of section 4.2, at β = 0.9, 0.95, 0.99 and 0.999. Each tail has its own tuned α.";
    page.figure(&Figure::new("tails", "Long tails against s = 50", caption, 3, panels));
}
