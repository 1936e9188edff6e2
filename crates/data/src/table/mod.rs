//! Tables: delimited text and Parquet become a [`Sheet`](sheet::Sheet) of cells, and that a data set.

mod delimited;
mod dialect;
mod encode;
mod header;
#[cfg(feature = "parquet")]
mod parquet;
mod roles;
mod sheet;
mod sniff;
#[cfg(test)]
mod tests;
mod token;

pub(crate) use self::roles::Purpose;
pub use self::sheet::Guesses;
use crate::text::Text;
use crate::{Dataset, Error, Options};

/// What is wrong with a column's content leaves the guesses standing.
pub(crate) fn read(
    text: Text,
    is_parquet: bool,
    options: &Options,
    purpose: Purpose,
) -> Result<(Guesses, Result<Dataset, Error>), Error> {
    let mut sheet = match is_parquet {
        false => delimited::read(text, options, purpose)?,
        #[cfg(feature = "parquet")]
        true => parquet::read(text, options, purpose)?,
        #[cfg(not(feature = "parquet"))]
        true => {
            let cause = "this is Parquet, which this build does not read; pass its columns as arrays, or turn on the `parquet` feature";
            return Err(Error::new(text.name(), None, cause));
        }
    };
    let guesses = sheet.conclude()?;
    Ok((guesses, encode::encode(sheet, options, purpose)))
}
