//! `deviation` and `tune`.

use std::path::PathBuf;

use ahb_analysis::{Advice, Parameters, Scheme, Spectrum, rules};
use ahb_experiments::Error;
use ahb_problems::Eigenpairs;
use serde_json::{Value, json};

use crate::output::Format;
use crate::parameter::Parameter;

fn refused(error: ahb_analysis::Error) -> Error {
    Error::Input(error.to_string())
}

fn number(text: &str) -> Result<f64, std::num::ParseFloatError> {
    text.trim().parse()
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Hessian {
    /// The Hessian's eigenvalues, set apart by commas
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    eigenvalues: Vec<f64>,
    /// The worst case over all eigenvalues from μ to L
    #[arg(long, value_name = "MU,L", value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    interval: Vec<f64>,
    /// A symmetric positive definite matrix, in Matrix Market format
    #[arg(long, value_name = "FILE")]
    matrix: Option<PathBuf>,
}

impl Hessian {
    fn spectrum(&self) -> Result<(Spectrum, Option<Eigenpairs>), Error> {
        let eigenpairs = self.matrix.as_ref().map(Eigenpairs::read).transpose()?;
        let spectrum = match (&eigenpairs, &self.interval[..]) {
            (Some(eigenpairs), _) => Spectrum::eigenvalues(eigenpairs.values()),
            (None, []) => Spectrum::eigenvalues(&self.eigenvalues),
            (None, &[mu, smoothness]) => Spectrum::interval(mu, smoothness),
            _ => return Err(Error::Input("--interval takes two numbers, such as 1,1e4".into())),
        };
        Ok((spectrum.map_err(refused)?, eigenpairs))
    }
}

#[derive(clap::Args)]
struct Common {
    #[command(flatten)]
    hessian: Hessian,
    /// none, uniform, geometric:RATIO, theory, polynomial:POWER or tail:LENGTH
    #[arg(long, value_name = "SCHEME", default_value = "none")]
    averaging: Scheme,
    #[command(flatten)]
    format: Format,
}

fn fields(parameters: Parameters, found: &ahb_analysis::Deviation) -> Vec<(&'static str, Value)> {
    vec![
        ("alpha", json!(parameters.alpha)),
        ("beta", json!(parameters.beta)),
        ("deviation", json!(found.peak)),
        ("iteration", json!(found.iteration)),
        ("eigenvalue", json!(found.eigenvalue)),
        ("rate", json!(found.rate)),
    ]
}

fn advice_fields(advice: Advice) -> [(&'static str, Value); 4] {
    let remedy = if advice.convergence == ahb_analysis::Convergence::Guaranteed {
        ""
    } else {
        " `ahb tune --safe` finds parameters with a guarantee."
    };
    [
        ("convergence", json!(advice.convergence.to_string())),
        ("cycle_period", json!(advice.cycle_period)),
        ("stable_up_to", json!(advice.stable_up_to)),
        ("advice", json!(format!("{advice}{remedy}"))),
    ]
}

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
    common: Common,
    /// The step size: a number, a form like 1/L, or optimal
    #[arg(long)]
    alpha: Parameter,
    /// The momentum: a number, or optimal
    #[arg(long)]
    beta: Parameter,
    /// Also print the worst deviation at each iteration, until it is proved past its peak
    #[arg(long)]
    curve: bool,
}

impl Deviation {
    pub fn execute(self) -> Result<(), Error> {
        let Common { hessian, averaging, format } = self.common;
        let (spectrum, eigenpairs) = hessian.spectrum()?;
        let optimal = || rules::optimal(spectrum.largest(), spectrum.smallest());
        let parameters = Parameters {
            alpha: self.alpha.resolve(spectrum.largest(), || Ok(optimal()?.alpha))?,
            beta: self.beta.resolve(spectrum.largest(), || Ok(optimal()?.beta))?,
        };
        let found = ahb_analysis::deviation(&spectrum, parameters, &averaging).map_err(refused)?;

        let mut fields = fields(parameters, &found);
        fields.extend([("x0", json!(found.start[0])), ("x1", json!(found.start[1]))]);
        if let Some(eigenpairs) = eigenpairs {
            let index = eigenpairs.values().iter().position(|&value| value == found.eigenvalue);
            fields.push(("eigenvector", json!(index.map(|index| eigenpairs.vector(index)))));
        }
        if self.curve {
            let curve = ahb_analysis::curve(&spectrum, parameters, &averaging, found.horizon);
            fields.push(("curve", json!(curve.map_err(refused)?)));
        }
        fields.extend(advice_fields(found.advice));
        format.print(&fields)
    }
}

/// The fastest α and β whose worst deviation on a quadratic stays under a cap
///
/// The deviation and the rate are for quadratics only. Without --safe, the answer mostly stands
/// at the edge of stability, and can cycle for ever on other functions.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  ahb tune --interval 1,1e4 --max-deviation 5 --safe
  ahb tune --matrix hessian.mtx --max-deviation 2 --averaging tail:50 --json"
)]
pub struct Tune {
    #[command(flatten)]
    common: Common,
    /// The cap, 1 or more. A loose one gives α*, β*
    #[arg(long, value_name = "D")]
    max_deviation: f64,
    /// Search only where convergence is guaranteed on all smooth functions with this μ and L
    #[arg(long)]
    safe: bool,
}

impl Tune {
    pub fn execute(self) -> Result<(), Error> {
        let Common { hessian, averaging, format } = self.common;
        let tune = if self.safe { ahb_analysis::tune_safe } else { ahb_analysis::tune };
        let tuned = tune(&hessian.spectrum()?.0, self.max_deviation, averaging).map_err(refused)?;
        let mut fields = fields(tuned.parameters, &tuned.deviation);
        fields.extend(advice_fields(tuned.deviation.advice));
        format.print(&fields)
    }
}
