//! Runs whose iterates are interleaved, as the lanes of SIMD vectors want them.

use ahb_core::aligned::Aligned;

use crate::error::require_start;
use crate::update::{self, flush_negligible};
use crate::wide::widened;
use crate::{Averaging, Draw, Error, FLUSH_PERIOD, Interleaved, LANES, Optimizer};

type Lanes = [f64; LANES];

/// Many runs on one noisy objective, with the same bits as a [`Run`](crate::Run) each, but with no
/// copy or shuffle between the gradient and the update. Each average serves all runs at once.
///
/// So an averaging must treat each coordinate by itself, and no rule may restart or end early. The rules
/// are all [linear](Optimizer::as_momentum), or all [adaptive](Optimizer::as_adaptive) with the direction of the first.
#[derive(Debug)]
pub struct Abreast<M, A> {
    runs: Vec<Lane<M>>,
    iteration: u64,
    /// `α`, `β` and the look-ahead of each run, for the present step. Spare lanes have zeros.
    steps: [Vec<Lanes>; 3],
    current: Aligned,
    previous: Aligned,
    ahead: Aligned,
    gradient: Aligned,
    averages: Vec<A>,
}

#[derive(Debug)]
struct Lane<M> {
    rule: M,
    gradients: u64,
    /// If it diverged: its last finite iteration, and its iterate and averages there.
    end: Option<(u64, Vec<Vec<f64>>)>,
}

impl<M: Optimizer, A: Averaging> Abreast<M, A> {
    /// A run for each of `rules`, at `start`.
    pub fn new(mut rules: Vec<M>, mut averages: Vec<A>, start: &[f64]) -> Result<Self, Error> {
        require_start(start)?;
        let groups = rules.len().div_ceil(LANES).max(1);
        let current: Vec<f64> =
            start.iter().flat_map(|&x| std::iter::repeat_n(x, groups * LANES)).collect();
        averages.iter_mut().try_for_each(|average| average.push(&current))?;
        let is_linear = rules.iter().all(|rule| rule.as_momentum().is_some());
        if !is_linear && rules.iter_mut().any(|rule| rule.as_adaptive().is_none()) {
            return Err(Error::NotAbreast);
        }
        if let Some((direction, _)) = rules.first_mut().and_then(Optimizer::as_adaptive) {
            direction.reset(current.len());
        }
        Ok(Self {
            runs: rules.into_iter().map(|rule| Lane { rule, gradients: 0, end: None }).collect(),
            iteration: 0,
            steps: std::array::from_fn(|_| vec![[0.0; LANES]; groups]),
            current: Aligned::new(&current),
            previous: Aligned::new(&current),
            ahead: Aligned::new(&current),
            gradient: Aligned::new(&current),
            averages,
        })
    }

    /// The iteration of a run. One that diverged stays at its last finite one.
    pub fn iteration(&self, run: usize) -> u64 {
        self.runs[run].end.as_ref().map_or(self.iteration, |end| end.0)
    }

    /// How many gradients a run has used.
    pub fn gradients(&self, run: usize) -> u64 {
        self.runs[run].gradients
    }

    /// Whether a step of it would not have been finite.
    pub fn has_diverged(&self, run: usize) -> bool {
        self.runs[run].end.is_some()
    }

    /// One of the averages, or else the iterate, of each of some runs.
    pub fn outputs(
        &mut self,
        average: Option<usize>,
        runs: impl IntoIterator<Item = usize>,
    ) -> Vec<Vec<f64>> {
        let width = self.steps[0].len() * LANES;
        let all = average.map_or(&self.current[..], |index| self.averages[index].mean());
        let of = |run: usize| match &self.runs[run].end {
            Some((_, outputs)) => outputs[average.map_or(0, |index| index + 1)].clone(),
            None => all[run..].iter().step_by(width).copied().collect(),
        };
        runs.into_iter().map(of).collect()
    }

    /// Advances all runs that have not diverged.
    pub fn step(&mut self, objective: &dyn Interleaved, seed: u64) -> Result<(), Error> {
        let [is_idle, looks_ahead] = self.prepare_steps();
        let Self { steps: [alphas, betas, lookaheads], current, previous, ahead, gradient, .. } =
            self;
        let (length, width) = (current.len(), alphas.len() * LANES);
        if looks_ahead {
            widened(
                length,
                #[inline(always)]
                || look_ahead(ahead, current, previous, lookaheads),
            );
        }
        objective.interleaved_gradients(
            Draw::new(seed, self.iteration),
            if looks_ahead { ahead } else { current },
            gradient,
        );
        if let Some((direction, _)) = self.runs.first_mut().and_then(|run| run.rule.as_adaptive()) {
            direction.transform(self.iteration, current, gradient);
        }
        // A step of length 0 needs no gradient, so none may spoil it.
        for run in (0..self.runs.len()).filter(|&run| is_idle && alphas.as_flattened()[run] == 0.0)
        {
            gradient[run..].iter_mut().step_by(width).for_each(|slope| *slope = 0.0);
        }
        if !widened(
            length,
            #[inline(always)]
            || overwrite_with_next(previous, current, gradient, [alphas, betas]),
        ) {
            self.end_diverged();
        }

        std::mem::swap(&mut self.current, &mut self.previous);
        self.iteration += 1;
        if self.iteration.is_multiple_of(FLUSH_PERIOD) {
            flush_negligible(&mut self.current, &mut self.previous);
        }
        self.averages.iter_mut().try_for_each(|average| average.push(&self.current))
    }

    /// Tells whether any live run has `α = 0`, and whether any looks ahead.
    fn prepare_steps(&mut self) -> [bool; 2] {
        let ([alphas, betas, lookaheads], mut found) =
            (self.steps.each_mut().map(|lanes| lanes.as_flattened_mut()), [false; 2]);
        for (index, run) in self.runs.iter_mut().enumerate().filter(|(_, run)| run.end.is_none()) {
            let (step, is_adaptive) = match run.rule.as_momentum() {
                Some(rule) => (rule.step(self.iteration), false),
                None => match run.rule.as_adaptive() {
                    Some((_, rule)) => (rule.step(self.iteration), true),
                    None => continue,
                },
            };
            (alphas[index], betas[index], lookaheads[index]) =
                (step.alpha, step.beta, step.lookahead);
            run.gradients += u64::from(is_adaptive || step.alpha != 0.0);
            found = [found[0] || step.alpha == 0.0, found[1] || step.lookahead != 0.0];
        }
        found
    }

    /// Keeps the outputs of each run whose next iterate is not finite, and parks its lane at zero.
    #[cold]
    fn end_diverged(&mut self) {
        let width = self.steps[0].len() * LANES;
        for run in 0..width {
            if self.previous[run..].iter().step_by(width).all(|x| x.is_finite()) {
                continue;
            }
            if self.runs.get(run).is_some_and(|run| run.end.is_none()) {
                let averages = [None].into_iter().chain((0..self.averages.len()).map(Some));
                let outputs = averages.flat_map(|average| self.outputs(average, [run])).collect();
                self.runs[run].end = Some((self.iteration, outputs));
            }
            self.steps.iter_mut().for_each(|lanes| lanes.as_flattened_mut()[run] = 0.0);
            for vector in [&mut self.current, &mut self.previous] {
                vector[run..].iter_mut().step_by(width).for_each(|x| *x = 0.0);
            }
        }
    }
}

#[inline(always)]
fn lanes(vector: &[f64]) -> impl Iterator<Item = &Lanes> {
    vector.as_chunks().0.iter()
}

#[inline(always)]
fn look_ahead(ahead: &mut [f64], current: &[f64], previous: &[f64], lookaheads: &[Lanes]) {
    let width = lookaheads.len() * LANES;
    let rows = current.chunks_exact(width).zip(previous.chunks_exact(width));
    for (ahead, (current, previous)) in ahead.chunks_exact_mut(width).zip(rows) {
        let inputs = lanes(current).zip(lanes(previous)).zip(lookaheads);
        for (ahead, ((x, previous), share)) in ahead.as_chunks_mut().0.iter_mut().zip(inputs) {
            *ahead =
                std::array::from_fn::<_, LANES, _>(|i| update::ahead(x[i], previous[i], share[i]));
        }
    }
}

/// Tells whether the sum of all is finite, which proves that each is.
#[inline(always)]
fn overwrite_with_next(
    previous: &mut [f64],
    current: &[f64],
    gradient: &[f64],
    [alphas, betas]: [&[Lanes]; 2],
) -> bool {
    let (width, mut total) = (alphas.len() * LANES, [0.0; LANES]);
    let rows = current.chunks_exact(width).zip(gradient.chunks_exact(width));
    for (previous, (current, gradient)) in previous.chunks_exact_mut(width).zip(rows) {
        let mut sums = [0.0; LANES];
        let outputs = previous.as_chunks_mut::<LANES>().0.iter_mut();
        let inputs = lanes(current).zip(lanes(gradient)).zip(alphas.iter().zip(betas));
        for (previous, ((&x, &gradient), (&alpha, &beta))) in outputs.zip(inputs) {
            let mut chunk = *previous;
            for i in 0..LANES {
                chunk[i] = update::next(x[i], chunk[i], gradient[i], alpha[i], beta[i]);
                sums[i] += chunk[i];
            }
            *previous = chunk;
        }
        (0..LANES).for_each(|i| total[i] += sums[i]);
    }
    total.iter().sum::<f64>().is_finite()
}
