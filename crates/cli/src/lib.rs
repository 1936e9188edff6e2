//! The `ahb` command as a function, so that a program with its own plugins can offer it whole.
//!
//! ```
//! use std::process::ExitCode;
//!
//! let registry = ahb_cli::Registry::default();
//! let arguments = ["ahb", "tune", "--interval", "1,100", "--max-deviation", "2"];
//! assert_eq!(ahb_cli::run(arguments, &registry), ExitCode::SUCCESS);
//! ```

mod data;
mod deviation;
mod fit;
mod hessian;
mod inspect;
mod log;
mod output;
mod parameter;
mod predict;
mod risk;
mod run_model;
mod studies;
mod tune;
mod weights;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use ahb_experiments::Error;
pub use ahb_experiments::Registry;
use clap::Parser;

/// Momentum methods with iterate averaging
#[derive(Parser)]
#[command(
    name = "ahb",
    version,
    after_help = "\
Examples:
  ahb reproduce --download
  ahb fit customers.csv --label bought --model model.json
  ahb deviation --interval 1,1e4 --alpha optimal --beta optimal

Results go to standard output, and logs to standard error. Bad input exits with 2; any other
failure, and a fit that did not converge, with 1."
)]
enum Command {
    Reproduce(studies::Reproduce),
    Run(studies::Run),
    Report(studies::Report),
    Inspect(inspect::Inspect),
    Fit(fit::Fit),
    Predict(predict::Predict),
    Deviation(deviation::Deviation),
    Risk(risk::Risk),
    Tune(tune::Tune),
}

/// Runs the command line in `arguments`, whose first is the program's name. Specs may use the
/// kinds in `registry`.
pub fn run(
    arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>,
    registry: &Registry,
) -> ExitCode {
    let command = match Command::try_parse_from(arguments) {
        Ok(command) => command,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(if error.use_stderr() { 2 } else { 0 });
        }
    };
    log::to_standard_error(matches!(&command, Command::Fit(fit) if fit.verbose));

    let outcome = match command {
        Command::Reproduce(command) => command.execute(),
        Command::Run(command) => command.execute(registry),
        Command::Report(command) => command.execute(),
        Command::Inspect(command) => command.execute(),
        Command::Fit(command) => command.execute(),
        Command::Predict(command) => command.execute(),
        Command::Deviation(command) => command.execute(),
        Command::Risk(command) => command.execute(),
        Command::Tune(command) => command.execute(),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let _ = writeln!(io::stderr(), "error: {}", output::printable(&error.to_string(), "\n"));
    ExitCode::from(if matches!(error, Error::Input(_) | Error::Spec(_)) { 2 } else { 1 })
}
