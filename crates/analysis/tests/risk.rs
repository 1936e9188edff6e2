//! The risk against NumPy, against closed forms, and its two computations against each other.

use ahb_analysis::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().unwrap_or(1.0)],
        |all| all.iter().flat_map(numbers).collect(),
    )
}

#[test]
fn the_risk_and_the_end_of_its_curve_match_the_reference() {
    let cases: Vec<Value> = serde_json::from_str(include_str!("reference/risk.json")).unwrap();
    for case in cases {
        let [eigenvalues, noise, start] =
            ["eigenvalues", "noise", "start"].map(|key| numbers(&case[key]));
        let [alpha, beta, bias, variance] =
            ["alpha", "beta", "bias", "variance"].map(|key| numbers(&case[key])[0]);
        let (scheme, last) = (
            case["averaging"].as_str().unwrap().parse().unwrap(),
            case["iterations"].as_u64().unwrap(),
        );
        let (problem, parameters) = (
            NoisyQuadratic::new(&eigenvalues, &noise, &start).unwrap(),
            Parameters { alpha, beta },
        );
        for found in [
            problem.risk(parameters, scheme, last).unwrap(),
            problem.curve(parameters, scheme, last).unwrap()[last as usize],
        ] {
            let error = (found.bias - bias).abs() + (found.variance - variance).abs();
            assert!(error < 1e-9 * (bias + variance), "{case}: {found:?}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn the_last_iterate_tends_to_the_stationary_variance(scale in -6.0..6.0f64, beta in 0.0..0.999f64, share in -9.0..-0.01f64) {
        let (eigenvalue, sigma) = (10f64.powf(scale), 0.7);
        let alpha = 10f64.powf(share) * 2.0 * (1.0 + beta) / eigenvalue;
        let problem = NoisyQuadratic::new(&[eigenvalue], &[sigma], &[1.0]).unwrap();
        let risk = problem.risk(Parameters { alpha, beta }, Scheme::None, 1 << 50).unwrap();
        let stationary = alpha * sigma * sigma * (1.0 + beta) / ((1.0 - beta) * eigenvalue * (2.0 * (1.0 + beta) - alpha * eigenvalue));
        prop_assert!((risk.gap() / (eigenvalue / 2.0 * stationary) - 1.0).abs() < 1e-10);
    }

    #[test]
    fn leaps_and_steps_agree_at_every_iteration(
        eigenvalues in prop::collection::vec(1e-3..1.0f64, 1..12), beta in 0.0..0.99f64, share in 1e-3..0.999f64,
        scheme in prop::sample::select(&["none", "uniform", "geometric:1.05", "ema:0.9", "ema:0", "from:0", "from:1", "from:17", "tail:1", "tail:2", "tail:9", "tail:99"][..]),
    ) {
        let problem = NoisyQuadratic::new(&eigenvalues, &[1e-3], &eigenvalues).unwrap();
        let (parameters, scheme) = (Parameters { alpha: share * 2.0 * (1.0 + beta), beta }, scheme.parse().unwrap());
        for (k, stepped) in (0..).zip(problem.curve(parameters, scheme, 60).unwrap()) {
            let leapt = problem.risk(parameters, scheme, k).unwrap();
            prop_assert!((leapt.bias - stepped.bias).abs() <= 1e-9 * stepped.gap());
            prop_assert!((leapt.variance - stepped.variance).abs() <= 1e-9 * stepped.variance);
        }
    }
}

#[test]
fn no_point_of_a_grid_beats_the_tuned_choice() {
    let wide: Vec<f64> = (1..=90).map(|i| 1e3 / f64::from(i * i)).collect();
    for (eigenvalues, noise, last) in
        [(&[1.0, 30.0, 1000.0][..], 0.5, 2000), (&wide, 0.01, 300), (&[5.0], 30.0, 50)]
    {
        let problem = NoisyQuadratic::new(eigenvalues, &[noise], &[1.0]).unwrap();
        let tuned = problem.tune(last, None).unwrap();
        let schemes = [
            Scheme::None,
            Scheme::Uniform,
            Scheme::From(last / 4),
            Scheme::From(3 * last / 4),
            Scheme::Ema(0.99),
        ];
        for (i, j, scheme) in
            (1..40).flat_map(|i| (0..16).flat_map(move |j| schemes.map(|scheme| (i, j, scheme))))
        {
            let beta = 1.0 - 0.7f64.powi(j);
            let alpha = 0.75f64.powi(i) * 2.0 * (1.0 + beta) / problem.spectrum().largest();
            let gap = problem.risk(Parameters { alpha, beta }, scheme, last).unwrap().gap();
            let rival = if scheme == Scheme::None { tuned.last_iterate } else { tuned.best };
            assert!(rival.risk.gap() <= gap, "{alpha}, {beta}, {scheme}: {gap} beats {rival:?}");
        }
        let safe = problem.tune_safe(last, Some(Scheme::Uniform)).unwrap();
        assert_eq!(
            (safe.best.scheme, safe.best.advice.convergence),
            (Scheme::Uniform, Convergence::Guaranteed)
        );
    }
}

#[test]
fn the_moving_averages_deviate_as_far_as_their_definitions() {
    let (alpha, beta) = (1e-3, 0.95);
    let mut rows = vec![[0.0, 1.0], [1.0, 0.0]];
    for k in 1..3000 {
        rows.push([0, 1].map(|i| (1.0 + beta - alpha) * rows[k][i] - beta * rows[k - 1][i]));
    }
    let ema = rows.iter().scan(rows[0], |mean, row| {
        *mean = [0, 1].map(|i| 0.99 * mean[i] + 0.01 * row[i]);
        Some(*mean)
    });
    let mean = |rows: &[[f64; 2]]| {
        [0, 1].map(|i| rows.iter().map(|row| row[i]).sum::<f64>() / rows.len() as f64)
    };
    let from = (0..rows.len()).map(|k| mean(&rows[k.min(9)..=k]));
    for (scheme, outputs) in
        [(Scheme::Ema(0.99), ema.collect::<Vec<_>>()), (Scheme::From(9), from.collect())]
    {
        let peak = outputs.iter().map(|row| row[0].hypot(row[1])).fold(0.0, f64::max);
        let found =
            deviation(&Spectrum::eigenvalues(&[1.0]).unwrap(), Parameters { alpha, beta }, &scheme);
        assert!((found.unwrap().peak / peak - 1.0).abs() < 1e-10, "{scheme}");
    }
}

#[test]
fn a_slow_peak_that_is_found_by_leaps_is_the_peak_of_the_steps() {
    let spectrum = Spectrum::eigenvalues(&[1.0, 4e11]).unwrap();
    let optimal = rules::optimal(4e11, 1.0).unwrap();
    for parameters in [
        optimal,
        Parameters { alpha: 2.5e-12, beta: 0.9999 },
        Parameters { alpha: 2.5e-12, beta: 0.999_999 },
    ] {
        for scheme in [
            Scheme::None,
            Scheme::Uniform,
            Scheme::Tail(200_000),
            Scheme::Ema(0.99999),
            Scheme::Polynomial(2.0),
        ] {
            let found = deviation(&spectrum, parameters, &scheme).unwrap();
            let stepped = curve(&spectrum, parameters, &scheme, 3_000_000)
                .unwrap()
                .into_iter()
                .fold(0.0, f64::max);
            assert!((found.peak / stepped - 1.0).abs() < 1e-6, "{scheme}: {found:?} and {stepped}");
        }
    }
}
