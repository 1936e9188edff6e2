use ahb_analysis::Scheme;
use ahb_experiments::Error;

use crate::hessian::{Hessian, Step};
use crate::output::Format;
use crate::parameter::schemes;

/// How far heavy ball or Nesterov's method can overshoot on a quadratic, from the worst start
///
/// Prints the largest ‖x̄ₖ − x*‖ / ‖(x₁ − x*, x₀ − x*)‖ over all k, where it occurs, the asymptotic
/// rate, and the start (x0, x1) that attains it: less x*, and along the eigenvector.
///
/// The deviation is for quadratics only. `convergence` says what is known on all other functions
/// with the same μ and L.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  ahb deviation --interval 1,1e4 --alpha optimal --beta optimal
  ahb deviation --eigenvalues 1,230,1e4 --alpha 1/L --beta 0.72 --averaging uniform
  ahb deviation --matrix hessian.mtx --alpha 1/L --beta 0.9 --curve --json"
)]
pub struct Deviation {
    #[command(flatten)]
    hessian: Hessian,
    #[command(flatten)]
    step: Step,
    #[arg(long, value_name = "SCHEME", default_value = "none", help = schemes())]
    averaging: Scheme,
    /// Also print the worst deviation at each iteration, until it is past its peak
    #[arg(long)]
    curve: bool,
    #[command(flatten)]
    format: Format,
}

impl Deviation {
    pub fn execute(self) -> Result<(), Error> {
        let (hessian, method) = (self.hessian.read()?, self.step.method());
        self.format.print(&ahb_advice::deviation(&hessian, method, self.averaging, self.curve)?)
    }
}
