//! The kinds that every registry begins with.

mod methods;
mod quadratics;
mod regression;
mod tail;

use std::path::Path;

use ahb_methods::Scheme;

use self::tail::ScheduledTail;
use crate::Registry;

pub fn register(registry: &mut Registry) {
    quadratics::register(registry);
    regression::register(registry);
    methods::register(registry);
    for name in ["none", "uniform", "geometric", "theory", "polynomial", "tail", "ema", "from"] {
        registry.add_averaging(name, move |argument, run| {
            let text =
                if argument.is_empty() { name.to_owned() } else { format!("{name}:{argument}") };
            let scheme: Scheme = text.parse()?;
            if let (Scheme::Tail(window), Some(schedule)) = (scheme, run.readings)
                && let Some(tail) = ScheduledTail::new(window, schedule)
            {
                return Ok(Some(Box::new(tail)));
            }
            Ok(scheme.build(run.alpha, run.beta.unwrap_or(0.0), run.mu)?)
        });
    }
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
