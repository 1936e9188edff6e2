//! The settings that a constructor has read. Stored ids rest on how they print.

use std::collections::BTreeMap;
use std::fmt;

/// Each key with its value in one spelling. It prints as the `options` column: `key=value; …`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Notes(pub(super) BTreeMap<String, String>);

impl Notes {
    /// From a stored `options` column.
    pub fn stored(options: &str) -> Self {
        let pairs = options.split("; ").filter_map(|pair| pair.split_once('='));
        Self(pairs.map(|(key, value)| (key.to_owned(), value.to_owned())).collect())
    }

    /// By key.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    /// The label that its spec gave the method.
    pub fn name(&self) -> Option<&str> {
        self.0.get("name").map(String::as_str)
    }

    /// What changes the step along the run, such as `cosine decay` and `warm-up 100`.
    pub fn schedule(&self) -> Vec<String> {
        let words = |note| match note {
            ("decay", decay @ ("linear" | "cosine")) => Some(format!("{decay} decay")),
            ("decay", decay)
                if let Some((shape @ ("linear" | "cosine"), length)) = decay.split_once(':') =>
            {
                Some(format!("{shape} decay over the last {length}"))
            }
            ("restart", "gradient") => Some("gradient restart".to_owned()),
            ("warmup", length) => Some(format!("warm-up {length}")),
            _ => None,
        };
        self.iter().filter_map(words).collect()
    }

    /// `name`, and then the [`schedule`](Self::schedule).
    pub fn after(&self, name: String) -> String {
        self.schedule().iter().fold(name, |text, part| format!("{text}, {part}"))
    }
}

impl fmt::Display for Notes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs: Vec<String> = self.iter().map(|(key, value)| format!("{key}={value}")).collect();
        f.write_str(&pairs.join("; "))
    }
}
