use ahb_analysis::{Parameters, Scheme};
use ahb_experiments::Error;
use serde_json::{Value, json};

use crate::hessian::{Hessian, Step, advice_fields, refused};
use crate::output::Format;
use crate::parameter::SCHEMES;

/// How far heavy ball can overshoot on a quadratic, from the worst start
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
    #[arg(long, value_name = "SCHEME", default_value = "none", help = SCHEMES)]
    averaging: Scheme,
    /// Also print the worst deviation at each iteration, until it is past its peak
    #[arg(long)]
    curve: bool,
    #[command(flatten)]
    format: Format,
}

pub fn fields(
    parameters: Parameters,
    found: &ahb_analysis::Deviation,
) -> Vec<(&'static str, Value)> {
    vec![
        ("alpha", json!(parameters.alpha)),
        ("beta", json!(parameters.beta)),
        ("deviation", json!(found.peak)),
        ("iteration", json!(found.iteration)),
        ("eigenvalue", json!(found.eigenvalue)),
        ("rate", json!(found.rate)),
    ]
}

impl Deviation {
    pub fn execute(self) -> Result<(), Error> {
        let (spectrum, eigenpairs) = self.hessian.spectrum()?;
        let parameters = self.step.resolve(&spectrum)?;
        let found =
            ahb_analysis::deviation(&spectrum, parameters, &self.averaging).map_err(refused)?;

        let mut fields = fields(parameters, &found);
        fields.extend([("x0", json!(found.start[0])), ("x1", json!(found.start[1]))]);
        if let Some(eigenpairs) = eigenpairs {
            let index = eigenpairs.values().iter().position(|&value| value == found.eigenvalue);
            fields.push(("eigenvector", json!(index.map(|index| eigenpairs.vector(index)))));
        }
        if self.curve {
            let curve = ahb_analysis::curve(&spectrum, parameters, &self.averaging, found.horizon);
            fields.push(("curve", json!(curve.map_err(refused)?)));
        }
        fields.extend(advice_fields(found.advice));
        self.format.print(&fields)
    }
}
