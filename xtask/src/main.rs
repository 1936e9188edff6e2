//! The repository's chores. `cargo xtask reproduce` is `ahb reproduce`, and so for every command
//! of `ahb`; `cargo xtask bench` measures it beside its peers.

mod bench;

use std::process::ExitCode;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().collect();
    if arguments.get(1).is_none_or(|command| command != "bench") {
        if arguments.get(1).is_none_or(|first| first == "--help" || first == "help") {
            eprintln!("cargo xtask runs `bench`, or any of the commands below.\n");
        }
        return ahb_cli::run(arguments, &ahb_cli::Registry::default());
    }
    match bench::run(&arguments[2..]) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
