//! Three classes or more.

use serde_json::json;

use crate::{Sandbox, assert_near, fixture};

/// In each of two groups the classes have fixed shares, which a fit without a penalty must find.
const SHARES: [(&str, [usize; 3]); 2] = [("north", [1, 2, 5]), ("south", [4, 3, 1])];
/// A gap of 1e-8 leaves a probability about this far off.
const NEAR: f64 = 1e-4;
const CLASSES: [&str; 3] = ["ash", "elm", "oak"];

fn with_trees() -> Sandbox {
    let mut table = "side,tree\n".to_owned();
    for (side, counts) in SHARES {
        for (class, count) in CLASSES.into_iter().zip(counts) {
            table += &format!("{side},{class}\n").repeat(count);
        }
    }
    let sandbox = Sandbox::new();
    sandbox.write("trees.csv", table);
    sandbox.write("sides.csv", "side\nnorth\nsouth\n");
    sandbox
}

#[track_caller]
fn assert_shares(sandbox: &Sandbox, model: &str, tolerance: f64) {
    let predicted = sandbox.json(&format!("predict sides.csv --model {model}"));
    assert_eq!(predicted["classes"], json!(CLASSES));
    assert_eq!(predicted["labels"], json!(["oak", "ash"]));
    for (row, (_, counts)) in SHARES.into_iter().enumerate() {
        for (class, count) in counts.into_iter().enumerate() {
            assert_near(&predicted["probabilities"][row][class], count as f64 / 8.0, tolerance);
        }
    }
}

#[test]
fn a_fit_finds_the_shares_of_the_classes() {
    let sandbox = with_trees();
    for flags in ["--intercept", "--bias", "--alpha 1/L --beta 0.5 --intercept"] {
        let fitted = sandbox.json(&format!("fit trees.csv --label tree --l2 0 {flags} --model m"));
        assert_eq!(fitted["classes"], json!(CLASSES));
        assert_eq!(fitted["weights"].as_array().unwrap().len(), 3);
        assert_shares(&sandbox, "m", NEAR);
    }
    let (table, _) = sandbox.exits(0, "predict sides.csv --model m --out -");
    assert!(table.starts_with("label,probability_ash,probability_elm,probability_oak\noak,0.12"));
}

#[test]
fn one_class_is_fitted_against_the_rest() {
    let sandbox = with_trees();
    sandbox.json("fit trees.csv --label tree --l2 0 --positive OAK --model m");
    let predicted = sandbox.json("predict sides.csv --model m");
    assert_eq!(predicted["labels"], json!(["oak", "not oak"]));
    assert_near(&predicted["probabilities"][0], 5.0 / 8.0, NEAR);
    assert_near(&sandbox.json("predict trees.csv --model m")["accuracy"], 12.0 / 16.0, 0.0);
    sandbox.refuses("fit trees.csv --label tree --positive fir", "they are `ash`, `elm`, `oak`");

    sandbox.write("two", "-1 1:1\n-1 1:1\n-1 1:1\n1 1:1\n");
    sandbox.json("fit two --l2 0 --positive -1 --model m");
    let predicted = sandbox.json("predict two --model m");
    assert_eq!(predicted["labels"][0], json!(-1.0));
    assert_near(&predicted["probabilities"][0], 0.75, NEAR);
}

#[test]
fn models_of_format_version_four_open() {
    let sandbox = with_trees();
    sandbox.copy(&fixture("model-v4.json"), "many");
    assert_shares(&sandbox, "many", NEAR);
    sandbox.copy(&fixture("model-v4-rest.json"), "rest");
    assert_near(&sandbox.json("predict sides.csv --model rest")["probabilities"][1], 0.125, NEAR);

    sandbox.write("odd", sandbox.read("many").replace("\"intercept\"", "\"intercepts\""));
    assert!(sandbox.exits(0, "predict sides.csv --model odd").1.contains("`intercepts` is no key"));
    sandbox.write("bad", sandbox.read("many").replacen("\"elm\"", "\"fir\"", 1));
    sandbox
        .refuses("predict sides.csv --model bad", "`classes` must be three or more of its labels");
}

#[test]
fn a_study_reaches_the_same_model_with_and_without_noise() {
    let sandbox = with_trees();
    for (name, noise, tolerance) in [("full", "", NEAR), ("noisy", "batch = 4", 0.02)] {
        let spec = format!(
            "iterations = 4000\nkeep_points = 'all'\nrecord = {{ points = 10 }}\n\
             [problem]\nkind = 'logreg'\ndata = 'trees.csv'\nlabel = 'tree'\nl2 = 1e-9\n{noise}\n\
             [method]\nkind = 'heavy-ball'\nalpha = '0.05/L'\nbeta = 0.5\naveraging = 'from:50%'"
        );
        sandbox.write("spec.toml", spec);
        sandbox.exits(0, &format!("run spec.toml --out {name}"));
        assert_shares(&sandbox, name, tolerance);
    }
}

#[test]
fn what_is_no_class_is_refused_with_its_likely_cause() {
    let sandbox = Sandbox::new();
    let table = |label: &dyn Fn(usize) -> String| {
        let rows = (0..3000).map(|row| format!("{},{}\n", row % 7, label(row)));
        sandbox.write("t.csv", format!("x,y\n{}", rows.collect::<String>()));
    };
    table(&|row| (18 + row % 60).to_string());
    sandbox.refuses("fit t.csv", "look continuous, with 60 different values");
    assert_eq!(sandbox.json("fit t.csv --text y")["classes"][59], "77");
    table(&|row| (row % 150).to_string());
    assert_eq!(sandbox.json("fit t.csv")["classes"][149], 149.0);
    table(&|row| format!("user{row}"));
    sandbox.refuses("fit t.csv", "look like ids");

    sandbox.write("wide", "1 1:1\n2 2:1\n3 30000000:1\n");
    sandbox.refuses("fit wide", "past the limit");
}

#[test]
fn without_a_penalty_separable_classes_are_named() {
    let sandbox = Sandbox::new();
    sandbox.write("all", "1 1:1\n1 1:2\n2 2:1\n2 2:2\n3 3:1\n3 3:2\n");
    sandbox.refuses("fit all --l2 0", "the classes are separable");
    sandbox.write("some", "1 1:1\n1 1:1\n2 1:1\n3 2:1\n3 2:1\n");
    let (summary, warning) = sandbox.exits(0, "fit some --l2 0 --json");
    assert!(warning.contains("separable from some other class"), "{warning}");
    let infimum = (2.0 * 1.5f64.ln() + 3f64.ln()) / 5.0;
    assert_near(
        &serde_json::from_str::<serde_json::Value>(&summary).unwrap()["value"],
        infimum,
        1e-8,
    );
}

#[test]
fn verbose_shows_each_iteration_and_changes_nothing() {
    let sandbox = with_trees();
    for more in ["", " --positive oak"] {
        let line = format!("fit trees.csv --label tree --intercept --json{more}");
        let (quiet, _) = sandbox.exits(0, &line);
        let (summary, log) = sandbox.exits(0, &format!("{line} -v"));
        assert_eq!(summary, quiet);
        let fitted: serde_json::Value = serde_json::from_str(&summary).unwrap();
        assert_eq!(log.lines().count() as u64, fitted["iterations"].as_u64().unwrap() + 2, "{log}");
        for cells in log.lines().skip(1).map(|line| line.split_whitespace().collect::<Vec<_>>()) {
            let [value, bound] = [1, 2].map(|place| cells[place].parse::<f64>().unwrap());
            assert!(value - fitted["value"].as_f64().unwrap() <= 1.01 * bound + 1e-12, "{log}");
        }
    }
}

/// Shops, an amount, and the start and the end of a visit, counted from `epoch` in this `unit`.
fn visits(epoch: u64, unit: u64, has_end: bool) -> String {
    let mut state = 1u64;
    let mut draw = |count: u64| {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) % count
    };
    let mut table = format!("y,shop,amount,start{}\n", if has_end { ",end" } else { "" });
    for _ in 0..3000 {
        let [shop, amount, start, length] = [700, 99, 10_000_000, 60].map(&mut draw);
        let class = (shop % 3 + start / 4_000_000 + length / 40 + draw(2)) % 3;
        table += &format!("c{class},s{shop},{amount},{}", (epoch + start) * unit);
        if has_end {
            table += &format!(",{}", (epoch + start + length) * unit);
        }
        table += "\n";
    }
    table
}

/// The intercepts absorb the epoch, and weights this small have no penalty to speak of. So the
/// optimum is that of the same times counted from 0.
#[test]
fn timestamps_beside_categories_converge() {
    let sandbox = Sandbox::new();
    for has_end in [false, true] {
        sandbox.write("plain.csv", visits(0, 1000, has_end));
        let optimum =
            sandbox.json("fit plain.csv --label y --intercept")["value"].as_f64().unwrap();
        for unit in [1000, 1_000_000_000] {
            sandbox.write("stamps.csv", visits(1_700_000_000, unit, has_end));
            let fitted = sandbox.json("fit stamps.csv --label y --intercept --model m.json");
            assert_near(&fitted["value"], optimum, 2e-8);
            assert_eq!(sandbox.json("fit stamps.csv --label y")["status"], "converged");
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn more_rows_and_classes_than_the_memory_holds_are_refused() {
    let sandbox = Sandbox::new();
    let rows = (0..100_000).map(|row| format!("{} 1:{}\n", row % 2000, row % 7 + 1));
    sandbox.write("rows", rows.collect::<String>());
    let line = format!("ulimit -v 2500000; exec {} fit rows", env!("CARGO_BIN_EXE_ahb"));
    let mut shell = std::process::Command::new("sh");
    let output = shell.args(["-c", &line]).current_dir(sandbox.path("")).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(2) && said.contains("2000 classes would take"), "{said}");
}
