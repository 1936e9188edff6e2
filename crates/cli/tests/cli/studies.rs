//! Long runs lose nothing: threads, kills, shards and changed specs.

use std::collections::BTreeMap;
use std::time::Duration;

use ahb_experiments::{Folder, RunRow, Sample};

use crate::{Sandbox, fixture};

/// Its large steps are chaotic, so one changed bit anywhere would show.
const SPEC: &str = r#"name = "study"
iterations = 1500
record = { every = 20 }
record_best = "all"
problem = [{ kind = "logreg", data = "synthetic", l2 = [0, "L/1e5", "L/1e4", "L/1e3", "L/100"] }, { kind = "random", n = 9 }]
method = [{ kind = "heavy-ball", alpha = ["0.5/L", "1/L", "2/L", "8/L", "16/L", "64/L", "256/L"], beta = [0.9, 0.95, 0.99], averaging = ["none", "tail:10"] }]
"#;

type Tables = (Vec<RunRow>, BTreeMap<String, Vec<Sample>>);

impl Sandbox {
    fn with_spec() -> Self {
        let sandbox = Self::new();
        sandbox.write("spec.toml", SPEC);
        sandbox
    }

    /// `runs.parquet` as it is stored, and its trajectories, which must be all there are.
    pub fn tables(&self, out: &str) -> Tables {
        let folder = Folder::new(self.path(out));
        let (runs, _) = folder.read_table::<RunRow>("runs.parquet").unwrap().unwrap();
        let mut files: Vec<String> =
            runs.iter().map(|run| format!("trajectories/{}", run.file)).collect();
        files.sort();
        files.dedup();
        assert_eq!(files, folder.list("trajectories", "parquet"));
        let samples = folder.trajectories(&runs.iter().collect::<Vec<_>>()).unwrap();
        (runs, samples)
    }

    /// Runs the spec, and returns how many sweeps that computed.
    pub fn run(&self, out: &str) -> usize {
        let (_, log) = self.exits(0, &format!("run spec.toml --out {out}"));
        log.split(" sweeps to run").next().unwrap().rsplit(' ').next().unwrap().parse().unwrap()
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let sandbox = Sandbox::with_spec();
    for threads in [1, 5] {
        sandbox.exits(0, &format!("run spec.toml --out {threads} --threads {threads}"));
    }
    assert_eq!(sandbox.tables("1").0.len(), 6 * 7 * 3 * 2);
    assert!(sandbox.tables("1") == sandbox.tables("5"));
}

#[test]
fn a_killed_run_resumes_to_the_same_tables() {
    let sandbox = Sandbox::with_spec();
    let finished = || Folder::new(sandbox.path("killed")).list("trajectories", "parquet").len();
    let mut process = sandbox.command("run spec.toml --out killed --threads 1").spawn().unwrap();
    while finished() == 0 && process.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    process.kill().unwrap();
    process.wait().unwrap();

    let kept = finished();
    assert!((1..18).contains(&kept), "the kill came after {kept} sweeps");
    assert_eq!((sandbox.run("killed"), sandbox.run("whole")), (18 - kept, 18));
    assert!(sandbox.tables("killed") == sandbox.tables("whole"));
}

#[test]
fn concurrent_shards_merge_to_the_unsharded_tables_or_name_what_is_missing() {
    let sandbox = Sandbox::with_spec();
    let shard = |index| format!("run spec.toml --out sharded --shard {index}/4");
    let processes = [1, 2, 4].map(|index| sandbox.command(&shard(index)).spawn().unwrap());
    assert!(
        processes.map(|process| process.wait_with_output().unwrap().status.success()) == [true; 3]
    );

    let (_, message) = sandbox.exits(1, "report sharded");
    assert!(
        message.contains("Missing (4)")
            && message.contains("random n=9 seed=0: heavy-ball, β = 0.99"),
        "{message}"
    );
    assert!(!sandbox.path("sharded/runs.parquet").exists());

    sandbox.exits(0, &shard(3));
    sandbox.exits(0, "report sharded");
    sandbox.run("whole");
    assert!(sandbox.tables("sharded") == sandbox.tables("whole"));
    sandbox.refuses("run spec.toml --shard 0/4", "1 ≤ K ≤ N");
}

#[test]
fn finished_work_is_known_by_its_content() {
    let sandbox = Sandbox::new();
    let spec = |betas: &str, data: &str| {
        let method = format!("method = {{ kind = 'heavy-ball', alpha = '1/L', beta = {betas} }}");
        sandbox.write(
            "spec.toml",
            format!(
                "iterations = 9\nproblem = {{ kind = 'logreg', data = 'data', l2 = 0.1 }}\n{method}"
            ),
        );
        sandbox.write("data", data);
        (sandbox.run("out"), sandbox.tables("out"))
    };
    let (computed, first) = spec("[0.5, 0.9]", "1 1:1\n-1 1:2\n");
    assert_eq!(computed, 2);
    assert_eq!(spec("[0.9, 0.5]", "+1 1:1.0 # the same\r\n-1 1:2"), (0, first.clone()));

    let (computed, (runs, _)) = spec("[0.9, 0.7]", "1 1:1\n-1 1:2\n");
    assert_eq!(
        (computed, runs.iter().map(|run| run.beta).collect::<Vec<_>>()),
        (1, vec![Some(0.7), Some(0.9)])
    );
    let (computed, (runs, _)) = spec("[0.5, 0.9]", "1 1:1\n-1 1:3\n");
    assert!(computed == 2 && runs.len() == 2 && runs[0].final_gap != first.0[0].final_gap);
    assert_eq!(spec("[0.5, 0.9]", "1 1:1\n-1 1:2\n"), (0, first));
}

#[test]
fn files_of_others_survive_and_a_damaged_one_is_computed_again() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("results-v1.toml"), "spec.toml");
    let theirs =
        ["notes.txt", "trajectories/mine.parquet", "figures/mine.svg", "plans/mine.parquet"];
    theirs
        .iter()
        .chain(&["runs.parquet", "report.html"])
        .for_each(|name| sandbox.write(&format!("out/{name}"), "mine"));
    sandbox.run("out");
    let runs = Folder::new(sandbox.path("out")).merge().unwrap().runs;
    sandbox.write(&format!("out/trajectories/{}", runs[0].file), "PAR1");
    assert_eq!(sandbox.run("out"), 1);
    sandbox.exits(0, "report out");
    for name in theirs.iter().chain(&["runs.parquet.kept-1", "report.html.kept-1"]) {
        assert_eq!(sandbox.read(&format!("out/{name}")), "mine");
    }
}

#[test]
fn a_users_text_stays_text_and_divergence_does_not_break_the_report() {
    let sandbox = Sandbox::new();
    let spec = r#"name = "../<script>&"
        iterations = 2000
        problem = { kind = "diagonal", name = "</svg><img src=x>", eigenvalues = [1, 9] }
        method = { kind = "heavy-ball", alpha = "3/L", beta = [0.1, 0.9] }"#;
    sandbox.write("spec.toml", spec);
    sandbox.run("out");
    sandbox.exits(0, "report out");
    let page = sandbox.read("out/report.html");
    assert!(page.contains("&lt;/svg&gt;&lt;img") && page.contains("diverged"));
    assert!(!["<script", "<img", "NaN"].iter().any(|bad| page.contains(bad)));
    assert_eq!(sandbox.path("").read_dir().unwrap().count(), 2);
}

#[test]
fn results_of_format_version_one_open_with_and_without_their_plans() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("results-v1"), "old");
    let stored = sandbox.tables("old");
    // Gradient descent with α = 1/2L halves the distance at each step.
    assert_eq!((stored.0.len(), stored.1[&stored.0[0].run][3].distance), (2, Some(0.125)));

    sandbox.exits(0, "report old");
    assert!(sandbox.tables("old") == stored);
    let page = sandbox.read("old/report.html");
    std::fs::remove_dir_all(sandbox.path("old/plans")).unwrap();
    sandbox.exits(0, "report old");
    assert_eq!(sandbox.read("old/report.html"), page);
}

#[test]
fn results_of_format_version_two_open_whole() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("results-v2"), "old");
    let stored = sandbox.tables("old");
    let noise: Vec<_> = stored.0.iter().map(|run| (run.seed, run.batch, run.noise)).collect();
    assert_eq!(noise, [(Some(3), None, Some(0.5)), (Some(3), Some(4), None)]);
    sandbox.exits(0, "report old");
    assert!(sandbox.tables("old") == stored);
}
