//! Builds the benchmarks, installs the peers into an environment of their own, and runs both.

use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

pub fn run(arguments: &[OsString]) -> Result<()> {
    let benches = Path::new(env!("CARGO_MANIFEST_DIR")).join("../benches");
    let program = std::env::current_exe()?;
    let build = program.parent().context("the build folder is unknown")?;
    let environment = build.with_file_name("peers").join("venv");
    let python = environment.join(if cfg!(windows) { "Scripts/python" } else { "bin/python" });

    let (wanted, installed) =
        (benches.join("requirements.txt"), environment.join("requirements.txt"));
    if fs::read(&installed).ok() != Some(fs::read(&wanted)?) {
        execute(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
        execute(
            Command::new(&python).args(["-m", "pip", "install", "--quiet", "-r"]).arg(&wanted),
        )?;
        fs::copy(&wanted, &installed)?;
    }
    execute(outside_cargo("cargo").args(["build", "--bin", "ahb", "--bench", "kernels"]))?;
    let mut peers = outside_cargo(python);
    execute(
        peers
            .env("PYTHONPATH", &benches)
            .args(["-m", "peers", "--build-dir"])
            .arg(build)
            .args(arguments),
    )
}

/// A command without the variables that `cargo run` sets. Build scripts watch some of them, and
/// would be rebuilt on every change between `cargo xtask` and a nested `cargo`.
fn outside_cargo(program: impl AsRef<std::ffi::OsStr>) -> Command {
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

fn execute(command: &mut Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let status = command.status().with_context(|| format!("cannot start {program}"))?;
    ensure!(status.success(), "{program} ended with {status}");
    Ok(())
}
