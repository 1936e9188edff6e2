//! Running other programs, and Python environments beside the build.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// The folder that this program, and so `ahb`, is built into.
pub fn build_folder() -> Result<PathBuf> {
    Ok(std::env::current_exe()?.parent().context("the build folder is unknown")?.to_owned())
}

/// The interpreter of the environment of this name, which is made if it is not there.
pub fn python(name: &str) -> Result<PathBuf> {
    let environment = build_folder()?.with_file_name(name).join("venv");
    let python = environment.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
    if !python.exists() {
        execute(
            Command::new(if cfg!(windows) { "python" } else { "python3" })
                .args(["-m", "venv"])
                .arg(&environment),
        )?;
    }
    Ok(python)
}

pub fn pip_install(python: &Path) -> Command {
    let mut command = outside_cargo(python);
    command
        .args(["-m", "pip", "install", "--quiet", "--disable-pip-version-check"])
        .current_dir(root());
    command
}

/// A command without the variables that `cargo run` sets. Build scripts watch some of them, and
/// would be rebuilt on every change between `cargo xtask` and a nested `cargo`.
pub fn outside_cargo(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"]
            .iter()
            .any(|prefix| name.to_string_lossy().starts_with(prefix))
        {
            command.env_remove(name);
        }
    }
    command
}

pub fn execute(command: &mut Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let status = command.status().with_context(|| format!("cannot start {program}"))?;
    ensure!(status.success(), "{program} ended with {status}");
    Ok(())
}
