//! The first lines of the page: the methods, the data, and the count of verdicts.

use std::collections::BTreeSet;

use ahb_report::draw::Page;

use super::tally::{Outcome, Tally};
use super::verdicts::{KINDS, headline};
use crate::claims::{Evidence, Judged};
use crate::studies::{GRIDS, SYNTHETIC};

const METHODS: &str = "Heavy ball (HB) steps by xₖ₊₁ = xₖ − α∇f(xₖ) + β(xₖ − xₖ₋₁), with a step size α and a momentum β. \
    It is fast, but can overshoot and oscillate. Danilova and Malinovsky’s methods take the same steps, and return an average of \
    the iterates: of all alike (AHB), with weights that grow by a factor ρ (WAHB), or of the last s (TAHB). R-AHB restarts from \
    its average. This page reruns their experiments, and judges each of their claims.";
const TERMS: &str = "The gap f − f* is how far a value is above the least. L and μ are the largest and the smallest curvature, \
    κ = L/μ, and α*, β* are the fastest choice for HB on a quadratic.";

pub fn add(page: &mut Page, evidence: &Evidence, judged: &[Judged]) {
    page.paragraph(METHODS);
    page.paragraph(&format!("{} {TERMS}", data_used(evidence)));
    page.paragraph(&KINDS.map(|kind| headline(judged, kind)).join(" "));
    let groups = [
        (Outcome::None, "Fails on every instance:"),
        (Outcome::Some, "Fails on half or more:"),
        (Outcome::Most, "Fails on some:"),
    ];
    for (outcome, words) in groups {
        let link = |Judged { claim, rows, .. }: &Judged| {
            let tally = Tally::of(rows);
            let text = format!("{} ({} of {})", claim.id, tally.fails, tally.tried());
            (tally.outcome() == outcome).then(|| (text, format!("claim-{}", claim.id)))
        };
        let links: Vec<_> = judged.iter().filter_map(link).collect();
        if !links.is_empty() {
            page.paragraph_with_links(words, &links);
        }
    }
}

fn data_used(evidence: &Evidence) -> String {
    let problems: BTreeSet<&str> = evidence.runs.iter().map(|run| run.problem.as_str()).collect();
    let real: Vec<&str> =
        GRIDS.iter().map(|(name, _)| *name).filter(|name| problems.contains(name)).collect();
    let kinds = [
        evidence.runs.iter().any(|run| run.l2.is_none()).then(|| "generated quadratics".to_owned()),
        (!real.is_empty())
            .then(|| format!("logistic regression on real data from LIBSVM ({})", real.join(", "))),
        problems
            .contains(SYNTHETIC)
            .then(|| "logistic regression on a generated stand-in, which is not judged".to_owned()),
    ];
    format!("The problems are {}.", kinds.into_iter().flatten().collect::<Vec<_>>().join(", and "))
}
