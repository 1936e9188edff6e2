//! `Automatic` and `Differenced` on functions that are not convex, not everywhere finite, or not exact.

use ahb_methods::{Automatic, Differenced, Objective, Outcome, Status, Stop};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn settle(objective: &impl Objective, start: &[f64]) -> Outcome {
    let stop = Stop::after(10_000).or_gradient_below(1e-8);
    Automatic::default().settling().minimize(objective, start, stop).unwrap()
}

/// The squared misfit of a peak to the one with height 2, place 5 and width 1.
fn peak(p: &[f64], gradient: &mut [f64]) -> f64 {
    gradient.fill(0.0);
    let mut value = 0.0;
    for t in (0..50).map(|i| f64::from(i) / 4.9) {
        let u = (t - p[1]) / p[2];
        let shape = (-u * u / 2.0).exp();
        let error = p[0] * shape - 2.0 * (-(t - 5.0).powi(2) / 2.0).exp();
        let slope = p[0] * shape * u / p[2];
        for (sum, term) in gradient.iter_mut().zip([shape, slope, slope * u]) {
            *sum += 2.0 * error * term;
        }
        value += error * error;
    }
    value
}

fn rosenbrock(x: &[f64], gradient: &mut [f64]) -> f64 {
    let valley = x[1] - x[0] * x[0];
    gradient.copy_from_slice(&[2.0 * (x[0] - 1.0) - 400.0 * x[0] * valley, 200.0 * valley]);
    (x[0] - 1.0).powi(2) + 100.0 * valley * valley
}

#[test]
fn a_long_first_step_does_not_leave_it_on_a_plateau() {
    let stop = Stop::after(1000).or_gradient_below(1e-8);
    for smoothness in [1e-6, 1.0, 1e6] {
        let method = Automatic::new(smoothness).unwrap();
        let outcome = method.minimize(&peak, &[2.0, 4.5, 1.0], stop).unwrap();
        assert!(outcome.status == Status::Converged && outcome.value < 1e-15, "{outcome:?}");
    }
}

#[test]
fn it_backs_off_from_the_edge_of_a_domain() {
    for outside in [f64::INFINITY, f64::NEG_INFINITY, f64::NAN, 1e25] {
        let value = |x: &[f64]| if x[0] > 0.0 { 10.0 * x[0] - x[0].ln() } else { outside };
        let both = |x: &[f64], gradient: &mut [f64]| {
            gradient[0] = if x[0] > 0.0 { 10.0 - x[0].recip() } else { 0.0 };
            value(x)
        };
        for start in [1e-9, 5.0, 1e5] {
            for outcome in [settle(&both, &[start]), settle(&Differenced::new(value), &[start])] {
                assert_eq!(outcome.status, Status::Converged, "{outside} {start}");
                assert!((outcome.value - 1.0 - 10f64.ln()).abs() < 1e-12, "{outcome:?}");
            }
        }
    }
}

#[test]
fn a_start_that_is_not_finite_is_an_error() {
    for (value, slope, named) in [(f64::INFINITY, 1.0, "value"), (1.0, f64::NAN, "gradient")] {
        let f = |_: &[f64], gradient: &mut [f64]| {
            gradient[0] = slope;
            value
        };
        let error = Automatic::default().minimize(&f, &[1.0], Stop::after(9)).unwrap_err();
        assert!(error.to_string().contains(named) && error.to_string().contains("start"));
    }
}

#[test]
fn what_is_no_minimum_has_not_converged() {
    type Curve = fn(f64) -> (f64, f64);
    let cases: [(&str, Curve); 6] = [
        ("a wrong gradient", |x| (x * x, -2.0 * x)),
        ("a kink", |x| ((x - 0.3).abs(), (x - 0.3).signum())),
        ("no bottom", |x| (x, 1.0)),
        ("an edge", |x| if x > 0.0 { (x, 1.0) } else { (f64::INFINITY, 0.0) }),
        ("a guard", |_| (1e25, 0.0)),
        ("a far tail", |x| (1.0 - (-x * x * 100.0).exp(), 200.0 * x * (-x * x * 100.0).exp())),
    ];
    for (name, curve) in cases {
        let f = |x: &[f64], gradient: &mut [f64]| {
            gradient[0] = curve(x[0]).1;
            curve(x[0]).0
        };
        let outcome = settle(&f, &[2.0]);
        let has_found_the_well = name == "a far tail" && outcome.value < 1e-15;
        assert!(outcome.status != Status::Converged || has_found_the_well, "{name}: {outcome:?}");
        assert!(outcome.value <= curve(2.0).0, "{name}");
    }
}

#[test]
fn a_start_without_a_slope_stays_in_a_hollow_and_leaves_a_peak() {
    let wells = |x: &[f64], gradient: &mut [f64]| {
        gradient[0] = 4.0 * x[0] * (x[0] * x[0] - 1.0);
        (x[0] * x[0] - 1.0).powi(2) + 3.0
    };
    let [stayed, left] = [1.0, 0.0].map(|start| settle(&wells, &[start]));
    assert_eq!((stayed.status, stayed.iterations, stayed.value), (Status::Converged, 0, 3.0));
    assert!(left.status == Status::Converged && left.value < 3.0 + 1e-14, "{left:?}");
}

#[test]
fn a_tiny_misfit_from_a_far_start_is_followed_to_its_end() {
    let misfit = |p: &[f64]| {
        let error = |t: f64| 1e-12 * (p[0] * (p[1] * t).exp() - 2.0 * (0.6 * t).exp());
        (0..=10).map(|t| error(t.into()).powi(2)).sum()
    };
    let Outcome { status, point, .. } = settle(&Differenced::new(misfit), &[1.0, 2.0]);
    assert!(status == Status::Converged && (point[1] - 0.6).abs() < 1e-6, "{point:?}");
}

#[test]
fn differences_know_a_start_at_a_minimum_of_zero() {
    let outcome = settle(&Differenced::new(|x: &[f64]| rosenbrock.value(x)), &[1.0, 1.0]);
    assert_eq!((outcome.status, outcome.value), (Status::Converged, 0.0));
}

/// A line through times far from zero. The errors ±1 are orthogonal to both columns, so the least
/// mean square is 1, and a flat line has 22.25.
#[test]
fn rounding_does_not_hide_the_floor_of_a_narrow_valley() {
    let in_f32: fn(f64) -> f64 = |number| f64::from(number as f32);
    for (round, offset) in [(in_f32, 1e3), (in_f32, 3e4), (std::convert::identity, 1.7e9)] {
        let both = |w: &[f64], gradient: &mut [f64]| {
            gradient.fill(0.0);
            let mut value = 0.0;
            for (row, noise) in (0..16).map(f64::from).zip([1.0, -1.0, -1.0, 1.0].iter().cycle()) {
                let time = offset + row;
                let error = round(round(round(w[0]) + round(round(w[1]) * time)) - (row + noise));
                gradient[0] = round(gradient[0] + error / 8.0);
                gradient[1] = round(gradient[1] + error * time / 8.0);
                value = round(value + error * error / 16.0);
            }
            value
        };
        let differenced = Differenced::new(|w: &[f64]| both.value(w));
        for outcome in [settle(&both, &[0.0; 2]), settle(&differenced, &[0.0; 2])] {
            let is_right = (outcome.value - 1.0).abs() < 0.01;
            assert!(is_right || outcome.status != Status::Converged, "{offset}: {outcome:?}");
        }
        assert!(settle(&both, &[0.0; 2]).value < 1.01, "{offset}");
    }
}

/// A parabola through years, which fits exactly. A start has a value near 1e15, and a line about 140.
#[test]
fn a_far_start_does_not_make_a_valley_look_level() {
    let both = |w: &[f64], gradient: &mut [f64]| {
        let (mut value, mut slopes) = (0.0, [0.0; 3]);
        for year in (1990..2025u16).map(f32::from) {
            let row = [1.0, year, year * year];
            let fitted: f32 = row.iter().zip(w).map(|(entry, &w)| entry * w as f32).sum();
            let error = fitted - (year - 2000.0).powi(2) / 32.0;
            value += error * error / 2.0;
            slopes.iter_mut().zip(row).for_each(|(slope, entry)| *slope += error * entry);
        }
        gradient.copy_from_slice(&slopes.map(f64::from));
        f64::from(value)
    };
    let ends = (0..100).map(|k| settle(&both, &[1.0, 2.0, 3.0].map(|j| (j * f64::from(k)).sin())));
    let successes: Vec<f64> =
        ends.filter(|end| end.status == Status::Converged).map(|end| end.value).collect();
    assert!(successes.len() > 50 && successes.iter().all(|&value| value < 1.0), "{successes:?}");
}

#[test]
fn a_function_in_f32_settles_at_its_own_accuracy() {
    // Least at (ln 3)/scale in each coordinate.
    let scales = [1.0f32, 7.0, 300.0];
    let value = |x: &[f64]| {
        let term = |(x, scale): (&f64, f32)| (scale * *x as f32).exp() - 3.0 * scale * *x as f32;
        f64::from(x.iter().zip(scales).map(term).sum::<f32>() * 1e3)
    };
    let both = |x: &[f64], gradient: &mut [f64]| {
        for ((slope, x), scale) in gradient.iter_mut().zip(x).zip(scales) {
            *slope = f64::from(1e3 * scale * (scale * *x as f32).exp() - 3e3 * scale + 1e-5);
        }
        value(x)
    };
    let outcomes = [settle(&both, &[0.0; 3]), settle(&Differenced::new(value), &[0.0; 3])];
    for (outcome, accuracy) in outcomes.iter().zip([1e-5, 1e-3]) {
        assert_eq!(outcome.status, Status::Converged, "{outcome:?}");
        for (x, scale) in outcome.point.iter().zip(scales) {
            assert!((x * f64::from(scale) - 3f64.ln()).abs() < accuracy, "{outcome:?}");
        }
    }
    let strict = Stop::after(u64::MAX).or_gradient_below(1e-8);
    let outcome = Automatic::default().minimize(&both, &[0.0; 3], strict).unwrap();
    assert_eq!(outcome.status, Status::Stalled);
}

#[test]
fn a_norm_of_another_order_decides_the_stop() {
    let stop = Stop::after(1);
    let sizes = [1.0, 2.0, f64::INFINITY].map(|order| stop.in_norm(order).size_of(&[3.0, -4.0]));
    assert_eq!(sizes, [7.0, 5.0, 4.0]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn it_ends_no_higher_than_it_starts(
        waves in prop::collection::vec(prop::array::uniform4(-3.0..3.0f64), 1..6),
        start in prop::array::uniform2(-5.0..5.0f64),
        smoothness in -6.0..6.0f64,
        steps in prop::sample::select(&[1, 3, 10, 10_000][..]),
    ) {
        let f = |x: &[f64], gradient: &mut [f64]| {
            gradient.copy_from_slice(&[0.02 * x[0], 0.02 * x[1]]);
            let mut value = 0.01 * (x[0] * x[0] + x[1] * x[1]);
            for [height, a, b, phase] in &waves {
                let (sine, cosine) = (a * x[0] + b * x[1] + phase).sin_cos();
                value += height * sine;
                gradient[0] += height * a * cosine;
                gradient[1] += height * b * cosine;
            }
            value
        };
        let stop = Stop::after(steps).or_gradient_below(1e-8);
        let method = Automatic::new(10f64.powf(smoothness)).unwrap();
        let outcome = method.minimize(&f, &start, stop).unwrap();
        assert!(outcome.value <= f.value(&start));
        assert_eq!(outcome.status == Status::Converged, outcome.gradient_norm <= 1e-8);
        assert!(steps < 10_000 || outcome.status == Status::Converged, "{outcome:?}");
    }

    #[test]
    fn units_change_nothing(
        powers in prop::array::uniform3(-5.0..5.0f64),
        start in prop::array::uniform2(-2.0..2.0f64),
    ) {
        let [height, units @ ..] = powers.map(|power| 10f64.powf(power));
        let f = |x: &[f64], gradient: &mut [f64]| {
            let value = rosenbrock(&[x[0] / units[0], x[1] / units[1]], gradient);
            gradient.iter_mut().zip(units).for_each(|(slope, unit)| *slope *= height / unit);
            height * value
        };
        let start = [start[0] * units[0], start[1] * units[1]];
        let differenced = Differenced::new(|x: &[f64]| f.value(x));
        for outcome in [settle(&f, &start), settle(&differenced, &start)] {
            assert_eq!(outcome.status, Status::Converged, "{outcome:?}");
            assert!(outcome.value < 1e-8 * height, "{outcome:?}");
        }
    }
}
