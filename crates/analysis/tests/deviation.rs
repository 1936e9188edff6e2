//! The deviation against NumPy's brute force, dense matrix powers and the real methods.

use ahb_analysis::*;
use ahb_methods::{HeavyBall, Method, Stop, Weighted, WeightsFn};
use faer::Mat;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

const SCHEMES: [Scheme; 5] = [
    Scheme::None,
    Scheme::Uniform,
    Scheme::Geometric(1.1),
    Scheme::Polynomial(2.0),
    Scheme::Tail(5),
];

/// `‖x̄ₖ‖` of the real method on `½λx²`, from the start that the analysis calls worst.
fn attained(found: &Deviation, Parameters { alpha, beta }: Parameters, scheme: Scheme) -> f64 {
    let f = |x: &[f64], gradient: &mut [f64]| {
        gradient[0] = found.eigenvalue * x[0];
        0.5 * gradient[0] * x[0]
    };
    if found.iteration == 0 {
        return found.start[0].abs();
    }
    let method =
        Method::new(HeavyBall::new(alpha, beta).unwrap(), scheme.build(alpha, beta, 0.0).unwrap());
    let mut run = method.start_from(&[found.start[0]], &[found.start[1]]).unwrap();
    let reached = run.minimize(&f, Stop::after(found.iteration)).unwrap().point[0];
    reached.abs() / found.start[0].hypot(found.start[1])
}

#[test]
fn it_matches_the_reference_and_the_real_method_attains_it() {
    let cases: Vec<Value> = serde_json::from_str(include_str!("reference/deviation.json")).unwrap();
    assert_eq!(cases.len(), 24);
    for case in cases {
        let number = |key: &str| case[key].as_f64().unwrap();
        let eigenvalues: Vec<f64> = serde_json::from_value(case["eigenvalues"].clone()).unwrap();
        let parameters = Parameters { alpha: number("alpha"), beta: number("beta") };
        let scheme: Scheme = case["averaging"].as_str().unwrap().parse().unwrap();
        let found =
            deviation(&Spectrum::eigenvalues(&eigenvalues).unwrap(), parameters, &scheme).unwrap();
        assert!((found.peak / number("deviation") - 1.0).abs() < 1e-8, "{found:?} for {case}");
        assert!(
            (found.iteration as f64 - number("iteration")).abs() <= 1.0,
            "{found:?} for {case}"
        );
        assert!((attained(&found, parameters, scheme) / found.peak - 1.0).abs() < 1e-8);
    }
}

#[test]
fn the_rate_of_the_optimal_parameters_has_all_its_digits() {
    for root in [2.0, 10.0, 317.0, 1e4] {
        let spectrum = Spectrum::interval(1.0, root * root).unwrap();
        let rate = rate(&spectrum, rules::optimal(root * root, 1.0).unwrap());
        assert!((rate - (root - 1.0) / (root + 1.0)).abs() < 1e-15);
    }
}

#[test]
fn own_weights_are_analysed_like_the_built_in_ones() {
    let (spectrum, parameters) =
        (Spectrum::eigenvalues(&[1.0, 90.0]).unwrap(), Parameters { alpha: 0.01, beta: 0.9 });
    let own = Weighted::new(WeightsFn(|k| ((k + 1) * (k + 1)) as f64));
    let ratio = deviation(&spectrum, parameters, &own).unwrap().peak
        / deviation(&spectrum, parameters, &Scheme::Polynomial(2.0)).unwrap().peak;
    assert!((ratio - 1.0).abs() < 1e-14);
}

#[test]
fn the_worst_of_an_interval_can_lie_inside_it() {
    // NumPy's brute force gives 1.6998 at λ = 0.62, and less at 0.61 and 0.64.
    let worst = |spectrum: Result<Spectrum, Error>| {
        deviation(&spectrum.unwrap(), Parameters { alpha: 1.0, beta: 0.99 }, &Scheme::None).unwrap()
    };
    let (inside, ends) =
        (worst(Spectrum::interval(0.61, 0.64)), worst(Spectrum::eigenvalues(&[0.61, 0.64])));
    assert!(inside.peak > 1.6997 && ends.peak < 1.6997, "{inside:?} and {ends:?}");
}

#[test]
fn unstable_and_marginal_parameters_name_the_stability_region() {
    let spectrum = Spectrum::eigenvalues(&[1.0, 4.0]).unwrap();
    for (alpha, beta) in [(0.75, 0.5), (9.0, 0.5), (0.1, 1.0), (0.1, 1.5), (1e-30, 1.0 - 1e-15)] {
        let error = deviation(&spectrum, Parameters { alpha, beta }, &Scheme::None).unwrap_err();
        assert!(error.to_string().contains("0 < α < 2(1 + β)/L"), "{error}");
    }
    assert!(
        deviation(&spectrum, Parameters { alpha: f64::NAN, beta: 0.5 }, &Scheme::None).is_err()
    );
    assert!(Spectrum::eigenvalues(&[1.0, 0.0]).is_err() && Spectrum::interval(2.0, 1.0).is_err());
}

#[test]
fn tuning_keeps_the_cap_and_beats_a_brute_force_grid() {
    for (largest, cap) in [(4.0, 1.0), (9.0, 1.05), (100.0, 1.5), (100.0, 2.0), (1e4, 5.0)] {
        let spectrum = Spectrum::eigenvalues(&[1.0, 0.6 * largest, largest]).unwrap();
        for scheme in SCHEMES {
            let tuned = tune(&spectrum, cap, scheme).unwrap();
            assert!(tuned.deviation.peak <= cap, "{tuned:?}");
            for (i, j) in (0..150).flat_map(|i| (1..150).map(move |j| (f64::from(i), f64::from(j))))
            {
                let beta = i / 150.0;
                let parameters = Parameters {
                    alpha: (1.0 - (j / 150.0).powi(2)) * 2.0 * (1.0 + beta) / largest,
                    beta,
                };
                if rate(&spectrum, parameters) < tuned.deviation.rate - 1e-9 {
                    assert!(
                        deviation(&spectrum, parameters, &scheme).unwrap().peak > cap,
                        "{parameters:?} beats {tuned:?} with {scheme}"
                    );
                }
            }
            assert_eq!(
                tune(&spectrum, 1e9, scheme).unwrap().parameters,
                rules::optimal(largest, 1.0).unwrap()
            );
        }
        assert!(tune(&spectrum, 0.99, Scheme::None).is_err());
    }
}

#[test]
fn the_bounds_match_their_definitions() {
    assert_eq!(format!("{:.3}", bounds::theorem_2_3(200.0)), "0.067");
    assert!((bounds::table_1_deviation(1e4, 5.0) - 50.0).abs() < 1e-13);

    let (setting, parameters) = (
        bounds::Setting { smoothness: 2.0, mu: 1.0, radius: 3.0 },
        Parameters { alpha: 0.02, beta: 0.5 },
    );
    let total: f64 = (0..=100).map(|k| 0.98f64.powi(-(k + 1))).sum();
    assert!((setting.theorem_3_4(parameters, 100).unwrap() * total / 900.0 - 1.0).abs() < 1e-13);
    assert_eq!(setting.theorem_3_4(parameters, 1 << 40), Ok(0.0));
    assert!(setting.theorem_3_4(Parameters { alpha: 1.0, ..parameters }, 1).is_err());
    let convex = bounds::Setting { mu: 0.0, ..setting };
    assert_eq!(convex.theorem_3_4(parameters, 99), Ok(9.0));

    // At β = 0, α = 1/8 and the bound is 288/K or 288·(15/16)ᴷ.
    assert_eq!(
        (convex.corollary_3_5(0.0, 0.5), setting.corollary_3_5(0.0, 1.0)),
        (Ok(576.0), Ok(88.0))
    );
    assert_eq!(setting.theorem_3_6(2), 9.0 / 8.0);
    let complexities = |s: bounds::Setting| {
        [s.table_1_hb(0.25, 4.0, 1.0), s.table_1_ahb(0.25, 1.0), s.table_1_wahb(0.25, 1.0)]
    };
    let expected =
        [18.0, 30.0, 30.0, 8.0 / 3.0 * 4f64.ln(), 10.0 / 3.0 * 9f64.ln(), 10.0 / 3.0 * 30f64.ln()];
    let found = [complexities(convex), complexities(setting)].concat();
    assert!(
        found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-13),
        "{found:?}"
    );
    assert_eq!(convex.table_1_earlier_ahb(0.25, 1.0), 24.0);
}

/// `‖average of C·Tᵗ‖₂` for `k ≤ last`, from dense powers and the definitions of the weights.
fn dense_curve(
    a: &Mat<f64>,
    Parameters { alpha, beta }: Parameters,
    scheme: Scheme,
    last: usize,
) -> Vec<f64> {
    let n = a.nrows();
    let t = Mat::from_fn(2 * n, 2 * n, |i, j| match (i < n, j < n) {
        (true, true) => (1.0 + beta) * f64::from(i == j) - alpha * a[(i, j)],
        (true, false) => -beta * f64::from(i + n == j),
        (false, _) => f64::from(i == j + n),
    });
    let c = Mat::from_fn(n, 2 * n, |i, j| f64::from(i + n == j));
    let powers: Vec<Mat<f64>> =
        std::iter::successors(Some(c), |power| Some(power * &t)).take(last + 1).collect();
    let norm_at = |k: usize| {
        let weight = |i: usize| match scheme {
            Scheme::None => f64::from(i == k),
            Scheme::Geometric(ratio) => ratio.powi(i as i32),
            Scheme::Polynomial(power) => (i as f64 + 1.0).powf(power),
            Scheme::Tail(window) => f64::from(i + window > k),
            _ => 1.0,
        };
        let sum = Mat::from_fn(n, 2 * n, |i, j| {
            (0..=k).map(|t| weight(t) * powers[t][(i, j)]).sum::<f64>()
        });
        let squares = (&sum * sum.transpose()).self_adjoint_eigenvalues(faer::Side::Lower).unwrap();
        squares[n - 1].sqrt() / (0..=k).map(weight).sum::<f64>()
    };
    (0..=last).map(norm_at).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 60, ..Default::default() })]

    #[test]
    fn it_is_the_norm_of_the_dense_matrix(
        entries in prop::collection::vec(-1.0..1.0f64, 9),
        beta in 0.0..0.9f64,
        share in 0.05..0.98f64,
        scheme in prop::sample::select(&SCHEMES[..]),
    ) {
        let factor = Mat::from_fn(3, 3, |i, j| entries[3 * i + j]);
        let a = &factor * factor.transpose() + Mat::from_fn(3, 3, |i, j| 0.1 * f64::from(i == j));
        let spectrum = Spectrum::eigenvalues(&a.self_adjoint_eigenvalues(faer::Side::Lower).unwrap()).unwrap();
        let parameters = Parameters { alpha: share * 2.0 * (1.0 + beta) / spectrum.largest(), beta };
        let found = deviation(&spectrum, parameters, &scheme).unwrap();
        let last = found.horizon + 100;
        let dense = dense_curve(&a, parameters, scheme, last as usize);
        prop_assert!((dense.iter().copied().fold(0.0, f64::max) / found.peak - 1.0).abs() < 1e-10);
        let ours = curve(&spectrum, parameters, &scheme, last).unwrap();
        prop_assert!(ours.iter().zip(dense).all(|(ours, dense)| (ours - dense).abs() < 1e-10));
        prop_assert!((attained(&found, parameters, scheme) / found.peak - 1.0).abs() < 1e-10);
    }

    #[test]
    fn an_interval_is_no_better_than_a_fine_scan_of_it(
        beta in 0.5..0.999f64,
        ends in [0.001..0.999f64, 0.001..0.999],
        scheme in prop::sample::select(&SCHEMES[..]),
    ) {
        let (mu, largest) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
        let parameters = Parameters { alpha: 2.0 * (1.0 + beta), beta };
        let scan: Vec<f64> = (0..=20_000).map(|i| mu + (largest - mu) * f64::from(i) / 2e4).collect();
        let scanned = deviation(&Spectrum::eigenvalues(&scan).unwrap(), parameters, &scheme).unwrap();
        let found = deviation(&Spectrum::interval(mu, largest).unwrap(), parameters, &scheme).unwrap();
        prop_assert!(found.peak >= scanned.peak * (1.0 - 1e-9), "{found:?} < {scanned:?}");
    }
}
