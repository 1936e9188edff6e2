//! Stored results are right, or a message names the file.

use ahb_experiments::{Error, Folder, Plan, Registry, RunRow, Sample, Shard, Spec};
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};

use crate::Sandbox;

fn spec(name: &str, iterations: u64) -> String {
    format!(
        "name = '{name}'\niterations = {iterations}\nrecord = {{ points = 9 }}\n\
         problem = {{ kind = 'diagonal', eigenvalues = [1, 9] }}\n\
         method = {{ kind = 'heavy-ball', alpha = '1/L', beta = [0.5, 0.9] }}"
    )
}

fn plan(name: &str, iterations: u64) -> Plan {
    let spec = Spec::parse("spec.toml", &spec(name, iterations)).unwrap();
    Plan::new(&spec, &Registry::default(), "".as_ref()).unwrap()
}

/// All that a report would read.
fn content(folder: &Folder) -> Result<Vec<(RunRow, Vec<Sample>)>, Error> {
    ahb_report::report(folder.path())?;
    let (runs, _) = folder.read_table::<RunRow>("runs.parquet")?.unwrap();
    let mut samples = folder.trajectories(&runs.iter().collect::<Vec<_>>())?;
    Ok(runs.into_iter().map(|run| (run.clone(), samples.remove(&run.run).unwrap())).collect())
}

#[test]
fn damage_anywhere_is_named_and_then_repaired() {
    let sandbox = Sandbox::new();
    let (folder, plans) = (Folder::new(sandbox.path("out")), [plan("a", 20), plan("b", 30)]);
    folder.run(&plans, Shard::ALL).unwrap();
    let clean = content(&folder).unwrap();
    let mut files =
        [folder.list("trajectories", "parquet"), folder.list("plans", "parquet")].concat();
    files.push("runs.parquet".into());

    let config = ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 120, ..Default::default() };
    let damages = (prop::sample::select(files), 0..5, any::<prop::sample::Index>(), 0..8u8);
    let outcome = TestRunner::new(config).run(&damages, |(name, kind, place, bit)| {
        let mut bytes = std::fs::read(folder.path().join(&name)).unwrap();
        let (place, length) = (place.index(bytes.len()), bytes.len());
        match kind {
            0 => bytes[place] ^= 1u8 << bit,
            // The checksum and the version are in the last bytes.
            1 => bytes[length - 1 - place % 250] ^= 1u8 << bit,
            2 => bytes.truncate(place),
            3 => bytes[place..].fill(0),
            _ => bytes.fill(0),
        }
        sandbox.write(&format!("out/{name}"), bytes);
        match content(&folder) {
            Ok(found) => prop_assert!(found == clean && !name.starts_with("trajectories")),
            Err(error) => {
                assert!(error.to_string().contains(&format!("{name} is damaged")), "{error}")
            }
        }
        let computed = folder.run(&plans, Shard::ALL).unwrap();
        prop_assert_eq!(computed, usize::from(name.starts_with("trajectories")));
        prop_assert!(content(&folder).unwrap() == clean);
        prop_assert_eq!(sandbox.path("out/trajectories").read_dir().unwrap().count(), 4);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn a_study_without_its_plan_and_its_rows_does_not_vanish() {
    let sandbox = Sandbox::new();
    Folder::new(sandbox.path("out")).run(&[plan("a", 9), plan("b", 9)], Shard::ALL).unwrap();
    std::fs::remove_file(sandbox.path("out/plans/b.parquet")).unwrap();
    assert!(sandbox.exits(1, "report out").1.contains("plans/b.parquet"));
}

#[test]
fn a_damaged_table_of_the_theory_is_named_and_computed_again() {
    let sandbox = Sandbox::new();
    let (summary, _) = sandbox.exits(0, "reproduce --quick --only theory");
    let bytes = std::fs::read(sandbox.path("results/bounds.parquet")).unwrap();
    sandbox.write("results/bounds.parquet", &bytes[..bytes.len() / 2]);
    assert!(sandbox.exits(1, "report results").1.contains("bounds.parquet is damaged"));
    assert_eq!(sandbox.exits(0, "reproduce --quick --only theory").0, summary);
}

#[test]
fn a_failure_to_read_is_no_damage() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.toml", spec("a", 9));
    sandbox.exits(0, "run spec.toml --out out");
    let file = sandbox
        .path("out")
        .join(&Folder::new(sandbox.path("out")).list("trajectories", "parquet")[0]);
    std::fs::remove_file(&file).unwrap();
    std::fs::create_dir(&file).unwrap();
    assert!(sandbox.exits(1, "run spec.toml --out out").1.contains("cannot read"));
    assert!(file.is_dir());
}

#[test]
fn an_edited_spec_leaves_no_stale_label_trial_or_damaged_point() {
    let sandbox = Sandbox::new();
    let spec = |betas: &str| {
        let problem = "problem = [{ kind = 'diagonal', eigenvalues = [1, 9], noise = 0.1 }]";
        let method = format!(
            "{{ kind = 'heavy-ball', name = 'mine', alpha = [0.01, 0.1], beta = {betas} }}"
        );
        let text = format!("iterations = 9\nkeep_points = 'best'\n{problem}\nmethod = [{method}]");
        sandbox.write("spec.toml", text);
    };
    spec("0.5");
    sandbox.run("out");
    spec("[0.5, 0.9]");
    assert!(sandbox.exits(0, "run spec.toml --out out").0.contains("mine, β=0.5"));

    let points = || Folder::new(sandbox.path("out")).list("points", "parquet");
    let damaged = points().remove(0);
    sandbox.write(&format!("out/{damaged}"), "PAR1");
    spec("[0.1, 0.2]");
    assert!(sandbox.path("out/trials.parquet").exists());
    sandbox.exits(0, "run spec.toml --out out --shard 1/2");
    assert!(!sandbox.path("out/trials.parquet").exists() && !points().contains(&damaged));
}

#[test]
fn a_run_whose_spec_was_replaced_meanwhile_leaves_no_duplicates() {
    use ahb_methods::{Scheduled, Step};
    let sandbox = Sandbox::new();
    let folder = Folder::new(sandbox.path("out"));
    // The edited spec runs from within the first step of the earlier one.
    let (mut registry, inner) = (Registry::default(), folder.clone());
    sandbox.write("edited.toml", spec("a", 30));
    let edited = std::sync::Arc::new(std::sync::Mutex::new(Some(
        sandbox.command("run edited.toml --out out"),
    )));
    registry.add_method("heavy-ball", &[], move |_, run| {
        let (step, edited, inner) =
            (Step::new(run.alpha(), run.beta()?), edited.clone(), inner.clone());
        Ok(Box::new(Scheduled(move |_| {
            if let Some(mut command) = edited.lock().unwrap().take() {
                assert!(inner.path().exists() && command.output().unwrap().status.success());
            }
            step
        })))
    });
    let earlier =
        Plan::new(&Spec::parse("spec.toml", &spec("a", 20)).unwrap(), &registry, "".as_ref());
    assert_eq!(folder.run(&[earlier.unwrap()], Shard::ALL).unwrap(), 2);
    assert_eq!(folder.list("trajectories", "parquet").len(), 2);
    assert!(content(&folder).unwrap().iter().all(|(run, _)| run.iterations == 30));
}

#[cfg(target_os = "linux")]
#[test]
fn memory_follows_the_work_in_hand() {
    let sandbox = Sandbox::new();
    let run_capped = |problem: &str, averaging: &str| {
        let method = format!(
            "{{ kind = 'heavy-ball', alpha = '1/L', beta = 0.5, averaging = '{averaging}' }}"
        );
        sandbox
            .write("spec.toml", format!("iterations = 2\nproblem = {problem}\nmethod = {method}"));
        let line =
            format!("ulimit -v 1200000; {} run spec.toml --threads 1", env!("CARGO_BIN_EXE_ahb"));
        let output =
            std::process::Command::new("sh").args(["-c", &line]).current_dir(&sandbox.0).output();
        let output = output.unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    };
    // Together they take 1.3 GB.
    let shifts: Vec<u32> = (0..40).collect();
    let many = format!("{{ kind = 'toeplitz', n = 1e6, row = [2], shift = {shifts:?} }}");
    let (code, log) = run_capped(&many, "none");
    assert_eq!(code, Some(0), "{log}");
    for (problem, averaging) in [("{ kind = 'random', n = 8000 }", "none"), (&*many, "tail:300")] {
        let (code, log) = run_capped(problem, averaging);
        assert!(code == Some(2) && log.contains("would take"), "{log}");
    }
}
