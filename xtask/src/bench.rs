//! Builds the benchmarks, installs the peers into an environment of their own, and runs both.

use std::ffi::OsString;

use anyhow::Result;

use crate::tools::{build_folder, execute, outside_cargo, pip_install, python, root};

/// Each library reads its limit when it loads.
const AVX2: [(&str, &str); 4] = [
    ("AHB_NO_AVX512", "1"),
    ("OPENBLAS_CORETYPE", "Haswell"),
    ("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR"),
    ("XLA_FLAGS", "--xla_cpu_max_isa=AVX2"),
];

pub fn run(arguments: &[OsString]) -> Result<()> {
    let python = python("peers")?;
    execute(pip_install(&python).args(["-r", "benches/requirements.txt", "./crates/python"]))?;
    execute(outside_cargo("cargo").args(["build", "--bin", "ahb", "--bench", "kernels"]))?;
    let mut peers = outside_cargo(python);
    if arguments.iter().any(|argument| argument == "--avx2") {
        peers.envs(AVX2);
    }
    execute(
        peers
            .env("PYTHONPATH", root().join("benches"))
            .args(["-m", "peers", "--build-dir"])
            .arg(build_folder()?)
            .args(arguments),
    )
}
