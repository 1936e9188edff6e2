use ahb_experiments::{Folder, RunRow};
use ahb_paper::{ClaimRow, Verdict};

use crate::{Sandbox, real_data};

const REAL: [&str; 3] = ["a9a", "phishing", "w8a"];

fn tables(sandbox: &Sandbox) -> (Vec<RunRow>, Vec<ClaimRow>) {
    let folder = Folder::new(sandbox.path("results"));
    (
        folder.read_table("runs.parquet").unwrap().unwrap().0,
        folder.read_table("claims.parquet").unwrap().unwrap().0,
    )
}

/// The theorems are proved, so one that fails here is a fault of ours.
fn is_theory(claim: &ClaimRow) -> bool {
    !claim.source.starts_with("Section 4")
}

#[test]
fn without_data_a_stand_in_illustrates_and_does_not_count() {
    let sandbox = Sandbox::new();
    let (summary, log) = sandbox.exits(0, "reproduce --quick");
    assert!(
        log.contains("--download")
            && summary.contains("Quick run")
            && summary.trim().ends_with("report.html")
    );

    let (runs, claims) = tables(&sandbox);
    assert_eq!(runs.iter().filter(|run| run.study == "synthetic").count(), 3 * 4 * 13 * 6 + 2);
    assert!(runs.iter().all(|run| !REAL.contains(&&*run.problem)));
    for claim in &claims {
        assert_eq!(
            claim.verdict() == Verdict::NotRun,
            REAL.contains(&&*claim.instance),
            "{claim:?}"
        );
        assert!(!is_theory(claim) || claim.verdict() != Verdict::Fails, "{claim:?}");
    }

    assert!(
        claims
            .iter()
            .all(|claim| !claim.instance.contains("synthetic") && !claim.instance.contains("·I"))
    );
    assert!(claims.iter().filter(|claim| claim.claim == "wahb-beats-hb").count() >= 50);

    let page = sandbox.read("results/report.html");
    assert_eq!(page.matches("<figure>").count(), 12);
    for link in page.split("href=\"#").skip(1) {
        assert!(page.contains(&format!("id=\"{}\"", link.split('"').next().unwrap())));
    }
    std::fs::remove_file(sandbox.path("results/report.html")).unwrap();
    sandbox.exits(0, "report results");
    assert_eq!(sandbox.read("results/report.html"), page);
    let (_, log) = sandbox.exits(0, "reproduce --quick");
    assert!(log.contains(" 0 sweeps to run") && !log.contains("computing"), "{log}");
}

#[test]
#[ignore = "needs the real data sets"]
fn with_the_real_data_the_grid_is_whole_and_every_claim_is_judged_as_documented() {
    let sandbox = Sandbox::new();
    sandbox.copy(&real_data(), "datasets");
    let shards = [1, 2].map(|index| {
        sandbox.command(&format!("reproduce --quick --shard {index}/2")).spawn().unwrap()
    });
    assert!(shards.map(|shard| shard.wait_with_output().unwrap().status.success()) == [true; 2]);
    sandbox.exits(0, "report results");

    let (runs, claims) = tables(&sandbox);
    let grid =
        runs.iter().filter(|run| ["figure-3", "figure-4", "figure-5"].contains(&&*run.study));
    assert_eq!(grid.count(), 3 * (3 * 4 * 13 * 6 + 2));
    assert!(sandbox.read("results/report.html").len() < 10_000_000);

    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let docs = std::fs::read_to_string(root.join("docs/reproduction.md")).unwrap();
    for claim in &claims {
        assert!(
            claim.verdict() == Verdict::Holds
                || (claim.verdict() == Verdict::Fails && !is_theory(claim)),
            "{claim:?}"
        );
        let test = format!("{} {}", claim.measure, claim.expected).replace('*', "\\*");
        assert!(
            docs.lines()
                .any(|line| line.contains(&format!("`{}`", claim.claim)) && line.contains(&test)),
            "{claim:?}"
        );
    }
}
