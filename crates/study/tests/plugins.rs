//! What a plugin's method says of itself.

use ahb_data::Dataset;
use ahb_methods::HeavyBall;
use ahb_methods::rules::Parameters;
use ahb_study::{Error, Plan, Registry, Spec, Tables};

fn run(registry: &Registry, parameters: &str) -> Result<Tables, Error> {
    let text = format!(
        "iterations = 5\nproblem = {{ kind = 'logreg', data = 'rows', l2 = 0.125 }}\n\
         method = {{ kind = 'mine', {parameters} }}"
    );
    Plan::new(&Spec::parse("study", &text)?, registry, "".as_ref())?.run()
}

#[test]
fn optimal_is_refused_until_the_plugin_says_what_it_means() {
    let data = Dataset::from_dense("rows", 1, &[1.0, -1.0], &[1.0, 0.0]).unwrap();
    let mut registry = Registry::with_data([data]);
    registry
        .add_method("mine", &[], |_, run| Ok(Box::new(HeavyBall::new(run.alpha(), run.beta()?)?)));
    for parameters in ["alpha = 'optimal', beta = 0.5", "alpha = 0.1, beta = 'optimal'"] {
        let refusal = run(&registry, parameters).err().unwrap().to_string();
        assert!(refusal.contains("mine has no \"optimal\" parameters"), "{refusal}");
    }

    let own = |_, mu| Ok(Parameters { alpha: 2.0 * mu, beta: 0.5 });
    assert!(!registry.set_optimal("absent", own));
    assert!(registry.set_optimal("mine", own));
    let tables = run(&registry, "alpha = 'optimal', beta = 'optimal'").unwrap();
    assert_eq!(tables.runs[0].alpha, 0.25);
}
