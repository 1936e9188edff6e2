//! Specs: what they mean, and how they are refused.

use ahb_experiments::{Error, Folder, Plan, Registry, RunRow, Sample, Shard, Spec};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SPEC: &str = r#"name = "test"
iterations = 10
record = { every = 4 }

[[problem]]
kind = "diagonal"
eigenvalues = [2]

[[method]]
kind = "heavy-ball"
alpha = ["0.25/L", "0.5/L"]
beta = 0
averaging = ["none", "tail:2"]
second_point = "gradient-step"
"#;

fn plan(text: &str) -> Result<Plan, Error> {
    Plan::new(&Spec::parse("test.toml", text)?, &Registry::default(), "no-such-folder".as_ref())
}

fn results(text: &str) -> Vec<(RunRow, Vec<Sample>)> {
    let out = tempfile::tempdir().unwrap();
    let folder = Folder::new(out.path());
    folder.run(&[plan(text).unwrap()], Shard::ALL).unwrap();
    let runs = folder.merge().unwrap().runs;
    let mut samples = folder.trajectories(&runs.iter().collect::<Vec<_>>()).unwrap();
    runs.into_iter().map(|run| (run.clone(), samples.remove(&run.run).unwrap())).collect()
}

#[test]
fn the_columns_of_gradient_descent_on_a_parabola_match_the_closed_form() {
    // xₖ = 2⁻ᵏ and f = xₖ².
    let runs = results(&format!("record_best = \"all\"\ntolerance = 1e-3\n{SPEC}"));
    let shape: Vec<_> = runs
        .iter()
        .map(|(run, samples)| (&*run.averaging, run.alpha, run.best, samples.len()))
        .collect();
    assert_eq!(
        shape,
        [
            ("none", 0.125, false, 4),
            ("none", 0.25, true, 11),
            ("tail:2", 0.125, false, 4),
            ("tail:2", 0.25, true, 11)
        ]
    );

    let (run, samples) = &runs[1];
    assert_eq!(
        (samples[3].distance, samples[3].gap, samples[3].value),
        (Some(0.125), Some(0.015625), Some(0.015625))
    );
    assert_eq!(runs[3].1[3].distance_inf, Some(0.1875));
    // The mean of k over all iterations, though only four are stored.
    assert!((run.score.unwrap() + 5.0 * 4f64.log10()).abs() < 1e-14);
    assert_eq!(
        (run.final_gap, run.peak, run.oscillation),
        (Some(0.25f64.powi(10)), Some(1.0), Some(0.0))
    );
    assert_eq!(
        (run.iterations_to_tolerance, run.gradients, run.at_edge, run.l2),
        (Some(5), 10, true, None)
    );
}

#[test]
fn overshoot_shows_in_the_peak_and_the_oscillation() {
    // x = 1, 1, −1.5, 1: the gap rises once, by 1.5².
    let text = SPEC.replace("10", "3").replace("every = 4", "every = 1").replace("0.5/L", "2.5/L");
    let runs = results(&text.replace("beta = 0", "beta = 0.5").replace("gradient-step", "repeat"));
    assert_eq!((runs[1].0.peak, runs[1].0.oscillation), (Some(1.5), Some(2.25f64.log10())));
}

#[test]
fn a_diverged_run_has_nulls_and_never_wins_and_a_tie_goes_to_the_smaller_step() {
    let runs = results(&SPEC.replace("10", "4000").replace("0.5/L", "9/L"));
    let (run, samples) = &runs[1];
    assert_eq!((&*run.status, run.score, run.final_gap, run.best), ("diverged", None, None, false));
    assert!(run.iterations < 400 && samples.last().unwrap().value.is_none());

    let at_solution = results(&SPEC.replace("[2]", "[2]\nstart = \"zeros\""));
    assert!(at_solution[0].0.best && at_solution[0].0.peak.is_none());
}

#[test]
fn every_method_converges_and_optimal_is_skipped_without_strong_convexity() {
    let runs = results(
        r#"iterations = 1500
        record = { points = 5 }
        problem = { kind = "logreg", data = "synthetic", l2 = [0, "L/10"] }
        method = [
            { kind = "heavy-ball", alpha = "optimal", beta = "optimal" },
            { kind = "gradient-descent", alpha = "1/L" },
            { kind = "nesterov", alpha = "optimal", beta = "optimal" },
            { kind = "restarted", alpha = "1/L", beta = 0.5, stage_iterations = 30, averaging = ["uniform", "tail:5"] },
            { kind = "hand-over", alpha = "1/L", beta = 0.99, stage_iterations = 30, then_alpha = "1/L", then_beta = 0.5 },
        ]"#,
    );
    let (convex, strong): (Vec<_>, Vec<_>) = runs.iter().partition(|(run, _)| run.l2 == Some(0.0));
    assert_eq!((convex.len(), strong.len()), (4, 6));
    assert!(
        convex
            .iter()
            .all(|(_, samples)| samples[4].distance.is_none() && samples[4].gap < Some(0.01))
    );
    assert!(strong.iter().all(|(_, samples)| samples[4].distance.unwrap() < 1e-12));
}

#[test]
fn other_spellings_give_the_same_results() {
    let expected = results(SPEC);
    for text in [
        format!("\u{feff}{}", SPEC.replace('\n', "\r\n")),
        SPEC.replace("0.5/L", " 2^-1 / l ")
            .replace("tail:2", "Tail : 2")
            .replace("heavy-ball", "Heavy Ball"),
        SPEC.replace("gradient-step", "GRADIENT_STEP").replace("beta = 0", "beta = [0.0, \"0\"]"),
        SPEC.replace("[2]", "[2.0]\nstart = \" Ones\"").replace("= 10", "= 1e1"),
    ] {
        assert_eq!(results(&text), expected, "{text}");
    }
}

#[test]
fn studies_that_share_trajectories_get_what_each_would_alone() {
    let texts = [
        SPEC.to_owned(),
        SPEC.replace("test", "test-2").replace("tail:2", "uniform"),
        SPEC.replace("test", "test-3").replace("= 10", "= 7"),
    ];
    let (out, registry) = (tempfile::tempdir().unwrap(), Registry::default());
    let plan = |text: &String| {
        Plan::new(&Spec::parse("test.toml", text).unwrap(), &registry, out.path()).unwrap()
    };
    let folder = Folder::new(out.path());
    folder.run(&texts.each_ref().map(plan), Shard::ALL).unwrap();
    let together = folder.merge().unwrap().runs;
    assert!(texts.iter().flat_map(|text| results(text)).all(|(run, _)| together.contains(&run)));
}

#[test]
fn a_negative_bias_is_none() {
    let with = |bias: &str| {
        let problem = format!("\"logreg\"\ndata = \"synthetic\"\nl2 = 0.1\n{bias}");
        results(&SPEC.replace("\"diagonal\"\neigenvalues = [2]", &problem))
    };
    assert_eq!(with("bias = -1"), with(""));
    assert_eq!(with("bias = 1")[0].0.dimension, 91);
}

#[test]
fn a_mistake_is_refused_with_its_place_and_what_is_allowed() {
    let thousand = format!("{:?}", (1..=1000).map(|i| f64::from(i) / 1e3).collect::<Vec<_>>());
    let huge_grid = format!("alpha = {thousand}\nbeta = {thousand}");
    let mut names: Vec<&str> = ahb_methods::FORMS.iter().map(|form| form.name).collect();
    names.sort_unstable();
    let averagings = format!("unknown averaging `unheard-of`; allowed: {}", names.join(", "));
    for (from, to, expected) in [
        (
            "iterations",
            "iteratons",
            "line 2, column 1: unknown key `iteratons` (did you mean `iterations`?); allowed: name,",
        ),
        (
            "second_point",
            "second",
            "line 14, column 1: unknown key `second`; allowed: kind, name, alpha",
        ),
        (
            "diagonal",
            "diagonl",
            "line 6, column 8: unknown kind `diagonl` (did you mean `diagonal`?)",
        ),
        (
            "beta = 0",
            "beta = [0.5, 1.5]",
            "line 12, column 14: `beta` must be a number from 0 to 1",
        ),
        ("beta = 0", "beta = 0,9", "line 12, column 9: a decimal comma"),
        ("beta = 0", "", "line 10, column 8: the key `beta` is missing"),
        ("beta = 0", "beta = []", "not empty"),
        ("\"0.5/L\"", "-1", "line 11, column 20: `alpha` must be positive"),
        ("tail:2", "tail:0", "line 13, column 22: the tail length must be at least 1"),
        ("tail:2", "unheard-of", &averagings),
        (
            "tail:2",
            "tail:1000000000",
            "line 13, column 14: the iterates and their tails would take",
        ),
        ("= 10", "= 10000000000", "the recording would take"),
        ("every = 4", "every = 0", "line 3, column 10: `record` must be"),
        ("[2]", "[2, -1]", "not positive definite"),
        ("[2]", "[2]\nstart = [1, 2]", "line 8, column 9: `start` must have 1 numbers"),
        (
            "alpha = [\"0.25/L\", \"0.5/L\"]\nbeta = 0",
            &huge_grid,
            "2000000 runs, which is past the limit",
        ),
        (
            "\"diagonal\"\neigenvalues = [2]",
            "\"logreg\"\ndata = \"a9\"\nl2 = 0",
            "line 7, column 8: no data set `a9`",
        ),
        ("\"diagonal\"\neigenvalues = [2]", "\"toeplitz\"\nn = 1000\nrow = [2, -1, 1]", "-0.24996"),
    ] {
        let Err(Error::Spec(error)) = plan(&SPEC.replace(from, to)) else {
            panic!("{to} is accepted")
        };
        let message = error.to_string();
        assert!(message.starts_with("test.toml, line ") && message.contains(expected), "{message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

    #[test]
    fn a_mangled_spec_is_planned_or_refused_with_a_place(place in 0..SPEC.len(), insert in "[\\[\\]{}\"=,.:/é0-9eL \n-]{0,3}", removed in 0..4usize) {
        let text = format!("{}{insert}{}", &SPEC[..place], &SPEC[(place + removed).min(SPEC.len())..]);
        if let Err(error) = plan(&text) {
            prop_assert!(error.to_string().starts_with("test.toml, line "), "{error}");
        }
    }
}
