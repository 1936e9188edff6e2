//! Settings as values, and how each front spells them.

/// Where a user gives settings, and reads of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Front {
    /// Flags: `--drop-missing`, `--ignore a,b`.
    #[default]
    Command,
    /// A spec's keys: `drop_missing = true`, `ignore = ["a", "b"]`.
    Spec,
    /// Keywords: `drop_missing=True`, `ignore=["a", "b"]`.
    Python,
    /// The fields and methods of the Rust crates: `drop_missing`, `max_iterations`.
    Library,
}

/// A setting that a message can name.
///
/// ```
/// use ahb_core::{Front, Setting};
///
/// assert_eq!(Setting::MaxIterations.name(Front::Command), "--max-iterations");
/// assert_eq!(Setting::MaxIterations.name(Front::Python), "max_iter");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is the flag or the key of its name")]
pub enum Setting {
    Alpha,
    Bias,
    C,
    Decimal,
    Dimension,
    DropMissing,
    Encoding,
    ExactCase,
    Header,
    Ignore,
    IndexBase,
    Interval,
    L2,
    Label,
    MaxIterations,
    Numeric,
    Quote,
    Record,
    Separator,
    Text,
    Tolerance,
}

/// What a setting is given.
enum Takes {
    Nothing,
    Number,
    Word,
    Words,
    /// A name and its number.
    Entry,
}

impl Setting {
    fn key_and_value(self) -> (&'static str, Takes) {
        match self {
            Self::Alpha => ("alpha", Takes::Number),
            Self::Bias => ("bias", Takes::Number),
            Self::C => ("C", Takes::Number),
            Self::Decimal => ("decimal", Takes::Word),
            Self::Dimension => ("dimension", Takes::Number),
            Self::DropMissing => ("drop_missing", Takes::Nothing),
            Self::Encoding => ("encoding", Takes::Word),
            Self::ExactCase => ("exact_case", Takes::Nothing),
            Self::Header => ("header", Takes::Number),
            Self::Ignore => ("ignore", Takes::Words),
            Self::IndexBase => ("index_base", Takes::Number),
            Self::Interval => ("interval", Takes::Word),
            Self::L2 => ("l2", Takes::Number),
            Self::Label => ("label", Takes::Word),
            Self::MaxIterations => ("max_iterations", Takes::Number),
            Self::Numeric => ("numeric", Takes::Words),
            Self::Quote => ("quote", Takes::Word),
            Self::Record => ("record", Takes::Entry),
            Self::Separator => ("separator", Takes::Word),
            Self::Text => ("text", Takes::Words),
            Self::Tolerance => ("tolerance", Takes::Number),
        }
    }

    /// Its flag, key or keyword.
    pub fn name(self, front: Front) -> String {
        let key = self.key_and_value().0;
        // These follow liblinear's flags and scikit-learn's keywords.
        match (front, self) {
            (Front::Command, Self::C) => "-c".into(),
            (Front::Command, Self::Tolerance) => "--tol".into(),
            (Front::Python, Self::Tolerance) => "tol".into(),
            (Front::Python, Self::MaxIterations) => "max_iter".into(),
            (Front::Command, _) => format!("--{}", key.replace('_', "-")),
            (Front::Spec | Front::Python | Front::Library, _) => key.into(),
        }
    }

    /// This setting with a value.
    pub fn set_to(self, value: impl ToString) -> Remedy {
        Remedy { setting: self, values: vec![value.to_string()] }
    }

    /// This setting with a table of one entry.
    #[doc(hidden)]
    pub fn with_entry(self, name: &str, number: u64) -> Remedy {
        Remedy { setting: self, values: vec![name.to_owned(), number.to_string()] }
    }

    /// This switch, turned on.
    pub fn on(self) -> Remedy {
        Remedy { setting: self, values: Vec::new() }
    }
}

/// A setting with the value that gets past a refusal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remedy {
    /// Which one.
    pub setting: Setting,
    /// None for a switch, and any number for a list.
    pub values: Vec<String>,
}

impl Remedy {
    /// As it can be pasted into a shell, a spec or a call.
    pub fn spelled(&self, front: Front) -> String {
        let name = self.setting.name(front);
        match front {
            Front::Command => name + &self.argument(),
            Front::Python => format!("{name}={}", self.literal(front)),
            Front::Spec | Front::Library => format!("{name} = {}", self.literal(front)),
        }
    }

    /// What follows the flag, quoted for a POSIX shell.
    fn argument(&self) -> String {
        let item = |value: &String| match self.setting.key_and_value().1 {
            Takes::Words if value.contains([',', '"']) => {
                format!("\"{}\"", value.replace('"', "\"\""))
            }
            _ => value.clone(),
        };
        if self.values.is_empty() {
            return String::new();
        }
        let list = self.values.iter().map(item).collect::<Vec<_>>().join(",");
        // After a space it would pass for another flag.
        let joint = if list.starts_with('-') { '=' } else { ' ' };
        if list.chars().all(|c| c.is_alphanumeric() || "_.,+-/".contains(c)) {
            return format!("{joint}{list}");
        }
        format!("{joint}'{}'", list.replace('\'', r"'\''"))
    }

    /// The value in Python, or else in TOML.
    fn literal(&self, front: Front) -> String {
        let is_python = front == Front::Python;
        let strings = self.values.iter().map(|value| string(value)).collect::<Vec<_>>().join(", ");
        match self.setting.key_and_value().1 {
            Takes::Nothing => if is_python { "True" } else { "true" }.into(),
            Takes::Entry if is_python => format!("dict({})", self.values.join("=")),
            Takes::Entry => format!("{{ {} }}", self.values.join(" = ")),
            // Only the command has a word for no header.
            Takes::Number if self.values == ["none"] => "0".into(),
            Takes::Number => self.values.concat(),
            Takes::Word => strings,
            Takes::Words => format!("[{strings}]"),
        }
    }
}

/// Rust's own `{:?}` writes accents as `\u{301}`, which neither TOML nor Python reads.
fn string(text: &str) -> String {
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_front_has_its_own_spelling() {
        let columns =
            Remedy { setting: Setting::Ignore, values: vec!["a,b".into(), "ที่".into()] };
        for (remedy, expected) in [
            (
                Setting::DropMissing.on(),
                ["--drop-missing", "drop_missing = true", "drop_missing=True"],
            ),
            (Setting::Header.set_to("none"), ["--header none", "header = 0", "header=0"]),
            (Setting::Label.set_to("-x"), ["--label=-x", r#"label = "-x""#, r#"label="-x""#]),
            (Setting::Quote.set_to('"'), [r#"--quote '"'"#, r#"quote = "\"""#, r#"quote="\"""#]),
            (
                columns,
                [r#"--ignore '"a,b",ที่'"#, r#"ignore = ["a,b", "ที่"]"#, r#"ignore=["a,b", "ที่"]"#],
            ),
        ] {
            let fronts = [Front::Command, Front::Spec, Front::Python];
            assert_eq!(fronts.map(|front| remedy.spelled(front)), expected);
        }
    }
}
