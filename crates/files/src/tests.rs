use super::*;

fn put(path: &Path, text: &str) {
    write(path, |out| out.write_all(text.as_bytes())).unwrap();
}

#[test]
fn a_full_disk_leaves_the_old_file_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table");
    put(&path, "old");
    let failing = |out: &mut dyn Write| {
        out.write_all(&[0; 99_999]).and(Err(io::ErrorKind::StorageFull.into()))
    };
    assert_eq!(write(&path, failing).unwrap_err().kind(), io::ErrorKind::StorageFull);
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn links_stay_links_and_a_private_file_stays_private() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let [link, target] = ["link", "deep/target"].map(|name| folder.path().join(name));
    symlink("deep/target", &link).unwrap();
    put(&link, "first");
    fs::set_permissions(&target, fs::Permissions::from_mode(0o600)).unwrap();
    put(&link, "second");
    assert!(link.is_symlink() && fs::read(&target).unwrap() == b"second");
    assert_eq!(target.metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[cfg(unix)]
#[test]
fn a_named_pipe_is_written_into() {
    use std::os::unix::fs::FileTypeExt;
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let source = pipe.clone();
    let reader = std::thread::spawn(move || fs::read(source).unwrap());
    put(&pipe, "through");
    assert!(pipe.metadata().unwrap().file_type().is_fifo());
    assert_eq!(reader.join().unwrap(), b"through");
}

#[test]
fn a_file_system_that_cannot_sync_is_no_failure_and_a_full_one_is() {
    assert!(unless_unsupported(Err(io::ErrorKind::Unsupported.into())).is_ok());
    assert!(unless_unsupported(Err(io::ErrorKind::StorageFull.into())).is_err());
}
