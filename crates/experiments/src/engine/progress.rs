//! A progress bar on a terminal, and log lines elsewhere.

use std::io::{IsTerminal, stderr};
use std::sync::atomic::{AtomicUsize, Ordering};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::plan::Sweep;

pub struct Progress {
    bar: Option<ProgressBar>,
    finished: AtomicUsize,
    total: usize,
}

impl Progress {
    pub fn new(sweeps: &[&Sweep]) -> Self {
        let work = |sweep: &&Sweep| {
            let winners = sweep.points.chunk_by(|a, b| a.averaging == b.averaging).count();
            let outputs = sweep.points.len() + sweep.recording.best_runs.map_or(0, |_| winners);
            sweep.recording.iterations.saturating_mul(outputs as u64)
        };
        let bar = (stderr().is_terminal() && !sweeps.is_empty()).then(|| {
            let style =
                ProgressStyle::with_template("{bar:30} {percent:>3}% {elapsed:>4}  {wide_msg}");
            ProgressBar::new(sweeps.iter().map(work).fold(0, u64::saturating_add))
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
                .with_finish(ProgressFinish::AndClear)
        });
        Self { bar, finished: AtomicUsize::new(0), total: sweeps.len() }
    }

    pub fn begin(&self, wave: &[&Sweep]) {
        if let Some(bar) = &self.bar {
            bar.set_message(
                format!("{}: {}", wave[0].study, wave[0].case.instance.name)
                    .replace(char::is_control, " "),
            );
        }
    }

    pub fn advance(&self, work: u64) {
        self.bar.iter().for_each(|bar| bar.inc(work));
    }

    pub fn finish(&self, wave: &[&Sweep]) {
        let finished = self.finished.fetch_add(wave.len(), Ordering::Relaxed) + wave.len();
        if self.bar.is_none() {
            let Sweep { study, case, .. } = wave[wave.len() - 1];
            tracing::info!(
                study,
                problem = case.instance.name,
                "stored {finished} of {} sweeps",
                self.total
            );
        }
    }

    pub fn warn(&self, message: &str) {
        let warn = || tracing::warn!("{message}");
        self.bar.as_ref().map_or_else(warn, |bar| bar.suspend(warn));
    }
}
