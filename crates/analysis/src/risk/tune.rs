//! The α, β and averaging with the lowest risk for a budget of iterations.

use super::NoisyQuadratic;
use super::direction::{Direction, Risk, at_most, by_leaps, filled_in};
use super::margin::Margin;
use super::simplex::{Place, descend};
use crate::advice::safe_step;
use crate::weighting::{self, Weighting};
use crate::{Advice, Error, Parameters, Scheme, Spectrum};

/// The search looks at about this many directions, and only its last moves at more.
const COARSE: usize = 48;
const FINE: usize = 1000;
/// With a margin each direction costs several times as much, but the gap is smooth.
const WITH_MARGIN: [usize; 2] = [16, 100];
/// The stability region is open, so a step stays this share inside it.
const INSIDE: f64 = 1.0 - 1e-6;
/// How many of the best points of the grid are improved.
const STARTS: usize = 4;
/// An average must lower the last iterate's gap by this share to be worth its memory.
const WORTHWHILE: f64 = 1e-9;

/// Parameters and an averaging, and what they achieve.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NoisyChoice {
    /// The step size and the momentum.
    pub parameters: Parameters,
    /// The averaging.
    pub scheme: Scheme,
    /// Their exact risk.
    pub risk: Risk,
    /// What the parameters do beyond quadratics, without noise.
    pub advice: Advice,
}

/// The best choice, beside the best without an average.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NoisyTuned {
    /// The lowest risk that was found.
    pub best: NoisyChoice,
    /// The lowest of the last iterate, with a constant step.
    pub last_iterate: NoisyChoice,
}

impl NoisyQuadratic {
    /// The choice with the lowest risk at `iterations`: with `scheme` if one is given, and
    /// otherwise among `from:K`, `ema:d`, `geometric:ρ` and `polynomial:p`. At one horizon, `from:K`
    /// covers the uniform average and the tails. The risks are exact; the optimum is numerical.
    /// Without a [margin](Self::with_margin), it fits the eigenvalues to their last digit.
    pub fn tune(&self, iterations: u64, scheme: Option<Scheme>) -> Result<NoisyTuned, Error> {
        Tuner::new(self, iterations, false)?.tune(scheme)
    }

    /// As [`tune`](Self::tune), among the parameters whose convergence without noise is
    /// [guaranteed](crate::Convergence::Guaranteed) beyond quadratics.
    pub fn tune_safe(&self, iterations: u64, scheme: Option<Scheme>) -> Result<NoisyTuned, Error> {
        Tuner::new(self, iterations, true)?.tune(scheme)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Given(Scheme),
    From,
    Ema,
    Geometric,
    Polynomial,
}

/// A place is the log-odds of the step's share of its limit, `−log(1 − β)`, and the log-odds of the
/// share of the run that the average covers.
struct Tuner<'a> {
    problem: &'a NoisyQuadratic,
    iterations: u64,
    is_safe: bool,
    /// The ends of the spectrum, with the margin.
    ends: Spectrum,
    coarse: Vec<Direction>,
    fine: Vec<Direction>,
}

impl<'a> Tuner<'a> {
    fn new(problem: &'a NoisyQuadratic, iterations: u64, is_safe: bool) -> Result<Self, Error> {
        if iterations < 2 {
            return Err(Error::Invalid("tuning needs 2 iterations or more, since x₁ = x₀".into()));
        }
        let NoisyQuadratic { spectrum, directions, is_interval, margin } = problem;
        let share = margin.unwrap_or(0.0);
        let ends = Spectrum::eigenvalues(&[
            spectrum.smallest() * (1.0 - share),
            spectrum.largest() * (1.0 + share),
        ])?;
        let [coarse, fine] = if share > 0.0 { WITH_MARGIN } else { [COARSE, FINE] }.map(|count| {
            if *is_interval && directions.len() < count {
                filled_in(directions, count)
            } else {
                at_most(directions, count)
            }
        });
        Ok(Self { problem, iterations, is_safe, ends, coarse, fine })
    }

    fn tune(&self, scheme: Option<Scheme>) -> Result<NoisyTuned, Error> {
        let last_iterate = self.best_of(Family::Given(Scheme::None))?;
        if let Some(scheme) = scheme {
            return Ok(NoisyTuned { best: self.best_of(Family::Given(scheme))?, last_iterate });
        }
        let mut best = last_iterate;
        for family in [Family::From, Family::Ema, Family::Geometric, Family::Polynomial] {
            let found = self.best_of(family)?;
            if self.merit(found)? < (1.0 - WORTHWHILE) * self.merit(best)? {
                best = found;
            }
        }
        Ok(NoisyTuned { best, last_iterate })
    }

    fn merit(&self, choice: NoisyChoice) -> Result<f64, Error> {
        let NoisyChoice { parameters, scheme, risk, .. } = choice;
        match self.problem.margin {
            None => Ok(risk.gap()),
            Some(_) if self.problem.is_interval => Ok(self.gap_of(&self.fine, parameters, scheme)),
            Some(margin) => self.problem.worst_gap(parameters, scheme, self.iterations, margin),
        }
    }

    fn best_of(&self, family: Family) -> Result<NoisyChoice, Error> {
        let rough = |place: Place| self.gap(&self.coarse, family, place);
        let mut grid: Vec<(f64, Place)> =
            self.grid(family).map(|place| (rough(place), place)).collect();
        grid.sort_by(|a, b| a.0.total_cmp(&b.0));
        let improved =
            grid.iter().take(STARTS).map(|&(_, place)| descend(&rough, place, 1.0, 1500));
        let sharp = |place: Place| self.gap(&self.fine, family, place);
        let place = improved.map(|place| (sharp(place), place)).min_by(|a, b| a.0.total_cmp(&b.0));
        let place =
            descend(&sharp, place.unwrap_or_default().1, 0.125, 60_000 / self.fine.len().max(60));

        let (parameters, scheme) = self.choice(family, place);
        let risk = self.problem.risk(parameters, scheme, self.iterations)?;
        let advice = Advice::new(&self.problem.spectrum, parameters);
        Ok(NoisyChoice { parameters, scheme, risk, advice })
    }

    /// Steps down to those that barely move in the whole run, and momenta that outlast it.
    fn grid(&self, family: Family) -> impl Iterator<Item = Place> {
        let reach = (self.iterations as f64).ln();
        let spaced = |count: u32, from: f64, to: f64| {
            (0..count)
                .map(move |i| from + (to - from) * f64::from(i) / f64::from((count - 1).max(1)))
        };
        let lengths = if matches!(family, Family::Given(_)) { 1 } else { 4 };
        spaced(20, -2.0 * reach - 2.0, 4.0).flat_map(move |step| {
            spaced(10, 0.0, reach).flat_map(move |momentum| {
                spaced(lengths, -4.0, 3.0).map(move |length| [step, momentum, length])
            })
        })
    }

    fn choice(&self, family: Family, [step, momentum, length]: Place) -> (Parameters, Scheme) {
        let (spectrum, iterations) = (&self.ends, self.iterations as f64);
        let share = |odds: f64| (1.0 + (-odds.clamp(-200.0, 30.0)).exp()).recip();
        let beta = 0.0 - (-momentum.clamp(0.0, 30.0)).exp_m1();
        let limit = if self.is_safe {
            safe_step(spectrum, beta)
        } else {
            2.0 * (1.0 + beta) / spectrum.largest()
        };
        let memory = (share(length) * iterations).max(1.0);
        let scheme = match family {
            Family::Given(scheme) => scheme,
            Family::From => Scheme::From((iterations + 1.0 - memory).round() as u64),
            Family::Ema => Scheme::Ema(1.0 - memory.recip()),
            Family::Geometric => Scheme::Geometric(1.0 + (-length).exp().min(1e12) / iterations),
            Family::Polynomial => Scheme::Polynomial((-length).exp().min(1e3)),
        };
        (Parameters { alpha: INSIDE * limit * share(step), beta }, scheme)
    }

    /// Infinite where the averaging does not exist.
    fn gap(&self, directions: &[Direction], family: Family, place: Place) -> f64 {
        let (parameters, scheme) = self.choice(family, place);
        self.gap_of(directions, parameters, scheme)
    }

    fn gap_of(&self, directions: &[Direction], parameters: Parameters, scheme: Scheme) -> f64 {
        let mu = self.problem.spectrum.smallest();
        let weighting = weighting::resolve(scheme.over(self.iterations), parameters, mu)
            .and_then(|scheme| Weighting::new(scheme, self.iterations));
        let gap = weighting.map(|ref weighting| match self.problem.margin {
            Some(share) if share > 0.0 => {
                let margin = Margin { share, parameters, weighting, iterations: self.iterations };
                directions.iter().map(|&direction| margin.roughly(direction)).sum()
            }
            _ => by_leaps(directions, parameters, weighting).gap(),
        });
        gap.ok().filter(|gap| !gap.is_nan()).unwrap_or(f64::INFINITY)
    }
}
