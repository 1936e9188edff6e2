use serde_json::{Value, json};

use crate::{Sandbox, assert_near, case, fixture, real_data};

/// With a bias and no ℓ2, the fitted probabilities are the shares: 3/4 with the feature, 1/4 without.
const SHARES: &str = "7 0:2\n7 0:2\n7 0:2\n3 0:2\n7\n3\n3\n3\n";

#[test]
fn a_fitted_model_predicts_the_closed_form_on_any_test_file() {
    let sandbox = Sandbox::new();
    sandbox.write("train", SHARES);
    let (_, log) = sandbox.exits(0, "fit train --l2 0 --bias 1 --model model.json");
    assert!(log.contains("no certificate"), "{log}");

    // One class only, and no index 0: feature 1 is unknown to the model, and is not feature 0.
    sandbox.write("test", "3 1:2 9:1\n3\n");
    let predicted = sandbox.json("predict test --model model.json");
    assert_eq!((&predicted["labels"], &predicted["accuracy"]), (&json!([3.0, 3.0]), &json!(1.0)));
    assert_near(&predicted["probabilities"][0], 0.25, 1e-6);
    assert!(
        sandbox
            .exits(0, "predict train --model model.json")
            .0
            .contains("# accuracy 0.750000 (6/8), log-loss ")
    );

    sandbox.write("unlabelled", "0 0:2\n");
    let predicted = sandbox.json("predict unlabelled --model model.json");
    assert_eq!((&predicted["labels"], &predicted["accuracy"]), (&json!([7.0]), &Value::Null));
}

#[test]
fn every_method_by_hand_finds_the_same_minimum() {
    let sandbox = Sandbox::new();
    sandbox.write("train", SHARES);
    let automatic = sandbox.json("fit train --l2 0.1")["value"].as_f64().unwrap();
    for flags in [
        "--alpha optimal --beta optimal",
        "--averaging tail:5",
        "--method nesterov --beta 0.3",
        "--method gradient-descent",
    ] {
        assert_near(
            &sandbox.json(&format!("fit train --l2 0.1 {flags}"))["value"],
            automatic,
            1e-8,
        );
    }
}

#[test]
fn columns_in_very_different_units_converge_to_newtons_optimum() {
    use ahb_problems::{Problem, Regression};
    let row = |i: i32| {
        let noise = |j: i32| f64::from(i * i * j + j).sin();
        let entries: String =
            (1..=8).map(|j| format!(" {j}:{}", (3.0 + noise(j)) * 10f64.powi(j - 3))).collect();
        format!("{}{entries}\n", i32::from(noise(1) + noise(8) + 2.0 * noise(9) > 0.0))
    };
    let text: String = (0..500).map(row).collect();
    let problem =
        Regression::logistic(&ahb_data::libsvm::parse(text.as_bytes()).unwrap(), 1e-6).unwrap();
    let sandbox = Sandbox::new();
    sandbox.write("train", text);
    assert_near(
        &sandbox.json("fit train --l2 1e-6")["value"],
        problem.optimum().unwrap().value,
        1e-8,
    );
}

#[test]
fn a_fit_that_does_not_converge_says_so_and_a_diverged_one_keeps_the_old_model() {
    let sandbox = Sandbox::new();
    sandbox.write("train", SHARES);
    let (result, message) = sandbox.exits(1, "fit train --l2 1e-3 --max-iterations 0");
    assert!(result.contains("max-iterations") && message.contains("did not converge"));
    sandbox.write("model.json", "old");
    assert!(
        sandbox.exits(1, "fit train --l2 1 --alpha 99 --model model.json").0.contains("diverged")
    );
    assert_eq!(sandbox.read("model.json"), "old");
}

#[test]
fn bad_input_exits_with_two() {
    let sandbox = Sandbox::new();
    sandbox.write("train", SHARES);
    sandbox.write("future.json", r#"{"format_version": 2}"#);
    sandbox.refuses("fit absent --l2 1", "absent: cannot be read");
    sandbox.refuses("fit train --l2 -1", "--l2 must be 0 or more");
    sandbox.refuses("fit train --l2 0,5", "no comma");
    sandbox.refuses("fit train --l2 1 --beta 2", "beta must be between 0 and 1");
    sandbox.refuses("fit train --l2 1 --model ./train", "would overwrite the data");
    sandbox.refuses("fit train --l2 1 --index-base 1", "line 1: `0:2` has index 0");
    sandbox.refuses("predict train --model train", "not a model");
    sandbox.refuses("predict train --model future.json", "format version 2");
}

#[test]
fn c_stands_beside_l2_and_is_one_by_default() {
    let sandbox = Sandbox::new();
    sandbox.write("train", SHARES);
    assert_eq!(sandbox.json("fit train")["l2"], 0.125);
    assert_eq!(
        sandbox.json("fit train -c 0.5 --max-iterations 1e3"),
        sandbox.json("fit train --l2 0.25")
    );
    sandbox.refuses("fit train -c 1 --l2 1", "cannot be used with");
    sandbox.refuses("fit train -c 0", "-c must be positive");
    sandbox.refuses("fit train --class-weight 1:2", "balanced");
}

#[cfg(unix)]
#[test]
fn no_name_for_the_data_takes_the_model() {
    let sandbox = Sandbox::new();
    sandbox.write("d", SHARES);
    std::fs::hard_link(sandbox.path("d"), sandbox.path("hard")).unwrap();
    std::os::unix::fs::symlink("d", sandbox.path("soft")).unwrap();
    for model in ["new/../d", "a/b/../../soft", "hard", "soft"] {
        sandbox.refuses(&format!("fit d --model {model}"), "would overwrite the data");
    }
    let data = || std::fs::File::options().read(true).append(true).open(sandbox.path("d")).unwrap();
    assert_eq!(
        sandbox.command("fit - --model d").stdin(data()).output().unwrap().status.code(),
        Some(2)
    );
    assert_eq!(
        sandbox.command("fit d --model -").stdout(data()).output().unwrap().status.code(),
        Some(2)
    );
    assert_eq!(sandbox.read("d"), SHARES);

    sandbox.exits(0, "fit d --model model.json");
    assert_eq!(sandbox.exits(0, "fit d --model -").0, sandbox.read("model.json"));
}

#[test]
fn rows_without_labels_are_scored_and_columns_never_shift_silently() {
    let sandbox = Sandbox::new();
    sandbox.write("train", "1 1:1\n-1 2:1\n1 1:1 3:1\n");
    sandbox.write("test", "1 0:1 1:1\n-1 2:1\n");
    sandbox.write("bare", "1:1 2:2\n1:2 3:1\n");
    sandbox.exits(0, "fit train --model model.json");
    sandbox.refuses("predict test --model model.json", "was guessed");
    assert!(
        sandbox.exits(0, "predict test --model model.json --index-base 0").1.contains("shifts")
    );
    sandbox.refuses("fit bare", "labels are needed");

    let model = sandbox.read("model.json").replace("version\": 1", "version\": 1.0");
    sandbox.write("model.json", model.replace("dimension\": 3", "dimension\": 3e0"));
    let predicted = sandbox.json("predict bare --model model.json");
    assert_eq!((&predicted["labels"], &predicted["accuracy"]), (&json!([-1.0, 1.0]), &Value::Null));
}

#[test]
fn inspect_reads_standard_input() {
    let sandbox = Sandbox::new();
    sandbox.write("train", SHARES);
    let output = sandbox
        .command("inspect - --json")
        .stdin(std::fs::File::open(sandbox.path("train")).unwrap())
        .output();
    let found: Value = serde_json::from_slice(&output.unwrap().stdout).unwrap();
    assert_eq!(
        ["rows", "features", "nonzeros", "positives", "index_base"].map(|key| &found[key]),
        [8, 1, 4, 4, 0]
    );
    assert_near(&found["data_L"], 0.5, 1e-15);
}

#[test]
fn tiny_features_and_a_tiny_c_get_their_weights() {
    let sandbox = Sandbox::new();
    sandbox.copy(&case("tiny-values.txt"), "tiny");
    assert_near(&sandbox.json("fit tiny")["weights"][0], 9.99999995e-5, 1e-13);
    // Far from saturation the weight is C·Σ y·a/2, and without ℓ2 it is the log-odds over the value.
    for (value, flags, expected) in
        [(1e-40, "-c 1", 1e-40), (1.0, "-c 1e-30", 1e-30), (1e-8, "--l2 0", 3f64.ln() * 1e8)]
    {
        sandbox.write("tiny", format!("1 1:{value}\n").repeat(3) + &format!("0 1:{value}\n"));
        assert_near(
            &sandbox.json(&format!("fit tiny {flags}"))["weights"][0],
            expected,
            1e-4 * expected,
        );
    }
}

#[test]
fn separable_classes_and_continuous_labels_are_named() {
    let sandbox = Sandbox::new();
    sandbox.copy(&case("separable.txt"), "separable");
    sandbox.refuses("fit separable --l2 0", "the classes are separable");
    sandbox.write("partly", format!("{SHARES}7 1:1\n"));
    assert!(sandbox.exits(0, "fit partly --l2 0").1.contains("rows are separable from the rest"));
    sandbox.write("regression", (0..300).map(|row| format!("{row} 1:1\n")).collect::<String>());
    sandbox.refuses("fit regression", "least-squares");
    assert_eq!(sandbox.json("inspect regression")["classes"], 300);
}

#[test]
fn duplicate_columns_with_a_negligible_penalty_reach_the_entropy() {
    let sandbox = Sandbox::new();
    sandbox.write("twice", SHARES.replace("0:2", "0:0.3 1:0.3 2:0.7"));
    for c in ["1e10", "1e20", "1e30", "1e100", "1e300"] {
        let entropy = -0.75 * 0.75f64.ln() - 0.25 * 0.25f64.ln();
        assert_near(
            &sandbox.json(&format!("fit twice --intercept -c {c}"))["value"],
            entropy,
            1e-8,
        );
    }
}

#[test]
fn a_model_of_format_version_one_opens() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("model-v1.json"), "model.json");
    sandbox.write("test", "7 0:2\n");
    let predicted = sandbox.json("predict test --model model.json");
    assert_eq!(predicted["labels"], json!([7.0]));
    assert_near(&predicted["probabilities"][0], 0.75, 1e-6);
}

#[test]
#[ignore = "needs the real data sets"]
fn the_reference_optima_are_reached_within_the_certificate() {
    let sandbox = Sandbox::new();
    for (data, l2, optimum) in [
        ("a9a", 1.5719196992226615e-05, 0.3230681495898677),
        ("a9a", 0.0015719196992226613, 0.3375532266043415),
        ("phishing", 1.6255107637494053e-06, 0.14342516727755383),
        ("phishing", 0.0001625510763749405, 0.20688386806991965),
        ("w8a", 6.611993844944793e-06, 0.11915954982611113),
        ("w8a", 0.0006611993844944792, 0.1740345132463003),
    ] {
        sandbox.copy(&real_data().join(data), data);
        let fitted = sandbox.json(&format!("fit {data} --l2 {l2}"));
        let (gap, bound) =
            (fitted["value"].as_f64().unwrap() - optimum, fitted["gap_bound"].as_f64().unwrap());
        assert!(0.0 <= gap && gap <= bound && bound <= 1e-8, "{data}: {gap} and {bound}");
    }
}

#[test]
fn a_step_that_is_too_large_is_blamed_though_nothing_overflows() {
    let sandbox = Sandbox::new();
    sandbox.write("train", SHARES);
    let advice = |alpha| {
        sandbox.exits(1, &format!("fit train --l2 1e-9 --max-iterations 3 --alpha {alpha}")).1
    };
    assert!(advice("1e4/L").contains("above its start; lower --alpha"));
    assert!(advice("0.01/L").contains("raise --max-iterations"));
}

/// Each row has words of its own, but for two that have the same words and other labels.
#[test]
fn wide_rows_that_are_nearly_separable_end_at_their_infimum_without_a_penalty() {
    let sandbox = Sandbox::new();
    let row = |index: usize| {
        let text = index.max(1);
        format!("{} {}:3 {}:1 {}:2\n", index % 2, 1 + text % 7, 10 + text / 3, 2000 + text)
    };
    sandbox.write("rows", (0..3000).map(row).collect::<String>());
    assert_near(&sandbox.json("fit rows --l2 0")["value"], 2.0 * 2f64.ln() / 3000.0, 5e-5);
}
