//! Which quote a text has. One is believed only if the whole file agrees with it.

use ahb_core::{Setting, message};

use super::Fitting;
use super::pieces::Halt;
use super::records::Syntax;
use crate::Error;
use crate::table::Request;

/// `attempt` reads the whole text. Where no syntax suits it, the error is that of the likeliest.
pub(super) fn choose(
    request: &Request,
    separator: u8,
    mut attempt: impl FnMut(Syntax) -> Result<Fitting, Halt>,
) -> Result<Fitting, Error> {
    let options = request.options;
    let mut read = |quote, backslash| match attempt(Syntax { separator, quote, backslash }) {
        Ok(found) => Ok(Ok(found)),
        Err(Halt::Fault((line, cause))) => Ok(Err(request.error(Some(line), cause))),
        Err(Halt::Unreadable(error)) => Err(error),
    };
    if options.unquoted {
        return read(None, false)?;
    }
    let is_stated = options.quote.is_some();
    let quote = options.quote.or(Some(b'"'));
    let is_clean = |found: &Fitting| {
        let quotes = found.survey.quotes;
        quotes.enclosed > 0 && quotes.loose == 0 && (quotes.swallowing == 0 || is_stated)
    };

    let mut usual = read(quote, false)?;
    if usual.as_ref().map_or(true, |found| found.survey.quotes.loose > 0) {
        usual = read(quote, true)?.ok().filter(is_clean).map_or(usual, Ok);
    }
    if is_stated {
        return usual;
    }
    let quotes = usual.as_ref().map(|found| found.survey.quotes).unwrap_or_default();
    if usual.is_err() || quotes.apostrophes > quotes.enclosed {
        for backslash in [false, true] {
            if let Some(found) = read(Some(b'\''), backslash)?.ok().filter(is_clean) {
                return Ok(found);
            }
        }
    }

    // Among real fields of several lines, a few look like rows by chance.
    let is_suspect =
        quotes.has_ditto || (quotes.swallowing > 0 && quotes.swallowing == quotes.spanning);
    if usual.is_ok() && !is_suspect {
        return usual;
    }
    let unquoted = read(None, false)?.ok();
    let no_quotes = Setting::Quote.set_to("none");
    let remedies = Vec::from_iter(unquoted.is_some().then(|| no_quotes.clone()));
    let with_remedies = |mut error: Error| {
        error.remedies = remedies;
        error
    };
    match (unquoted, usual) {
        (Some(found), Err(_)) if found.survey.quotes.seeming == 0 => Ok(found),
        (Some(found), Ok(_)) if found.survey.quotes.seeming == 0 && quotes.has_ditto => Ok(found),
        (None, Ok(found)) if !quotes.has_ditto => Ok(found),
        (_, Err(error)) => Err(with_remedies(error)),
        (_, Ok(_)) => {
            let cause = message![
                "a quote `\"` opens here, and would join lines that each look like a whole row. \
                 If it is plain text, give ",
                no_quotes,
                "; if it encloses a field, give ",
                Setting::Quote.set_to('"')
            ];
            Err(with_remedies(request.error(quotes.first_swallowing, cause)))
        }
    }
}
