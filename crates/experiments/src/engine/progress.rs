//! A progress bar on a terminal, and log lines elsewhere. Both say how long it will take.

use std::io::{IsTerminal, stderr};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use crate::plan::Sweep;

/// The log has its first estimate after this long, and another each time four times as long.
const FIRST_ESTIMATE: Duration = Duration::from_secs(2);
const BAR_LENGTH: u64 = 1 << 30;

pub struct Progress {
    bar: Option<ProgressBar>,
    sweeps: usize,
    work: f64,
    started: Instant,
    state: Mutex<State>,
}

struct State {
    sweeps: usize,
    work: f64,
    next_estimate: Duration,
}

impl Progress {
    pub fn new(sweeps: &[&Sweep]) -> Self {
        let bar = (stderr().is_terminal() && !sweeps.is_empty()).then(|| {
            let template = "{bar:30} {percent:>3}% {elapsed:>4}, {eta} left  {wide_msg}";
            let style = ProgressStyle::with_template(template);
            ProgressBar::new(BAR_LENGTH)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
                .with_finish(ProgressFinish::AndClear)
        });
        let work = sweeps.iter().flat_map(|sweep| sweep.work()).sum();
        let state = Mutex::new(State { sweeps: 0, work: 0.0, next_estimate: FIRST_ESTIMATE });
        Self { bar, sweeps: sweeps.len(), work, started: Instant::now(), state }
    }

    pub fn begin(&self, wave: &[&Sweep]) {
        if let Some(bar) = &self.bar {
            let Sweep { study, case, .. } = wave[0];
            bar.set_message(format!("{study}: {}", case.name).replace(char::is_control, " "));
        }
    }

    pub fn advance(&self, work: f64) {
        let mut state = self.state();
        state.work += work;
        let (share, elapsed) = ((state.work / self.work).min(1.0), self.started.elapsed());
        if let Some(bar) = &self.bar {
            bar.set_position((share * BAR_LENGTH as f64) as u64);
        } else if elapsed >= state.next_estimate
            && let Ok(left) =
                Duration::try_from_secs_f64(elapsed.as_secs_f64() * (1.0 / share - 1.0))
        {
            state.next_estimate = 4 * elapsed;
            let left = HumanDuration(left.min(Duration::from_secs(1 << 40)));
            tracing::info!("{:.0}% done; estimated time left: {left}", 100.0 * share);
        }
    }

    pub fn finish(&self, wave: &[&Sweep]) {
        let mut state = self.state();
        state.sweeps += wave.len();
        if let (None, Some(Sweep { study, case, .. })) = (&self.bar, wave.last()) {
            let (done, all) = (state.sweeps, self.sweeps);
            tracing::info!(study, problem = case.name, "stored {done} of {all} sweeps");
        }
    }

    pub fn warn(&self, message: &str) {
        let warn = || tracing::warn!("{message}");
        self.bar.as_ref().map_or_else(warn, |bar| bar.suspend(warn));
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
