//! Section 2 over a sweep of κ, and the trade-off between rate and deviation.

use std::ops::ControlFlow;

use ahb_analysis::{Error, Parameters, Scheme, Spectrum, bounds, deviation, rules, tune};
use ahb_methods::{HeavyBall, Method, Stop, ahb, hb};
use ahb_problems::Quadratic;
use ahb_report::draw::{number, scientific};
use rayon::prelude::*;

use super::{BoundRow, CONTROL, DeviationRow};

const SCHEMES: [Scheme; 6] = [
    Scheme::None,
    Scheme::Uniform,
    Scheme::Geometric(1.01),
    Scheme::Geometric(1.1),
    Scheme::Polynomial(2.0),
    Scheme::Tail(50),
];

/// 1 and 3 times each power of ten from `10^first` on, up to 1e8.
fn kappas(first: i32) -> Vec<f64> {
    let decade = |power| [1.0, 3.0].map(|digit| digit * 10f64.powi(power));
    (first..8).flat_map(decade).chain([1e8]).collect()
}

/// Theorems 2.1 and 2.2, by running the methods from all ones.
pub fn peaks() -> Result<Vec<BoundRow>, Error> {
    let mut rows = Vec::new();
    for kappa in kappas(2) {
        let eigenvalues = [1.0, 10.0, (10.0 * kappa).sqrt(), kappa];
        let problem =
            Quadratic::diagonal(&eigenvalues).map_err(|error| Error::Invalid(error.to_string()))?;
        let mut measure = |claim: &str, detail: &str, method: Method<HeavyBall>, bound| {
            // The slowest mode shrinks by about 0.17/√κ a step, so this leaves under 1e-7 of it.
            let stop = Stop::after(100 * kappa.sqrt() as u64);
            let (mut measured, mut iteration) = (0.0, None);
            method.start(&[1.0; 4])?.minimize_observed(&problem, stop, |run| {
                let size = run.output().iter().fold(0.0, |size, x| x.abs().max(size));
                if size > measured {
                    (measured, iteration) = (size, Some(run.iteration()));
                }
                ControlFlow::Continue(())
            })?;
            let instance = format!("κ = {}{detail}", scientific(kappa));
            let (claim, kappa) = (claim.to_owned(), Some(kappa));
            rows.push(BoundRow { claim, instance, kappa, iteration, measured, bound });
            Ok::<(), Error>(())
        };
        let (optimal, allowed) = (rules::optimal(kappa, 1.0)?, rules::theorem_2_2(&eigenvalues)?);
        measure("theorem-2.1", "", hb(optimal.alpha, optimal.beta)?, bounds::theorem_2_1(kappa))?;
        for (detail, beta) in
            [(", least β", allowed.beta.start()), (", largest β", allowed.beta.end())]
        {
            measure("theorem-2.2", detail, ahb(allowed.alpha, *beta)?, bounds::theorem_2_2())?;
            measure(CONTROL, detail, hb(allowed.alpha, *beta)?, bounds::theorem_2_2())?;
        }
    }
    Ok(rows)
}

fn row(eigenvalues: &[f64], parameters: Parameters, scheme: Scheme) -> Result<DeviationRow, Error> {
    let spectrum = Spectrum::eigenvalues(eigenvalues)?;
    let found = deviation(&spectrum, parameters, &scheme)?;
    Ok(DeviationRow {
        spectrum: eigenvalues.iter().map(f64::to_string).collect::<Vec<_>>().join(","),
        kappa: spectrum.largest() / spectrum.smallest(),
        alpha: parameters.alpha,
        beta: parameters.beta,
        averaging: scheme.to_string(),
        deviation: found.peak,
        iteration: found.iteration,
        eigenvalue: found.eigenvalue,
        rate: found.rate,
        ..DeviationRow::default()
    })
}

pub fn deviations() -> Result<Vec<DeviationRow>, Error> {
    let mut rows = Vec::new();
    // F just above its least value, and F growing with κ to the worked example's 200.
    for kappa in kappas(4) {
        let separations = [15.0, (kappa.sqrt() / 50.0).round()];
        for separation in separations.into_iter().filter(|&separation| separation >= 15.0) {
            rows.extend(theorem_2_3(kappa, separation)?);
        }
    }
    let sweeps = [1e4, 1e6]
        .into_iter()
        .flat_map(|kappa| [0, 1, 2, 5].map(|scheme| (kappa, SCHEMES[scheme])));
    let sweeps: Vec<_> = sweeps.collect();
    let traded: Vec<_> = sweeps
        .into_par_iter()
        .map(|(kappa, scheme)| trade_off(kappa, scheme))
        .collect::<Result<_, _>>()?;
    Ok(rows.into_iter().chain(traded.into_iter().flatten()).collect())
}

fn theorem_2_3(kappa: f64, separation: f64) -> Result<Vec<DeviationRow>, Error> {
    // λ₂ must exceed F²λ₁, or no β is allowed.
    let eigenvalues = [1.0, 101.0 * separation * separation / 100.0, kappa];
    let (optimal, allowed) =
        (rules::optimal(kappa, 1.0)?, rules::theorem_2_3(&eigenvalues, separation)?);
    let calm = Parameters { alpha: allowed.alpha, beta: *allowed.beta.end() };
    let bound =
        bounds::theorem_2_3(separation) * row(&eigenvalues, optimal, Scheme::None)?.deviation;
    let mut rows = Vec::new();
    for (name, parameters, bound) in
        [("optimal", optimal, None), ("theorem-2.3", calm, Some(bound))]
    {
        for scheme in SCHEMES {
            let (study, separation) = ("theorem-2.3".to_owned(), Some(separation));
            let found = row(&eigenvalues, parameters, scheme)?;
            rows.push(DeviationRow { study, separation, parameters: name.into(), bound, ..found });
        }
    }
    Ok(rows)
}

/// The best rate under caps from 1 to the deviation of `α*`, `β*`.
fn trade_off(kappa: f64, scheme: Scheme) -> Result<Vec<DeviationRow>, Error> {
    const CAPS: i32 = 12;
    let eigenvalues = [1.0, kappa];
    let loosest = row(&eigenvalues, rules::optimal(kappa, 1.0)?, scheme)?.deviation;
    let tuned = |step: i32| {
        let cap = loosest.powf(f64::from(step) / f64::from(CAPS));
        let fastest = tune(&Spectrum::eigenvalues(&eigenvalues)?, cap, scheme)?;
        let found = row(&eigenvalues, fastest.parameters, scheme)?;
        let parameters = format!("tuned to {}", number(cap));
        Ok(DeviationRow { study: "trade-off".into(), parameters, bound: Some(cap), ..found })
    };
    (0..=CAPS).map(tuned).collect()
}
