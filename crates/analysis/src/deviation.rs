//! `dev = maxₖ ‖average of C·Tᵗ over t ≤ k‖₂` (section 2.3), one eigenvalue at a time.

use std::cell::Cell;

use ahb_methods::{Averaging, HeavyBall, Weighted, Weights};

use crate::mode::{Mode, Row, length};
use crate::{Advice, Dynamics, Error, Parameters, Scheme, Spectrum, hump, weighting};

/// The steps that one search may take, a few seconds' worth, and more for each eigenvalue.
const BUDGET: u64 = 400_000_000;
const BUDGET_PER_EIGENVALUE: u64 = 200_000;
/// The same for one trial of a tuning.
const PROBE_BUDGET: u64 = 20_000_000;
/// A mode that outlasts this many steps is followed by leaps, which cost about twice as much.
const SLOW: u64 = 1 << 17;
const MAX_CURVE: u64 = 100_000_000;
/// The envelope is a proof to this relative accuracy; without slack, rounding could outlast it.
const SLACK: f64 = 1.0 + 1e-13;
const ENVELOPE_PERIOD: u64 = 16;
/// In an interval, local maxima above this share of the worst are refined.
const CONTENDER: f64 = 0.9;

/// The worst overshoot, and how to attain it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Deviation {
    /// The largest `‖x̄ₖ − x*‖₂ / ‖(x₁ − x*, x₀ − x*)‖₂` over all `k` and all starts.
    pub peak: f64,
    /// The `k` that attains it.
    pub iteration: u64,
    /// The eigenvalue that attains it.
    pub eigenvalue: f64,
    /// `x₀ − x*` and `x₁ − x*` of the worst start, as multiples of that unit eigenvector.
    pub start: [f64; 2],
    /// The asymptotic [`rate`] of the iterates.
    pub rate: f64,
    /// That of the output, which an average can make slower. `None` where the output falls only as a
    /// power of `k`, and for weights of your own.
    pub output_rate: Option<f64>,
    /// The iteration by which it was found that no later one is worse.
    pub horizon: u64,
    /// The deviation is for quadratics. This is what the parameters do on other functions.
    pub advice: Advice,
}

/// An averaging that can be analysed: a [`Scheme`], or [`Weighted`] with your own weights.
pub trait Average {
    /// An empty average for a run with these parameters and `μ`, or `None` for the last iterate.
    fn begin(
        &self,
        parameters: Parameters,
        mu: f64,
    ) -> Result<Option<Box<dyn Averaging + Send>>, Error>;

    /// The built-in scheme that this is, if it is one.
    #[doc(hidden)]
    fn scheme(&self) -> Option<Scheme> {
        None
    }
}

impl Average for Scheme {
    fn begin(
        &self,
        parameters: Parameters,
        mu: f64,
    ) -> Result<Option<Box<dyn Averaging + Send>>, Error> {
        Ok(self.build(parameters.alpha, parameters.beta, mu)?)
    }

    fn scheme(&self) -> Option<Scheme> {
        Some(*self)
    }
}

impl<W: Weights + Clone + Send + 'static> Average for Weighted<W> {
    fn begin(&self, _: Parameters, _: f64) -> Result<Option<Box<dyn Averaging + Send>>, Error> {
        Ok(Some(Box::new(self.clone())))
    }
}

/// The spectral radius of `T`: in the long run the iterates' distance to `x*` shrinks by this
/// factor at each step. An average can be slower: the uniform one falls only as `1/k`.
pub fn rate(spectrum: &Spectrum, method: impl Into<Dynamics>) -> f64 {
    let method = method.into();
    // As αλ grows it falls and then rises, so the ends are the worst.
    let at = |eigenvalue| Mode::new(method.along(eigenvalue), eigenvalue).rate();
    at(spectrum.smallest()).max(at(spectrum.largest()))
}

/// The worst deviation over all iterations and starts: `dev_HB`, `dev_AHB`, `dev_WAHB`, or the
/// same for a tail.
///
/// There is no fixed horizon. An average cannot exceed the largest of its parts, so the search
/// ends once an envelope of all later iterates lies below the peak found so far.
pub fn deviation(
    spectrum: &Spectrum,
    method: impl Into<Dynamics>,
    average: &impl Average,
) -> Result<Deviation, Error> {
    let mut search = Search::new(spectrum, method.into(), average, f64::INFINITY)?;
    search.cover(spectrum)?;
    Ok(search.worst)
}

/// The worst deviation at each iteration from 0 to `last`. For an interval, over its sample.
pub fn curve(
    spectrum: &Spectrum,
    method: impl Into<Dynamics>,
    average: &impl Average,
    last: u64,
) -> Result<Vec<f64>, Error> {
    let mut curve = empty_curve::<f64>(last)?;
    let mut search = Search::new(spectrum, method.into(), average, f64::INFINITY)?;
    for &eigenvalue in &spectrum.points {
        let mut mode = search.begin(eigenvalue);
        for worst in &mut curve {
            *worst = worst.max(length(search.output(&mode)?));
            mode.advance();
        }
    }
    Ok(curve)
}

pub(crate) fn empty_curve<T: Clone + Default>(last: u64) -> Result<Vec<T>, Error> {
    let mut curve = Vec::new();
    if last > MAX_CURVE || curve.try_reserve_exact(last as usize + 1).is_err() {
        let limit = if last > MAX_CURVE {
            format!("the limit of {MAX_CURVE}")
        } else {
            "the memory".into()
        };
        return Err(Error::Invalid(format!("a curve of {last} iterations is past {limit}")));
    }
    curve.resize(last as usize + 1, T::default());
    Ok(curve)
}

/// The peak of [`deviation`], or any above `ceiling`. Adds the steps that it took to `spent`.
pub(crate) fn probe(
    spectrum: &Spectrum,
    parameters: Parameters,
    average: &impl Average,
    ceiling: f64,
    spent: &Cell<u64>,
) -> Result<f64, Error> {
    let mut search = Search::new(spectrum, parameters.into(), average, ceiling)?;
    search.budget = PROBE_BUDGET;
    let outcome = search.cover(spectrum);
    spent.update(|spent| spent + PROBE_BUDGET - search.budget);
    outcome.map(|()| search.worst.peak)
}

pub(crate) fn require_stable(spectrum: &Spectrum, method: Dynamics) -> Result<(), Error> {
    let Parameters { alpha, beta } = method.parameters();
    let alpha_limit = method.edge() / spectrum.largest();
    if beta >= 1.0 || (beta >= 0.0 && alpha >= alpha_limit * (1.0 - 4.0 * f64::EPSILON)) {
        return Err(match method {
            Dynamics::HeavyBall(_) => Error::Unstable { alpha, beta, alpha_limit },
            Dynamics::Nesterov(_) => Error::UnstableNesterov { alpha, beta, alpha_limit },
        });
    }
    Ok(HeavyBall::new(alpha, beta).map(drop)?)
}

struct Search {
    method: Dynamics,
    averaging: Option<Box<dyn Averaging + Send>>,
    /// For how many iterations an iterate stays in a window. It is 0 where each average lies
    /// between the one before and the new iterate.
    window: u64,
    /// The same averaging, if it can be followed by leaps.
    leaping: Option<Scheme>,
    ceiling: f64,
    budget: u64,
    worst: Deviation,
}

impl Search {
    fn new(
        spectrum: &Spectrum,
        method: Dynamics,
        average: &impl Average,
        ceiling: f64,
    ) -> Result<Self, Error> {
        require_stable(spectrum, method)?;
        let parameters = method.parameters();
        // At k = 0 the output is x₀ itself.
        let eigenvalue = spectrum.smallest();
        let rate = rate(spectrum, method);
        let scheme = average.scheme();
        let leaping =
            scheme.map(|scheme| weighting::resolve(scheme, parameters, eigenvalue)).transpose()?;
        let output_rate = leaping.and_then(|scheme| weighting::output_rate(scheme, rate));
        let averaging = average.begin(parameters, spectrum.smallest())?;
        let window = averaging.as_ref().and_then(Averaging::tail_length).unwrap_or(0) as u64;
        Ok(Self {
            method,
            leaping,
            averaging,
            window,
            ceiling,
            budget: BUDGET + BUDGET_PER_EIGENVALUE * spectrum.points.len() as u64,
            worst: Deviation {
                peak: 1.0,
                iteration: 0,
                eigenvalue,
                start: [1.0, 0.0],
                rate,
                output_rate,
                horizon: 0,
                advice: Advice::new(spectrum, method),
            },
        })
    }

    fn cover(&mut self, spectrum: &Spectrum) -> Result<(), Error> {
        let points = &spectrum.points;
        let share = if spectrum.is_interval { CONTENDER } else { 1.0 };
        // The ends come first: they are often the worst, and a high peak ends the others early.
        let mut peaks = vec![0.0; points.len()];
        for index in [0].into_iter().chain((1..points.len()).rev()) {
            peaks[index] = self.peak_at(points[index], share)?;
        }
        for (index, &peak) in peaks.iter().enumerate().filter(|_| spectrum.is_interval) {
            let below = index.saturating_sub(1);
            let above = (index + 1).min(points.len() - 1);
            let is_hill =
                peak >= peaks[below].max(peaks[above]) && peak > peaks[below].min(peaks[above]);
            if is_hill && peak >= CONTENDER * self.worst.peak {
                self.refine(points[index], points[below], points[above])?;
            }
        }
        Ok(())
    }

    fn begin(&mut self, eigenvalue: f64) -> Mode {
        self.averaging.iter_mut().for_each(Averaging::clear);
        Mode::new(self.method.along(eigenvalue), eigenvalue)
    }

    /// The rows go through the very averaging that the methods use.
    #[inline]
    fn output(&mut self, mode: &Mode) -> Result<Row, Error> {
        let Some(averaging) = &mut self.averaging else { return Ok(mode.row) };
        averaging.push(&mode.row)?;
        let mean = averaging.mean();
        Ok([mean[0], mean[1]])
    }

    /// The peak of one eigenvalue: exact if it is above `share` of the worst so far.
    fn peak_at(&mut self, eigenvalue: f64, share: f64) -> Result<f64, Error> {
        let mut mode = self.begin(eigenvalue);
        let mut peak = 0.0f64;
        let mut k = 0;
        let mut last = u64::MAX;
        // The most that the rows so far can add to a later full window.
        let mut remnant = 0.0;
        while k <= last && self.worst.peak <= self.ceiling {
            let row = self.output(&mode)?;
            peak = peak.max(self.consider(k, eigenvalue, row));
            remnant += if self.window > 0 { length(mode.row) / self.window as f64 } else { 0.0 };
            if k.is_multiple_of(ENVELOPE_PERIOD) {
                self.spend(ENVELOPE_PERIOD)?;
                // A slow mode could take for ever to fall by that share, so it need only not win.
                let level = peak.max(self.worst.peak * if k < SLOW { share } else { 1.0 });
                let spare = SLACK * level - mode.envelope();
                if spare >= 0.0 {
                    last =
                        last.min(k.saturating_add(if remnant <= spare { 0 } else { self.window }));
                }
                if k == SLOW
                    && k < last
                    && let Some(later) = self.later_peak(&mode, eigenvalue)?
                {
                    return Ok(peak.max(later));
                }
            }
            mode.advance();
            k += 1;
        }
        self.worst.horizon = self.worst.horizon.max(k);
        Ok(peak)
    }

    /// The peak from iteration [`SLOW`] on, if the mode is smooth enough for leaps to find it.
    fn later_peak(&mut self, mode: &Mode, eigenvalue: f64) -> Result<Option<f64>, Error> {
        // Nearer to 1, the rate itself is lost in rounding.
        let is_smooth = mode.turn() * SLOW as f64 <= 8.0 && mode.rate() < 1.0 - 1e-13;
        let Some(scheme) = self.leaping.filter(|_| is_smooth) else {
            return Ok(None);
        };
        self.spend(if weighting::is_approximated(scheme) { 16 * SLOW } else { 2 * SLOW })?;
        let faded = (40.0 / (1.0 - mode.rate())) as u64;
        let last = faded.saturating_add(self.window).clamp(SLOW, 1 << 60);
        let (k, row) =
            hump::highest(self.method.along(eigenvalue), eigenvalue, scheme, [SLOW, last])?;
        self.worst.horizon = self.worst.horizon.max(2 * k);
        Ok(Some(self.consider(k, eigenvalue, row)))
    }

    /// Keeps `row` if it is the worst so far, and returns its length.
    #[inline]
    fn consider(&mut self, iteration: u64, eigenvalue: f64, row: Row) -> f64 {
        let peak = length(row);
        if peak > self.worst.peak {
            let start = [row[1] / peak, row[0] / peak];
            self.worst = Deviation { peak, iteration, eigenvalue, start, ..self.worst };
        }
        peak
    }

    fn spend(&mut self, steps: u64) -> Result<(), Error> {
        let at_least = self.worst.peak;
        self.budget = self.budget.checked_sub(steps).ok_or(Error::Marginal { at_least })?;
        Ok(())
    }

    /// Closes in on the local maximum at `best`, fourfold each round.
    fn refine(&mut self, mut best: f64, below: f64, above: f64) -> Result<(), Error> {
        let mut highest = self.peak_at(best, CONTENDER)?;
        let mut radius = (best - below).max(above - best);
        for _ in 0..12 {
            let centre = best;
            for offset in [-0.75, -0.5, -0.25, 0.25, 0.5, 0.75] {
                let eigenvalue = centre + offset * radius;
                let is_inside = below < eigenvalue && eigenvalue < above;
                let peak = if is_inside { self.peak_at(eigenvalue, CONTENDER)? } else { 0.0 };
                (best, highest) = if peak > highest { (eigenvalue, peak) } else { (best, highest) };
            }
            radius /= 4.0;
        }
        Ok(())
    }
}
