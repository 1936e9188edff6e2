use std::path::PathBuf;

/// Why there is no fit, or no model. A fit that does not converge is no error but a
/// [`Status`](crate::Status).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The data, a model file or a setting is at fault. The text names the place and the cause.
    #[error("{0}")]
    Input(String),
    /// A model cannot be saved.
    #[error("cannot write {}: {cause}", .path.display())]
    Write {
        /// Where it was to go.
        path: PathBuf,
        /// What the system said.
        cause: std::io::Error,
    },
}

macro_rules! input {
    ($($source:ty),*) => {$(
        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Self::Input(error.to_string())
            }
        }
    )*};
}

input!(ahb_data::Error, ahb_methods::Error, ahb_problems::Error);

pub(crate) fn require(holds: bool, name: &str, allowed: &str, value: f64) -> Result<(), Error> {
    let refusal = || Error::Input(format!("{name} must be {allowed}, but it is {value:?}"));
    holds.then_some(()).ok_or_else(refusal)
}
