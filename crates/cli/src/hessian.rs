//! The flags that describe a quadratic.

use std::path::PathBuf;

use ahb_advice::{Kind, Method, Parameter};
use ahb_experiments::Error;
use ahb_problems::Eigenpairs;

use crate::parameter::number;

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub struct Hessian {
    /// The Hessian's eigenvalues, set apart by commas
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    eigenvalues: Vec<f64>,
    /// Any eigenvalues from μ to L; with noise, give their number too
    #[arg(long, value_name = "MU,L", value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    interval: Vec<f64>,
    /// A symmetric positive definite matrix, in Matrix Market format
    #[arg(long, value_name = "FILE")]
    matrix: Option<PathBuf>,
}

impl Hessian {
    pub fn read(self) -> Result<ahb_advice::Hessian, Error> {
        Ok(match (self.matrix, &self.interval[..]) {
            (Some(path), _) => ahb_advice::Hessian::Matrix(Eigenpairs::read(path)?),
            (None, []) => ahb_advice::Hessian::Eigenvalues(self.eigenvalues),
            (None, &[mu, smoothness]) => ahb_advice::Hessian::Interval([mu, smoothness]),
            _ => return Err(Error::Input("--interval takes two numbers, such as 1,1e4".into())),
        })
    }
}

#[derive(clap::Args)]
pub struct Step {
    /// heavy-ball or nesterov
    #[arg(long, default_value = "heavy-ball")]
    method: Kind,
    /// The step size: a number, a form like 1/L, or optimal
    #[arg(long)]
    alpha: Parameter,
    /// The momentum: a number, or optimal
    #[arg(long)]
    beta: Parameter,
}

impl Step {
    pub fn method(&self) -> Method {
        Method { kind: self.method, alpha: self.alpha, beta: self.beta }
    }
}
