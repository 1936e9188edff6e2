/// A parameter or a start that cannot be used. Divergence is no error but a
/// [`Status`](crate::Status).
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number is outside its range.
    #[error("{name} must be {allowed}, but it is {value:?}")]
    Parameter {
        /// What the number is.
        name: &'static str,
        /// What was given.
        value: f64,
        /// What is allowed.
        allowed: &'static str,
    },
    /// A theorem does not apply.
    #[error("{theorem} needs {hypothesis}, but {found}")]
    Hypothesis {
        /// The theorem's number in the paper.
        theorem: &'static str,
        /// The hypothesis that fails.
        hypothesis: &'static str,
        /// The values that break it.
        found: String,
    },
    /// Two vectors differ in length.
    #[error("expected {expected} coordinates, but got {found}")]
    Dimension {
        /// The length of the objective or of the earlier iterates.
        expected: usize,
        /// The length given.
        found: usize,
    },
    /// A tail window would not fit in memory.
    #[error("a tail of {window} iterates of dimension {dimension} is past the limit of 4 GiB")]
    TailTooLarge {
        /// The number of iterates.
        window: usize,
        /// Their dimension.
        dimension: usize,
    },
    /// A text names no averaging scheme.
    #[error(
        "unknown averaging {0:?}; use one of {forms}. A length or an iteration is a whole number",
        forms = crate::Form::all_in_words()
    )]
    UnknownScheme(String),
    /// The method needs the objective's value, and was given only its gradient.
    #[error("this method needs the value as well as the gradient, and was given none")]
    NoValue,
    /// Rules cannot share SIMD vectors.
    #[error("rules that run abreast must all be linear, or all be adaptive")]
    NotAbreast,
    /// The objective failed with an error of its own.
    #[error(transparent)]
    Objective(ahb_core::Failure),
}

impl From<Error> for ahb_core::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Objective(failure) => Self::Objective(failure),
            error => Self::Input(error.to_string()),
        }
    }
}

pub(crate) fn require_sound(failure: Option<ahb_core::Failure>) -> Result<(), Error> {
    failure.map_or(Ok(()), |failure| Err(Error::Objective(failure)))
}

pub(crate) fn require(
    is_valid: bool,
    name: &'static str,
    value: f64,
    allowed: &'static str,
) -> Result<(), Error> {
    if is_valid { Ok(()) } else { Err(Error::Parameter { name, value, allowed }) }
}

pub(crate) fn require_positive(name: &'static str, value: f64) -> Result<(), Error> {
    require(value > 0.0 && value.is_finite(), name, value, "positive and finite")
}

pub(crate) fn require_step(alpha: f64, beta: f64) -> Result<(), Error> {
    require_positive("alpha", alpha)?;
    require((0.0..=1.0).contains(&beta), "beta", beta, "between 0 and 1")
}

#[inline]
pub(crate) fn require_length(expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Dimension { expected, found }) }
}

pub(crate) fn require_start(start: &[f64]) -> Result<(), Error> {
    require(!start.is_empty(), "the dimension", 0.0, "at least 1")?;
    start.iter().try_for_each(|&x| require(x.is_finite(), "each start coordinate", x, "finite"))
}
