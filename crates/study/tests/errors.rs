//! A fault in a spec is a value, and each front reads it in its own words.

use ahb_data::{Frame, Values};
use ahb_study::{Error, Plan, Quantity, Registry, Spec, SpecFault};

const SPEC: &str = "iterations = 5
[problem]
kind = 'logreg'
data = 'shop'
label = 'bought'
l2 = 0.1
[method]
kind = 'heavy-ball'
alpha = 'search'
beta = 0.5";

/// A column is named like a flag.
fn registry() -> Registry {
    let mut frame = Frame::new("shop", 4);
    frame.push("--text", Values::Numbers(vec![1.0, 2.0, 3.0, 4.0])).unwrap();
    frame.push("bought", Values::Numbers(vec![0.0, 1.0, 0.0, 1.0])).unwrap();
    Registry::with_frames([], [frame])
}

fn planned(spec: Result<Spec, Error>) -> Result<Plan, Error> {
    Plan::new(&spec?, &registry(), "".as_ref())
}

#[test]
fn each_fault_has_its_kind_its_key_and_its_line() {
    for (from, to, fault, line) in [
        ("0.5", "0,5", SpecFault::Syntax, 10),
        ("l2 =", "l3 =", SpecFault::UnknownKey("l3".into()), 6),
        ("l2 = 0.1", "", SpecFault::MissingKey("l2".into()), 2),
        ("0.5", "1.5", SpecFault::Value("beta".into()), 10),
        ("'bought'", "'sold'", SpecFault::Data("data".into()), 4),
        ("= 5", "= 1e12", SpecFault::TooLarge("kind".into()), 8),
    ] {
        let text = SPEC.replace(from, to);
        let Err(Error::Spec(error)) = Plan::from_toml("study", &text, &registry(), "".as_ref())
        else {
            panic!("{to} is no fault of the spec")
        };
        assert_eq!((&error.fault, error.line), (&fault, line), "{error}");
        assert_eq!(planned(Spec::parse("study", &text)).err(), Some(Error::Spec(error)));
    }
}

#[test]
fn settings_are_spelled_as_keys_or_keywords_and_a_users_text_stays() {
    let text = SPEC.replace("label = 'bought'", "");
    let keywords = (1..=10).map(|line| format!("keyword {line}")).collect();
    for (spec, start, end) in [
        (Spec::parse("study", &text), "study, line 4, column 8: shop", r#"label = "bought""#),
        (Spec::of_keywords(&text, keywords), "keyword 4: shop", r#"label="bought""#),
    ] {
        let refusal = planned(spec).err().unwrap().to_string();
        assert!(refusal.starts_with(start) && refusal.ends_with(end), "{refusal}");
        assert!(refusal.contains("`--text`") && !refusal.contains("--label"), "{refusal}");
    }
}

#[test]
fn a_searched_step_is_to_the_bit_what_its_rule_says() {
    let tables = planned(Spec::parse("study", SPEC)).unwrap().run().unwrap();
    assert!(tables.runs.iter().any(|run| run.alpha_rule.contains('.')));
    for run in tables.runs {
        let written: Quantity = run.alpha_rule.parse().unwrap();
        assert_eq!(written.resolve(|| run.smoothness), run.alpha, "{}", run.alpha_rule);
    }
}

#[test]
fn another_librarys_name_for_a_key_leads_to_ours_where_that_is_allowed() {
    let refusal = |from, to| {
        planned(Spec::parse("study", &SPEC.replace(from, to))).err().unwrap().to_string()
    };
    assert!(refusal("alpha", "lr").contains("`lr` (did you mean `alpha`?)"));
    assert!(refusal("l2", "Weight_Decay").contains("(did you mean `l2`?)"));
    assert!(!refusal("l2", "lr").contains("`alpha`"));
}

#[test]
fn an_example_of_a_recording_is_in_its_readers_syntax() {
    for text in [format!("record = 9\n{SPEC}"), SPEC.replace("= 5", "= 1e12")] {
        let keywords = vec!["keyword".to_owned(); 11];
        let in_toml = planned(Spec::parse("study", &text)).err().unwrap().to_string();
        let in_python = planned(Spec::of_keywords(&text, keywords)).err().unwrap().to_string();
        assert!(in_toml.contains("`record = { points = "), "{in_toml}");
        assert!(in_python.contains("`record=dict(points="), "{in_python}");
    }
}

#[test]
fn the_search_for_the_optimum_can_be_cancelled() {
    use std::ops::ControlFlow;
    use std::sync::atomic::{AtomicUsize, Ordering};

    let spec = "iterations = 1\nproblem = { kind = 'logreg', data = 'synthetic', l2 = 1e-6 }\n\
        method = { kind = 'gradient-descent', alpha = '1/L' }";
    let plan = Plan::from_toml("study", spec, &Registry::default(), "".as_ref()).unwrap();
    // Only that search asks this often before any work is done.
    let asked = AtomicUsize::new(0);
    let watch = |progress: ahb_study::Progress| {
        let is_third = progress.share == 0.0 && asked.fetch_add(1, Ordering::Relaxed) == 2;
        if is_third { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    assert_eq!(plan.run_watched(&watch).err(), Some(Error::Cancelled));
    assert!(plan.run().unwrap().runs[0].final_gap.is_some());
}
