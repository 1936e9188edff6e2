//! The `ahb` command.

fn main() -> std::process::ExitCode {
    ahb_cli::run(std::env::args_os(), &ahb_cli::Registry::default())
}
