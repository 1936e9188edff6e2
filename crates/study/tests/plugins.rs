//! What a plugin says of itself, and what it gains by that.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ahb_data::Dataset;
use ahb_methods::rules::Parameters;
use ahb_methods::{Averaging, Draw, Ema, HeavyBall, Tail};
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

/// An EMA that notes the longest vector that it is given.
struct Watched(Ema, Arc<AtomicUsize>);

impl Averaging for Watched {
    fn push(&mut self, x: &[f64]) -> Result<(), ahb_methods::Error> {
        self.1.fetch_max(x.len(), Ordering::Relaxed);
        self.0.push(x)
    }

    fn mean(&mut self) -> &[f64] {
        self.0.mean()
    }

    fn clear(&mut self) {
        self.0.clear();
    }

    fn last_share(&self) -> Option<f64> {
        self.0.last_share()
    }
}

/// The final points of eight α with an EMA and a tail, on rows that have three of `columns`. And the
/// longest vector that the plugin's EMA saw.
fn noisy(columns: u64, names: [&str; 3], is_plain: bool) -> (Vec<Vec<f64>>, usize) {
    let row = |row: u64| {
        let first = Draw::new(row, 0).bits() % (columns - 2);
        let entry = move |k| ((first + k) as usize, (Draw::new(row, k).bits() % 100) as f64 / 50.0);
        ((row % 2) as f64, (0..3).map(entry))
    };
    let mut registry =
        Registry::with_data([Dataset::from_rows("rows", (0..200).map(row)).unwrap()]);
    let longest = Arc::new(AtomicUsize::new(0));
    let shared = Arc::clone(&longest);
    registry
        .add_method("mine", &[], |_, run| Ok(Box::new(HeavyBall::new(run.alpha(), run.beta()?)?)));
    registry.add_averaging("early", move |_, _| {
        Ok(Some(Box::new(Watched(Ema::new(0.9)?, Arc::clone(&shared)))))
    });
    registry.add_averaging("late", |_, _| Ok(Some(Box::new(Tail::new(100)?))));
    if is_plain {
        assert!(registry.set_plain_method("mine") && !registry.set_plain_method("early"));
        assert!(registry.set_plain_averaging("early") && registry.set_plain_averaging("late"));
    }
    let [method, ema, tail] = names;
    let text = format!(
        "iterations = 700\nrecord = {{ points = 3 }}\nkeep_points = 'all'
        [problem]\nkind = 'logreg'\ndata = 'rows'\nl2 = 0.01\nbatch = 2
        [method]\nkind = '{method}'\nbeta = 0.5\naveraging = ['{ema}', '{tail}']
        alpha = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08]"
    );
    let tables = Plan::from_toml("study", &text, &registry, "".as_ref()).unwrap().run().unwrap();
    let points = tables.runs.iter().map(|run| tables.points[&run.run].clone()).collect();
    (points, longest.load(Ordering::Relaxed))
}

const BUILT_IN: [&str; 3] = ["heavy-ball", "ema:0.9", "tail:100"];
const PLUGINS: [&str; 3] = ["mine", "early", "late"];

#[test]
fn plain_plugins_run_abreast_with_the_bits_of_the_built_in_kinds() {
    let (points, longest) = noisy(4, PLUGINS, true);
    assert_eq!(points, noisy(4, BUILT_IN, false).0);
    assert!(longest >= 3 * 4, "one average serves several runs");
    assert_eq!(noisy(4, PLUGINS, false).1, 4);
}

#[test]
fn plain_plugins_leap_with_the_bits_of_the_built_in_kinds() {
    let (points, longest) = noisy(300, PLUGINS, true);
    assert_eq!(points, noisy(300, BUILT_IN, false).0);
    assert_eq!(longest, 1, "the average sees only a stand-in");

    let (stepped, longest) = noisy(300, PLUGINS, false);
    assert_eq!(longest, points[0].len());
    assert!(points.concat().iter().zip(stepped.concat()).all(|(a, b)| (a - b).abs() < 1e-12));
}

/// It runs again as a copy of this program with one more byte, which stands for changed code.
#[test]
fn only_a_plugin_s_results_rest_on_the_program() {
    let mut registry = Registry::default();
    registry
        .add_method("mine", &[], |_, run| Ok(Box::new(HeavyBall::gradient_descent(run.alpha())?)));
    registry.add_averaging("mine", |_, _| Ok(None));
    let methods = ["kind = 'adam'", "kind = 'mine'", "kind = 'adam', averaging = 'mine'"];
    let files = methods.map(|method| {
        let text = format!(
            "iterations = 1\nproblem = {{ kind = 'diagonal', eigenvalues = [1] }}\n\
             method = {{ alpha = 1, {method} }}"
        );
        let plan = Plan::from_toml("study", &text, &registry, "".as_ref()).unwrap();
        plan.sweeps()[0].file().to_owned()
    });
    if std::env::var_os("AHB_IS_THE_COPY").is_some() {
        return println!("{files:?}");
    }

    let program = std::env::current_exe().unwrap();
    let copy = program.with_file_name(format!("changed{}", std::env::consts::EXE_SUFFIX));
    std::fs::copy(&program, &copy).unwrap();
    std::fs::File::options().append(true).open(&copy).unwrap().write_all(b"0").unwrap();
    let is_reused = |program| {
        let mut command = std::process::Command::new(program);
        let again = command.args(["only_a_plugin", "--nocapture"]).env("AHB_IS_THE_COPY", "1");
        let printed = String::from_utf8(again.output().unwrap().stdout).unwrap();
        files.each_ref().map(|file| printed.contains(file))
    };
    assert_eq!([is_reused(&program), is_reused(&copy)], [[true; 3], [true, false, false]]);
    std::fs::remove_file(copy).unwrap();
}
