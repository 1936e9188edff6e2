use std::path::PathBuf;

use ahb_core::{Front, Message, Setting, message};
use ahb_data::model::FORMAT_VERSION;

/// Why there is no fit, or no model. A fit that does not converge is no error but a
/// [`Status`](crate::Status).
///
/// ```
/// use ahb_fit::{Fit, Error, Setting};
///
/// let data = ahb_fit::parse(b"1 1:2\n0 1:-2\n")?;
/// let fit = Fit::new(&data, None)?;
/// let negative = fit.clone().with_c(-1.0);
/// assert!(matches!(negative, Err(Error::OutOfRange { setting: Setting::C, .. })));
/// assert!(matches!(fit.with_l2(0.0)?.solve(), Err(Error::Separable { .. })));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}", self.message().spelled(Front::Library))]
#[non_exhaustive]
pub enum Error {
    /// The data cannot be read, or its labels or values cannot be fitted.
    Data(#[from] ahb_data::Error),
    /// The data is past a limit of the fit.
    Problem(ahb_problems::Error),
    /// The method that was chosen by hand cannot run.
    Method(#[from] ahb_methods::Error),
    /// A number is outside its range.
    OutOfRange {
        /// Which one.
        setting: Setting,
        /// What it may be.
        allowed: &'static str,
        /// What it is.
        value: f64,
    },
    /// The rows' weights sum to zero, or to so little or so much that the loss would overflow.
    Weights {
        /// Their sum.
        total: f64,
    },
    /// Some weights get every row right, and there is no penalty, so there is no minimum.
    Separable {
        /// The data's name.
        data: String,
    },
    /// A file is no model, or a damaged one.
    BrokenModel {
        /// Its name.
        file: String,
        /// What is wrong with it.
        cause: String,
    },
    /// A later release wrote the model.
    NewerModel {
        /// Its name.
        file: String,
        /// Its format version.
        version: u64,
    },
    /// A model cannot be saved.
    Write {
        /// Where it was to go.
        path: PathBuf,
        /// What the system said.
        cause: String,
    },
    /// The rows to predict are a table, but the model was not fitted to one.
    UnnamedFeatures {
        /// The table's name.
        table: String,
    },
}

impl Error {
    /// The place and the cause, to be spelled for any front.
    pub fn message(&self) -> Message {
        let text = match self {
            Self::Data(error) => return error.message(),
            Self::OutOfRange { setting, allowed, value } => {
                return message![*setting, format!(" must be {allowed}, but it is {value:?}")];
            }
            Self::Problem(error) => error.to_string(),
            Self::Method(error) => error.to_string(),
            Self::Weights { total } => {
                format!("the sum of the weights must be from 1e-200 to 1e200, but it is {total:?}")
            }
            Self::Separable { data } => {
                let cause =
                    "the classes are separable, so without a penalty the weights grow without end";
                return message![
                    format!("{data}: {cause}; give "),
                    Setting::L2,
                    " above 0, or a finite ",
                    Setting::C
                ];
            }
            Self::BrokenModel { file, cause } => format!("{file}: {cause}"),
            Self::NewerModel { file, version } => format!(
                "{file}: the model has format version {version}, and this program reads up to \
                 {FORMAT_VERSION}; upgrade it"
            ),
            Self::Write { path, cause } => format!("cannot write {}: {cause}", path.display()),
            Self::UnnamedFeatures { table } => format!(
                "{table}: this is a table, but the model's features have no names to match its \
                 columns with; fit the model to a table"
            ),
        };
        text.into()
    }
}

impl From<ahb_problems::Error> for Error {
    fn from(error: ahb_problems::Error) -> Self {
        match error {
            ahb_problems::Error::File(error) => Self::Data(error),
            error => Self::Problem(error),
        }
    }
}

pub(crate) fn require(
    holds: bool,
    setting: Setting,
    allowed: &'static str,
    value: f64,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::OutOfRange { setting, allowed, value }) }
}
