//! What α and β do beyond quadratics: on all `L`-smooth, `μ`-strongly convex functions.

use std::f64::consts::PI;
use std::fmt;

use crate::{Dynamics, Parameters, Spectrum};

/// Parameters stand at the edge if this much more curvature makes them diverge.
const EDGE: f64 = 1.1;

/// Whether heavy ball converges on every `L`-smooth, `μ`-strongly convex function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Convergence {
    /// It does, from every start, by the test of Zames and Falb with the multiplier `1 − 1/z`.
    Guaranteed,
    /// On some such function it cycles for ever (Goujaud, Taylor and Dieuleveut, 2023).
    CanCycle,
    /// Neither result applies.
    Unknown,
}

impl fmt::Display for Convergence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Guaranteed => "guaranteed",
            Self::CanCycle => "can-cycle",
            Self::Unknown => "unknown",
        })
    }
}

/// How far parameters can be trusted. It displays as a few plain sentences.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Advice {
    /// Of the iterates, and so of their averages.
    pub convergence: Convergence,
    /// The shortest cycle, if one is known.
    pub cycle_period: Option<u64>,
    /// The curvature at which the parameters diverge: for heavy ball `2(1 + β)/α`.
    pub stable_up_to: f64,
    smoothness: f64,
    is_heavy_ball: bool,
}

impl Advice {
    /// For the functions whose curvature lies between the ends of `spectrum`.
    ///
    /// ```
    /// use ahb_analysis::{Advice, Convergence, Spectrum, rules};
    ///
    /// let advice = Advice::new(&Spectrum::interval(1.0, 25.0)?, rules::optimal(25.0, 1.0)?);
    /// assert_eq!((advice.convergence, advice.cycle_period), (Convergence::CanCycle, Some(3)));
    /// # Ok::<(), ahb_analysis::Error>(())
    /// ```
    pub fn new(spectrum: &Spectrum, method: impl Into<Dynamics>) -> Self {
        let method = method.into();
        let (parameters, is_heavy_ball) =
            (method.parameters(), matches!(method, Dynamics::HeavyBall(_)));
        let (Parameters { alpha, beta }, smoothness) = (parameters, spectrum.largest());
        let stable_up_to = method.edge() / alpha;
        let is_stable = alpha > 0.0 && (0.0..1.0).contains(&beta) && smoothness < stable_up_to;
        let (convergence, cycle_period) = match shortest_cycle(spectrum, parameters) {
            _ if !is_stable || !is_heavy_ball => (Convergence::Unknown, None),
            _ if alpha < guaranteed_step(spectrum, beta) => (Convergence::Guaranteed, None),
            Some(period) => (Convergence::CanCycle, Some(period)),
            None => (Convergence::Unknown, None),
        };
        Self { convergence, cycle_period, stable_up_to, smoothness, is_heavy_ball }
    }

    /// Whether `tune_safe` would give a guarantee that these parameters lack.
    #[doc(hidden)]
    pub fn has_a_remedy(&self) -> bool {
        self.is_heavy_ball && self.convergence != Convergence::Guaranteed
    }
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.convergence, self.cycle_period) {
            (Convergence::Guaranteed, _) => {
                f.write_str(
                    "Converges on every smooth function whose curvature lies from μ to L.",
                )?;
            }
            (_, Some(period)) => write!(
                f,
                "For quadratics only: on other functions with this μ and L, these parameters can \
                 cycle for ever (period {period}), and an average can then settle off the minimum."
            )?,
            _ if !self.is_heavy_ball => f.write_str(
                "This is for quadratics; the tests beyond them are for heavy ball only.",
            )?,
            _ => f.write_str("Convergence is proved for quadratics only; no cycle is known.")?,
        }
        let spare = 100.0 * (self.stable_up_to / self.smoothness - 1.0);
        if self.stable_up_to <= self.smoothness {
            f.write_str(" They diverge even on a quadratic with this L.")?;
        } else if self.stable_up_to < EDGE * self.smoothness {
            let spare = if spare < 0.005 { format!("{spare:.1e}") } else { format!("{spare:.2}") };
            write!(
                f,
                " They stand at the edge of stability: they diverge if L is {spare}% larger."
            )?;
        }
        Ok(())
    }
}

/// Convergence is guaranteed for all steps below this.
///
/// With `D = z − (1 + β) + β/z`, the test asks for `Re[(1 − 1/z)(D + αL)·conj(D + αμ)] > 0` on the unit
/// circle. Divided by `t = 1 − Re z`, that is the parabola of [`shortest_cycle`], positive on all of
/// `[0, 2]`. As `a = αL` grows, it first touches zero where its discriminant vanishes, if its vertex
/// is then under 2, and otherwise at `t = 2`, which is the edge of stability.
fn guaranteed_step(spectrum: &Spectrum, beta: f64) -> f64 {
    let (q, slack) = (spectrum.smallest() / spectrum.largest(), 1.0 - beta);
    let half = slack * (slack * (1.0 + q * beta) + 4.0 * beta * (1.0 - q));
    let product = (1.0 - q * beta) * slack * slack;
    let touching =
        (half + ((half - product).max(0.0) * (half + product)).sqrt()) / (1.0 - q * beta).powi(2);
    let is_inside = touching * (1.0 + q * beta) - slack * slack < 8.0 * beta && beta > 0.0;
    (2.0 * (1.0 + beta)).min(if is_inside { touching } else { f64::INFINITY }) / spectrum.largest()
}

/// The largest step that safe advice takes. Just past the guaranteed edge there can be cycles.
pub(crate) fn safe_step(spectrum: &Spectrum, beta: f64) -> f64 {
    0.9 * guaranteed_step(spectrum, beta)
}

/// The least `K ≥ 3` for which some function keeps heavy ball on the corners of a `K`-gon.
///
/// With `q = μ/L` and `c = cos(2π/K)`, that is where
/// `(αμ)² − 2(β − c + q(1 − βc))·αμ + 2q(1 − c)(1 + β² − 2βc) ≤ 0`. Divided by `q`, this is a
/// parabola in `t = 1 − c`, which keeps its digits for long cycles and large `κ`.
fn shortest_cycle(spectrum: &Spectrum, Parameters { alpha, beta }: Parameters) -> Option<u64> {
    let (q, step) = (spectrum.smallest() / spectrum.largest(), alpha * spectrum.largest());
    let square = 4.0 * beta;
    let linear = 2.0 * ((1.0 - beta).powi(2) - step * (1.0 + q * beta));
    let constant = step * (q * step + 2.0 * (1.0 - beta) * (1.0 - q));
    let cycles = |period: &u64| {
        let t = 2.0 * (PI / *period as f64).sin().powi(2);
        (square * t + linear) * t + constant <= 0.0
    };
    // `t` falls as `K` grows, so the first to qualify is the first below the larger root.
    let root = ((linear * linear - 4.0 * square * constant).sqrt() - linear) / (2.0 * square);
    let near = ((PI / (root / 2.0).sqrt().asin()) as u64).clamp(3, u64::MAX - 2);
    [3, near, near + 1, near + 2].into_iter().find(cycles)
}
