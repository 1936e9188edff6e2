//! Methods that see their gradients, in a study.

use ahb_methods::{Evaluation, Optimizer, Update};
use ahb_study::{Plan, Registry, Spec, Tables};

fn run(registry: &Registry, problem: &str, method: &str) -> Result<Tables, ahb_study::Error> {
    let text = format!("iterations = 40\nproblem = {{ {problem} }}\nmethod = {{ {method} }}");
    Plan::new(&Spec::parse("study", &text)?, registry, "".as_ref())?.run()
}

const BATCHES: &str = "kind = 'logreg', data = 'synthetic', l2 = 0.01, batch = 16";

#[test]
fn a_run_has_the_same_bits_alone_and_in_a_grid() {
    for method in [
        "kind = 'adam', beta2 = [0.9, 0.99], weight_decay = 0.1, warmup = '10%', decay = 'cosine'",
        "kind = 'adagrad', decay = 'linear:20%'",
        "kind = 'nesterov', beta = 'growing', restart = ['none', 'gradient']",
        "kind = 'restarted', beta = 0.9, restart = 'gradient'",
    ] {
        let with = |alpha: &str| {
            let method = format!("{method}, alpha = {alpha}, averaging = ['uniform', 'tail:9']");
            run(&Registry::default(), BATCHES, &method).unwrap()
        };
        let (alone, grid) = (with("0.1"), with("[1e308, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]"));
        assert!(grid.runs.iter().any(|run| run.has_diverged()), "{method}");
        for (id, samples) in &alone.samples {
            assert_eq!(samples, &grid.samples[id], "{method}");
            assert_eq!((samples[40].gradients, samples.len()), (Some(40), 41), "{method}");
        }
    }
}

/// Gradient descent with the step `f(x)/‖∇f(x)‖²`.
struct Polyak;

impl Optimizer for Polyak {
    fn needs_value(&self) -> bool {
        true
    }

    fn update(&mut self, x: &mut [f64], at: Evaluation) -> Update {
        x[0] -= at.value / at.gradient[0];
        Update::Moved
    }
}

#[test]
fn a_plugin_gets_values_and_takes_only_the_keys_that_it_reads() {
    let mut registry = Registry::default();
    registry.add_optimizer("polyak", &[], |_, _| Ok(Box::new(Polyak)));
    let parabola = "kind = 'diagonal', eigenvalues = [2]";
    // Each step halves x.
    let tables = run(&registry, parabola, "kind = 'polyak'").unwrap();
    assert_eq!(tables.runs[0].final_gap, Some(0.25f64.powi(40)));
    assert_eq!((tables.ranking()[0].alpha, tables.runs[0].label.as_str()), (None, "polyak"));

    for (method, words) in [
        ("kind = 'polyak', alpha = 'search'", "polyak takes no `alpha`"),
        ("kind = 'adam'", "the key `alpha` is missing"),
        ("kind = 'adam', alpha = 1, beta = 1", "`beta` must be below 1"),
        ("kind = 'adam', alpha = 1, warmup = '101%'", "`warmup` must be"),
        ("kind = 'adam', alpha = 1, decay = 'cosine:soon'", "`decay` must be"),
        ("kind = 'heavy-ball', alpha = 1, beta = 'growing'", "only nesterov"),
        (
            "kind = 'restarted', alpha = 1, beta = 0, restart = 'gradient', stage_iterations = 9",
            "remove `stage_iterations`",
        ),
    ] {
        let refusal = run(&registry, parabola, method).err().unwrap().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}
