//! The analysis of Nesterov's method against runs of it.

use ahb_analysis::*;
use ahb_methods::{Method, Nesterov};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SCHEMES: [&str; 7] =
    ["none", "uniform", "ema:0.9", "tail:6", "from:3", "geometric:1.2", "polynomial:2"];

/// The outputs on `f = x²/2` up to `last`. The gradient of step `kicked` is off by 1.
fn outputs(
    Parameters { alpha, beta }: Parameters,
    scheme: Scheme,
    start: &[f64],
    kicked: Option<u64>,
    last: u64,
) -> Vec<f64> {
    let average = scheme.builtin(alpha, beta, 1.0).unwrap();
    let method = Method::new(Nesterov::new(alpha, beta).unwrap(), average);
    let mut outputs = start[..start.len() - 1].to_vec();
    let mut run = match *start {
        [first, second] => method.start_from(&[first], &[second]).unwrap(),
        _ => method.start(start).unwrap(),
    };
    while run.iteration() <= last {
        outputs.push(run.output()[0]);
        let gradient = run.query().unwrap()[0] + f64::from(kicked == Some(run.iteration()));
        run.step(&[gradient]).unwrap();
    }
    outputs
}

fn stable() -> impl Strategy<Value = (Parameters, Scheme)> {
    (0.0..0.95f64, 0.02..0.98f64, 0..SCHEMES.len()).prop_map(|(beta, share, scheme)| {
        let alpha = share * 2.0 * (1.0 + beta) / (1.0 + 2.0 * beta);
        (Parameters { alpha, beta }, SCHEMES[scheme].parse().unwrap())
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn the_risk_sums_the_start_and_every_kick((parameters, scheme) in stable(), last in 0..20u64) {
        let gap = |start, kicked| outputs(parameters, scheme, &[start], kicked, last)[last as usize].powi(2) / 2.0;
        let (bias, variance) = (gap(1.0, None), (0..last).map(|k| gap(0.0, Some(k))).sum::<f64>());
        let (problem, method) = (NoisyQuadratic::new(&[1.0], &[1.0], &[1.0])?, Dynamics::Nesterov(parameters));
        for found in [problem.risk(method, scheme, last)?, problem.curve(method, scheme, last)?[last as usize]] {
            let error = (found.bias - bias).abs() + (found.variance - variance).abs();
            prop_assert!(error < 1e-12 * (bias + variance), "{found:?} {bias} {variance}");
        }
    }

    #[test]
    fn the_deviation_is_that_of_the_worst_start((parameters, scheme) in stable()) {
        let [a, b] = [[1.0, 0.0], [0.0, 1.0]].map(|start| outputs(parameters, scheme, &start, None, 2000));
        let expected = a.iter().zip(b).map(|(a, b)| a.hypot(b)).fold(0.0, f64::max);
        let found = deviation(&Spectrum::eigenvalues(&[1.0])?, Dynamics::Nesterov(parameters), &scheme)?;
        prop_assert!((found.peak / expected - 1.0).abs() < 1e-12, "{found:?} {expected}");
        prop_assert_eq!(found.advice.convergence, Convergence::Unknown);
    }
}

#[test]
fn the_edge_of_stability_is_where_runs_begin_to_grow() {
    let spectrum = Spectrum::eigenvalues(&[1.0]).unwrap();
    for (alpha, is_stable) in [(1.49, true), (1.51, false)] {
        let parameters = Parameters { alpha, beta: 0.5 };
        let end = outputs(parameters, Scheme::None, &[1.0], None, 999)[999];
        let found = deviation(&spectrum, Dynamics::Nesterov(parameters), &Scheme::None);
        assert_eq!((end.abs() < 1.0, found.is_ok()), (is_stable, is_stable));
    }
}
