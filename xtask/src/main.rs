//! The repository's chores. `cargo xtask reproduce` is `ahb reproduce`, and so for every command
//! of `ahb`. `cargo xtask bench` measures it beside its peers, and `cargo xtask pytest` tests the
//! Python package.

mod bench;
mod pytest;
mod tools;

use std::process::ExitCode;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().collect();
    let chore = match arguments.get(1).and_then(|command| command.to_str()) {
        Some("bench") => bench::run,
        Some("pytest") => pytest::run,
        command => {
            if matches!(command, None | Some("--help" | "help")) {
                eprintln!("cargo xtask runs `bench`, `pytest`, or any of the commands below.\n");
            }
            return ahb_cli::run(arguments, &ahb_cli::Registry::default());
        }
    };
    match chore(&arguments[2..]) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
