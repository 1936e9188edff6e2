//! Registers a problem, two methods and an averaging scheme from outside, and runs them
//! through a spec, Parquet and a report.
//!
//! `cargo run --example plugins`
//!
//! To ship them as a command of your own, end with `ahb_cli::run(std::env::args_os(), &registry)`.

use ahb_experiments::{Folder, Instance, Key, Plan, Registry, Shard, Spec};
use ahb_methods::{
    Averaging, Error, Evaluation, Momentum, Objective, Optimizer, Optimum, Problem, Step, Update,
};

/// `f(x) = Σ log cosh xᵢ`: smooth and convex, but not strongly.
struct LogCosh(Optimum);

impl Objective for LogCosh {
    fn dimension(&self) -> Option<usize> {
        Some(self.0.point.len())
    }

    fn value(&self, x: &[f64]) -> f64 {
        x.iter().map(|x| x.cosh().ln()).sum()
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.iter_mut().zip(x).for_each(|(gradient, x)| *gradient = x.tanh());
    }
}

impl Problem for LogCosh {
    fn smoothness(&self) -> f64 {
        1.0
    }

    fn strong_convexity(&self) -> f64 {
        0.0
    }

    fn optimum(&self) -> Option<&Optimum> {
        Some(&self.0)
    }
}

/// Heavy ball whose momentum rises from zero over its first iterations.
struct WarmUp {
    alpha: f64,
    beta: f64,
    length: f64,
}

impl Momentum for WarmUp {
    fn step(&self, k: u64) -> Step {
        Step::new(self.alpha, self.beta * (k as f64 / self.length).min(1.0))
    }
}

/// A moving average of Polyak's steps, for a function whose least value is 0. It has a
/// state, and needs gradients and values, so it is an `Optimizer`. It has no α.
struct Polyak {
    beta: f64,
    mean: Vec<f64>,
}

impl Optimizer for Polyak {
    fn begin(&mut self, start: &[f64]) {
        self.mean = vec![0.0; start.len()];
    }

    fn needs_value(&self) -> bool {
        true
    }

    fn update(&mut self, x: &mut [f64], at: Evaluation) -> Update {
        let squares: f64 = at.gradient.iter().map(|g| g * g).sum();
        let alpha = if squares > 0.0 { at.value / squares } else { 0.0 };
        for ((x, mean), g) in x.iter_mut().zip(&mut self.mean).zip(at.gradient) {
            *mean = self.beta * *mean + (1.0 - self.beta) * alpha * g;
            *x -= *mean;
        }
        Update::Moved
    }
}

/// A moving average that is not debiased: `x̄ ← x̄ + share·(x − x̄)`.
struct Smoothing {
    share: f64,
    mean: Vec<f64>,
}

impl Averaging for Smoothing {
    fn push(&mut self, x: &[f64]) -> Result<(), Error> {
        if self.mean.is_empty() {
            self.mean.extend(x);
        }
        self.mean.iter_mut().zip(x).for_each(|(mean, x)| *mean += self.share * (x - *mean));
        Ok(())
    }

    fn mean(&mut self) -> &[f64] {
        &self.mean
    }

    fn clear(&mut self) {
        self.mean.clear();
    }
}

const SPEC: &str = r#"
name = "plugins"
iterations = 600

[[problem]]
kind = "log-cosh"
n = 3
start = [1, 2, 3]

[[method]]
kind = "warm-up"
alpha = ["0.5/L", "1/L"]
beta = 0.95
length = 20
averaging = ["none", "smoothing:0.1"]

[[method]]
kind = "polyak"
beta = 0.5
"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut registry = Registry::default();
    registry.add_problem("log-cosh", &[Key::Grid("n")], |settings, _| {
        let solution = Optimum::unique(vec![0.0; settings.get("n")?], 0.0);
        Ok(Instance::new("log cosh", LogCosh(solution)).starting_at_ones())
    });
    registry.add_method("warm-up", &[Key::Grid("length")], |settings, run| {
        Ok(Box::new(WarmUp {
            alpha: run.alpha(),
            beta: run.beta()?,
            length: settings.get_or("length", 10.0)?,
        }))
    });
    registry.add_optimizer("polyak", &[], |_, run| {
        Ok(Box::new(Polyak { beta: run.beta()?, mean: Vec::new() }))
    });
    registry.add_averaging("smoothing", |argument, _| match argument.parse() {
        Ok(share) if 0.0 < share && share <= 1.0 => {
            Ok(Some(Box::new(Smoothing { share, mean: Vec::new() })))
        }
        _ => Err(ahb_experiments::Error::Input("write smoothing:SHARE, with 0 < SHARE ≤ 1".into())),
    });

    let folder = Folder::new("results/plugins");
    let plan = Plan::new(&Spec::parse("plugins.toml", SPEC)?, &registry, "datasets".as_ref())?;
    folder.run(&[plan], Shard::ALL)?;
    for run in folder.merge()?.runs.iter().filter(|run| run.best) {
        println!("{:32} α = {:?}, score = {:.2?}", run.label, run.step_size(), run.score);
        assert!(run.final_gap.is_some_and(|gap| gap < 1e-9));
    }
    println!("{}", ahb_report::report(folder.path())?.display());
    Ok(())
}
