//! What holds for any table, on seeded random ones.

use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::RngSeed;

use crate::Sandbox;

fn table(header: &str, row: impl Fn(usize) -> String) -> String {
    format!("{header}\n{}", (0..60).map(|index| row(index) + "\n").collect::<String>())
}

fn field(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

const NAMES: [&str; 8] =
    ["a", "b", "a,b", "tab\there", "5\" nail", "it's, \"so\"", "-x", "bold\u{1b}[1m"];

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 40, ..Default::default() })]

    #[test]
    fn neither_a_shift_nor_a_smaller_unit_changes_a_model(shift in -1e4..1e4f64, exponent in -12..0i32) {
        let sandbox = Sandbox::new();
        let loss = |unit: f64, shift: f64| {
            let x = |row: usize| (row * 7 % 11) as f64 / 10.0;
            let row = |row| format!("{:e},{}", (x(row) + shift) * unit, x(row) + x(row / 3) > 1.0);
            sandbox.write("table", table("x,y", row));
            sandbox.exits(0, "fit table --tol 1e-12 --model model");
            sandbox.json("predict table --model model")["log_loss"].as_f64().unwrap()
        };
        prop_assert!((loss(10f64.powi(exponent), shift) - loss(1.0, 0.0)).abs() < 1e-6);
    }

    #[test]
    fn each_label_comes_back_as_it_was_written(
        labels in subsequence(vec!["007", "1.0", "2.50", "+3", "4", "1e3", "-0.5", "12345678901234567891", "x"], 2..4),
    ) {
        let sandbox = Sandbox::new();
        let label = |row: usize| labels[row % labels.len()];
        sandbox.write("table", table("x,y", |row| format!("k{},{}", row % labels.len(), label(row))));
        sandbox.exits(0, "fit table --model model");
        let printed = sandbox.exits(0, "predict table --model model --out -").0;
        let found: Vec<&str> = printed.lines().skip(1).map(|line| line.split(',').next().unwrap()).collect();
        prop_assert_eq!(found, (0..60).map(label).collect::<Vec<_>>());
    }

    #[test]
    #[cfg_attr(not(unix), ignore = "the flags are quoted for a POSIX shell")]
    fn each_offered_flag_works_and_loses_no_value(names in subsequence(NAMES.to_vec(), 2..5), fault in 0..3usize) {
        let sandbox = Sandbox::new();
        let cell = |row: usize| match (fault, row % 3) {
            (0, 0) => format!("{row}k"),
            (1, 0) => format!("word{row}"),
            (2, 0) => format!("\"{row},5\""),
            _ => format!("{row}.5"),
        };
        let header: Vec<String> = names.iter().map(|name| field(name)).collect();
        let row = |row: usize| format!("{},{}", vec![cell(row); names.len()].join(","), row % 7 % 2);
        sandbox.write("table", table(&format!("{},y", header.join(",")), row));
        let refusal = sandbox.exits(2, "fit table").1;
        let flags = refusal.trim_end().rsplit_once("To go on, add: ").unwrap().1;
        let line = format!("'{}' fit table --json {flags}", env!("CARGO_BIN_EXE_ahb"));
        let output = std::process::Command::new("sh").args(["-c", &line]).current_dir(&sandbox.0).output().unwrap();
        prop_assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let fitted: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        prop_assert_eq!(fitted["columns"].as_array().unwrap().len(), 60 * names.len());
    }

    #[test]
    fn each_record_gets_a_line(
        records in prop::collection::vec(select(vec!["1.5,a", ",", "2,", ",b", "NA,?", "\"\",\"\"", "new,c"]), 1..12),
        end in select(vec!["", "\n", "\r\n", "\n\n"]),
    ) {
        let sandbox = Sandbox::new();
        sandbox.write("table", table("x,t,y", |row| format!("{}.5,{},{}", row % 17, ["a", "b"][row % 2], row % 3 % 2)));
        sandbox.exits(0, "fit table --model model");
        sandbox.write("new", format!("x,t\n{}{end}", records.join("\n")));
        prop_assert_eq!(sandbox.exits(0, "predict new --model model").0.lines().count(), records.len());
    }
}
