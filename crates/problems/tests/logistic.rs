//! Logistic regression against closed forms.

use ahb_data::Dataset;
use ahb_data::libsvm::parse;
use ahb_problems::{Objective, Problem, Regression};

/// Each feature has three positive rows and one negative of its own, so the problem separates.
fn three_to_one(features: usize) -> Dataset {
    let rows = (0..features)
        .flat_map(|j| [1.0, 1.0, 1.0, -1.0].map(|label| (label, [(j, 1.0 + (j % 2) as f64)])));
    Dataset::from_rows("three to one", rows).unwrap()
}

#[test]
fn narrow_and_very_wide_data_reach_the_closed_form() {
    for features in [2, 60_000] {
        let problem = Regression::logistic(&three_to_one(features), 0.0).unwrap();
        let entropy = -0.75 * 0.75f64.ln() - 0.25 * 0.25f64.ln();
        assert!((problem.optimum().unwrap().value - entropy).abs() < 1e-15);
        assert!((problem.optimum().unwrap().point[1] - 3f64.ln() / 2.0).abs() < 1e-12);
        assert!((problem.smoothness() * features as f64 - 1.0).abs() < 1e-14);
    }
}

#[test]
fn separable_data_has_the_infimum_zero() {
    let problem = Regression::logistic(&parse(b"1 1:1 2:1\n-1 1:-1 2:-1\n").unwrap(), 0.0).unwrap();
    let optimum = problem.optimum().unwrap();
    assert!(optimum.value < 1e-17 && !optimum.is_unique);
    assert_eq!(problem.value(&[-1e200, 0.0]), 1e200);
}

#[test]
fn least_squares_has_the_closed_form_and_a_gap_that_does_not_cancel() {
    // The labels 1e9 ± 1e6 share one feature, so x* is their mean and f* = 1e12/2.
    let data = parse(b"1001000000 1:1\n999000000 1:1\n").unwrap();
    let problem = ahb_problems::Regression::least_squares(&data, 0.0).unwrap();
    let optimum = problem.optimum().unwrap();
    assert_eq!((optimum.point[0], optimum.value, problem.smoothness()), (1e9, 5e11, 1.0));
    let x = [1e9 + 0.5f64.powi(10)];
    assert_eq!(problem.gap(&x, problem.value(&x)), Some(0.5f64.powi(21)));
    assert!((problem.with_l2(1.0).unwrap().optimum().unwrap().point[0] / 5e8 - 1.0).abs() < 1e-15);
}

#[test]
fn unusable_data_is_refused() {
    assert!(Regression::logistic(&parse(b"1 1:1e100\n-1 1:1").unwrap(), 0.0).is_ok());
    for (text, l2, expected) in [
        ("1 1:1\n1 1:2", 0.0, "one class"),
        ("1\n-1", 0.0, "no row has a nonzero feature"),
        ("1 1:1e200\n-1 1:1", 0.0, "rescale"),
        ("1 1:1\n-1 1:2", -1.0, "l2 must be 0 or more"),
    ] {
        let message =
            Regression::logistic(&parse(text.as_bytes()).unwrap(), l2).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
