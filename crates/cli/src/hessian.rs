//! The flags that describe a quadratic, and the output that its commands share.

use std::path::PathBuf;

use ahb_analysis::{Advice, Convergence, NoisyQuadratic, Parameters, Spectrum, rules};
use ahb_experiments::Error;
use ahb_problems::Eigenpairs;
use serde_json::{Value, json};

use crate::parameter::Parameter;

pub fn refused(error: ahb_analysis::Error) -> Error {
    Error::Input(error.to_string())
}

pub fn number(text: &str) -> Result<f64, std::num::ParseFloatError> {
    text.trim().parse()
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub struct Hessian {
    /// The Hessian's eigenvalues, set apart by commas
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    eigenvalues: Vec<f64>,
    /// The worst case over all eigenvalues from μ to L; not with noise
    #[arg(long, value_name = "MU,L", value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    interval: Vec<f64>,
    /// A symmetric positive definite matrix, in Matrix Market format
    #[arg(long, value_name = "FILE")]
    matrix: Option<PathBuf>,
}

impl Hessian {
    pub fn spectrum(&self) -> Result<(Spectrum, Option<Eigenpairs>), Error> {
        let eigenpairs = self.matrix.as_ref().map(Eigenpairs::read).transpose()?;
        let spectrum = match (&eigenpairs, &self.interval[..]) {
            (Some(eigenpairs), _) => Spectrum::eigenvalues(eigenpairs.values()),
            (None, []) => Spectrum::eigenvalues(&self.eigenvalues),
            (None, &[mu, smoothness]) => Spectrum::interval(mu, smoothness),
            _ => return Err(Error::Input("--interval takes two numbers, such as 1,1e4".into())),
        };
        Ok((spectrum.map_err(refused)?, eigenpairs))
    }

    /// An empty `start` is 1 along each eigenvector.
    pub fn with_noise(&self, noise: &[f64], start: &[f64]) -> Result<NoisyQuadratic, Error> {
        if !self.interval.is_empty() {
            let reason = "the expected gap is a sum over all eigenvalues";
            return Err(Error::Input(format!(
                "{reason}, so give --eigenvalues or --matrix, not --interval"
            )));
        }
        let (_, eigenpairs) = self.spectrum()?;
        let eigenvalues = eigenpairs.as_ref().map_or(&self.eigenvalues[..], Eigenpairs::values);
        NoisyQuadratic::new(eigenvalues, noise, if start.is_empty() { &[1.0] } else { start })
            .map_err(refused)
    }
}

#[derive(clap::Args)]
pub struct Step {
    /// The step size: a number, a form like 1/L, or optimal
    #[arg(long)]
    alpha: Parameter,
    /// The momentum: a number, or optimal
    #[arg(long)]
    beta: Parameter,
}

impl Step {
    pub fn resolve(&self, spectrum: &Spectrum) -> Result<Parameters, Error> {
        let optimal = || rules::optimal(spectrum.largest(), spectrum.smallest());
        Ok(Parameters {
            alpha: self.alpha.resolve(spectrum.largest(), || Ok(optimal()?.alpha))?,
            beta: self.beta.resolve(spectrum.largest(), || Ok(optimal()?.beta))?,
        })
    }
}

pub fn advice_fields(advice: Advice) -> [(&'static str, Value); 4] {
    let is_guaranteed = advice.convergence == Convergence::Guaranteed;
    let remedy =
        if is_guaranteed { "" } else { " `ahb tune --safe` finds parameters with a guarantee." };
    [
        ("convergence", json!(advice.convergence.to_string())),
        ("cycle_period", json!(advice.cycle_period)),
        ("stable_up_to", json!(advice.stable_up_to)),
        ("advice", json!(format!("{advice}{remedy}"))),
    ]
}
