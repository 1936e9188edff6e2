//! Noisy studies, and the commands that predict them.

use ahb_experiments::{Folder, Instance, Plan, Registry, RunRow, Shard, Spec};
use ahb_methods::Draw;
use serde_json::json;

use crate::{Sandbox, assert_near, fixture};

const SPEC: &str = r#"name = "noisy"
iterations = 300
seeds = 5
record = { every = 100 }
record_best = { every = 10 }
problem = [
    { kind = "logreg", data = "synthetic", l2 = "L/100", batch = 8, sampling = ["shuffle", "replacement"] },
    { kind = "least-squares", data = "synthetic", l2 = "L/100", batch = 32 },
    { kind = "random", n = 9, noise = 0.5 },
]
method = [
    { kind = "heavy-ball", alpha = ["0.01/L", "0.1/L", "1/L"], beta = 0.9, decay = ["none", "cosine"], averaging = ["none", "ema:0.9", "from:100", "tail:150"] },
    { kind = "schedule-free", alpha = ["0.5/L", "2/L"], beta = 0.9 },
]
"#;

#[test]
fn threads_shards_and_resuming_leave_noisy_results_the_same() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.toml", SPEC);
    sandbox.exits(0, "run spec.toml --out whole --threads 1");
    for shard in ["2/5", "1/3", "1/1"] {
        sandbox.exits(0, &format!("run spec.toml --out parts --threads 4 --shard {shard}"));
    }
    let (runs, samples) = sandbox.tables("whole");
    assert_eq!(runs.len(), 4 * (3 * 2 * 4 + 2) * 5);
    assert!((runs, samples) == sandbox.tables("parts"));
}

#[test]
fn by_the_curve_the_best_step_has_the_lowest_median_score_over_the_seeds() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.toml", format!("tune_by = 'curve'\n{SPEC}"));
    sandbox.exits(0, "run spec.toml --out out");
    let (runs, _) = sandbox.tables("out");
    for grid in runs.chunk_by(|a, b| (&a.file, &a.averaging) == (&b.file, &b.averaging)) {
        let median = |seeds: &[RunRow]| {
            let scores: Option<Vec<f64>> = seeds.iter().map(|run| run.score).collect();
            let mut scores = scores.unwrap_or(vec![f64::INFINITY; 5]);
            scores.sort_by(f64::total_cmp);
            scores[2]
        };
        let best = grid.chunks(5).min_by(|a, b| median(a).total_cmp(&median(b))).unwrap();
        assert!(grid.iter().all(|run| run.best == (run.alpha == best[0].alpha)));
        assert!(
            best.iter().map(|run| run.seed).eq((0..5).map(Some)) && best[0].score != best[1].score
        );
        assert!(
            best[0].batch.is_some() == best[0].sampling.is_some()
                && best[0].batch.is_some() != best[0].noise.is_some()
        );
    }
}

#[test]
fn the_report_ranks_with_a_spread() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.toml", SPEC);
    sandbox.exits(0, "run spec.toml --out out");
    sandbox.exits(0, "report out");
    let page = sandbox.read("out/report.html");
    assert!(
        ["<polygon", "cannot be told apart", "times the gap", "HB, cosine decay"]
            .iter()
            .all(|part| page.contains(part))
    );
}

#[test]
fn the_mean_of_many_seeds_is_the_risk_within_its_standard_error() {
    let sandbox = Sandbox::new();
    let spec = "iterations = 200\nseeds = 2000\nrecord = { points = 2 }\n\
        problem = { kind = 'diagonal', eigenvalues = [1, 30, 1000], noise = 40 }\n\
        method = { kind = 'heavy-ball', alpha = '1/L', beta = 0.9, averaging = ['none', 'ema:0.95', 'from:120', 'tail:50', 'polynomial:2'] }";
    sandbox.write("spec.toml", spec);
    sandbox.exits(0, "run spec.toml --out out");
    for seeds in Folder::new(sandbox.path("out")).merge().unwrap().runs.chunks(2000) {
        let flags = format!(
            "--noise 40 --iterations 200 --alpha 1/L --beta 0.9 --averaging {}",
            seeds[0].averaging
        );
        let risk = sandbox.json(&format!("risk --eigenvalues 1,30,1000 {flags}"));
        let gaps = || seeds.iter().map(|run| run.final_gap.unwrap());
        let mean = gaps().sum::<f64>() / 2000.0;
        let error = (gaps().map(|gap| (gap - mean).powi(2)).sum::<f64>() / 1999.0 / 2000.0).sqrt();
        assert_near(&risk["gap"], mean, 3.0 * error);
        assert!(error < 0.04 * mean && risk["variance"].as_f64() > risk["bias"].as_f64());
    }
}

#[test]
fn what_tune_chooses_under_noise_has_the_gap_that_risk_gives() {
    let sandbox = Sandbox::new();
    let problem = "--eigenvalues 1000,1,30 --noise 2,0.5,1 --start -1,3,0 --iterations 2e3";
    let tuned = sandbox.json(&format!("tune {problem}"));
    let choice = format!(
        "--alpha {} --beta {} --averaging {}",
        tuned["alpha"],
        tuned["beta"],
        tuned["averaging"].as_str().unwrap()
    );
    let risk = sandbox.json(&format!("risk {problem} {choice} --curve"));
    let gap = tuned["gap"].as_f64().unwrap();
    assert_near(&risk["curve"][2000], gap, 1e-9 * gap);
    assert!(risk["curve"][0] == json!(504.5) && tuned["last_iterate_gap"].as_f64() > Some(gap));
    assert_eq!(sandbox.json(&format!("tune {problem} --safe"))["convergence"], "guaranteed");

    sandbox.refuses("tune --interval 1,9 --noise 1 --iterations 9", "not --interval");
    sandbox.refuses("tune --eigenvalues 1,9 --noise 1,2,3 --iterations 9", "one for each of the 2");
    sandbox.refuses(
        "risk --eigenvalues 1 --noise -1 --iterations 9 --alpha 1 --beta 0",
        "the noise must be",
    );
    sandbox.refuses(
        "risk --eigenvalues 1 --noise 1 --iterations 9 --alpha 3 --beta 0",
        "stability region",
    );
}

#[test]
fn bad_noise_is_refused_before_any_work() {
    let sandbox = Sandbox::new();
    for (from, to, expected) in [
        ("batch = 8", "batch = 0", "line 7, column 66: `batch` must be at least 1"),
        ("batch = 8", "batch = 4001", "the data's 4000 rows"),
        ("batch = 8,", "", "`sampling` needs a `batch`"),
        ("noise = 0.5", "noise = -1", "`noise` must be 0 or more"),
        ("seeds = 5", "seeds = 1e12", "line 3, column 9: `seeds` must be"),
        ("seeds = 5", "seeds = 0", "`seeds` must be"),
        ("seeds = 5", "seeds = 9000", "with 9000 seeds"),
    ] {
        sandbox.write("spec.toml", SPEC.replace(from, to));
        sandbox.refuses("run spec.toml --out out", expected);
        assert!(!sandbox.path("out").exists());
    }
}

#[test]
fn a_plugin_supplies_its_own_noise() {
    let mut registry = Registry::default();
    registry.add_problem("drifting", &[], |_, _| {
        let drift = |draw: Draw, _: &[f64], gradient: &mut [f64]| {
            gradient[0] = (draw.seed * draw.iteration) as f64
        };
        Ok(Instance::new("drifting", ahb_problems::Quadratic::diagonal(&[2.0])?).with_noise(drift))
    });
    let text = "iterations = 4\nseeds = [1, 3]\nproblem.kind = 'drifting'\nmethod = { kind = 'gradient-descent', alpha = 1 }";
    let plan = Plan::new(&Spec::parse("spec.toml", text).unwrap(), &registry, "".as_ref()).unwrap();
    let sandbox = Sandbox::new();
    let folder = Folder::new(sandbox.path("out"));
    folder.run(&[plan], Shard::ALL).unwrap();
    // x₄ = −seed·(0 + 1 + 2 + 3), and f = x².
    assert!(
        folder.merge().unwrap().runs.iter().map(|run| run.final_gap).eq([Some(36.0), Some(324.0)])
    );
}

#[test]
fn a_folder_of_version_one_takes_a_noisy_study_and_keeps_its_own() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("results-v1"), "old");
    let (runs, samples) = sandbox.tables("old");
    sandbox.write("spec.toml", SPEC);
    sandbox.exits(0, "run spec.toml --out old");
    let (all_runs, all_samples) = sandbox.tables("old");
    assert!(
        all_runs.starts_with(&runs)
            && samples.iter().all(|(run, samples)| all_samples[run] == *samples)
    );
}

/// A study of one α runs it alone, and one of many runs them abreast.
#[test]
fn a_run_has_the_same_bits_alone_and_abreast_even_if_it_diverges() {
    let samples = |alphas: &[&str]| {
        let text = format!(
            "iterations = 300\nrecord = {{ every = 100 }}\nkeep_points = 'all'\n\
             problem = [{{ kind = 'least-squares', data = 'synthetic', l2 = 0.1, batch = 13 }}, {{ kind = 'logreg', data = 'synthetic', l2 = 0.1, batch = 13 }}]\n\
             method = [{{ kind = 'heavy-ball', alpha = {alphas:?}, beta = 0.5, decay = 'linear', averaging = ['none', 'ema:0.9', 'tail:5', 'tail:50'] }}, \
             {{ kind = 'nesterov', alpha = {alphas:?}, beta = 0.9, warmup = 9, averaging = 'from:50%' }}]"
        );
        let tables =
            Plan::new(&Spec::parse("s", &text).unwrap(), &Registry::default(), "".as_ref())
                .unwrap()
                .run()
                .unwrap();
        let whole = |run: &RunRow| {
            (
                run.gradients,
                run.status.clone(),
                tables.samples[&run.run].clone(),
                tables.points.get(&run.run).cloned(),
            )
        };
        tables
            .runs
            .iter()
            .map(|run| (run.run.clone(), whole(run)))
            .collect::<std::collections::BTreeMap<_, _>>()
    };
    let alphas = ["0.01/L", "0.1/L", "1/L", "99/L", "1e4/L", "1e200/L"];
    let together = samples(&alphas);
    assert!(
        together.values().any(|run| run.0 < 200) && together.values().any(|run| run.3.is_some())
    );
    assert!(together == alphas.iter().flat_map(|alpha| samples(&[alpha])).collect());
}
