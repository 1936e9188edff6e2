//! Files that are whole or absent, whatever happens to the process or the disk.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use crate::Error;

const PREFIX: &str = ".ahb-";
const SUFFIX: &str = ".tmp";
/// A temporary file untouched for this long belongs to no living shard.
const ABANDONED: Duration = Duration::from_secs(3600);

/// Writes `path` through a temporary file beside it, so that it is never seen half-written.
/// If anything fails, an earlier file stays as it was.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    write_through(folder.unwrap_or(".".as_ref()), path, write)
}

pub fn write_through(
    staging: &Path,
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let attempt = || {
        fs::create_dir_all(staging)?;
        path.parent().map(fs::create_dir_all).transpose()?;
        let mut builder = tempfile::Builder::new();
        // Temporary files are private by default; results follow the user's umask.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let file = builder.prefix(PREFIX).suffix(SUFFIX).tempfile_in(staging)?;
        let mut out = BufWriter::new(file.as_file());
        write(&mut out)?;
        out.into_inner()?.sync_all()?;
        file.persist(path)?;
        io::Result::Ok(())
    };
    attempt().map_err(|error| Error::io("write", path, error))
}

/// Removes what killed processes left behind. A failure here harms nothing.
pub fn remove_abandoned(staging: &Path) {
    for entry in fs::read_dir(staging).into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        let age = entry
            .metadata()
            .and_then(|file| file.modified())
            .ok()
            .and_then(|time| time.elapsed().ok());
        if name.starts_with(PREFIX)
            && name.ends_with(SUFFIX)
            && age.is_some_and(|age| age > ABANDONED)
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Moves a file, unless another shard just has.
pub fn relocate(from: &Path, to: &Path) -> Result<(), Error> {
    match to.parent().map(fs::create_dir_all).transpose().and_then(|_| fs::rename(from, to)) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => {
            Err(Error::io("move", from, error))
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_leaves_the_old_file_and_no_other() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table");
        write_atomically(&path, |out| out.write_all(b"old")).unwrap();
        let failing = |out: &mut dyn Write| {
            out.write_all(&[0; 99_999]).and(Err(io::ErrorKind::StorageFull.into()))
        };
        assert!(write_atomically(&path, failing).unwrap_err().to_string().contains("table"));
        assert_eq!(
            (fs::read(&path).unwrap(), folder.path().read_dir().unwrap().count()),
            (b"old".to_vec(), 1)
        );
    }
}
