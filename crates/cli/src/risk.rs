use ahb_advice::{Front, Noisy};
use ahb_analysis::Scheme;
use ahb_experiments::Error;

use crate::hessian::{Hessian, Step};
use crate::output::Format;
use crate::parameter::{number, schemes, whole_number};

pub const NOISE: &str =
    "The standard deviation of the noise in each gradient: one number, or one for each eigenvalue";
pub const START: &str =
    "x₀ − x* along each eigenvector: one number, or one for each eigenvalue [default: 1]";
pub const DIMENSION: &str = "With --interval: how many eigenvalues, evenly spaced in the logarithm";

/// The exact expected gap of heavy ball or Nesterov's method on a quadratic with noisy gradients
///
/// Prints E[f − f*] at x_N, as in a study, and its two parts: the bias, which is the gap without
/// noise, and the variance. A matrix's eigenvalues are taken in rising order.
///
/// It is exact for quadratics only. On other functions it can be far too hopeful: run a study.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  ahb risk --eigenvalues 1,30,1000 --noise 0.5 --iterations 2000 --alpha 1/L --beta 0.9
  ahb risk --matrix hessian.mtx --noise 0.5 --iterations 1e5 --alpha 1/L --beta 0.9 --averaging ema:0.999"
)]
pub struct Risk {
    #[command(flatten)]
    hessian: Hessian,
    #[arg(long, value_name = "N", help = DIMENSION, value_parser = whole_number)]
    dimension: Option<u64>,
    #[arg(long, required = true, value_name = "SIGMA", help = NOISE, value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    noise: Vec<f64>,
    /// The horizon N
    #[arg(long, value_name = "N", value_parser = whole_number)]
    iterations: u64,
    #[command(flatten)]
    step: Step,
    #[arg(long, value_name = "SCHEME", default_value = "none", help = schemes())]
    averaging: Scheme,
    #[arg(long, value_name = "LIST", help = START, value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    start: Vec<f64>,
    /// Also print the gap, the bias and the variance at each iteration from 0 to N
    #[arg(long)]
    curve: bool,
    #[command(flatten)]
    format: Format,
}

impl Risk {
    pub fn execute(self) -> Result<(), Error> {
        let hessian = self.hessian.read()?;
        let dimension = self.dimension.map(|n| n as usize);
        let Self { noise, start, iterations, .. } = self;
        let problem = Noisy::new(Front::Command, &hessian, dimension, &noise, &start, iterations)?;
        self.format.print(&problem.risk(self.step.method(), self.averaging, self.curve)?)
    }
}
