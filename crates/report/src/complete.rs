//! No report is made of a part: it would read as the whole.

use ahb_experiments::{Error, Folder, Results};

/// How many missing files an error names.
const NAMED: usize = 40;

/// Fails, and says what to do, if `results` are empty or lack anything.
pub fn require_complete(folder: &Folder, results: &Results) -> Result<(), Error> {
    let (path, missing) = (folder.path().display(), &results.missing);
    if !missing.is_empty() {
        let more = if missing.len() > NAMED { "\n  …" } else { "" };
        return Err(Error::Failure(format!(
            "{path} is incomplete. Run the study or its shards again: sound work is kept, and only \
             these files are made. Missing ({}):\n  {}{more}",
            missing.len(),
            missing[..missing.len().min(NAMED)].join("\n  ")
        )));
    } else if results.studies.is_empty() {
        return Err(Error::Input(format!("{path} holds no results")));
    }
    Ok(())
}
