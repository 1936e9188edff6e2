//! Files that are whole or absent, whatever happens to the process or the disk.
//!
//! The other crates of `ahb` share this. It is no stable interface.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

const PREFIX: &str = ".ahb-";
const SUFFIX: &str = ".tmp";
/// A temporary file untouched for this long belongs to no living process.
const ABANDONED: Duration = Duration::from_secs(3600);
const MAX_LINKS: usize = 40;

/// Writes `path` through a temporary file beside it. If anything fails, an earlier file stays as
/// it was.
///
/// A symbolic link is followed, and an earlier file's permissions are kept. What is not a regular
/// file, such as a named pipe, is written straight into.
pub fn write(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    write_staged(None, path, content)
}

/// As [`write()`], but the temporary file lies in `staging`, unless `path` is a link, which may
/// lead to another disk.
pub fn write_staged(
    staging: Option<&Path>,
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let earlier = unless_absent(fs::metadata(path))?;
    if earlier.as_ref().is_some_and(|earlier| !earlier.is_file()) {
        return fill(&File::options().write(true).open(path)?, content);
    }
    let target = follow_links(path)?;
    let folder = folder_of(&target);
    let staging = staging.filter(|_| target == path).unwrap_or(folder);
    fs::create_dir_all(staging)?;
    fs::create_dir_all(folder)?;

    let mut builder = tempfile::Builder::new();
    // Temporary files are private by default; a new file follows the user's umask.
    #[cfg(unix)]
    if earlier.is_none() {
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    }
    let file = builder.prefix(PREFIX).suffix(SUFFIX).tempfile_in(staging)?;
    fill(file.as_file(), content)?;
    if let Some(earlier) = earlier {
        // Only root may give a file away, and some file systems have no owners or modes.
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            let _ = fchown(file.as_file(), Some(earlier.uid()), Some(earlier.gid()));
        }
        let _ = file.as_file().set_permissions(earlier.permissions());
    }
    unless_unsupported(file.as_file().sync_all())?;
    persist(file, &target)?;
    sync_folder(folder)
}

/// Windows refuses to replace a file while another process reads or replaces it, which soon passes.
fn persist(mut file: tempfile::NamedTempFile, target: &Path) -> io::Result<()> {
    let mut pauses =
        (0..if cfg!(windows) { 10 } else { 0 }).map(|tries| Duration::from_millis(2 << tries));
    loop {
        let Err(failure) = file.persist(target) else { return Ok(()) };
        // 32 is a sharing violation.
        let is_busy = failure.error.kind() == io::ErrorKind::PermissionDenied
            || failure.error.raw_os_error() == Some(32);
        std::thread::sleep(pauses.next().filter(|_| is_busy).ok_or(failure.error)?);
        file = failure.file;
    }
}

/// Moves a file, unless another process just has.
pub fn relocate(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(folder_of(to))?;
    unless_absent(fs::rename(from, to))?;
    sync_folder(folder_of(to))
}

/// Removes the temporary files that killed processes left behind. A failure here harms nothing.
pub fn remove_abandoned(staging: &Path) {
    for entry in fs::read_dir(staging).into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        let modified = entry.metadata().and_then(|file| file.modified());
        let is_old = modified.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED));
        if name.starts_with(PREFIX) && name.ends_with(SUFFIX) && is_old {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Where [`write()`] would write, though folders on the way have yet to be created: `new/../a`
/// names nothing now, and `a` once `new` exists.
pub fn destination(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        path = skip_absent_folders(&path);
        match fs::read_link(&path) {
            Ok(target) if !path.exists() => path = folder_of(&path).join(target),
            _ => break,
        }
    }
    path
}

/// Whether writing to `output` would replace `input`, or a Parquet file within it, by any path.
pub fn would_replace(output: &Path, input: &Path) -> bool {
    // Only regular files are opened to be compared: opening a named pipe would wait.
    let output = destination(output);
    let is_parquet = || {
        let mut magic = [0; 4];
        File::open(&output).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
            && magic == *b"PAR1"
    };
    let is_output = |entry: walkdir::DirEntry| {
        entry.file_type().is_file()
            && same_file::is_same_file(entry.path(), &output).unwrap_or(false)
    };
    output.is_file()
        && (!input.is_dir() || is_parquet())
        && walkdir::WalkDir::new(input).follow_links(true).into_iter().flatten().any(is_output)
}

/// Whether `output` would be `folder`, or lie within it.
pub fn would_join(output: &Path, folder: &Path) -> bool {
    let output = Path::new(".").join(destination(output));
    let existing = output.ancestors().find_map(|path| path.canonicalize().ok());
    let folder = folder.canonicalize().ok().filter(|folder| folder.is_dir());
    existing.zip(folder).is_some_and(|(output, folder)| output.starts_with(folder))
}

fn skip_absent_folders(path: &Path) -> PathBuf {
    let (mut resolved, mut absent) = (PathBuf::new(), 0);
    for part in path.components() {
        if absent > 0 && part == std::path::Component::ParentDir {
            resolved.pop();
            absent -= 1;
        } else {
            resolved.push(part);
            absent += usize::from(!resolved.exists());
        }
    }
    resolved
}

/// `None` in place of the error that there is no such file.
pub fn unless_absent<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

fn fill(file: &File, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    content(&mut out)?;
    out.flush()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref())
}

/// Unlike `canonicalize`, this also follows a link whose target does not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&path) else { return Ok(path) };
        path = folder_of(&path).join(target);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

/// A rename outlives a power cut only once its folder is synced. Not every system can do that.
fn sync_folder(folder: &Path) -> io::Result<()> {
    match File::open(folder) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        folder => unless_unsupported(folder?.sync_all()),
    }
}

/// Some file systems cannot sync. On macOS, network shares answer its full sync with `ENOTSUP` or
/// `ENOTTY`, to which Rust gives no kind.
fn unless_unsupported(synced: io::Result<()>) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    synced.or_else(|error| {
        let is_share =
            cfg!(target_vendor = "apple") && matches!(error.raw_os_error(), Some(25 | 45));
        if is_share || matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) {
            Ok(())
        } else {
            Err(error)
        }
    })
}

#[cfg(test)]
mod tests;
