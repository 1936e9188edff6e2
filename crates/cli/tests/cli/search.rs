//! Searching the step, warming it up, and keeping the points that it leads to.

use std::collections::BTreeSet;

use ahb_experiments::{Folder, RunRow};
use serde_json::json;

use crate::{Sandbox, assert_near, case, fixture, real_data};

fn spec(problem: &str, alpha: &str, top: &str) -> String {
    format!(
        "name = 's'\nrecord = {{ points = 2 }}\n{top}\nproblem = {{ {problem} }}\n\
         method = {{ kind = 'heavy-ball', alpha = {alpha}, beta = 0.9, averaging = ['none', 'from:35%', 'ema:0.99'] }}"
    )
}

fn runs(sandbox: &Sandbox, spec: &str) -> Vec<RunRow> {
    sandbox.write("spec.toml", spec);
    sandbox.run("out");
    sandbox.tables("out").0
}

/// The search against all of its lattice from 2⁻¹⁶/L to 2⁶/L.
fn check_search(problem: &str, top: &str) {
    let sandbox = Sandbox::new();
    let lattice: Vec<String> =
        (-64..=24).map(|quarters| format!("2^{}/L", f64::from(quarters) / 4.0)).collect();
    let [searched, full] = ["'search'".to_owned(), format!("{lattice:?}")]
        .map(|alpha| runs(&sandbox, &spec(problem, &alpha, top)));
    assert!(searched.iter().map(|run| &run.alpha_rule).collect::<BTreeSet<_>>().len() <= 48);
    for averaging in ["none", "from:35%", "ema:0.99"] {
        let gap = |runs: &[RunRow]| {
            let best: Vec<_> =
                runs.iter().filter(|run| run.best && run.averaging == averaging).collect();
            assert!(!best[0].at_edge);
            (best.iter().map(|run| run.final_gap.unwrap().ln()).sum::<f64>() / best.len() as f64)
                .exp()
        };
        assert!((1.0..1.1).contains(&(gap(&searched) / gap(&full))), "{averaging}");
    }
}

#[test]
fn a_search_is_as_good_as_the_full_grid() {
    check_search(
        "kind = 'logreg', data = 'synthetic', l2 = 'L/1000', batch = 16",
        "iterations = 1000\nseeds = 4",
    );
}

#[test]
#[ignore = "needs the data sets in AHB_DATA_DIR"]
fn a_search_is_as_good_as_the_full_grid_on_phishing() {
    let problem = format!(
        "kind = 'logreg', data = {:?}, l2 = 'L/1000', batch = 64",
        real_data().join("phishing")
    );
    check_search(&problem, "iterations = 5000\nseeds = 8");
}

#[test]
fn a_search_goes_past_its_edge_to_the_closed_form() {
    // One step from x₀ = 1 on f = x²/2 has the expected gap ((1 − α)² + α²σ²)/2, and from 10⁻⁵ with
    // σ = 1 the best α is under 2⁻³⁰. Without noise, steps from 1/L on end at once.
    let sandbox = Sandbox::new();
    let text = |start: f64, noise: f64| {
        format!(
            "iterations = 1\nseeds = 400\nproblem = {{ kind = 'diagonal', eigenvalues = [1], start = [{start:e}], noise = {noise} }}\nmethod = {{ kind = 'gradient-descent', alpha = 'search' }}"
        )
    };
    let best = |text: String| runs(&sandbox, &text).into_iter().find(|run| run.best).unwrap();
    let (plain, tiny) = (best(text(1.0, 0.0)), best(text(1e-5, 1.0)));
    assert_eq!((plain.alpha, &*plain.alpha_rule), (1.0, "2^0/L"));
    assert!(tiny.alpha < 2f64.powi(-14) && !tiny.at_edge, "{}", tiny.alpha);
}

#[test]
fn threads_shards_and_resuming_leave_a_search_the_same() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "spec.toml",
        spec(
            "kind = 'random', n = [5, 9], noise = [0, 0.5]",
            "['search', '1/L', '0.3/L']",
            "iterations = 200\nseeds = 3",
        ),
    );
    sandbox.exits(0, "run spec.toml --out whole --threads 1");
    for shard in ["2/3", "1/1"] {
        sandbox.exits(0, &format!("run spec.toml --out parts --threads 3 --shard {shard}"));
    }
    assert!(sandbox.tables("whole") == sandbox.tables("parts") && sandbox.run("parts") == 0);
    let runs = sandbox.tables("whole").0;
    assert!(runs.windows(2).all(|pair| (pair[0].alpha, pair[0].seed, &pair[0].instance)
        != (pair[1].alpha, pair[1].seed, &pair[1].instance)));
}

#[test]
fn a_warm_up_and_a_share_of_the_run_follow_their_definitions() {
    let sandbox = Sandbox::new();
    let text = "iterations = 6\nkeep_points = 'all'\nproblem = { kind = 'diagonal', eigenvalues = [1] }\n\
        method = { kind = 'gradient-descent', alpha = 0.5, warmup = 4, decay = 'linear', averaging = ['from:60 %', 'none'] }";
    let mut x = vec![1.0];
    // The decay begins where the warm-up ends.
    for factor in [0.0, 0.25, 0.5, 0.75, 1.0, 0.5] {
        x.push(x[x.len() - 1] * (1.0 - 0.5 * factor));
    }
    for (run, expected) in runs(&sandbox, text).iter().zip([(x[4] + x[5] + x[6]) / 3.0, x[6]]) {
        assert_near(
            &json!(Folder::new(sandbox.path("out")).point(run).unwrap().unwrap().0[0]),
            expected,
            1e-15,
        );
        assert!(run.label.ends_with("linear decay, warm-up 4"));
    }
    let risk = |scheme| {
        sandbox.json(&format!("risk --eigenvalues 1,9 --noise 1 --iterations 99 --alpha 0.1 --beta 0.5 --averaging {scheme}"))
    };
    assert_eq!(risk("from:35%"), risk("from:35"));
}

#[test]
fn a_kept_point_predicts_like_a_fit_and_follows_its_spec() {
    let sandbox = Sandbox::new();
    sandbox.copy(&case("tables/same/clean.csv"), "t.csv");
    let text = |keep: &str| {
        format!(
            "name = 's'\niterations = 3000\nkeep_points = '{keep}'\nmethod = {{ kind = 'heavy-ball', alpha = ['0.01/L', '1/L'], beta = 0.9 }}\n\
            problem = {{ kind = 'logreg', data = 't.csv', label = 'bought', ignore = ['age', 'income'], l2 = 0.1, scale = false }}"
        )
    };
    let rows = runs(&sandbox, &text("best"));
    sandbox.exits(
        0,
        "fit t.csv --label bought --ignore age,income --l2 0.1 --bias 1 --tol 1e-15 --model model",
    );
    let [ours, fitted] =
        ["out", "model"].map(|model| sandbox.json(&format!("predict t.csv --model {model}")));
    assert_eq!(ours["labels"], fitted["labels"]);
    (0..40).for_each(|row| {
        assert_near(
            &ours["probabilities"][row],
            fitted["probabilities"][row].as_f64().unwrap(),
            1e-6,
        )
    });
    sandbox.refuses(
        &format!("predict t.csv --model out --run {}", &rows[0].run[..8]),
        "keep_points = \"all\"",
    );

    let files = || Folder::new(sandbox.path("out")).list("points", "parquet");
    runs(&sandbox, &text("none"));
    assert!(files().is_empty());
    sandbox.write("spec.toml", text("best"));
    assert_eq!((sandbox.run("out"), files().len()), (0, 1));
    sandbox.write(&format!("out/{}", files()[0]), "PAR1");
    assert_eq!((sandbox.run("out"), sandbox.json("predict t.csv --model out")), (1, ours));
}

#[test]
fn results_of_version_three_open_whole() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("results-v3"), "old");
    let (stored, folder) = (sandbox.tables("old"), Folder::new(sandbox.path("old")));
    sandbox.exits(0, "report old");
    assert!(
        sandbox.tables("old") == stored && stored.0.iter().all(|run| run.gap_floor == Some(1e-14))
    );
    let points: Vec<_> = stored.0.iter().map(|run| folder.point(run).unwrap().unwrap().0).collect();
    assert_eq!(points, [[0.5625], [0.25]]);
}
