//! Installs the Python package into an environment of its own, and runs its tests there.

use std::ffi::OsString;

use anyhow::Result;

use crate::tools::{build_folder, execute, outside_cargo, pip_install, python, root};

pub fn run(arguments: &[OsString]) -> Result<()> {
    let python = python("python")?;
    execute(pip_install(&python).arg("./crates/python[test]"))?;
    // The tests compare with the command, and this program takes all of its commands.
    // `python -m` would let our folder `datasets` pass for Hugging Face's package of that name.
    let mut tests = outside_cargo(python.with_file_name("pytest"));
    tests.env("AHB_COMMAND", std::env::current_exe()?).args(["-q", "-o"]);
    tests.arg(format!("cache_dir={}", build_folder()?.with_file_name("pytest").display()));
    execute(tests.arg(root().join("crates/python/tests")).args(arguments))
}
