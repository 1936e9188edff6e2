use std::time::{Duration, Instant};

/// Logs a long fit, ever more rarely.
pub struct Log {
    started: Instant,
    next: Duration,
}

impl Log {
    pub fn new() -> Self {
        Self { started: Instant::now(), next: Duration::from_secs(2) }
    }

    pub fn note(&mut self, iteration: u64, gap: f64) {
        let elapsed = self.started.elapsed();
        if elapsed >= self.next {
            self.next = elapsed + elapsed.min(Duration::from_secs(60));
            let gap =
                if gap.is_finite() { format!(", gap about {gap:.1e}") } else { String::new() };
            tracing::info!("iteration {iteration} after {elapsed:.0?}{gap}");
        }
    }
}
