/// Why a problem cannot be built.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file cannot be read, or its content does not suit the problem.
    #[error(transparent)]
    File(#[from] ahb_data::Error),
    /// A size or a number is outside its range, or a matrix is not symmetric positive definite.
    #[error("{0}")]
    Invalid(String),
    /// It would not fit into the memory that there is.
    #[error("{0}")]
    Memory(String),
}

impl From<Error> for ahb_core::Error {
    fn from(error: Error) -> Self {
        Self::Input(error.to_string())
    }
}

pub(crate) fn require(is_valid: bool, message: impl FnOnce() -> String) -> Result<(), Error> {
    if is_valid { Ok(()) } else { Err(Error::Invalid(message())) }
}
