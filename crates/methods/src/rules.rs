//! The paper's choices of α and β. Each checks its hypotheses and names the one that fails.
//!
//! `smoothness` is `L` and `mu` is `μ` throughout.

use std::ops::RangeInclusive;

use crate::error::require_positive;
use crate::{Error, Stage};

/// A step size and a momentum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    /// The step size `α`.
    pub alpha: f64,
    /// The momentum `β`.
    pub beta: f64,
}

/// A step size, and the momenta that a theorem allows with it.
#[derive(Clone, Debug, PartialEq)]
pub struct Admissible {
    /// The step size `α`.
    pub alpha: f64,
    /// The allowed `β`.
    pub beta: RangeInclusive<f64>,
}

macro_rules! hypothesis {
    ($theorem:expr, $holds:expr, $hypothesis:expr, $($found:tt)*) => {
        let holds: bool = $holds;
        if !holds {
            let found = format!($($found)*);
            return Err(Error::Hypothesis { theorem: $theorem, hypothesis: $hypothesis, found });
        }
    };
}

/// Polyak's `α* = 4/(√L + √μ)²` and `β* = ((√L − √μ)/(√L + √μ))²`, the fastest on quadratics.
pub fn optimal(smoothness: f64, mu: f64) -> Result<Parameters, Error> {
    const NAME: &str = "the optimal choice of α and β";
    require_positive("L", smoothness)?;
    hypothesis!(NAME, mu > 0.0, "μ > 0", "μ = {mu}");
    hypothesis!(NAME, mu <= smoothness, "μ ≤ L", "μ = {mu} and L = {smoothness}");
    let (sum, difference) = (smoothness.sqrt() + mu.sqrt(), smoothness.sqrt() - mu.sqrt());
    Ok(Parameters { alpha: 4.0 / sum.powi(2), beta: (difference / sum).powi(2) })
}

/// The usual parameters of Nesterov's method: `α = 1/L` and `β = (√κ − 1)/(√κ + 1)`.
pub fn optimal_nesterov(smoothness: f64, mu: f64) -> Result<Parameters, Error> {
    Ok(Parameters { alpha: smoothness.recip(), beta: optimal(smoothness, mu)?.beta.sqrt() })
}

/// The two smallest eigenvalues and the largest.
fn extremes(theorem: &'static str, eigenvalues: &[f64]) -> Result<[f64; 3], Error> {
    let count = eigenvalues.len();
    hypothesis!(theorem, count >= 2, "at least two eigenvalues", "there are {count}");
    eigenvalues.iter().try_for_each(|&value| require_positive("each eigenvalue", value))?;
    let mut sorted = eigenvalues.to_vec();
    sorted.sort_by(f64::total_cmp);
    Ok([sorted[0], sorted[1], sorted[count - 1]])
}

/// Theorem 2.2, under which AHB from all ones stays below 2 on a diagonal quadratic:
/// `α = 1/L` and `(1 − 3√(μ/L))² ≤ β ≤ (1 − 2√(μ/L))²`.
pub fn theorem_2_2(eigenvalues: &[f64]) -> Result<Admissible, Error> {
    const NAME: &str = "Theorem 2.2";
    let [mu, second, largest] = extremes(NAME, eigenvalues)?;
    hypothesis!(NAME, second >= 10.0 * mu, "λ₂ ≥ 10μ", "λ₂ = {second} and μ = {mu}");
    hypothesis!(NAME, largest >= 100.0 * mu, "L ≥ 100μ", "L = {largest} and μ = {mu}");
    let beta = |factor: f64| (1.0 - factor * (mu / largest).sqrt()).powi(2);
    Ok(Admissible { alpha: largest.recip(), beta: beta(3.0)..=beta(2.0) })
}

/// Theorem 2.3, under which the deviation from any start is far below that of `α*`, `β*`:
/// `α = 1/L` and `(1 − √(λ₂/λₙ))² < β ≤ (1 − F√(λ₁/λₙ))²`, with `F = separation`.
///
/// The paper allows `λ₂ = F²λ₁`, but that leaves no β.
pub fn theorem_2_3(eigenvalues: &[f64], separation: f64) -> Result<Admissible, Error> {
    const NAME: &str = "Theorem 2.3";
    let [mu, second, largest] = extremes(NAME, eigenvalues)?;
    let (kappa, gap) = (largest / mu, separation * separation * mu);
    hypothesis!(NAME, separation > 14.0, "F > 14", "F = {separation}");
    hypothesis!(NAME, kappa >= 1e4, "λₙ ≥ 10000λ₁", "λₙ/λ₁ = {kappa}");
    hypothesis!(NAME, separation <= kappa.sqrt(), "F ≤ √κ", "F = {separation} and κ = {kappa}");
    hypothesis!(NAME, second >= gap, "λ₂ ≥ F²λ₁", "λ₂ = {second} and F²λ₁ = {gap}");
    let excluded = (1.0 - (second / largest).sqrt()).powi(2);
    let highest = (1.0 - separation * (mu / largest).sqrt()).powi(2);
    let has_room = second > gap && excluded < highest;
    hypothesis!(NAME, has_room, "λ₂ > F²λ₁", "both are {second}: its interval for β is empty");
    Ok(Admissible { alpha: largest.recip(), beta: excluded.next_up()..=highest })
}

/// The largest step of Theorems 3.4 and 3.6: `min{(1 − β)/4L, (1 − β)²/(4L√(3β))}`.
/// At `β = 0` the second term is infinite.
pub fn theorem_3_4(smoothness: f64, beta: f64) -> Result<Parameters, Error> {
    require_positive("L", smoothness)?;
    hypothesis!("Theorem 3.4", (0.0..1.0).contains(&beta), "0 ≤ β < 1", "β = {beta}");
    let first = (1.0 - beta) / (4.0 * smoothness);
    let second = (1.0 - beta).powi(2) / (4.0 * smoothness * (3.0 * beta).sqrt());
    Ok(Parameters { alpha: first.min(second), beta })
}

/// Checks every hypothesis that Theorem 3.4 puts on `L`, `μ`, `α` and `β`.
pub fn check_theorem_3_4(smoothness: f64, mu: f64, parameters: Parameters) -> Result<(), Error> {
    const NAME: &str = "Theorem 3.4";
    let Parameters { alpha, beta } = parameters;
    let largest = theorem_3_4(smoothness, beta)?.alpha;
    let is_ordered = (0.0..=smoothness).contains(&mu);
    hypothesis!(NAME, is_ordered, "0 ≤ μ ≤ L", "μ = {mu} and L = {smoothness}");
    let is_within = alpha > 0.0 && alpha <= largest;
    let bounds = "0 < α ≤ min{(1 − β)/4L, (1 − β)²/(4L√(3β))}";
    hypothesis!(NAME, is_within, bounds, "α = {alpha} and that bound is {largest}");
    Ok(())
}

/// `αμ/(2(1 − β))`: the share by which the bound of Theorem 3.4 shrinks at each iteration.
pub fn contraction(alpha: f64, beta: f64, mu: f64) -> Result<f64, Error> {
    const NAME: &str = "the weighting of Theorem 3.4";
    require_positive("alpha", alpha)?;
    hypothesis!(NAME, (0.0..1.0).contains(&beta), "0 ≤ β < 1", "β = {beta}");
    hypothesis!(NAME, mu >= 0.0, "μ ≥ 0", "μ = {mu}");
    let contraction = alpha * mu / (2.0 * (1.0 - beta));
    hypothesis!(NAME, contraction < 1.0, "αμ < 2(1 − β)", "α = {alpha}, β = {beta} and μ = {mu}");
    Ok(contraction)
}

/// One stage of Theorem 3.6, of `N = ⌈16(1 − β)/(αμ)⌉` iterations.
pub fn theorem_3_6_stage(smoothness: f64, mu: f64, parameters: Parameters) -> Result<Stage, Error> {
    hypothesis!("Theorem 3.6", mu > 0.0, "μ > 0", "μ = {mu}");
    check_theorem_3_4(smoothness, mu, parameters)?;
    let Parameters { alpha, beta } = parameters;
    Stage::new((16.0 * (1.0 - beta) / (alpha * mu)).ceil() as u64, alpha, beta)
}

/// The stages with which R-AHB reaches `f − f* ≤ ε` from within `radius` of `x*` (Theorem 3.6):
/// `τ = max{⌈log₂(μR₀²/ε)⌉ − 1, 1}` of them, with the largest step allowed for `beta`.
pub fn theorem_3_6(
    smoothness: f64,
    mu: f64,
    beta: f64,
    radius: f64,
    epsilon: f64,
) -> Result<Vec<Stage>, Error> {
    require_positive("the radius R₀", radius)?;
    require_positive("the accuracy ε", epsilon)?;
    let stage = theorem_3_6_stage(smoothness, mu, theorem_3_4(smoothness, beta)?)?;
    // The ratio keeps powers of two exact; the sum of logarithms cannot overflow.
    let ratio = mu * radius * radius / epsilon;
    let halvings = if ratio.is_finite() {
        ratio.log2()
    } else {
        mu.log2() + 2.0 * radius.log2() - epsilon.log2()
    };
    Ok(vec![stage; (halvings.ceil() - 1.0).max(1.0) as usize])
}
