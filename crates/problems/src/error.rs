/// Why a problem cannot be built.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file cannot be read, or its content does not suit the problem.
    #[error(transparent)]
    File(#[from] ahb_data::Error),
    /// A size or a number is outside its range.
    #[error("{0}")]
    Invalid(String),
    /// It would not fit into the memory that there is.
    #[error("{0}")]
    Memory(String),
    /// A matrix differs from its transpose. Rows and columns count from 1.
    #[error(
        "the matrix is not symmetric: entry ({row}, {column}) is {value}, but ({column}, {row}) \
         is {mirrored}, counting from 1"
    )]
    NotSymmetric {
        /// The row of the first entry that differs.
        row: usize,
        /// Its column.
        column: usize,
        /// Its value.
        value: f64,
        /// The value across the diagonal.
        mirrored: f64,
    },
    /// A matrix has an eigenvalue that is negative, or zero to working precision.
    #[error(
        "the matrix is not positive definite, so f has no unique minimum: its smallest eigenvalue \
         is {} and its largest {}", five_digits(*.smallest), five_digits(*.largest)
    )]
    NotPositiveDefinite {
        /// The smallest eigenvalue.
        smallest: f64,
        /// The largest eigenvalue.
        largest: f64,
    },
}

impl From<Error> for ahb_core::Error {
    fn from(error: Error) -> Self {
        Self::Input(error.to_string())
    }
}

fn five_digits(x: f64) -> String {
    if (0.01..1e5).contains(&x.abs()) { format!("{x:.5}") } else { format!("{x:.4e}") }
}

pub(crate) fn require(is_valid: bool, message: impl FnOnce() -> String) -> Result<(), Error> {
    if is_valid { Ok(()) } else { Err(Error::Invalid(message())) }
}
