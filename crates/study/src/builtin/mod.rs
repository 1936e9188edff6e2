//! The kinds that every registry begins with.

mod files;
mod loss;
mod methods;
mod quadratics;
mod regression;
mod source;
mod tail;

use ahb_methods::Scheme;

use self::tail::ScheduledTail;
use crate::Registry;

impl Default for Registry {
    fn default() -> Self {
        let mut registry = Self::empty();
        register(&mut registry);
        registry
    }
}

fn register(registry: &mut Registry) {
    quadratics::register(registry);
    regression::register(registry, Default::default());
    methods::register(registry);
    for name in ["none", "uniform", "geometric", "theory", "polynomial", "tail", "ema", "from"] {
        registry.add_averaging(name, move |argument, run| {
            let text =
                if argument.is_empty() { name.to_owned() } else { format!("{name}:{argument}") };
            let scheme = text.parse::<Scheme>()?.over(run.iterations);
            if let (Scheme::Tail(window), Some(schedule)) = (scheme, run.readings)
                && let Some(tail) = ScheduledTail::new(window, schedule)
            {
                return Ok(Some(Box::new(tail)));
            }
            Ok(scheme.build(run.alpha, run.beta.unwrap_or(0.0), run.mu)?)
        });
    }
    let methods = ["heavy-ball", "gradient-descent", "nesterov", "schedule-free", "decaying"];
    let averagings = ["none", "uniform", "geometric", "polynomial", "tail", "ema", "from"];
    registry.plain.extend(methods.into_iter().chain(averagings).map(String::from));
}
