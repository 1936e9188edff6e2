//! Where the crates' logs go.

use std::io;

use tracing::Level;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

/// A host program's own subscriber stays.
pub fn to_standard_error(with_iterations: bool) {
    let notices = tracing_subscriber::fmt::layer().with_writer(io::stderr).without_time();
    let notices = notices.with_target(false).log_internal_errors(false);
    let iterations = with_iterations.then(|| {
        let lines = tracing_subscriber::fmt::layer().with_writer(io::stderr).without_time();
        let lines = lines.with_target(false).with_level(false).log_internal_errors(false);
        lines.with_filter(Targets::new().with_target(ahb_fit::ITERATIONS, Level::DEBUG))
    });
    let all = tracing_subscriber::registry().with(notices.with_filter(LevelFilter::INFO));
    let _ = all.with(iterations).try_init();
}
