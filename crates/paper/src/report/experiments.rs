//! Figures 1 to 6.

use ahb_experiments::{RunRow, Study};
use ahb_report::draw::{Figure, Line, Page, Panel};

use crate::claims::logistic::{BETAS, TAHB};
use crate::claims::{Evidence, Problem};
use crate::studies::{GRIDS, SYNTHETIC};

const QUADRATIC: &str = "Gaps are drawn down to 10⁻¹⁴. x₁ = x₀ for every method.";
const TUNED: &str = "Each α in a legend is tuned over 2⁻⁴/L … 2⁸/L, and † marks a winner at the edge of that \
                     grid. Every iteration is drawn, from x₀ = x₁ = 0. A panel ends soon after all methods \
                     but AHB have reached 10⁻¹⁴. Where fewer curves show than the legend lists, they coincide.";

pub fn add(page: &mut Page, evidence: &Evidence, studies: &[&Study]) {
    let mut figures = vec![
        (
            "figure-1",
            "Figure 1: random quadratics".to_owned(),
            format!("A = ÂᵀÂ with a square Gaussian Â, from zero. {QUADRATIC}"),
        ),
        (
            "figure-2",
            "Figure 2: Nesterov's function and Toeplitz matrices".to_owned(),
            format!(
                "n = 1000. The paper's Toeplitz matrix is indefinite, so two repairs are shown; the shifted one only illustrates. {QUADRATIC}"
            ),
        ),
    ];
    let grid = |(number, (data, study))| {
        (study, format!("Figure {number}: logistic regression on {data}"), TUNED.to_owned())
    };
    figures.extend((3..).zip(GRIDS).map(grid));
    let stand_in = format!("Seeded data that is none of the paper's sets. {TUNED}");
    let title = "In place of Figures 3 to 5: logistic regression on synthetic data";
    figures.push((SYNTHETIC, title.into(), stand_in));
    let best = format!("TAHB has the better of s = 10 and s = 50. {TUNED}");
    let title = "Figure 6: HB against TAHB, with their best parameters";
    figures.push(("figure-6", title.into(), best));

    figures.retain(|(name, ..)| studies.iter().any(|study| study.name == *name));
    if !figures.is_empty() {
        page.heading("The paper's figures");
    }
    for (name, title, caption) in figures {
        let mut problems = evidence.problems(name);
        let groups: Vec<(String, Vec<&RunRow>)> = match name {
            "figure-1" => {
                problems.sort_by(|a, b| a.kappa().total_cmp(&b.kappa()));
                problems.iter().map(quadratic).collect()
            }
            "figure-2" => problems.iter().map(quadratic).collect(),
            "figure-6" => problems.iter().map(best_parameters).collect(),
            _ => BETAS
                .iter()
                .flat_map(|beta| problems.iter().map(|problem| one_beta(problem, beta)))
                .collect(),
        };
        let panel = |(title, runs): (String, Vec<&RunRow>)| {
            evidence.recorded.curves(&runs).gap_panel(title, &runs, &mut page.palette)
        };
        let mut panels: Vec<Panel> = groups.into_iter().map(panel).collect();
        if name == "figure-6" {
            let larger_beta = panels.iter_mut().filter_map(|panel| panel.series.last_mut());
            larger_beta.for_each(|series| series.style.line = Line::DASHED);
        }
        page.figure(&Figure::new(name, &title, &caption, 3, panels));
        studies.iter().filter(|study| study.name == name).for_each(|study| page.spec(&study.spec));
    }
}

fn quadratic<'a>(problem: &Problem<'a>) -> (String, Vec<&'a RunRow>) {
    let methods = [
        ("optimal", "none"),
        ("0.95", "none"),
        ("0.999", "none"),
        ("0.999", "uniform"),
        ("0.999", "geometric:1.01"),
    ];
    let runs = methods.iter().filter_map(|(beta, averaging)| problem.run(beta, &[averaging]));
    (problem.title(), runs.collect())
}

fn one_beta<'a>(problem: &Problem<'a>, beta: &str) -> (String, Vec<&'a RunRow>) {
    let averagings = ["none", "tail:10", "tail:50", "geometric:1.1", "geometric:1.01", "uniform"];
    let runs = averagings.iter().filter_map(|averaging| problem.run(beta, &[averaging]));
    (format!("{}, β = {beta}", problem.title()), runs.collect())
}

fn best_parameters<'a>(problem: &Problem<'a>) -> (String, Vec<&'a RunRow>) {
    let runs = [
        problem.heavy_ball("optimal"),
        problem.heavy_ball("0.95"),
        problem.run("0.95", TAHB),
        problem.run("0.99", TAHB),
    ];
    (problem.title(), runs.into_iter().flatten().collect())
}
