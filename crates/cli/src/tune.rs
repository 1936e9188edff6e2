use ahb_advice::{Front, Noisy};
use ahb_analysis::Scheme;
use ahb_experiments::Error;

use crate::hessian::Hessian;
use crate::output::Format;
use crate::parameter::{number, schemes, whole_number};
use crate::risk;

/// The best α and β on a quadratic: under a cap on the deviation, or under noise
///
/// With --max-deviation: the fastest whose worst deviation stays under the cap. Without --safe
/// they mostly stand at the edge of stability, and can cycle for ever on other functions.
///
/// With --noise: the α, β and averaging with the lowest expected gap after N iterations, beside the
/// best that the last iterate can do. Give --averaging to fix the averaging.
///
/// Either choice holds if each eigenvalue is off by up to --margin.
///
/// The deviation, the rate and the gap are exact for quadratics only.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    group = clap::ArgGroup::new("goal").required(true).args(["max_deviation", "noise"]),
    after_help = "\
Examples:
  ahb tune --interval 1,1e4 --max-deviation 5 --safe
  ahb tune --matrix hessian.mtx --max-deviation 2 --averaging tail:50 --json
  ahb tune --eigenvalues 1,30,1000 --noise 0.5 --iterations 2000 --margin 5%
  ahb tune --interval 1,1e4 --dimension 100 --noise 0.5 --iterations 2000"
)]
pub struct Tune {
    #[command(flatten)]
    hessian: Hessian,
    /// The cap, 1 or more. A loose one gives α*, β* for the eigenvalues with their margin
    #[arg(long, value_name = "D")]
    max_deviation: Option<f64>,
    #[arg(long, requires = "iterations", value_name = "SIGMA", help = risk::NOISE, value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    noise: Vec<f64>,
    /// The budget N, with --noise
    #[arg(long, conflicts_with = "max_deviation", value_name = "N", value_parser = whole_number)]
    iterations: Option<u64>,
    #[arg(long, conflicts_with = "max_deviation", value_name = "LIST", help = risk::START, value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    start: Vec<f64>,
    #[arg(long, conflicts_with = "max_deviation", value_name = "N", help = risk::DIMENSION, value_parser = whole_number)]
    dimension: Option<u64>,
    /// The share by which each eigenvalue may be off, such as 0.05 or 5% [default: 1%; with --matrix, 0]
    #[arg(long, value_name = "M", value_parser = share)]
    margin: Option<f64>,
    #[arg(long, value_name = "SCHEME", help = schemes())]
    averaging: Option<Scheme>,
    /// Search only where convergence is guaranteed on all smooth functions with this μ and L
    #[arg(long)]
    safe: bool,
    #[command(flatten)]
    format: Format,
}

impl Tune {
    pub fn execute(self) -> Result<(), Error> {
        let hessian = self.hessian.read()?;
        let Self { averaging, margin, safe, format, .. } = self;
        if let Some(cap) = self.max_deviation {
            let scheme = averaging.unwrap_or(Scheme::None);
            return format.print(&ahb_advice::tune(&hessian, cap, scheme, margin, safe)?);
        }
        let dimension = self.dimension.map(|n| n as usize);
        let iterations = self.iterations.unwrap_or(0);
        let problem =
            Noisy::new(Front::Command, &hessian, dimension, &self.noise, &self.start, iterations)?;
        format.print(&problem.tune(averaging, margin, safe)?)
    }
}

fn share(text: &str) -> Result<f64, std::num::ParseFloatError> {
    text.strip_suffix('%').map_or_else(|| number(text), |percent| Ok(number(percent)? / 100.0))
}
