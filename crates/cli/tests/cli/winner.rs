//! One measure tunes and ranks, and the command, its table and its page name the same winner.

use ahb_experiments::{Folder, RankRow, RunRow, Sample};

use crate::{Sandbox, by_curve, case, fixture};

impl Sandbox {
    pub fn ranking(&self, out: &str) -> Vec<RankRow> {
        Folder::new(self.path(out)).read_table("ranking.parquet").unwrap().unwrap().0
    }
}

#[test]
fn under_noise_the_median_final_gap_tunes_ranks_and_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "spec.toml",
        "iterations = 400\nseeds = 5\nrecord = { every = 20 }\n\
         problem = { kind = 'diagonal', eigenvalues = [1, 3, 9], noise = 1 }\n\
         method = { kind = 'heavy-ball', alpha = 'search', beta = 0.5, averaging = ['none', 'from:25%'] }",
    );
    let (printed, log) = sandbox.exits(0, "run spec.toml --out out");
    let runs = sandbox.tables("out").0;
    let trials = Folder::new(sandbox.path("out")).merge().unwrap().trials;
    let median = |seeds: &[RunRow]| {
        let mut seeds = seeds.to_vec();
        seeds.sort_by(|a, b| {
            a.final_gap.unwrap_or(f64::MAX).total_cmp(&b.final_gap.unwrap_or(f64::MAX))
        });
        seeds[2].clone()
    };
    let ranking = sandbox.ranking("out");
    assert!(ranking.len() == 2 && ranking[0].median < ranking[1].median);
    for row in &ranking {
        let steps = runs.chunks(5).filter(|seeds| seeds[0].averaging == row.averaging).map(median);
        let gap = |run: &RunRow| run.final_gap.unwrap_or(f64::MAX);
        let best = steps.min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap();
        assert!(best.best && best.tuned_by.as_deref() == Some("final"));
        let mut gaps: Vec<f64> =
            trials.iter().filter(|run| run.label == row.label).map(gap).collect();
        gaps.sort_by(f64::total_cmp);
        let judged = gaps[(gaps.len() - 1) / 2].midpoint(gaps[gaps.len() / 2]);
        assert!((row.median.unwrap() / judged - 1.0).abs() < 1e-15);
        assert_eq!(
            (row.alpha, row.seeds, &row.run),
            (Some(best.alpha), gaps.len() as u64, &Some(best.run))
        );
    }

    sandbox.exits(0, "report out");
    let page = sandbox.read("out/report.html");
    let opening = page.split("<figure>").next().unwrap();
    let torch = format!("SGD(lr={:?}, momentum=0.5)", ranking[0].alpha.unwrap());
    let [fewest, most] = [u64::min, u64::max].map(|pick| pick(ranking[0].seeds, ranking[1].seeds));
    let basis = format!("by the final gap, median of {fewest} to {most} new seeds");
    for part in [&*torch, &ranking[0].label, &basis, "The seeds"] {
        assert!(printed.contains(part) && opening.contains(part), "{part}");
    }
    assert!(log.contains("tuned by \"final\""));
}

#[test]
fn a_doubtful_winner_says_why_and_a_lost_method_comes_last() {
    let sandbox = Sandbox::new();
    let printed = |methods: &str| {
        let top = "iterations = 200\ntune_by = 'final'\nproblem = { kind = 'diagonal', eigenvalues = [1, 2] }";
        sandbox.write("spec.toml", format!("{top}\nmethod = [{methods}]"));
        sandbox.exits(0, "run spec.toml --out out").0
    };
    let lost = "{ kind = 'gradient-descent', alpha = 1e9 }";
    let timid =
        printed(&format!("{lost}, {{ kind = 'nesterov', alpha = [1e-8, 1e-7], beta = 0.5 }}"));
    assert!(["at the edge", "barely moved"].iter().all(|part| timid.contains(part)));
    let ranking = sandbox.ranking("out");
    assert!(ranking[0].at_edge && ranking[0].barely_moved == Some(true));
    assert_eq!((ranking[1].rank, ranking[1].alpha, ranking[1].median), (2, None, None));

    assert!(printed(lost).contains("no winner"));
    assert!(printed("{ kind = 'gradient-descent', alpha = '2.1/L' }").contains("α is too large"));
    let converged = printed("{ kind = 'heavy-ball', alpha = 'search', beta = [0.1, 0.2] }");
    assert!(
        converged.contains("they tie")
            && !converged.contains("edge")
            && !converged.contains("barely")
    );
}

#[test]
fn the_stored_results_of_a_search_keep_their_winner_until_they_are_run_again() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("results-v3-search"), "old");
    let (stored, _) = sandbox.tables("old");
    sandbox.exits(0, "report old");
    let ranking = sandbox.ranking("old");
    let is_stored_best =
        |id: &Option<String>| stored.iter().any(|run| run.best && Some(&run.run) == id.as_ref());
    assert!(ranking.iter().all(|row| row.tuned_by == "curve" && is_stored_best(&row.run)));

    sandbox.copy(&fixture("results-v3-search.toml"), "spec.toml");
    assert_eq!(sandbox.run("old"), 1);
    assert_eq!(sandbox.ranking("old")[0].tuned_by, "final");
}

#[test]
fn earlier_files_gain_the_new_column_beside_a_new_one_and_nothing_else() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("results-v3-search"), "old");
    let (runs, samples) = sandbox.tables("old");
    let has_column = || {
        let bytes =
            std::fs::read(sandbox.path(&format!("old/trajectories/{}", runs[0].file))).unwrap();
        bytes.windows(15).any(|word| word == b"validation_loss")
    };
    sandbox.exits(0, "report old");
    assert!(!has_column());
    sandbox.write("spec.toml", by_curve("results-v3.toml").replace("fixture", "other"));
    sandbox.run("old");
    let (all_runs, all_samples) = sandbox.tables("old");
    assert!(has_column() && all_runs.starts_with(&runs));
    assert!(samples.iter().all(|(run, samples)| all_samples[run] == *samples));
}

#[test]
fn a_control_is_recorded_like_its_winner() {
    let sandbox = Sandbox::new();
    let spec = "iterations = 60\nrecord = { every = 20 }\nrecord_best = 'all'\nproblem = { kind = 'diagonal', eigenvalues = [1, 90] }\n\
        method = { kind = 'heavy-ball', alpha = 'search', beta = 0.9, averaging = ['none', 'uniform'], record_control = true }";
    sandbox.write("spec.toml", spec);
    sandbox.run("out");
    sandbox.write("spec.toml", spec.replace("'none'", "' None:'"));
    assert_eq!(sandbox.run("out"), 0, "another spelling is the same control");
    let (runs, samples) = sandbox.tables("out");
    let winner = runs.iter().find(|run| run.best && run.averaging == "uniform").unwrap();
    let is_control = |run: &RunRow| run.averaging == "none" && run.alpha == winner.alpha;
    assert!(runs.iter().any(|run| is_control(run) && !run.best));
    for run in &runs {
        assert_eq!(samples[&run.run].len(), if run.best || is_control(run) { 61 } else { 4 });
    }
    sandbox.write("spec.toml", spec.replace("'none', ", ""));
    sandbox.refuses("run spec.toml --out out", "needs the averaging \"none\"");
}

fn held_out(problem: &str) -> String {
    format!(
        "iterations = 1\nkeep_points = 'all'\nproblem = {{ l2 = 0.5, {problem} }}\n\
         method = {{ kind = 'gradient-descent', alpha = [1, 2] }}"
    )
}

#[test]
fn held_out_rows_have_their_closed_form_and_choose_the_step() {
    let sandbox = Sandbox::new();
    // One step from 0 leads to x = α/2. The held-out labels want a shorter one than the training's.
    sandbox.write("train.csv", "a,y\n1,yes\n-1,no\n");
    sandbox.write("test.csv", "y,other,a\nyes,7,2\nyes,7,2\nyes,7,-2\n");
    sandbox.write(
        "spec.toml",
        held_out("kind = 'logreg', data = 'train.csv', validation = 'test.csv'"),
    );
    sandbox.run("out");
    let (runs, samples) = sandbox.tables("out");
    for run in &runs {
        let loss = (2.0 * (-run.alpha).exp().ln_1p() + run.alpha.exp().ln_1p()) / 3.0;
        let [first, last]: [Sample; 2] = samples[&run.run][..].try_into().unwrap();
        assert!(
            (run.validation_loss.unwrap() - loss).abs() < 1e-15
                && last.validation_loss == run.validation_loss
        );
        assert!((first.validation_loss.unwrap() - 2f64.ln()).abs() < 1e-15);
        assert_eq!((run.validation_accuracy, run.best), (Some(2.0 / 3.0), run.alpha == 1.0));
    }
    assert_eq!(sandbox.ranking("out")[0].measure, "validation_loss");
    assert_eq!(sandbox.json("predict test.csv --model out")["accuracy"], 2.0 / 3.0);

    sandbox.write("test.csv", "y,a\nyes,1\n");
    assert_eq!(sandbox.run("out"), 1);
    for (test, expected) in
        [("y,a\nmaybe,1\n", "`maybe` is none"), ("y,b\nyes,1\n", "missing: `a`")]
    {
        sandbox.write("test.csv", test);
        sandbox.refuses("run spec.toml --out out", expected);
    }
}

#[test]
fn a_bad_request_for_held_out_rows_is_refused_at_its_key() {
    let sandbox = Sandbox::new();
    sandbox.copy(&case("tables/same/clean.csv"), "t.csv");
    for (top, validation, expected) in [
        ("", ", validation = '120%'", "between 0 and 1"),
        ("", ", validation = 20", "such as \"20%\""),
        ("", ", validation = '0.1%'", "too few"),
        ("", ", validation = 'nowhere'", "no data set `nowhere`"),
        ("tune_by = 'validation'", "", "has no `validation`"),
        ("tune_by = 'finl'", "", "did you mean `final`"),
    ] {
        let problem = format!("kind = 'logreg', data = 't.csv', label = 'bought'{validation}");
        sandbox.write("spec.toml", format!("{top}\n{}", held_out(&problem)));
        sandbox.refuses("run spec.toml --out out", expected);
    }
}

#[test]
fn results_of_version_four_open_whole() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("results-v4"), "old");
    let stored = (sandbox.tables("old"), sandbox.ranking("old"));
    sandbox.exits(0, "report old");
    assert!((sandbox.tables("old"), sandbox.ranking("old")) == stored);
    assert!(
        stored.0.0.iter().all(|run| run.validation_accuracy.is_some() && run.start_gap.is_some())
    );
    assert_eq!((stored.1.len(), &*stored.1[0].tuned_by), (1, "validation"));
}

/// What a study of 60 rows prints and logs. `row` gives the columns `a`, `b` and `c`.
fn study_of(row: impl Fn(f64) -> [f64; 3], keys: &str) -> (String, String) {
    let sandbox = Sandbox::new();
    let line = |k: u8| {
        let [a, b, c] = row(k.into());
        format!("{a},{b},{c},{}\n", k % 2)
    };
    sandbox.write("rows.csv", format!("a,b,c,y\n{}", (0..60).map(line).collect::<String>()));
    let problem =
        format!("problem = {{ kind = 'logreg', data = 'rows.csv', scale = false, {keys} }}");
    let method = "method = { kind = 'heavy-ball', alpha = '1/L', beta = 0.5 }";
    sandbox.write("spec.toml", format!("iterations = 5\n{problem}\n{method}"));
    sandbox.exits(0, "run spec.toml --out out")
}

#[test]
fn a_column_that_dwarfs_the_others_is_named_in_any_units() {
    for unit in [1e-30, 1.0, 1e30] {
        let log = |b: fn(f64) -> f64| {
            study_of(
                |k| [k.sin(), b(k), k.cos()].map(|x| x * unit),
                "l2 = ['L/10', 'L/20'], bias = -1",
            )
            .1
        };
        let income = log(|k| 1e5 * (3.0 * k).sin());
        assert_eq!(income.matches("column `b` is over 10000 times").count(), 1, "{income}");
        assert!(log(|k| 2020.0 + k % 3.0).contains("column `b` is over 1000 times"));
        for harmless in [|k| 50.0 * f64::sin(3.0 * k), |k| f64::from(k == 7.0), |k| 1e-9 * k] {
            assert!(!log(harmless).contains("scale"));
        }
    }
    let tiny = |k: f64| [k.sin(), k.cos(), (3.0 * k).sin()].map(|x| x * 1e-6);
    assert!(study_of(tiny, "l2 = 0.1, bias = 1").1.contains("the bias is over 100000 times"));
    let huge = |k: f64| tiny(k).map(|x| x * 1e15);
    assert!(study_of(huge, "l2 = 0.1, bias = 1").1.contains("1e8 times as large as the bias"));
}

#[test]
fn a_title_has_the_penalty_as_it_was_typed() {
    let large = |k: f64| [k.sin(), k.cos(), k].map(|x| x * 1e6);
    for (given, shown) in [("0.01", "0.01"), ("'L/32561'", "L/32561"), ("'L/1e9'", "L/1000000000")]
    {
        let printed = study_of(large, &format!("l2 = {given}")).0;
        assert!(printed.contains(&format!("ℓ2 = {shown}:")), "{printed}");
    }
}

#[test]
fn a_study_in_which_no_run_nears_the_minimum_says_so_on_its_page() {
    // A step of 1/L solves the stiff coordinate, which has half of the gap, and hardly moves the other.
    for (soft, is_far) in [(1e-4_f64, true), (0.5, false)] {
        let sandbox = Sandbox::new();
        let start = soft.sqrt().recip();
        sandbox.write(
            "spec.toml",
            format!(
                "iterations = 20\nmethod = {{ kind = 'gradient-descent', alpha = '1/L' }}\n\
                 problem = {{ kind = 'diagonal', eigenvalues = [{soft}, 1], start = [{start}, 1] }}"
            ),
        );
        let printed = sandbox.exits(0, "run spec.toml --out out").0;
        sandbox.exits(0, "report out");
        for text in [printed, sandbox.read("out/report.html")] {
            assert_eq!(text.contains("the gap went from 1.00 to 0.498 at best"), is_far, "{text}");
            assert_eq!(text.contains("No run came near"), is_far);
        }
        sandbox.refuses("report spec.toml", "spec.toml is a file");
    }
}
