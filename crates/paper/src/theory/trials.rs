//! The problems on which section 3 is followed.

use std::sync::Arc;

use ahb_data::Dataset;
use ahb_methods::Problem;
use ahb_problems::{Error, Quadratic, Regression, synthetic};

/// A problem, started at zero, and the `μ` that the theorems are given.
pub struct Trial {
    pub name: String,
    pub problem: Arc<dyn Problem>,
    pub mu: f64,
    /// The iterations of a run, and the most that it may take for its bound to say something.
    pub usual: u64,
    pub most: u64,
    /// Whether Theorem 3.6's ten stages are affordable.
    pub restarts: bool,
}

pub fn trials(data: &[(&str, Dataset)], shortening: u64) -> Result<Vec<Trial>, Error> {
    let mut trials = Vec::new();
    let mut add = |name: String,
                   problem: Arc<dyn Problem>,
                   is_strong: bool,
                   lengths: [u64; 2],
                   restarts| {
        let (mu, case) =
            if is_strong { (problem.strong_convexity(), "μ > 0") } else { (0.0, "μ = 0") };
        let [usual, most] = lengths.map(|length| length / shortening);
        trials.push(Trial { name: format!("{name}, {case}"), problem, mu, usual, most, restarts });
    };
    for mu in [0.0, 1.0] {
        let problem = Arc::new(Quadratic::nesterov(100, mu, 100.0)?);
        add("Nesterov's function".into(), problem, mu > 0.0, [100_000, 1_000_000], mu > 0.0);
    }
    for (name, data) in [("synthetic", synthetic())].iter().chain(data) {
        let loss = Regression::logistic(data, 0.0)?;
        let with = |divisor: f64| loss.with_l2(loss.data_smoothness() / divisor).map(Arc::new);
        let lengths = [1000, 60_000];
        add(name.to_string(), Arc::new(loss.clone()), false, lengths, false);
        add(name.to_string(), with(4.0)?, true, lengths, true);
        // A strongly convex function is convex, so μ = 0 may be claimed of it too.
        let problem = with(100.0)?;
        for is_strong in [false, true] {
            add(format!("{name}, ℓ2 = L/100"), problem.clone(), is_strong, lengths, false);
        }
    }
    Ok(trials)
}
