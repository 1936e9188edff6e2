//! The state of a run.

use serde::{Deserialize, Serialize};

use crate::error::require_length;
use crate::update::{flush_negligible, is_finite, overwrite_with_next};
use crate::wide::widened;
use crate::{
    Averaging, Error, Evaluation, FLUSH_PERIOD, Objective, Optimizer, Position, Query, Status,
    Step, Update, Weighted, bits,
};

/// One trajectory and its averages, from [`Method::start`](crate::Method::start).
///
/// Drive it with [`minimize`](Self::minimize), or by hand with [`query`](Self::query) and
/// [`step`](Self::step). Saved with serde, in any format, it resumes to the same bits.
///
/// ```
/// use ahb_methods::{HeavyBall, Run, Stop, Tail, tahb};
///
/// let f = |x: &[f64], gradient: &mut [f64]| {
///     gradient[0] = x[0].sinh();
///     x[0].cosh()
/// };
/// let mut run = tahb(0.1, 0.9, 5)?.start(&[2.0])?;
/// run.minimize(&f, Stop::after(20))?;
///
/// let mut resumed: Run<HeavyBall, Tail> = serde_json::from_str(&serde_json::to_string(&run)?)?;
/// assert_eq!(resumed.minimize(&f, Stop::after(50))?, run.minimize(&f, Stop::after(50))?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run<M, A = Weighted> {
    rule: M,
    iteration: u64,
    gradients: u64,
    has_diverged: bool,
    #[serde(with = "bits::each")]
    current: Vec<f64>,
    #[serde(with = "bits::each")]
    previous: Vec<f64>,
    #[serde(with = "bits::each")]
    ahead: Vec<f64>,
    averages: Vec<A>,
}

impl<M: Optimizer, A: Averaging> Run<M, A> {
    pub(crate) fn new(mut rule: M, start: &[f64]) -> Self {
        rule.begin(start);
        Self {
            rule,
            iteration: 0,
            gradients: 0,
            has_diverged: false,
            current: start.to_vec(),
            previous: start.to_vec(),
            ahead: vec![0.0; start.len()],
            averages: Vec::new(),
        }
    }

    #[cfg(feature = "argmin")]
    pub(crate) fn into_method(self) -> crate::Method<M, A> {
        crate::Method::new(self.rule, self.averages.into_iter().next())
    }

    /// Begins one more average at the current iterate, and returns its index. One trajectory
    /// serves any number. The first is the output, and the one that restarts begin from.
    pub fn add_average(&mut self, mut averaging: A) -> Result<usize, Error> {
        averaging.clear();
        averaging.push(&self.current)?;
        self.averages.push(averaging);
        Ok(self.averages.len() - 1)
    }

    /// `k`: the run is at `xₖ`.
    pub fn iteration(&self) -> u64 {
        self.iteration
    }

    /// How many gradients the steps have used.
    pub fn gradients(&self) -> u64 {
        self.gradients
    }

    /// The iterate `xₖ`. After a divergence, the last that was finite.
    pub fn iterate(&self) -> &[f64] {
        &self.current
    }

    /// What the method returns: the first average, or else the iterate.
    pub fn output(&mut self) -> &[f64] {
        self.average(0)
    }

    /// The average with this index; the iterate where there is none.
    pub fn average(&mut self, index: usize) -> &[f64] {
        let is_averaged = self.is_averaged();
        match self.averages.get_mut(index) {
            Some(average) if is_averaged => average.mean(),
            _ => &self.current,
        }
    }

    #[inline]
    fn is_averaged(&self) -> bool {
        self.rule.as_momentum().is_none_or(|rule| rule.is_averaged(self.iteration))
    }

    /// Whether its method must be told values too, with [`step_with_value`](Self::step_with_value).
    #[inline]
    pub fn needs_value(&self) -> bool {
        self.rule.needs_value()
    }

    /// Why the run can go no further, if it has diverged or its schedule is over.
    #[inline]
    pub fn ended(&self) -> Option<Status> {
        if self.has_diverged {
            return Some(Status::Diverged);
        }
        (self.iteration >= self.rule.schedule()?.last_iteration()?).then_some(Status::Completed)
    }

    /// The point whose gradient the next [`step`](Self::step) needs, or `None` if it needs none.
    #[inline(always)]
    pub fn query(&mut self) -> Option<&[f64]> {
        if self.ended().is_some() {
            return None;
        }
        match self.ask() {
            Query::Iterate => Some(&self.current),
            Query::Point => Some(&self.ahead),
            Query::Nothing => None,
        }
    }

    #[inline]
    fn ask(&mut self) -> Query {
        let at = Position {
            iteration: self.iteration,
            iterate: &self.current,
            previous: &self.previous,
        };
        self.rule.query(at, &mut self.ahead)
    }

    /// Moves to `xₖ₊₁`, given the gradient at [`query`](Self::query). If that was `None`,
    /// `gradient` is ignored. A run that has [`ended`](Self::ended) stays where it is, and so does one
    /// whose method [asks again](Update::AskAgain).
    #[inline]
    pub fn step(&mut self, gradient: &[f64]) -> Result<(), Error> {
        if self.needs_value() {
            return Err(Error::NoValue);
        }
        self.step_with_value(f64::NAN, gradient)
    }

    /// As [`step`](Self::step), for a method that needs the value at the query too.
    #[inline(always)]
    pub fn step_with_value(&mut self, value: f64, gradient: &[f64]) -> Result<(), Error> {
        if self.ended().is_some() {
            return Ok(());
        }
        match self.rule.as_momentum().map(|rule| rule.step(self.iteration)) {
            Some(step) => self.step_linearly(step, gradient),
            None => self.update(value, gradient),
        }
    }

    #[inline(never)]
    fn update(&mut self, value: f64, mut gradient: &[f64]) -> Result<(), Error> {
        self.require_dimension(self.current.len())?;
        if self.ask() == Query::Nothing {
            gradient = &[];
        } else {
            require_length(self.current.len(), gradient.len())?;
            self.gradients += 1;
        }
        // It works on a copy, so that the last finite iterate is kept.
        self.ahead.copy_from_slice(&self.current);
        let value = if self.needs_value() { value } else { f64::NAN };
        let at =
            Evaluation { iteration: self.iteration, gradient, value, previous: &self.previous };
        let update = self.rule.update(&mut self.ahead, at);
        if update == Update::AskAgain {
            return Ok(());
        } else if !is_finite(&self.ahead) {
            self.has_diverged = true;
            return Ok(());
        }
        std::mem::swap(&mut self.previous, &mut self.ahead);
        self.accept_next()?;
        if update == Update::Restart { self.restart() } else { Ok(()) }
    }

    /// A momentum rule's step is written straight over `xₖ₋₁`.
    #[inline]
    fn step_linearly(&mut self, step: Step, gradient: &[f64]) -> Result<(), Error> {
        let Step { alpha, beta, .. } = step;
        let gradient = if alpha == 0.0 {
            std::hint::cold_path();
            &self.current
        } else {
            require_length(self.current.len(), gradient.len())?;
            self.gradients += 1;
            gradient
        };
        require_length(self.current.len(), self.previous.len())?;
        let (previous, current) = (&mut self.previous[..], &self.current[..]);
        let has_moved = widened(
            current.len(),
            #[inline(always)]
            || overwrite_with_next(previous, current, gradient, alpha, beta),
        );
        if has_moved {
            return self.accept_next();
        }
        self.has_diverged = true;
        Ok(())
    }

    /// Takes plain heavy-ball steps while there is nothing else to do, and stops short of `end`.
    /// With its state in registers, it keeps up with a hand-written loop on a cheap objective.
    #[inline]
    pub(crate) fn coast<F: Objective + ?Sized>(
        &mut self,
        objective: &F,
        gradient: &mut [f64],
        end: u64,
    ) {
        let Some(rule) = self.rule.as_momentum().filter(|_| self.averages.is_empty()) else {
            return;
        };
        let first = self.iteration;
        let events = [rule.next_restart(first + 1), rule.last_iteration()];
        let flush = (first + 1).next_multiple_of(FLUSH_PERIOD);
        let end = events.into_iter().flatten().fold(end.min(flush), u64::min);
        let mut current = &mut self.current[..gradient.len()];
        let mut previous = &mut self.previous[..gradient.len()];
        let mut k = first;
        while k + 1 < end {
            let Step { alpha, beta, lookahead } = rule.step(k);
            if alpha == 0.0 || lookahead != 0.0 {
                break;
            }
            objective.gradient(current, gradient);
            if !overwrite_with_next(previous, current, gradient, alpha, beta) {
                self.has_diverged = true;
                break;
            }
            (current, previous, k) = (previous, current, k + 1);
        }
        self.iteration = k;
        self.gradients += k - first + u64::from(self.has_diverged);
        if (k - first) % 2 == 1 {
            std::mem::swap(&mut self.current, &mut self.previous);
        }
    }

    /// Whether the gradient at the output is also the one that the next step needs.
    #[inline]
    pub(crate) fn queries_its_output(&self) -> bool {
        self.rule.as_momentum().is_some_and(|rule| rule.step(self.iteration).lookahead == 0.0)
            && (self.averages.is_empty() || !self.is_averaged())
    }

    /// Guards against a saved state that was edited.
    pub(crate) fn require_dimension(&self, dimension: usize) -> Result<(), Error> {
        [&self.current, &self.previous, &self.ahead]
            .iter()
            .try_for_each(|vector| require_length(dimension, vector.len()))
    }

    /// Takes `next` as `xₖ₊₁`, found elsewhere with this many `gradients`.
    #[doc(hidden)]
    pub fn move_to(&mut self, next: &[f64], gradients: u64) -> Result<(), Error> {
        if self.ended().is_some() {
            return Ok(());
        }
        require_length(self.previous.len(), next.len())?;
        self.gradients += gradients;
        if !is_finite(next) {
            self.has_diverged = true;
            return Ok(());
        }
        self.previous.copy_from_slice(next);
        self.accept_next()
    }

    /// Takes the point that was written over `previous` as the new iterate.
    #[inline(always)]
    fn accept_next(&mut self) -> Result<(), Error> {
        std::mem::swap(&mut self.current, &mut self.previous);
        self.iteration += 1;
        if self.iteration.is_multiple_of(FLUSH_PERIOD) {
            flush_negligible(&mut self.current, &mut self.previous);
        }
        if self.is_averaged() {
            for average in &mut self.averages {
                average.push(&self.current)?;
            }
        }
        let restart = self.rule.as_momentum().and_then(|rule| rule.next_restart(self.iteration));
        if restart == Some(self.iteration) {
            self.restart()?;
        }
        Ok(())
    }

    fn restart(&mut self) -> Result<(), Error> {
        if let Some(average) = self.averages.first_mut() {
            require_length(self.current.len(), average.mean().len())?;
            self.current.copy_from_slice(average.mean());
        }
        self.previous.clone_from(&self.current);
        self.averages.iter_mut().try_for_each(|average| {
            average.clear();
            average.push(&self.current)
        })
    }
}
