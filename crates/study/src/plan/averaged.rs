//! An averaging as a spec names it.

use ahb_methods::Scheme;

use crate::registry::{Average, AveragingKind};
use crate::spec::unknown;
use crate::{Error, Registry, RunSettings, Settings};

pub struct Averaged {
    /// The `averaging` column, on which stored ids rest.
    pub text: String,
    argument: String,
    pub kind: AveragingKind,
    /// The built-in scheme of this spelling, if there is one.
    pub builtin: Option<Scheme>,
}

impl Averaged {
    pub fn read(settings: &Settings, registry: &Registry, default: &str) -> Result<Self, Error> {
        let given = settings.peek("averaging")?.unwrap_or_else(|| default.to_owned());
        let (name, argument) = given.split_once(':').unwrap_or((&given, ""));
        let name = name.trim().to_lowercase();
        let names = registry.averagings.keys().map(String::as_str);
        let kind = registry
            .averagings
            .get(&name)
            .ok_or_else(|| settings.error("averaging", unknown("averaging", &name, names)))?;
        let argument = one_spelling(argument.trim());
        let text = if argument.is_empty() { name } else { format!("{name}:{argument}") };
        let builtin = text.parse().ok();
        Ok(Self { text, argument, kind: kind.clone(), builtin })
    }

    pub fn is_none(&self) -> bool {
        self.builtin == Some(Scheme::None)
    }

    pub fn build(&self, run: &RunSettings) -> Result<Option<Average>, Error> {
        (self.kind.build)(&self.argument, run)
    }
}

/// `1e2` and `100.0` are one argument, and so must give one id.
fn one_spelling(argument: &str) -> String {
    let (digits, unit) =
        argument.strip_suffix('%').map_or((argument, ""), |digits| (digits.trim(), "%"));
    digits.parse::<f64>().map_or(argument.to_owned(), |number| format!("{number}{unit}"))
}
