/// Why there is no deviation to report.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter is outside its range, or a theorem's hypothesis fails.
    #[error(transparent)]
    Method(#[from] ahb_methods::Error),
    /// A spectrum, a cap or a length cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// The parameters lie outside the stability region, or on its edge.
    #[error(
        "heavy ball is unstable or marginal at α = {alpha}, β = {beta}: it does not converge. \
         The stability region is 0 ≤ β < 1 and 0 < α < 2(1 + β)/L, here α < {alpha_limit}"
    )]
    Unstable {
        /// The step size given.
        alpha: f64,
        /// The momentum given.
        beta: f64,
        /// `2(1 + β)/L`.
        alpha_limit: f64,
    },
    /// The same for Nesterov's method.
    #[error(
        "Nesterov's method is unstable or marginal at α = {alpha}, β = {beta}. It is analysed \
         for 0 ≤ β < 1 and 0 < α < 2(1 + β)/((1 + 2β)L), here α < {alpha_limit}"
    )]
    UnstableNesterov {
        /// The step size given.
        alpha: f64,
        /// The momentum given.
        beta: f64,
        /// `2(1 + β)/((1 + 2β)L)`.
        alpha_limit: f64,
    },
    /// The transient outlasts the work that a search may do.
    #[error(
        "the deviation is at least {at_least}, and the search ended there: the parameters are \
         marginal, too near the edge of the stability region, which for heavy ball is \
         0 ≤ β < 1, 0 < α < 2(1 + β)/L"
    )]
    Marginal {
        /// The largest deviation found.
        at_least: f64,
    },
}

impl From<Error> for ahb_core::Error {
    fn from(error: Error) -> Self {
        Self::Input(error.to_string())
    }
}
