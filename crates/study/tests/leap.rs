//! Runs on sparse minibatches leap. They must be the runs that the library takes step by step.

use ahb_data::Dataset;
use ahb_methods::{
    Decay, Draw, HeavyBall, Method, Momentum, Nesterov, Objective, Pace, Run, ScheduleFree, Scheme,
    Status,
};
use ahb_problems::{Regression, Sampling};
use ahb_study::{Plan, Registry, RunRow, Spec, Tables};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

const AVERAGINGS: &str = r#"["none", "uniform", "from:40%", "from:256", "ema:0.9", "ema:0.999",
    "geometric:1.01", "polynomial:17", "tail:1", "tail:30", "tail:600"]"#;

/// Rows of up to six entries, some empty, over 400 columns of which some are frequent and some unused.
fn sparse(scale: f64) -> Dataset {
    let uniform = |row: u64, k: u64| (Draw::new(row, k).bits() >> 11) as f64 / (1u64 << 53) as f64;
    let rows = (0..150).map(|row| {
        let column = |k| (399.0 * uniform(row, k).powi(3)) as usize;
        let mut columns: Vec<usize> = (0..row % 7).map(column).collect();
        columns.sort_unstable();
        columns.dedup();
        columns.extend((row == 1).then_some(399));
        let value = move |column: usize| (column, scale * (uniform(row, 9 + column as u64) - 0.3));
        (if uniform(row, 8) < 0.4 { 1.0 } else { -1.0 }, columns.into_iter().map(value))
    });
    Dataset::from_rows("sparse", rows).unwrap()
}

fn study(spec: &str, data: &Dataset) -> Tables {
    let spec = Spec::parse("study", &format!("keep_points = \"all\"\n{spec}")).unwrap();
    Plan::new(&spec, &Registry::with_data([data.clone()]), "".as_ref()).unwrap().run().unwrap()
}

#[derive(Clone, Copy, Debug)]
struct Case {
    method: &'static str,
    beta: f64,
    decay: &'static str,
    warmup: u64,
    l2: f64,
    batch: usize,
    sampling: (&'static str, Sampling),
    start: f64,
    iterations: u64,
    every: u64,
}

impl Case {
    fn spec(&self, kind: &str, alphas: &[f64], l2: f64, start: f64) -> String {
        let Self { method, beta, warmup, batch, iterations, every, .. } = self;
        let decay = match *method {
            "schedule-free" => String::new(),
            _ => format!("decay = {:?}", self.decay),
        };
        format!(
            "iterations = {iterations}\nrecord = {{ every = {every} }}\nseeds = [5]
            [problem]\nkind = {kind:?}\ndata = \"sparse\"\nl2 = {l2:?}\nbatch = {batch}
            sampling = {:?}\nstart = {:?}
            [method]\nkind = {method:?}\nalpha = {alphas:?}\nbeta = {beta:?}\nwarmup = {warmup}
            {decay}\naveraging = {AVERAGINGS}",
            self.sampling.0,
            (0..400).map(|j| start * f64::from(j % 3)).collect::<Vec<_>>(),
        )
    }

    fn rule(&self, alpha: f64) -> Box<dyn Momentum> {
        let rule: Box<dyn Momentum> = match self.method {
            "heavy-ball" => Box::new(HeavyBall::new(alpha, self.beta).unwrap()),
            "nesterov" => Box::new(Nesterov::new(alpha, self.beta).unwrap()),
            _ => {
                return Box::new(
                    ScheduleFree::new(alpha, self.beta).unwrap().warmed_up(self.warmup),
                );
            }
        };
        let pace = Pace::warming_up(self.warmup);
        let decay = match self.decay {
            "none" => return Box::new(pace.of(rule)),
            "linear" => Decay::Linear,
            _ => Decay::Cosine,
        };
        Box::new(pace.decaying(decay, 0..self.iterations).of(rule))
    }

    fn plain(&self, row: &RunRow, start: f64) -> Run<Box<dyn Momentum>, ahb_methods::Builtin> {
        let scheme = row.averaging.parse::<Scheme>().unwrap().over(self.iterations);
        let start: Vec<f64> = (0..400).map(|j| start * f64::from(j % 3)).collect();
        let average = scheme.builtin(0.0, 0.0, 0.0).unwrap();
        Method::new(self.rule(row.alpha), average).start(&start).unwrap()
    }

    /// With the data multiplied by `scale`, and all else so that the margins stay the same.
    fn agrees(&self, kind: &str, scale: f64, tolerance: f64) {
        let data = sparse(scale);
        let l2 = self.l2 * scale * scale;
        let start = self.start / scale;
        let alphas = [0.01, 0.2].map(|alpha| alpha * (1.0 - self.beta) / (scale * scale));
        let tables = study(&self.spec(kind, &alphas, l2, start), &data);
        let new = if kind == "logreg" { Regression::logistic } else { Regression::least_squares };
        let problem = new(&data, l2).unwrap();
        let minibatch = problem.minibatch(self.batch, self.sampling.1).unwrap();
        for row in &tables.runs {
            let mut run = self.plain(row, start);
            for sample in &tables.samples[&row.run] {
                run.minimize_noisy(&minibatch, 5, sample.iteration).unwrap();
                let ratio = sample.value.unwrap() / problem.value(run.output());
                assert!(
                    (ratio - 1.0).abs() < tolerance,
                    "{} at {}",
                    row.averaging,
                    sample.iteration
                );
            }
            let pairs = tables.points[&row.run].iter().zip(run.output());
            let error = pairs.map(|(a, b)| scale * (a - b).abs()).fold(0.0, f64::max);
            assert!(error < tolerance, "{}: {error:e}", row.averaging);
            assert_eq!(row.gradients, run.gradients());
        }
    }
}

fn cases() -> impl Strategy<Value = Case> {
    let samplings = vec![
        ("shuffle", Sampling::Shuffle),
        ("replacement", Sampling::Replacement),
        ("cyclic", Sampling::Cyclic),
    ];
    (
        select(vec!["heavy-ball", "nesterov", "schedule-free"]),
        select(vec![0.0, 0.5, 0.9, 0.99]),
        select(vec!["none", "none", "none", "linear", "cosine"]),
        select(vec![0, 0, 300]),
        select(vec![0.0, 1e-9, 1e-3, 3.0]),
        select(vec![1, 2, 7, 20]),
        select(samplings),
        select(vec![0.0, 1.0]),
        select(vec![1, 2, 255, 256, 257, 1025, 2100]),
        select(vec![7, 128, 500]),
    )
        .prop_map(
            |(method, beta, decay, warmup, l2, batch, sampling, start, iterations, every)| Case {
                method,
                beta,
                decay,
                warmup,
                l2,
                batch,
                sampling,
                start,
                iterations,
                every,
            },
        )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 50, ..Default::default() })]

    #[test]
    fn a_leap_is_the_plain_run(case in cases(), scale in select(vec![1e-40, 1.0, 1e40])) {
        case.agrees("logreg", scale, 1e-11);
        case.agrees("least-squares", scale, 1e-11);
    }

    #[test]
    fn no_bit_depends_on_neighbours_threads_or_the_recording(case in cases()) {
        let data = sparse(1.0);
        let run = |case: Case, alphas: &[f64], threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| study(&case.spec("logreg", alphas, case.l2, case.start), &data))
        };
        let alone = run(Case { every: 100_000, ..case }, &[0.01], 1);
        let alphas = [1e-4, 1e-3, 0.002, 0.004, 0.007, 0.01, 0.1, 1e3, 1e9, 1e200];
        for crowded in [run(case, &alphas, 1), run(case, &alphas, 3)] {
            for (id, point) in &alone.points {
                prop_assert_eq!(point, &crowded.points[id]);
            }
        }
    }
}

const STEADY: Case = Case {
    method: "heavy-ball",
    beta: 0.9,
    decay: "none",
    warmup: 0,
    l2: 1e-9,
    batch: 1,
    sampling: ("shuffle", Sampling::Shuffle),
    start: 1.0,
    iterations: 100_000,
    every: 50_000,
};

#[test]
fn a_long_run_does_not_drift() {
    // The plain run does, by 1e-10, since it rounds each tiny step to the size of x.
    STEADY.agrees("logreg", 1.0, 1e-9);

    // No row has the column 398, so under gradient descent it ends at 2·(1 − αℓ2)^(N − 1).
    let data = sparse(1.0);
    assert!(data.rows().all(|row| !row.columns.contains(&398)));
    let tables = study(&Case { beta: 0.0, ..STEADY }.spec("logreg", &[0.01], 1e-9, 1.0), &data);
    let last = tables.runs.iter().find(|row| row.averaging == "none").unwrap();
    let exact = 2.0 * (99_999.0 * (-1e-11f64).ln_1p()).exp();
    assert!((tables.points[&last.run][398] - exact).abs() < 1e-13);
}

#[test]
fn a_divergence_is_found_within_a_few_steps_whatever_is_recorded() {
    let data = sparse(1.0);
    for (kind, l2, alpha) in [("least-squares", 0.0, 300.0), ("least-squares", 1.0, 5.0)] {
        let problem = Regression::least_squares(&data, l2).unwrap();
        let minibatch = problem.minibatch(1, Sampling::Shuffle).unwrap();
        let ends = [3, 50_000].map(|every| {
            let tables = study(&Case { every, ..STEADY }.spec(kind, &[alpha], l2, 1.0), &data);
            assert!(tables.runs.iter().all(RunRow::has_diverged) && tables.points.is_empty());
            let mut run = STEADY.plain(&tables.runs[0], 1.0);
            let status = run.minimize_noisy(&minibatch, 5, STEADY.iterations).unwrap();
            assert_eq!(status, Status::Diverged);
            let end = tables.runs[0].iterations;
            assert!(end.abs_diff(run.iteration()) <= 150, "{end} and {}", run.iteration());
            (end, tables.runs[0].gradients)
        });
        assert_eq!(ends[0], ends[1]);
    }
}

#[test]
fn a_search_over_hashed_features_fits_the_memory() {
    let rows = (0..50).map(|row| (f64::from(row % 2), [(20_000 * row as usize + 19_999, 1.0)]));
    let registry = Registry::with_data([Dataset::from_rows("hashed", rows).unwrap()]);
    let spec = r#"iterations = 100
        seeds = 9
        problem = { kind = "logreg", data = "hashed", l2 = 1e-4, batch = 1 }
        method = { kind = "gradient-descent", alpha = "search", averaging = ["none", "from:25%"] }"#;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    let spec = Spec::parse("study", spec).unwrap();
    assert!(pool.install(|| Plan::new(&spec, &registry, "".as_ref())).is_ok());
}
