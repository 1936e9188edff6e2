//! The paper's five algorithms, each with the paper's default second point.

use crate::{
    Error, HeavyBall, Method, Momentum, Restarted, SecondPoint, Stage, Tail, Uniform, Weighted,
    Weights,
};

/// Algorithm 1, HB: heavy ball, from `x₁ = x₀`.
pub fn hb(alpha: f64, beta: f64) -> Result<Method<HeavyBall>, Error> {
    Ok(Method::plain(HeavyBall::new(alpha, beta)?))
}

/// Algorithm 2, AHB: the mean of `x₀ … xₖ`, from `x₁ = x₀`.
pub fn ahb(alpha: f64, beta: f64) -> Result<Method<HeavyBall>, Error> {
    Ok(HeavyBall::new(alpha, beta)?.averaged(Weighted::new(Uniform)))
}

/// Algorithm 3, WAHB: the weighted mean of `x₀ … xₖ`, from `x₁ = x₀ − α∇f(x₀)`.
pub fn wahb<W: Weights>(
    alpha: f64,
    beta: f64,
    weights: W,
) -> Result<Method<HeavyBall, Weighted<W>>, Error> {
    let rule = HeavyBall::new(alpha, beta)?.with_second_point(SecondPoint::GradientStep);
    Ok(rule.averaged(Weighted::new(weights)))
}

/// Algorithm 4, R-AHB: AHB in stages, each from the result of the one before.
/// [`rules::theorem_3_6`](crate::rules::theorem_3_6) gives stages with a guarantee.
pub fn rahb(stages: impl IntoIterator<Item = Stage>) -> Result<Method<Restarted>, Error> {
    Ok(Restarted::new(stages)?.averaged(Weighted::new(Uniform)))
}

/// Algorithm 5, TAHB: the mean of the last `window` iterates, from `x₁ = x₀`.
pub fn tahb(alpha: f64, beta: f64, window: usize) -> Result<Method<HeavyBall, Tail>, Error> {
    Ok(HeavyBall::new(alpha, beta)?.averaged(Tail::new(window)?))
}
