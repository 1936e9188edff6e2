//! Against values computed with NumPy and SciPy from the paper's definitions.
//! The tests on real data are ignored by default; they read the folder in `AHB_DATA_DIR`.

use std::path::PathBuf;

use ahb_data::Dataset;
use ahb_methods::{HeavyBall, Method, Scheme, Stop};
use ahb_problems::{Objective, Problem, Quadratic, Regression};
use serde_json::Value;

fn cases(json: &str) -> Vec<Value> {
    serde_json::from_str(json).unwrap()
}

fn real(name: &Value) -> Dataset {
    let folder = PathBuf::from(std::env::var_os("AHB_DATA_DIR").expect("set AHB_DATA_DIR"));
    ahb_data::libsvm::read(folder.join(name.as_str().unwrap())).unwrap()
}

#[track_caller]
fn assert_close(ours: f64, reference: &Value, tolerance: f64) {
    let reference = reference.as_f64().unwrap();
    assert!((ours / reference - 1.0).abs() <= tolerance, "{ours} ≠ {reference}");
}

fn assert_follows(problem: &dyn Problem, case: &Value, key: &str, measure: impl Fn(&[f64]) -> f64) {
    let (alpha, beta) = (problem.smoothness().recip(), case["beta"].as_f64().unwrap());
    let second_point = serde_json::from_value(case["second_point"].clone()).unwrap();
    let rule = HeavyBall::new(alpha, beta).unwrap().with_second_point(second_point);
    let scheme: Scheme = case["averaging"].as_str().unwrap().parse().unwrap();
    let start = vec![f64::from(case["start"] == "ones"); problem.dimension().unwrap()];
    let mut run = Method::new(rule, scheme.build(alpha, beta, 0.0).unwrap()).start(&start).unwrap();
    for (k, expected) in
        case["iterations"].as_array().unwrap().iter().zip(case[key].as_array().unwrap())
    {
        let outcome = run.minimize(problem, Stop::after(k.as_u64().unwrap())).unwrap();
        assert_close(measure(&outcome.point), expected, 1e-9);
    }
}

#[test]
fn trajectories_on_quadratics() {
    let mut cases = cases(include_str!("reference/trajectories.json"));
    cases.retain(|case| case.get("distance").is_some());
    assert_eq!(cases.len(), 12);
    let nesterov = Quadratic::nesterov(1000, 1.0, 1e5).unwrap();
    let toeplitz = Quadratic::toeplitz(1000, &[2.0, -1.0], 0.0).unwrap();
    for case in cases {
        let problem = if case["problem"].as_str().unwrap().starts_with("nesterov") {
            &nesterov
        } else {
            &toeplitz
        };
        assert_close(problem.strong_convexity(), &case["smallest_eigenvalue"], 1e-9);
        assert_close(problem.smoothness(), &case["largest_eigenvalue"], 1e-14);
        let solution = &problem.optimum().unwrap().point;
        let distance =
            |x: &[f64]| x.iter().zip(solution).map(|(x, s)| (x - s).powi(2)).sum::<f64>().sqrt();
        assert_follows(problem, &case, "distance", distance);
    }
}

#[test]
#[ignore = "needs the real data sets"]
fn trajectories_on_real_data() {
    let mut cases = cases(include_str!("reference/trajectories.json"));
    cases.retain(|case| case.get("value").is_some());
    assert_eq!(cases.len(), 36);
    for cases in cases.chunk_by(|a, b| a["problem"] == b["problem"]) {
        let loss = Regression::logistic(&real(&cases[0]["problem"]), 0.0).unwrap();
        let problem = loss.with_l2(loss.data_smoothness() / 1000.0).unwrap();
        cases.iter().for_each(|case| assert_follows(&problem, case, "value", |x| problem.value(x)));
    }
}

#[test]
#[ignore = "needs the real data sets"]
fn optima_of_real_data() {
    for case in cases(include_str!("reference/logreg-optima.json")) {
        let data = real(&case["data"]);
        let positives = data.rows().filter(|row| row.label > 0.0).count();
        for (key, count) in [
            ("rows", data.len()),
            ("features", data.features()),
            ("nonzeros", data.nonzeros()),
            ("positives", positives),
        ] {
            assert_eq!(case[key], count);
        }
        let l2 = case["l2"].as_f64().unwrap();
        let problem = Regression::logistic(&data, l2).unwrap();
        let optimum = problem.optimum().unwrap();
        assert_close(problem.data_smoothness(), &case["data_L"], 1e-13);
        assert_close(optimum.value, &case["optimal_value"], if l2 > 0.0 { 1e-15 } else { 1e-13 });
        assert!((problem.value(&optimum.point) - optimum.value).abs() < 2e-16);
        assert_eq!(optimum.is_unique, l2 > 0.0);
    }
}

#[test]
#[ignore = "needs the real data sets"]
fn cyclic_minibatch_runs_match_optax_and_scikit_learn() {
    use ahb_methods::{HeavyBall, Method, Momentum, ScheduleFree, Scheme, SecondPoint};
    let folder =
        std::path::PathBuf::from(std::env::var_os("AHB_DATA_DIR").expect("set AHB_DATA_DIR"));
    let loss =
        Regression::logistic(&ahb_data::libsvm::read(folder.join("a9a")).unwrap(), 0.0).unwrap();
    let problem = loss.with_l2(loss.data_smoothness() / 1000.0).unwrap();
    let minibatch = problem.minibatch(64, ahb_problems::Sampling::Cyclic).unwrap();
    let cases: Vec<Value> = serde_json::from_str(include_str!("reference/minibatch.json")).unwrap();
    for case in cases {
        let alpha = 0.125 / problem.smoothness();
        let rule: Box<dyn Momentum> = match case["kind"].as_str().unwrap() {
            "schedule-free" => Box::new(ScheduleFree::new(alpha, 0.9).unwrap()),
            _ => Box::new(
                HeavyBall::new(alpha, 0.9).unwrap().with_second_point(SecondPoint::GradientStep),
            ),
        };
        let scheme: Scheme = case["averaging"].as_str().unwrap().parse().unwrap();
        let mut run =
            Method::new(rule, scheme.build(alpha, 0.9, 0.0).unwrap()).start(&[0.0; 123]).unwrap();
        for (k, value) in
            case["iterations"].as_array().unwrap().iter().zip(case["value"].as_array().unwrap())
        {
            run.minimize_noisy(&minibatch, 0, k.as_u64().unwrap()).unwrap();
            assert!(
                (problem.value(run.output()) / value.as_f64().unwrap() - 1.0).abs() < 1e-9,
                "{k} of {case}"
            );
        }
    }
}
