//! A progress bar on a terminal, and log lines elsewhere. Both say how long it will take.

use std::io::{IsTerminal, stderr};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use ahb_study::Progress;
use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

/// The log has its first estimate after this long. Another follows each tenth of the work, but no
/// sooner than this, and at the latest when four times as long has passed.
const FIRST_ESTIMATE: Duration = Duration::from_secs(2);
/// Work is weighed only roughly, so the pace of a smaller share says little of the rest.
const TELLING_SHARE: f64 = 0.02;
const BAR_LENGTH: u64 = 1 << 30;

pub struct Display {
    bar: Option<ProgressBar>,
    started: Instant,
    state: Mutex<State>,
}

struct State {
    /// When the log last spoke, and of what share.
    logged: (Duration, f64),
    /// When the first step was taken. Before it, problems were opened and solved.
    first_step: Option<(Instant, f64)>,
}

impl Display {
    pub fn new(sweeps: usize) -> Self {
        let bar = (stderr().is_terminal() && sweeps > 0).then(|| {
            let template = "{bar:30} {percent:>3}% {elapsed:>4}{prefix}  {wide_msg}";
            let style = ProgressStyle::with_template(template);
            ProgressBar::new(BAR_LENGTH)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
                .with_finish(ProgressFinish::AndClear)
        });
        let state = Mutex::new(State { logged: (Duration::ZERO, 0.0), first_step: None });
        Self { bar, started: Instant::now(), state }
    }

    pub fn advance(&self, Progress { share, problem, .. }: Progress) {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let elapsed = self.started.elapsed();
        if share > 0.0 {
            state.first_step.get_or_insert((Instant::now(), share));
        }
        let left = state
            .first_step
            .and_then(|(since, before)| time_left(since.elapsed(), share - before, 1.0 - share));
        let left = left.map(|left| format!(", about {} left", HumanDuration(left)));
        if let Some(bar) = &self.bar {
            bar.set_position((share * BAR_LENGTH as f64) as u64);
            bar.set_prefix(left.unwrap_or_default());
            bar.set_message(problem.replace(char::is_control, " "));
        } else if is_news(state.logged, (elapsed, share)) {
            state.logged = (elapsed, share);
            let digits = usize::from(share < 0.01);
            tracing::info!("{:.digits$}% done{}", 100.0 * share, left.unwrap_or_default());
        }
    }
}

/// Whether the log should speak at this time and share, after it did at the former.
fn is_news((then, before): (Duration, f64), (now, share): (Duration, f64)) -> bool {
    let is_overdue = now >= 4 * then.max(FIRST_ESTIMATE) || before == 0.0 && share >= TELLING_SHARE;
    let has_a_tenth = (10.0 * share).floor() > (10.0 * before).floor();
    share > before && share < 1.0 && now >= then + FIRST_ESTIMATE && (has_a_tenth || is_overdue)
}

/// From the time that the share `done` took, once that can be trusted.
fn time_left(taken: Duration, done: f64, left: f64) -> Option<Duration> {
    let is_telling = done >= TELLING_SHARE || taken >= 15 * FIRST_ESTIMATE;
    let time = Duration::try_from_secs_f64(taken.as_secs_f64() * left / done).ok()?;
    is_telling.then(|| time.min(Duration::from_secs(1 << 40)))
}

#[test]
fn a_tiny_share_gives_no_estimate_at_first() {
    let seconds = Duration::from_secs;
    assert_eq!(time_left(seconds(2), 3e-4, 1.0), None);
    assert_eq!(time_left(seconds(2), 0.25, 0.75), Some(seconds(6)));
    assert_eq!(time_left(seconds(60), 1.0 / 1024.0, 1.0), Some(seconds(61_440)));
}

#[test]
fn the_log_speaks_of_each_tenth_and_never_of_nothing() {
    let mut logged = (Duration::ZERO, 0.0);
    let mut shares = Vec::new();
    for second in 0..=105 {
        let now = (Duration::from_secs(second), second.saturating_sub(5) as f64 / 100.0);
        if is_news(logged, now) {
            logged = now;
            shares.push((100.0 * now.1).round() as u32);
        }
    }
    assert_eq!(shares, [2, 10, 20, 30, 40, 50, 60, 70, 80, 90]);
}
