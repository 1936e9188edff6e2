//! Finds the paper's data sets, and checks that they are what their names say.

use std::collections::BTreeMap;
use std::path::Path;

use ahb_data::Dataset;
use ahb_experiments::{Error, write_atomically};
use serde::Deserialize;

use crate::download::{self, Route};

/// A copy of `datasets/manifest.toml`, for an installed program.
const BUILT_IN: &str = include_str!("../manifest.toml");

#[derive(Deserialize)]
struct Entry {
    url: String,
    sha256: String,
}

/// The set called `name`, if it is in `folder` or can be fetched there by `route`.
pub fn find(name: &str, folder: &Path, route: Option<&Route>) -> Result<Option<Dataset>, Error> {
    let (entry, path) = (entry(name, folder)?, folder.join(name));
    let mismatch = |data: &Dataset| {
        let (rows, features) = (data.len(), data.features());
        let cause =
            format!("its content ({rows} rows, {features} features) is not the manifest's {name}");
        (data.digest() != entry.sha256).then_some(cause)
    };
    if let Some(route) = route.filter(|_| !path.exists()) {
        tracing::info!("downloading {}", entry.url);
        let check = |bytes: &[u8]| match ahb_data::libsvm::parse(bytes) {
            Ok(data) => mismatch(&data).map_or(Ok(()), Err),
            Err(error) => Err(error.cause),
        };
        let stored = download::fetch(&entry.url, route, check)
            .and_then(|bytes| write_atomically(&path, |out| out.write_all(&bytes)));
        stored.map_err(|error| {
            let (url, path) = (&entry.url, path.display());
            Error::Failure(format!("{error}. Fetch {url} by hand, and save it as {path}"))
        })?;
    }
    if !path.exists() {
        return Ok(None);
    }
    let data = ahb_data::libsvm::read(&path)?;
    let Some(cause) = mismatch(&data) else { return Ok(Some(data)) };
    Err(Error::Input(format!("{}: {cause}; move it away, and use --download", path.display())))
}

/// From the manifest in `folder`, which may name a mirror, or else from the built-in one.
fn entry(name: &str, folder: &Path) -> Result<Entry, Error> {
    let path = folder.join("manifest.toml");
    let fault =
        |cause: &dyn std::fmt::Display| Error::Input(format!("{}: {cause}", path.display()));
    let own = path.exists().then(|| std::fs::read_to_string(&path));
    let own = own.transpose().map_err(|error| fault(&error))?;
    for text in own.as_deref().into_iter().chain([BUILT_IN]) {
        let mut entries: BTreeMap<String, Entry> =
            toml::from_str(text).map_err(|error| fault(&error))?;
        if let Some(entry) = entries.remove(name) {
            return Ok(entry);
        }
    }
    Err(fault(&format!("no entry for {name}")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::download::tests::{direct, response, serve};

    const DATA: &str = "+1 1:1\n-1 2:1\n";

    fn folder_with_mirror(responses: Vec<String>) -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        let sha256 = ahb_data::libsvm::parse(DATA.as_bytes()).unwrap().digest();
        let manifest = format!("[tiny]\nurl = \"{}\"\nsha256 = \"{sha256}\"\n", serve(responses));
        std::fs::write(folder.path().join("manifest.toml"), manifest).unwrap();
        folder
    }

    #[test]
    fn a_set_is_downloaded_only_on_request_and_only_once() {
        let folder = folder_with_mirror(vec![response(200, &DATA.replace('\n', " \n"))]);
        assert!(find("tiny", folder.path(), None).unwrap().is_none());
        for _ in 0..2 {
            assert_eq!(find("tiny", folder.path(), Some(&direct())).unwrap().unwrap().len(), 2);
        }
    }

    #[test]
    fn other_content_is_refused_and_leaves_no_file() {
        let folder = folder_with_mirror(vec![response(200, "+1 1:1\n"); 3]);
        let message = find("tiny", folder.path(), Some(&direct())).unwrap_err().to_string();
        let advice =
            format!("/tiny by hand, and save it as {}", folder.path().join("tiny").display());
        assert!(message.contains("not the manifest's tiny") && message.ends_with(&advice));
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);

        std::fs::write(folder.path().join("a9a"), DATA).unwrap();
        assert!(
            find("a9a", folder.path(), None)
                .unwrap_err()
                .to_string()
                .contains("not the manifest's a9a")
        );
    }
}
