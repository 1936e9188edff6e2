//! A verdict holds on seeds, rows and steps that had no part in it.

use std::collections::BTreeSet;

use ahb_experiments::{Folder, RankRow, Results, RunRow};

use crate::{Sandbox, assert_near, fixture};

const METHODS: &str = "method = { kind = 'heavy-ball', alpha = 'search', beta = [0.5, 0.9], averaging = ['none', 'from:50%'] }";

/// A table with gaps and a rare category, and a noisy study that holds out each quarter.
fn with_table() -> Sandbox {
    let sandbox = Sandbox::new();
    let row = |k: u32| {
        let x = f64::from(k).sin();
        let gapped = if k.is_multiple_of(7) { String::new() } else { (k * k % 23).to_string() };
        let town = if k == 5 { "rare" } else { ["a", "b"][k as usize % 2] };
        format!("{x},{gapped},{town},{}\n", x + f64::from(3 * k).cos() > 0.0)
    };
    sandbox.write("t.csv", format!("x,gapped,town,y\n{}", (0..80).map(row).collect::<String>()));
    let problem = "problem = { kind = 'logreg', data = 't.csv', l2 = 'L/100', batch = 4, validation = '25%' }";
    let top = "iterations = 100\nseeds = [0, 2]\nrecord = { points = 2 }\nkeep_points = 'best'";
    sandbox.write("spec.toml", format!("{top}\n{problem}\n{METHODS}"));
    sandbox
}

fn merged(sandbox: &Sandbox, out: &str) -> Results {
    Folder::new(sandbox.path(out)).merge().unwrap()
}

/// Stored results in `out` after `report`, and the ranking that they were stored with.
fn reported(name: &str) -> (Sandbox, Vec<RankRow>) {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture(name), "out");
    let stored = sandbox.ranking("out");
    sandbox.exits(0, "report out");
    (sandbox, stored)
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// The median over the seeds of the mean over the folds.
fn held_out_loss(runs: &[&RunRow]) -> f64 {
    let seeds: BTreeSet<_> = runs.iter().map(|run| run.seed).collect();
    let of_seed = |seed| {
        let folds = runs.iter().filter(|run| run.seed == seed);
        folds.map(|run| run.validation_loss.unwrap_or(f64::INFINITY)).sum::<f64>() / 4.0
    };
    median(seeds.into_iter().map(of_seed).collect())
}

#[test]
fn all_folds_choose_and_new_seeds_judge() {
    let sandbox = with_table();
    sandbox.run("out");
    let results = merged(&sandbox, "out");
    for row in results.ranking() {
        let trials: Vec<_> = results.trials.iter().filter(|run| run.label == row.label).collect();
        let seeds: BTreeSet<_> = trials.iter().flat_map(|run| run.seed).collect();
        assert_eq!((trials.len(), Vec::from_iter(seeds)), (20, vec![1, 3, 4, 5, 6]));
        assert!(trials.iter().all(|run| Some(run.alpha) == row.alpha));
        assert!((row.median.unwrap() - held_out_loss(&trials)).abs() < 1e-15);

        let runs: Vec<_> = results.runs.iter().filter(|run| run.label == row.label).collect();
        let steps = runs.chunk_by(|a, b| a.alpha == b.alpha);
        let best = steps.min_by(|a, b| held_out_loss(a).total_cmp(&held_out_loss(b))).unwrap();
        assert!(best.len() == 8 && best.iter().all(|run| run.best));
        assert!(best.iter().any(|run| Some(&run.run) == row.run.as_ref()));
    }

    // A trial is the run that its seed gives.
    let trial = results.trials.last().unwrap();
    let method = format!(
        "method = {{ kind = 'heavy-ball', alpha = {}, beta = {}, averaging = '{}' }}",
        trial.alpha,
        trial.beta.unwrap(),
        trial.averaging
    );
    sandbox.write(
        "spec.toml",
        sandbox.read("spec.toml").replace(METHODS, &method).replace("[0, 2]", "[6]"),
    );
    sandbox.run("again");
    let again = merged(&sandbox, "again");
    assert!(again.trials.is_empty());
    assert_eq!(again.runs.last().unwrap().validation_loss, trial.validation_loss);
}

#[test]
fn threads_shards_and_resuming_give_the_same_bits() {
    let sandbox = with_table();
    sandbox.exits(0, "run spec.toml --out whole --threads 1");
    sandbox.exits(0, "run spec.toml --out parts --threads 5 --shard 2/2");
    assert_eq!(sandbox.run("parts"), 1);
    assert_eq!(merged(&sandbox, "whole"), merged(&sandbox, "parts"));
}

#[test]
fn each_fold_has_a_model_of_its_own_rows() {
    let sandbox = with_table();
    sandbox.run("out");
    let runs = merged(&sandbox, "out").runs;
    let best: Vec<_> = runs.iter().filter(|run| run.best && run.seed == Some(0)).take(4).collect();
    let unseen = |run: &&&RunRow| {
        let predicted = sandbox.json(&format!("predict t.csv --model out --run {}", run.run));
        predicted["notice"].to_string().contains("unseen category")
    };
    assert_eq!(best.iter().filter(unseen).count(), 1);
    assert_eq!(best.iter().map(|run| run.dimension).sum::<u64>(), 4 * 7 - 1);
}

#[test]
fn folds_need_a_share_that_has_room_for_them() {
    let sandbox = with_table();
    let spec = sandbox.read("spec.toml");
    for (keys, expected) in
        [("validation = '25%', folds = 5", "at most 4"), ("folds = 2", "needs `validation`")]
    {
        sandbox.write("spec.toml", spec.replace("validation = '25%'", keys));
        sandbox.refuses("run spec.toml", expected);
    }
    sandbox.write("spec.toml", spec.replace("'25%'", "'25%', folds = 1"));
    sandbox.run("out");
    assert!(merged(&sandbox, "out").runs.iter().all(|run| run.fold.is_none()));
}

#[test]
fn results_of_version_five_open_with_their_trials_and_their_folds() {
    let (sandbox, stored) = reported("results-v5");
    let results = merged(&sandbox, "out");
    assert_eq!((results.runs.len(), results.trials.len(), results.ranking()), (16, 20, stored));
    sandbox.write("new.csv", "x\n10\n");
    // The rows lie near the line y = 2x + 1.
    assert_near(&sandbox.json("predict new.csv --model out")["values"][0], 21.0, 0.5);
}

#[test]
fn results_of_version_six_open_and_earlier_trajectories_gain_their_columns() {
    let (sandbox, _) = reported("results-v6");
    let (runs, samples) = sandbox.tables("out");
    let last = samples[&runs[0].run].last().unwrap();
    // Three epochs of 20 rows, in batches of 2.
    assert_eq!((last.iteration, last.epoch, last.gradients), (30, Some(3.0), Some(30)));
    assert_eq!((runs[0].label.as_str(), runs.len()), ("Mine", 1));

    sandbox.copy(&fixture("results-v5"), "mixed");
    let (old, before) = sandbox.tables("mixed");
    let file = sandbox.path(&format!("mixed/trajectories/{}", old[0].file));
    let has_epochs = || std::fs::read(&file).unwrap().windows(5).any(|bytes| bytes == b"epoch");
    assert!(!has_epochs());
    let spec = "iterations = 3\nproblem = { kind = 'diagonal', eigenvalues = [1] }\nmethod.kind = 'automatic'";
    sandbox.write("new.toml", spec);
    sandbox.exits(0, "run new.toml --out mixed");
    let (_, after) = sandbox.tables("mixed");
    assert!(has_epochs() && before.iter().all(|(run, samples)| after[run] == *samples));
}

#[test]
fn results_of_version_seven_open_with_their_longer_trials() {
    let (sandbox, _) = reported("results-v7");
    let trials = merged(&sandbox, "out").trials;
    assert!(trials.len() == 10 && trials.iter().all(|run| run.longer_loss.is_some()));
}

#[test]
fn results_of_version_eight_open_and_their_report_tells_of_far_rows() {
    let (sandbox, _) = reported("results-v8");
    let page = std::fs::read_to_string(sandbox.path("out/report.html")).unwrap();
    assert!(page.contains("One row has a value far from") && page.contains("leaves out 1."));
}

#[test]
fn results_of_version_nine_open_with_their_refits() {
    let (sandbox, stored) = reported("results-v9");
    let results = merged(&sandbox, "out");
    assert!(results.ranking() == stored && stored[0].refit_loss.is_some());
    // Three epochs of 20 rows, in batches of 2.
    assert!(results.runs.iter().all(|run| !run.best || run.refit_iterations == Some(30)));
}

#[test]
fn a_tuned_step_survives_a_slightly_larger_smoothness() {
    let sandbox = Sandbox::new();
    let deviation = |tuned: &serde_json::Value| {
        format!(
            "deviation --interval 0.995,10050 --alpha {} --beta {}",
            tuned["alpha"], tuned["beta"]
        )
    };
    let tuned = sandbox.json("tune --interval 1,1e4 --max-deviation 5");
    assert!(sandbox.json(&deviation(&tuned))["deviation"].as_f64().unwrap() <= 5.0);
    let exact = sandbox.json("tune --interval 1,1e4 --max-deviation 5 --margin 0");
    sandbox.refuses(&deviation(&exact), "unstable");

    let noise = "--noise 0.5 --iterations 2000";
    let tuned = sandbox.json(&format!("tune --eigenvalues 1,30,1000 {noise}"));
    let method = format!(
        "--alpha {} --beta {} --averaging {}",
        tuned["alpha"],
        tuned["beta"],
        tuned["averaging"].as_str().unwrap()
    );
    let off = sandbox.json(&format!("risk --eigenvalues 1.01,29.8,1009 {noise} {method}"));
    assert!(off["gap"].as_f64().unwrap() <= 2.0 * tuned["gap"].as_f64().unwrap());
}
