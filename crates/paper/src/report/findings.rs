//! The sentences that open the report. Every number in them comes from the results.

use ahb_report::draw::{Page, scientific};

use super::tally::Tally;
use crate::claims::logistic::{grids, lag_when_all_is_tuned};
use crate::claims::quadratic::{WAHB, behind_standard};
use crate::claims::{ClaimRow, Evidence, Judged, Kind, Verdict};
use crate::measures::TIE;
use crate::studies::{GAUSSIANS, is_stand_in};

pub fn add(page: &mut Page, evidence: &Evidence, judged: &[Judged]) {
    let rows = |id: &str| {
        judged.iter().find(|judged| judged.claim.id == id).map_or(&[][..], |judged| &judged.rows)
    };
    let sentences = [
        all_tuned(evidence),
        theory(judged),
        large_momentum(rows("large-beta-averages-faster"), rows("large-beta-averages-calmer")),
        usual_momentum(rows("small-beta-comparable"), rows("tail-large-beta-slower")),
        quadratics(evidence),
        overshoot(rows("averages-do-not-peak")),
    ];
    page.heading("What we found");
    sentences.into_iter().flatten().for_each(|sentence| page.paragraph(&sentence));
    if judged.iter().flat_map(|judged| &judged.rows).any(|row| row.verdict() == Verdict::NotRun) {
        page.paragraph(
            "Some claims were not run, for lack of their study or data set; ahb reproduce --download fetches the data. \
             Runs on the seeded set “synthetic” only illustrate, and count neither for the paper nor against it.",
        );
    }
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    Some(values.get(values.len() / 2)?.midpoint(values[(values.len() - 1) / 2]))
}

fn typical(rows: &[ClaimRow]) -> Option<f64> {
    median(rows.iter().filter_map(|row| row.measured))
}

fn share(rows: &[ClaimRow]) -> String {
    let tally = Tally::of(rows);
    format!("{} of {}", tally.holds, tally.tried())
}

fn theory(judged: &[Judged]) -> Option<String> {
    let theorems = judged.iter().filter(|judged| judged.claim.kind == Kind::Theorem);
    let rows: Vec<ClaimRow> = theorems.flat_map(|judged| judged.rows.clone()).collect();
    (Tally::of(&rows).tried() > 0).then(|| format!("The theorems hold in {} checks.", share(&rows)))
}

fn all_tuned(evidence: &Evidence) -> Option<String> {
    let real = grids(evidence).into_iter().filter(|problem| !is_stand_in(&problem.title()));
    let changes: Vec<f64> =
        real.filter_map(|problem| Some(lag_when_all_is_tuned(&problem)? - 1.0)).collect();
    let side = |sign: f64, word: &str| {
        let sizes = || {
            changes.iter().map(|change| 100.0 * sign * change).filter(|&size| size >= 100.0 * TIE)
        };
        match sizes().reduce(f64::min).zip(sizes().reduce(f64::max)) {
            Some((least, most)) if least.round() < most.round() => {
                format!("{} ({least:.0} to {most:.0}% {word} iterations)", sizes().count())
            }
            Some((_, most)) => format!("{} ({most:.0}% {word} iterations)", sizes().count()),
            None => "none".to_owned(),
        }
    };
    (!changes.is_empty()).then(|| {
        format!(
            "Does averaging beat heavy ball when α and β are both tuned, with α*, β* among its choices? Of {} logistic problems, the best of WAHB and TAHB wins on {} and loses on {}; the rest are within 1%.",
            changes.len(),
            side(-1.0, "fewer"),
            side(1.0, "more"),
        )
    })
}

fn large_momentum(faster: &[ClaimRow], calmer: &[ClaimRow]) -> Option<String> {
    Some(format!(
        "With β held at a large value (0.99 or 0.999) on logistic regression, both WAHB and TAHB beat tuned HB in {} cases; the \
         slower of the two typically needs {:.0}% of its iterations. \
         Both oscillate less than HB with the same α and β in {}.",
        share(faster),
        100.0 * typical(faster)?,
        share(calmer),
    ))
}

fn usual_momentum(comparable: &[ClaimRow], slower: &[ClaimRow]) -> Option<String> {
    Some(format!(
        "With a usual momentum (β ≤ 0.95), averaging changes the iterations by {:.0}% in the typical case. TAHB with \
         β = 0.99 is slower than with β = 0.95 on {} problems.",
        100.0 * (typical(comparable)? - 1.0),
        share(slower),
    ))
}

fn quadratics(evidence: &Evidence) -> Option<String> {
    const SPLIT: f64 = 1e5;
    let problems = evidence.problems(GAUSSIANS);
    let side = |is_ill: bool| {
        let chosen = || problems.iter().filter(move |problem| (problem.kappa() >= SPLIT) == is_ill);
        let lags =
            |averaging| chosen().filter_map(move |problem| behind_standard(problem, averaging));
        let wins = |averaging| lags(averaging).filter(|&lag| lag < 1.0).count();
        let (count, lag) = (chosen().count(), median(lags(WAHB))?);
        Some(format!(
            "it wins on {} of {count}, and typically needs {lag:.1} times the iterations (without its average it wins on {})",
            wins(WAHB),
            wins(&["none"])
        ))
    };
    Some(format!(
        "On Gaussian quadratics, whether WAHB with β = 0.999 beats HB with β = 0.95 depends on κ. Under κ = {} {}. Above, {}.",
        scientific(SPLIT),
        side(false)?,
        side(true)?,
    ))
}

fn overshoot(rows: &[ClaimRow]) -> Option<String> {
    let tally = Tally::of(rows);
    (tally.holds > 0).then(|| {
        format!(
            "AHB and WAHB avoid the peak effect on {} quadratics. On {} of those, HB with the same α and β avoids it too, \
             so there the credit goes to the parameters and not to the average.",
            share(rows),
            tally.control_holds,
        )
    })
}
