use ahb_analysis::{Error, Spectrum, USUAL_MARGIN};
use ahb_problems::Eigenpairs;

/// What is known of a quadratic.
#[derive(Clone, Debug)]
pub enum Hessian {
    /// Its eigenvalues, in any order.
    Eigenvalues(Vec<f64>),
    /// `μ` and `L`.
    Interval([f64; 2]),
    /// Its matrix, decomposed.
    Matrix(Eigenpairs),
}

impl Hessian {
    /// By what share its eigenvalues may be off, unless that is `given`. People estimate those that they type.
    pub(crate) fn margin(&self, given: Option<f64>) -> f64 {
        given.unwrap_or(if let Self::Matrix(_) = self { 0.0 } else { USUAL_MARGIN })
    }

    pub(crate) fn spectrum(&self) -> Result<Spectrum, Error> {
        match self {
            Self::Eigenvalues(eigenvalues) => Spectrum::eigenvalues(eigenvalues),
            &Self::Interval([mu, smoothness]) => Spectrum::interval(mu, smoothness),
            Self::Matrix(eigenpairs) => Spectrum::eigenvalues(eigenpairs.values()),
        }
    }
}
