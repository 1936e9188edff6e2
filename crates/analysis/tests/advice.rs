//! The advice against its sources, and against the real method on functions that are not quadratic.

use std::f64::consts::TAU;

use ahb_analysis::*;
use ahb_methods::{Stop, hb};
use faer::c64;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn advice(smoothness: f64, alpha: f64, beta: f64) -> Advice {
    Advice::new(&Spectrum::eigenvalues(&[1.0, smoothness]).unwrap(), Parameters { alpha, beta })
}

#[test]
fn both_regions_match_the_reference() {
    let cases: Vec<serde_json::Value> =
        serde_json::from_str(include_str!("reference/convergence.json")).unwrap();
    for case in cases {
        let [smoothness, alpha, beta] =
            ["L", "alpha", "beta"].map(|key| case[key].as_f64().unwrap());
        let found = advice(smoothness, alpha, beta);
        assert_eq!(found.convergence.to_string(), case["convergence"], "{case}");
        assert_eq!(found.cycle_period, case["cycle_period"].as_u64(), "{case}");
    }
}

/// The nearest point of a convex polygon, whose corners run anticlockwise.
fn project(corners: &[c64], x: c64) -> c64 {
    let edges =
        || (0..corners.len()).map(|t| (corners[t], corners[(t + 1) % corners.len()] - corners[t]));
    if edges().all(|(from, edge)| ((x - from) / edge).im >= 0.0) {
        return x;
    }
    let nearest = edges().map(|(from, edge)| from + edge * ((x - from) / edge).re.clamp(0.0, 1.0));
    nearest.min_by(|a, b| (a - x).norm().total_cmp(&(b - x).norm())).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), cases: 300, max_global_rejects: 9999, ..Default::default()
    })]

    #[test]
    fn the_period_is_the_first_that_a_scan_finds(kappa in 0.1..8.0f64, slack in -4.0..0.0f64, step in -4.0..0.0f64) {
        let (smoothness, beta) = (10f64.powf(kappa), 1.0 - 10f64.powf(slack));
        let (alpha, q) = (10f64.powf(step) * 2.0 * (1.0 + beta) / smoothness, 1.0 / smoothness);
        let cycles = |&period: &u64| {
            let c = (TAU / period as f64).cos();
            let constant = 2.0 * q * (1.0 - c) * (1.0 + beta * beta - 2.0 * beta * c);
            alpha * alpha - 2.0 * (beta - c + q * (1.0 - beta * c)) * alpha + constant <= 0.0
        };
        prop_assert_eq!(advice(smoothness, alpha, beta).cycle_period, (3..20_000).find(cycles));
    }

    #[test]
    fn the_guarantee_is_the_frequency_test(kappa in 0.0..6.0f64, beta in 0.0..0.999f64, share in 0.001..0.999f64) {
        let smoothness = 10f64.powf(kappa);
        let alpha = share * 2.0 * (1.0 + beta) / smoothness;
        let margin = |angle: f64| {
            let z = c64::cis(angle);
            let plant = z - (1.0 + beta) + beta / z;
            ((1.0 - 1.0 / z) * (plant + alpha * smoothness) * (plant + alpha).conj()).re
        };
        let holds = (1..=5000).all(|step| margin(TAU / 2.0 * (f64::from(step) / 5000.0).powi(2).max(1e-4)) > 0.0);
        prop_assert_eq!(advice(smoothness, alpha, beta).convergence == Convergence::Guaranteed, holds);
    }

    #[test]
    fn parameters_that_can_cycle_do_on_the_polygon_function(kappa in 1.3..6.0f64, beta in 0.0..0.99f64, share in 0.02..1.0f64) {
        let smoothness = 10f64.powf(kappa);
        let alpha = share * 2.0 * (1.0 + beta) / smoothness;
        let period = advice(smoothness, alpha, beta).cycle_period;
        prop_assume!(period.is_some());
        let (period, turn) = (period.unwrap(), |t: u64| c64::cis(TAU * t as f64 / period.unwrap() as f64));
        let size = ((1.0 + beta - turn(1) - beta / turn(1)) / alpha - 1.0) / (smoothness - 1.0);
        let corners: Vec<c64> = (0..period).map(|t| size * turn(t)).collect();
        let f = |x: &[f64], gradient: &mut [f64]| {
            let x = c64::new(x[0], x[1]);
            let slope = x + (smoothness - 1.0) * project(&corners, x);
            gradient.copy_from_slice(&[slope.re, slope.im]);
            0.0
        };
        let mut run = hb(alpha, beta).unwrap().start_from(&[1.0, 0.0], &[turn(1).re, turn(1).im]).unwrap();
        let end = run.minimize(&f, Stop::after(200 * period + 2)).unwrap().point;
        prop_assert!((c64::new(end[0], end[1]) - turn(2)).norm() < 1e-8);
    }

    #[test]
    fn guaranteed_parameters_converge_on_kinked_functions(
        smoothness in 2.0..200.0f64, beta in 0.0..0.95f64, share in 0.05..0.99f64,
        kinks in prop::array::uniform4(0.1..3.0f64), start in prop::array::uniform2(-20.0..20.0f64),
    ) {
        let alpha = share * 2.0 * (1.0 + beta) / smoothness;
        prop_assume!(advice(smoothness, alpha, beta).convergence == Convergence::Guaranteed);
        // The curvature jumps between L and 1, as in Lessard, Recht and Packard's function.
        let f = |x: &[f64], gradient: &mut [f64]| {
            let steep = x[0].clamp(-kinks[0], kinks[1]) + (x[0] - kinks[1] - kinks[2]).max(0.0);
            gradient[0] = x[0] + (smoothness - 1.0) * steep;
            0.0
        };
        let mut run = hb(alpha, beta).unwrap().start_from(&start[..1], &start[1..]).unwrap();
        prop_assert!(run.minimize(&f, Stop::after(50_000)).unwrap().point[0].abs() < 1e-9);
    }
}

#[test]
fn safe_tuning_is_guaranteed_and_no_point_of_a_grid_beats_it() {
    for (smoothness, cap, scheme) in [
        (4.0, 9.0, Scheme::None),
        (30.0, 9.0, Scheme::None),
        (1e3, 1.2, Scheme::None),
        (1e3, 3.0, Scheme::Uniform),
        (1e4, 5.0, Scheme::Tail(50)),
    ] {
        let spectrum = Spectrum::eigenvalues(&[1.0, smoothness]).unwrap();
        let tuned = tune_safe(&spectrum, cap, scheme).unwrap().deviation;
        assert!(tuned.peak <= cap && tuned.advice.convergence == Convergence::Guaranteed);
        for (i, j) in (1..60).flat_map(|i| (0..60).map(move |j| (i, j))) {
            let (alpha, beta) = (f64::from(i) / 15.0 / smoothness, f64::from(j) / 60.0);
            if advice(smoothness, alpha / 0.9, beta).convergence != Convergence::Guaranteed {
                continue;
            }
            let found = deviation(&spectrum, Parameters { alpha, beta }, &scheme).unwrap();
            assert!(
                found.peak > cap || found.rate >= tuned.rate - 1e-9,
                "{found:?} beats {tuned:?}"
            );
        }
    }
}

#[test]
fn tuning_answers_at_any_condition_number() {
    for (smoothness, cap) in [(1e8, 2.0), (1e12, 1.0), (1e12, 2.0), (1e12, 1e3), (1e10, 1e9)] {
        let spectrum = Spectrum::interval(1.0, smoothness).unwrap();
        let tuned = tune(&spectrum, cap, Scheme::None).unwrap();
        // As αμ → 0 the rows tend to (1, −β)/(1 − β).
        let beta = tuned.parameters.beta;
        let plateau = beta.hypot(1.0) / (1.0 - beta);
        assert!(tuned.deviation.peak <= cap && tuned.deviation.rate < 1.0);
        assert!(cap > 1e6 || (plateau / cap - 1.0).abs() < 1e-3, "{tuned:?}");
    }
}

#[test]
fn a_tail_longer_than_the_transient_deviates_as_the_uniform_average_does() {
    let (spectrum, parameters) =
        (Spectrum::interval(1.0, 1e4).unwrap(), Parameters { alpha: 1e-4, beta: 0.99 });
    let [tail, uniform] = [Scheme::Tail(1_000_000), Scheme::Uniform]
        .map(|scheme| deviation(&spectrum, parameters, &scheme).unwrap());
    assert!((tail.peak / uniform.peak - 1.0).abs() < 1e-12 && tail.horizon < 10_000, "{tail:?}");
}

#[test]
fn tuning_is_right_up_to_its_limit_and_refuses_past_it() {
    let tuned = |kappa| tune(&Spectrum::interval(1.0, kappa).unwrap(), 5.0, Scheme::None);
    // For large κ the slowest mode drifts to √(1 + β²)/(1 − β), which is 5 at β = 3/4.
    assert!((tuned(1e14).unwrap().parameters.beta - 0.75).abs() < 1e-6);
    assert!(tuned(1e15).unwrap_err().to_string().contains("too large"));
}
