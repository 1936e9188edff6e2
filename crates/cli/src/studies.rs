//! `reproduce`, `run` and `report`.

use std::path::{Path, PathBuf};

use ahb_experiments::{Error, Folder, Plan, Registry, Shard, Spec};
use ahb_paper::Reproduction;
use clap::builder::PossibleValuesParser;

use crate::output::emit;

#[derive(clap::Args)]
struct Workplace {
    /// The folder of results. Running again resumes, and skips finished work
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
    /// The folder of data sets
    #[arg(long, value_name = "DIR", env = "AHB_DATA_DIR", default_value = "datasets")]
    data_dir: PathBuf,
    /// How many threads to use; the results do not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Do only the K-th of N parts, counted from 1; `ahb report` merges them
    #[arg(long, value_name = "K/N", default_value = "1/1")]
    shard: Shard,
}

impl Workplace {
    /// Does `work` on the threads asked for, and then `conclude`, unless this is one of several shards.
    fn execute<T>(
        &self,
        work: impl FnOnce() -> Result<T, Error> + Send,
        conclude: impl FnOnce(&Path, T) -> Result<String, Error> + Send,
    ) -> Result<(), Error> {
        if self.out.exists() && !self.out.is_dir() {
            return Err(Error::Input(format!("--out {} is not a folder", self.out.display())));
        }
        let threads = self.threads.map_or(0, usize::from);
        let failed = |error| Error::Failure(format!("cannot start the threads: {error}"));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(failed)?;
        let message = pool.install(|| {
            let done = work()?;
            if self.shard == Shard::ALL {
                return conclude(&self.out, done);
            }
            let out = self.out.display();
            Ok(format!("This shard is done. When all are, merge them: ahb report {out}"))
        })?;
        emit(|out| writeln!(out, "{message}"))
    }
}

/// Reproduce the paper: tables, figures, and a verdict on each claim
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  ahb reproduce --download
  ahb reproduce --only figure-2,theory --out two
  ahb reproduce --shard 3/8")]
pub struct Reproduce {
    #[command(flatten)]
    workplace: Workplace,
    /// Fetch the missing data sets (9 MB). Nothing else touches the network
    #[arg(long)]
    download: bool,
    /// Run only these studies
    #[arg(long, value_name = "STUDY", value_delimiter = ',', value_parser = PossibleValuesParser::new(ahb_paper::STUDIES))]
    only: Vec<String>,
    /// Run a tenth of the iterations
    #[arg(long)]
    quick: bool,
}

impl Reproduce {
    pub fn execute(self) -> Result<(), Error> {
        let mut reproduction = Reproduction::new(&self.workplace.out, &self.workplace.data_dir);
        reproduction.download = self.download;
        reproduction.only = self.only;
        reproduction.quick = self.quick;
        reproduction.shard = self.workplace.shard;
        self.workplace
            .execute(|| reproduction.run(), |out, ()| Ok(ahb_paper::report(out)?.to_string()))
    }
}

/// Run your own study, from a TOML spec into Parquet
#[derive(clap::Args)]
#[command(after_help = r#"Example:
  ahb run study.toml --out results && ahb report results

with study.toml:
  iterations = 1000

  [[problem]]
  kind = "logreg"
  data = "synthetic"
  l2 = "L/1000"

  [[method]]
  kind = "heavy-ball"
  alpha = ["1/L", "4/L"]
  beta = 0.99
  averaging = ["none", "tail:50"]"#)]
pub struct Run {
    /// The spec
    #[arg(value_name = "SPEC.toml")]
    spec: PathBuf,
    #[command(flatten)]
    workplace: Workplace,
}

impl Run {
    pub fn execute(self, registry: &Registry) -> Result<(), Error> {
        let Workplace { out, data_dir, shard, .. } = &self.workplace;
        let folder = Folder::new(out);
        let work = || {
            let plan = Plan::new(&Spec::read(&self.spec)?, registry, data_dir)?;
            let name = plan.study().name.clone();
            folder.run(&[plan], *shard).map(|_| name)
        };
        self.workplace.execute(work, |out, name| {
            let mut results = folder.merge()?;
            if !results.missing.is_empty() {
                tracing::warn!(
                    "this folder lacks {} files of other studies or specs; `ahb report` names them",
                    results.missing.len()
                );
            }
            let count = results.runs.len();
            results.runs.retain(|run| run.study == name);
            Ok(format!(
                "{count} runs in {}, ranked in {}. For figures: ahb report {}\n\n{}",
                out.join("runs.parquet").display(),
                out.join("ranking.parquet").display(),
                out.display(),
                ahb_report::summary(&results.runs, &results.trials)
            ))
        })
    }
}

/// Merge shards, and build the figures and report.html from the Parquet
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ahb report results")]
pub struct Report {
    /// The folder of results
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Report {
    pub fn execute(self) -> Result<(), Error> {
        if self.folder.is_file() {
            return Err(Error::Input(format!(
                "{} is a file; give the folder of results, which `--out` named",
                self.folder.display()
            )));
        }
        let summary = ahb_paper::report(&self.folder)?;
        emit(|out| writeln!(out, "{summary}"))
    }
}
