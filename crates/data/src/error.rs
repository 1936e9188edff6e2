use std::fmt;

/// Why a file cannot be read, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct Error {
    /// The file's name.
    pub file: String,
    /// The line, counted from 1, if the fault lies in one.
    pub line: Option<u64>,
    /// What is wrong, with the token at fault.
    pub cause: String,
    /// Settings that get past it, all together. There may be none.
    pub remedies: Vec<Remedy>,
}

/// One more setting to read with. It displays as a flag that can be pasted into a shell.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remedy {
    /// As a spec spells it, such as `drop_missing`.
    pub key: &'static str,
    /// None for a switch.
    pub values: Vec<String>,
}

impl fmt::Display for Remedy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--{}", self.key.replace('_', "-"))?;
        if self.values.is_empty() {
            return Ok(());
        }
        let item = |value: &String| match self.is_list() && value.contains([',', '"']) {
            true => format!("\"{}\"", value.replace('"', "\"\"")),
            false => value.clone(),
        };
        let list = self.values.iter().map(item).collect::<Vec<_>>().join(",");
        f.write_str(if list.starts_with('-') { "=" } else { " " })?;
        if list.chars().all(|c| c.is_alphanumeric() || "_.,+-/".contains(c)) {
            return f.write_str(&list);
        }
        write!(f, "'{}'", list.replace('\'', r"'\''"))
    }
}

impl Remedy {
    /// Whether its key takes a list, and not one value.
    pub fn is_list(&self) -> bool {
        ["ignore", "text", "missing"].contains(&self.key)
    }
}

impl Error {
    /// A fault in `file`.
    pub fn new(file: &str, line: Option<u64>, cause: impl Into<String>) -> Self {
        Self { file: file.to_owned(), line, cause: cause.into(), remedies: Vec::new() }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}, line {line}: {}", self.file, self.cause)?,
            None => write!(f, "{}: {}", self.file, self.cause)?,
        }
        if !self.remedies.is_empty() {
            f.write_str("\nTo go on, add:")?;
        }
        self.remedies.iter().try_for_each(|remedy| write!(f, " {remedy}"))
    }
}
