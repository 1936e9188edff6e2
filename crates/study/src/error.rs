use ahb_core::Failure;

/// Why a study cannot run, or its results cannot be stored or read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A spec, a file or an argument is at fault. The text names the place and the cause.
    #[error("{0}")]
    Input(String),
    /// Anything else, such as a full disk or a missing shard.
    #[error("{0}")]
    Failure(String),
    /// An objective failed with an error of its own.
    #[error(transparent)]
    Objective(Failure),
    /// The caller's watch asked to stop.
    #[error("the study was cancelled")]
    Cancelled,
}

impl From<ahb_methods::Error> for Error {
    fn from(error: ahb_methods::Error) -> Self {
        match error {
            ahb_methods::Error::Objective(failure) => Self::Objective(failure),
            error => Self::Input(error.to_string()),
        }
    }
}

impl From<ahb_problems::Error> for Error {
    fn from(error: ahb_problems::Error) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<ahb_data::Error> for Error {
    fn from(error: ahb_data::Error) -> Self {
        Self::Input(error.to_string())
    }
}

/// `unknown key "x"; did you mean "y"? Allowed: …`
pub(crate) fn unknown<'a>(
    what: &str,
    given: &str,
    allowed: impl IntoIterator<Item = &'a str>,
) -> String {
    let allowed: Vec<&str> = allowed.into_iter().collect();
    let given: String = given.chars().take(60).collect();
    let distance =
        |name: &&&str| strsim::damerau_levenshtein(&given.to_lowercase(), &name.to_lowercase());
    let hint =
        allowed.iter().min_by_key(distance).filter(|name| distance(name) <= name.len().div_ceil(4));
    let hint = hint.map(|name| format!(" (did you mean `{name}`?)")).unwrap_or_default();
    format!("unknown {what} `{}`{hint}; allowed: {}", given.escape_debug(), allowed.join(", "))
}
