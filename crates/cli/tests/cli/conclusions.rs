//! What studies and advice conclude must not rest on units, a grid or an exact spectrum.

use serde_json::json;

use crate::{Sandbox, assert_near, case, fixture};

fn with_cases() -> Sandbox {
    let sandbox = Sandbox::new();
    for name in ["placeholder.txt", "years.txt", "small-units.toml"] {
        sandbox.copy(&case(name), name);
    }
    sandbox
}

/// The optima are from Newton's method in 80 digits.
#[test]
fn badly_scaled_data_has_its_true_optimum() {
    let sandbox = with_cases();
    for (problem, optimum) in [
        ("kind = 'logreg', data = 'placeholder.txt', l2 = 1e-3", 0.091_090_276_788_265_45),
        ("kind = 'least-squares', data = 'years.txt', l2 = 0", 2.320_481_601_731_602),
    ] {
        sandbox.write("spec.toml", format!("iterations = 1\nproblem = {{ {problem} }}\nmethod = {{ kind = 'gradient-descent', alpha = '1/L' }}"));
        sandbox.run("out");
        let first = sandbox.tables("out").1.pop_first().unwrap().1[0];
        assert_near(&json!(first.value.unwrap() - first.gap.unwrap()), optimum, 1e-10);
    }
}

#[test]
fn results_with_an_uncertified_optimum_are_computed_again() {
    let sandbox = with_cases();
    sandbox.copy(&fixture("results-v2-wrong"), "old");
    sandbox.copy(&fixture("results-v2-wrong.toml"), "spec.toml");
    assert_eq!([sandbox.run("old"), sandbox.run("old")], [3, 0]);
    assert!(sandbox.tables("old").0.iter().all(|run| run.gap_floor.is_some()));
    assert_eq!(sandbox.path("old/superseded/trajectories").read_dir().unwrap().count(), 3);
}

#[test]
fn the_best_step_does_not_depend_on_the_units() {
    let sandbox = with_cases();
    let best = |noise: &str, start: &str| {
        sandbox.write(
            "spec.toml",
            sandbox.read("small-units.toml").replace("5e-8", noise).replace("1e-7", start),
        );
        sandbox.run("out");
        sandbox
            .tables("out")
            .0
            .into_iter()
            .filter(|run| run.best)
            .map(|run| run.alpha_rule)
            .collect::<Vec<_>>()
    };
    for scale in [-100, -7, 9, 100] {
        assert_eq!(
            best(&format!("0.5e{scale}"), &format!("1e{scale}")),
            best("0.5", "1"),
            "{scale}"
        );
        assert_eq!(best(&format!("0.5e{scale}"), "0"), best("0.5", "0"), "{scale}");
    }
}

#[test]
fn what_is_not_as_it_seems_is_named() {
    let sandbox = Sandbox::new();
    let text = "iterations = 50\nseeds = 4\nproblem = { kind = 'logreg', data = 'synthetic', l2 = 0.1, batch = 8, sampling = 'cyclic' }\n\
        method = { kind = 'heavy-ball', alpha = '2^-6/L', beta = 0.5, averaging = ['from:500', 'uniform'] }";
    sandbox.write("spec.toml", text);
    let never = "from:500 never averages in a run of 50 iterations";
    let log = sandbox.exits(0, "run spec.toml --out out").1;
    assert!(log.contains(never) && log.contains("each such run is made once"), "{log}");
    assert_eq!(sandbox.tables("out").0.len(), 2);
    sandbox.exits(0, "report out");
    assert!(
        ["(0.01562/L)", "times the gap"]
            .iter()
            .all(|part| sandbox.read("out/report.html").contains(part))
    );
    assert!(
        sandbox
            .exits(0, "tune --eigenvalues 1,9 --noise 1 --iterations 50 --averaging from:500")
            .1
            .contains(never)
    );
}

#[test]
fn the_report_says_when_a_grid_is_too_coarse() {
    let sandbox = Sandbox::new();
    for (alpha, is_coarse) in [("['0.01/L', '0.1/L', '1/L']", true), ("'search'", false)] {
        let method = format!(
            "kind = 'heavy-ball', alpha = {alpha}, beta = 0.5, averaging = ['tail:20', 'tail:24']"
        );
        sandbox.write("spec.toml", format!("iterations = 300\nproblem = {{ kind = 'diagonal', eigenvalues = [1, 99] }}\nmethod = {{ {method} }}"));
        sandbox.run("out");
        sandbox.exits(0, "report out");
        let page = sandbox.read("out/report.html");
        assert!(
            page.contains("too coarse to tell") == is_coarse && page.contains("score against α")
        );
    }
}

#[test]
fn tuning_under_noise_says_how_much_it_leans_on_the_eigenvalues() {
    let sandbox = Sandbox::new();
    let problem = "--noise 0.5 --iterations 200";
    let tune = |flags: &str| sandbox.json(&format!("tune {problem} {flags}"));
    let gap = |tuned: &serde_json::Value, spectrum: &str| {
        let choice = format!(
            "--alpha {} --beta {} --averaging {}",
            tuned["alpha"],
            tuned["beta"],
            tuned["averaging"].as_str().unwrap()
        );
        sandbox.json(&format!("risk {problem} {spectrum} {choice}"))["gap"].as_f64().unwrap()
    };
    let [exact, careful] =
        [" --margin 0", ""].map(|margin| tune(&format!("--eigenvalues 1,1e4{margin}")));
    let worst = |tuned| {
        let moved = |factor: f64| gap(tuned, &format!("--eigenvalues {factor},{}", 1e4 * factor));
        [0.99, 0.9937, 0.999, 1.004].map(moved).into_iter().fold(0.0, f64::max)
    };
    assert!(worst(&careful) <= 1.001 * careful["worst_gap"].as_f64().unwrap());
    assert!(worst(&careful) < worst(&exact));
    let between = "--interval 1,1e4 --dimension 37";
    assert!(gap(&tune("--interval 1,1e4 --dimension 2"), between) < gap(&exact, between) / 10.0);
    assert!(
        sandbox.json("tune --eigenvalues 1,30 --noise 1 --iterations 1e9")["gap"].as_f64()
            < Some(1e-8)
    );
}

/// The value is that of the recurrence in 60 digits.
#[test]
fn a_curve_of_a_million_steps_keeps_its_digits() {
    let line =
        "risk --eigenvalues 1,1e12 --noise 0 --iterations 1e6 --alpha optimal --beta optimal";
    for flags in ["", " --curve"] {
        assert_near(
            &json!(
                Sandbox::new().json(&format!("{line}{flags}"))["gap"].as_f64().unwrap()
                    / 3.662925677842108e+22
            ),
            1.0,
            1e-8,
        );
    }
}
