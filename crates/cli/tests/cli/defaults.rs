//! With no flag but the label, a table gives a right model.

use serde_json::{Value, json};

use crate::{Sandbox, assert_near, case, fixture};

fn with_tables() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy(&case("tables/defaults"), ".");
    sandbox
}

impl Sandbox {
    /// What the model of one table says of another.
    fn predicted(&self, training: &str, new: &str) -> Value {
        self.exits(0, &format!("fit {training} --tol 1e-13 --model model"));
        self.json(&format!("predict {new} --model model"))
    }
}

fn notice(answer: &Value) -> Vec<String> {
    let shown = |repair: &Value| format!("{} {}", repair["column"], repair["repair"]);
    answer["notice"].as_array().unwrap().iter().map(|own| shown(own).replace('"', "")).collect()
}

/// The expected values are scikit-learn's, on the features that the rules give.
#[test]
fn the_models_are_those_of_well_made_features() {
    let sandbox = with_tables();
    for (file, weight, right) in [
        ("fever", 4.484_315_76, 260),
        ("rate-fraction", 1_387.901_210, 262),
        ("rate-ppm", 0.004_695_918_44, 262),
        ("topcoded", 0.297_059_65, 259),
    ] {
        let fitted = sandbox.json(&format!("fit {file}.csv --tol 1e-13 --model model"));
        assert_near(&fitted["weights"][0], weight, 1e-6 * weight);
        let predicted = sandbox.json(&format!("predict {file}.csv --model model"));
        assert_eq!(predicted["accuracy"], f64::from(right) / 300.0);
    }
    assert_near(&sandbox.predicted("fever.csv", "fever.csv")["log_loss"], 0.259_413_666, 1e-7);
    assert_near(&sandbox.predicted("sentinel.csv", "sentinel.csv")["accuracy"], 0.83, 1e-9);
    assert_eq!(sandbox.json("fit classes-nanoseconds.csv")["status"], "converged");
}

/// One row at an end of a wide column is no proof that its class is never elsewhere.
#[test]
fn a_wide_column_does_not_rule_out_a_rare_class() {
    let sandbox = Sandbox::new();
    let line = |row: usize| {
        format!("{},{},{}\n", row % 7, 50 * row, ["a", "b"][usize::from(row % 7 + row % 5 > 5)])
    };
    let rows: String = (1..200).map(line).collect();
    sandbox.write("few.csv", format!("x,period,y\n3,0,c\n{rows}"));
    sandbox.write("new.csv", "x,period,y\n3,5000,c\n");
    let loss = |flags: &str| sandbox.predicted(flags, "new.csv")["log_loss"].as_f64().unwrap();
    // The class's share of the rows has a loss of ln 200.
    assert!(loss("few.csv") < 2.0 * 200f64.ln() && loss("few.csv --no-scale") > 100.0);
}

/// Forty columns of noise in large units could fit 60 rows perfectly.
#[test]
fn a_small_table_in_large_units_is_not_overfitted() {
    let sandbox = Sandbox::new();
    let uniform =
        |index: u64| (ahb_methods::Draw::new(1, index).bits() >> 11) as f64 / 2f64.powi(53);
    let table = |rows: std::ops::Range<u64>, unit: f64| {
        let header: String = (0..40).map(|column| format!("x{column},")).collect();
        let line = |row: u64| {
            let cells = (0..40).map(|column| format!("{:.4},", unit * uniform(41 * row + column)));
            let label = u8::from(uniform(41 * row) > uniform(41 * row + 40));
            format!("{}{label}\n", cells.collect::<String>())
        };
        format!("{header}y\n{}", rows.map(line).collect::<String>())
    };
    let held_out_loss = |unit: f64, flags: &str| {
        sandbox.write("few.csv", table(0..60, unit));
        sandbox.write("new.csv", table(60..1060, unit));
        sandbox.predicted(format!("few.csv {flags}").trim(), "new.csv")["log_loss"]
            .as_f64()
            .unwrap()
    };
    // Standardised columns give one model in any units.
    let loss = held_out_loss(1e3, "");
    assert_near(&json!(held_out_loss(1e6, "")), loss, 1e-4);
    assert_eq!(sandbox.json("fit few.csv")["standardised"], true);
    for flags in ["-c 1", "--no-scale"] {
        assert!(held_out_loss(1e6, flags) > 3.0 * loss);
        assert_eq!(sandbox.json(&format!("fit few.csv {flags}"))["standardised"], Value::Null);
    }
}

#[test]
fn the_flags_of_the_changelog_bring_back_the_earlier_models() {
    let sandbox = with_tables();
    let earlier = "--no-intercept --no-scale";
    assert_near(&sandbox.json(&format!("fit fever.csv {earlier}"))["weights"][0], -0.0097, 5e-5);
    let unscaled = sandbox.predicted("rate-fraction.csv --no-scale", "rate-fraction.csv");
    assert_near(&unscaled["accuracy"], 0.52, 5e-3);
    let as_age =
        sandbox.predicted(&format!("sentinel.csv {earlier} --numeric age"), "sentinel.csv");
    assert_near(&as_age["accuracy"], 0.52, 5e-3);
    assert_eq!(sandbox.json("fit sorted-id.csv --numeric id")["columns"], json!(["id", "x"]));
    assert_eq!(sandbox.json("fit fever.csv --bias 1")["intercept"], Value::Null);
}

#[test]
fn each_column_gives_the_features_that_it_means() {
    let sandbox = with_tables();
    for (file, columns, said) in [
        ("sentinel.csv", json!(["age", "age=-999"]), "age words-marked"),
        ("stray-word.csv", json!(["crp", "age", "crp=not measured"]), "crp words-marked"),
        ("sorted-id.csv", json!(["x"]), "id left-out"),
        ("two-same-names.csv", json!(["a", "b", "a.1"]), "a.1 renamed"),
        ("accounting.csv", json!(["balance"]), "balance accounting"),
        ("named-index.parquet", json!(["x", "year"]), ""),
        ("angle-names.csv", json!(["<OPEN>", "<VOL>"]), ""),
    ] {
        let fitted = sandbox.json(&format!("fit {file}"));
        assert_eq!((&fitted["columns"], notice(&fitted).concat().as_str()), (&columns, said));
    }
    sandbox.refuses("fit size-units.csv", "has another unit than");
    sandbox.refuses("fit sentinel.csv --strict", "add: --numeric age");
    sandbox.write("quoted.tsv", "'age'\t'y'\n1\t0\n2\t1\n3\t0\n");
    sandbox.write("nul.csv", "age,y\n1\0,0\n2,1\n3,0\n");
    for file in ["quoted.tsv", "nul.csv"] {
        assert_eq!(sandbox.json(&format!("fit {file}"))["columns"], json!(["age"]));
    }
}

#[test]
fn a_random_part_of_a_table_still_has_its_header_and_its_count_of_rows() {
    let sandbox = Sandbox::new();
    let row = |row: u32| {
        format!("{},{},{}th,{},{}\n", row * 17 % 53, row % 5, 4 + row % 17, row % 3, row % 2)
    };
    sandbox
        .write("part", format!("n,,,,y\n60,1,1st,1,1\n{}", (0..40).map(row).collect::<String>()));
    let fitted = sandbox.json("fit part --label y --model model");
    assert_eq!(fitted["columns"], json!(["2", "3", "4"]));
    assert_eq!(sandbox.json("predict part --model model")["labels"].as_array().unwrap().len(), 41);
}

#[test]
fn a_label_is_a_name() {
    let sandbox = with_tables();
    sandbox.refuses("fit label-codes.csv", "add: --text y");
    sandbox.refuses("fit label-codes.csv --positive 401.9", "add: --text y");
    let classes = |line: &str| sandbox.json(&format!("fit {line}"))["classes"].clone();
    assert_eq!(classes("label-codes.csv --text y"), json!(["250.1", "250.10", "401.9"]));
    assert_eq!(classes("label-zips.csv"), json!(["01067", "01069", "10115"]));
    assert_eq!(classes("label-long.csv")[1], "1234567890123456702");
    assert_eq!(sandbox.json("fit positive.csv")["positive"], "stayed");
    assert!(sandbox.exits(0, "fit positive.csv").0.contains("positive       stayed"));

    sandbox.write("ones.csv", "x,y\n1,1\n2,1.0\n3,0\n4,0.0\n");
    assert_eq!(sandbox.json("inspect ones.csv")["classes"], 2);
    for merging in [
        "250.1 1:1\n250.10 1:2\n7 1:3\n",
        "9007199254740992 1:1\n9007199254740993 1:2\n",
        "01067 1:1\n1067 1:2\n7 1:3\n",
    ] {
        sandbox.write("merging.txt", merging);
        sandbox.refuses("fit merging.txt", "are one number");
    }
    sandbox.write("zips.txt", "01067 1:1\n10115 1:-1\n");
    assert_eq!(sandbox.predicted("zips.txt", "zips.txt")["labels"], json!(["01067", "10115"]));
}

#[test]
fn new_rows_are_read_as_they_are_meant_or_refused() {
    let sandbox = with_tables();
    let last = sandbox.predicted("point.csv", "new-last.csv");
    assert_eq!(last["probabilities"].as_array().unwrap().len(), 3);
    sandbox.refuses("predict new-last.csv --model model --strict", "line 4: a value is missing");
    sandbox.write("quoted.csv", "kg,n\n\"2,125\",1\n");
    for new in ["new-comma.csv", "new-comma.csv --strict", "quoted.csv"] {
        sandbox.refuses(&format!("predict {new} --model model"), "add: --decimal comma");
    }
    let meant = sandbox.json("predict new-comma.csv --model model --decimal comma");
    assert_near(&meant["probabilities"][0], 0.383, 1e-3);
    assert_near(&meant["probabilities"][1], 0.246, 1e-3);

    sandbox.write("thousands.csv", "n,y\n5,0\n\"1,234\",1\n900,0\n\"8,500\",1\n");
    assert_eq!(
        sandbox.predicted("thousands.csv --decimal point", "thousands.csv")["accuracy"],
        1.0
    );

    sandbox.exits(0, "fit percent-train.csv --model model");
    sandbox.refuses("predict percent-test.csv --model model", "lacks the unit `%`");
    assert_eq!(
        notice(&sandbox.predicted("range-train.csv", "range-test.csv")),
        ["income out-of-range"]
    );
    assert_eq!(
        notice(&sandbox.predicted("range-test.csv", "range-train.csv")),
        ["income out-of-range"]
    );
    assert!(notice(&sandbox.predicted("range-train.csv", "range-train.csv")).is_empty());
}

#[test]
fn the_rows_that_have_a_label_are_scored() {
    let sandbox = with_tables();
    let rows: Vec<String> = sandbox.read("one-unlabelled.csv").lines().map(String::from).collect();
    sandbox.write("labelled.csv", [&rows[..1], &rows[2..]].concat().join("\n"));
    let [all, labelled] =
        ["one-unlabelled.csv", "labelled.csv"].map(|new| sandbox.predicted("range-train.csv", new));
    assert!(all["accuracy"].is_f64() && all["labels"].as_array().unwrap().len() == 300);
    assert_eq!(
        (&all["accuracy"], &all["log_loss"]),
        (&labelled["accuracy"], &labelled["log_loss"])
    );
}

#[test]
fn a_model_of_version_five_knows_its_words_and_its_spellings() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("model-v5.json"), "model");
    sandbox.write("new", "age,rate,balance\n30,0.02,(2.50)\n-999,0.08,-\nUnknown,0.05,7\n");
    let predicted = sandbox.json("predict new --model model");
    // From scikit-learn.
    for (row, expected) in [0.09261806059, 0.69713850919, 0.48801855664].into_iter().enumerate() {
        assert_near(&predicted["probabilities"][row], expected, 1e-7);
    }
    assert!(sandbox.exits(0, "predict new --model model").0.starts_with("0.50\t"));
}

fn study(sandbox: &Sandbox, problem: &str) {
    let method = "method = { kind = 'heavy-ball', alpha = 'search', beta = 0.7 }";
    let top = "iterations = 300\nkeep_points = 'best'\nrecord = { points = 2 }";
    sandbox.write("spec.toml", format!("{top}\n{method}\nproblem = {{ {problem} }}"));
    sandbox.run("out");
}

#[test]
fn a_study_prepares_a_table_and_its_winner_takes_raw_rows() {
    let sandbox = with_tables();
    study(&sandbox, "kind = 'logreg', data = 'study-raw.csv', l2 = 1e-9");
    let studied = sandbox.json("predict study-raw.csv --model out");
    let fitted = sandbox.predicted("study-raw.csv --l2 1e-12", "study-raw.csv");
    assert_near(&studied["log_loss"], fitted["log_loss"].as_f64().unwrap(), 1e-9);

    let line = |k: u32| (2000 + k * 7 % 20, f64::from(k * k % 13) / 1e3);
    let rows =
        (0..50).map(line).map(|(a, b)| format!("{a},{b},{}\n", 3.0 * f64::from(a) - 500.0 * b));
    sandbox.write("line.csv", format!("year,share,y\n{}", rows.collect::<String>()));
    study(&sandbox, "kind = 'least-squares', data = 'line.csv', l2 = 0");
    sandbox.write("new.csv", "share,year,y\n0.004,2010,6030\n");
    let predicted = sandbox.json("predict new.csv --model out");
    assert_near(&predicted["values"][0], 6028.0, 1e-6);
    assert_near(&predicted["mean_squared_error"], 4.0, 1e-5);

    // A start is in the table's own units too.
    study(&sandbox, "kind = 'least-squares', data = 'line.csv', l2 = 0, start = [3, -500, 0]");
    assert!(sandbox.tables("out").0[0].start_value.unwrap() < 1e-18);
}

#[test]
fn no_output_replaces_an_input() {
    let sandbox = with_tables();
    for part in ["parts/a.parquet", "parts/deep/b.parquet", "out/runs.parquet"] {
        sandbox.copy(&sandbox.path("named-index.parquet"), part);
    }
    sandbox.exits(0, "fit parts --model model");
    let method = "method = { kind = 'gradient-descent', alpha = 1 }";
    let problem = "problem = { kind = 'logreg', data = 'out/runs.parquet', l2 = 1 }";
    sandbox.write("spec.toml", format!("iterations = 1\n{method}\n{problem}"));
    for line in [
        "fit parts --model parts/a.parquet",
        "predict parts --model model --out new/../parts/deep/b.parquet",
        "predict parts --model model --out new/../model",
        "run spec.toml --out out",
        "fit parts --model parts/new/model.json",
    ] {
        sandbox.refuses(line, "would overwrite");
    }
}

#[test]
fn parquet_that_cannot_be_trusted_gets_an_error_and_nothing_else() {
    let sandbox = with_tables();
    for file in ["damaged-length.parquet", "damaged-page.parquet"] {
        let (_, message) = sandbox.exits(2, &format!("fit {file}"));
        assert!(message.contains("damaged (") && message.lines().count() == 1, "{message}");
    }
    sandbox.copy(&sandbox.path("named-index.parquet"), "lake/day=1/0.parquet");
    sandbox.write("lake/_delta_log/0.json", "{}");
    sandbox.refuses("fit lake", "Delta Lake");
    sandbox.refuses("fit lake/day=1", "Delta Lake");
}
