//! The kinds that every registry begins with.

mod automatic;
mod bulk;
mod methods;
mod quadratics;
mod regression;
mod scales;
mod screen;
mod source;
mod strays;

use ahb_methods::{FORMS, Form, Shape};

use crate::Registry;

impl Default for Registry {
    fn default() -> Self {
        let mut registry = Self::empty();
        registry.add_built_in(register);
        registry
    }
}

fn file_name(path: &std::path::Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn register(registry: &mut Registry) {
    quadratics::register(registry);
    regression::register(registry, Default::default());
    methods::register(registry);
    FORMS.iter().for_each(|form| register_averaging(registry, form));
}

fn register_averaging(registry: &mut Registry, form: &'static Form) {
    registry.add_averaging(form.name, |argument, run| {
        let scheme = form.parse(argument)?.over(run.iterations());
        // Some rules have no β, and only `theory` would miss it.
        Ok(scheme.build(run.alpha, run.beta.unwrap_or(0.0), run.strong_convexity())?)
    });
    let has_a_shape = |argument: &&str| {
        form.parse(argument).is_ok_and(|scheme| !matches!(scheme.over(1).shape(), Shape::Unknown))
    };
    if form.examples.iter().all(has_a_shape) {
        registry.set_plain_averaging(form.name);
    }
}
