//! Runs on sparse minibatches that [leap](ahb_kernels::leap) over the steps in which no row has a column.

mod means;

use std::ops::Range;

use ahb_kernels::leap::{Leaper, Motion, Sums};
use ahb_methods::{Momentum, Points};
use ahb_problems::Minibatch;

use self::means::{Mean, Window};
use crate::registry::Average;
use crate::spec::Schedule;

/// About this many rows are drawn at a time, so that their log is still in the cache when it is used.
const ROWS_AT_ONCE: usize = 256;

type Rule = Box<dyn Momentum + Send>;

struct Lane {
    rule: Rule,
    gradients: u64,
    /// The iteration at which a margin overflowed.
    end: Option<u64>,
}

pub struct Leaping {
    minibatch: Minibatch,
    leaper: Leaper,
    lanes: Vec<Lane>,
    means: Vec<Mean>,
    iteration: u64,
    start: Vec<f64>,
    /// All runs are read at once. These are their outputs for the iteration and the average last read.
    outputs: Points,
    last_read: Option<(u64, Option<usize>)>,
    scratch: Option<Sums>,
}

impl Leaping {
    /// Every run has each of `averages`, which have a share or are tails.
    pub fn new(
        minibatch: &Minibatch,
        rules: Vec<Rule>,
        averages: Vec<Average>,
        schedule: Schedule,
        start: &[f64],
    ) -> Self {
        let is_steady = rules.iter().all(|rule| rule.is_steady());
        let leaper = Leaper::new(minibatch.leap_layout(), rules.len(), start, is_steady);
        let means = averages.into_iter().map(|average| Mean::new(average, schedule, &leaper));
        Self {
            minibatch: minibatch.clone(),
            means: means.collect(),
            leaper,
            lanes: rules.into_iter().map(|rule| Lane { rule, gradients: 0, end: None }).collect(),
            iteration: 0,
            start: start.to_vec(),
            outputs: Points::zeros(start.len(), 0),
            last_read: None,
            scratch: None,
        }
    }

    pub fn is_any_going(&self) -> bool {
        self.lanes.iter().any(|lane| lane.end.is_none())
    }

    /// Its iteration, its count of gradients, and whether it has diverged.
    pub fn state(&self, run: usize) -> (u64, u64, bool) {
        let Lane { gradients, end, .. } = self.lanes[run];
        (end.unwrap_or(self.iteration), gradients, end.is_some())
    }

    pub fn advance(&mut self, seed: u64, end: u64) {
        let batch = self.minibatch.rows();
        let mut rows = Vec::new();
        while self.iteration < end && self.is_any_going() {
            if self.leaper.room() == 0 {
                let window = window(&self.leaper, &self.minibatch, self.iteration);
                self.means.iter_mut().for_each(|mean| mean.close(window));
                self.leaper.turn();
            }
            let most = self.leaper.room().min(ROWS_AT_ONCE.div_ceil(batch));
            let steps = self.iteration..end.min(self.iteration + most as u64);
            rows.resize(steps.clone().count() * batch, 0);
            self.minibatch.draw(seed, steps.start, &mut rows);
            self.take(steps, &rows);
        }
    }

    fn take(&mut self, steps: Range<u64>, rows: &[usize]) {
        let Self { minibatch, leaper, lanes, .. } = self;
        let l2 = minibatch.l2();
        let since = leaper.now();
        let is_finite = leaper.advance(minibatch.data(), rows, |step, run| {
            let step = lanes[run].rule.step(steps.start + step as u64);
            // The update is linear, so its coefficients are what it makes of units of x, v and g.
            Motion {
                pull: step.velocity(1.0, 0.0, l2, 0.0),
                keep: step.velocity(0.0, 1.0, l2, 0.0),
                kick: step.velocity(0.0, 0.0, l2, 1.0),
                lookahead: step.lookahead,
            }
        });
        self.iteration = steps.end;
        for (run, lane) in lanes.iter_mut().enumerate().filter(|(_, lane)| lane.end.is_none()) {
            let overflow = (!is_finite).then(|| leaper.first_overflow(run, since)).flatten();
            lane.end = overflow.map(|step| steps.start + (step - since) as u64);
            let taken = since..overflow.map_or(leaper.now(), |step| step + 1);
            lane.gradients += leaper.gradients(run, taken);
        }
    }

    /// One of a run's averages, or else its iterate. Not a number if it has diverged.
    pub fn output(&mut self, run: usize, average: Option<usize>) -> &[f64] {
        if self.last_read.replace((self.iteration, average)) != Some((self.iteration, average)) {
            let sums = self.scratch.get_or_insert_with(|| self.leaper.zeros());
            match average {
                Some(index) => {
                    let window = window(&self.leaper, &self.minibatch, self.iteration);
                    self.means[index].read(window, sums);
                }
                None => self.leaper.iterate(sums),
            }
            self.leaper.points(sums, &self.start, &mut self.outputs);
        }
        let output = &mut self.outputs.as_mut_slice()[run * self.start.len()..][..self.start.len()];
        if self.lanes[run].end.is_some() {
            output.fill(f64::NAN);
        }
        output
    }
}

fn window<'a>(leaper: &'a Leaper, minibatch: &'a Minibatch, iteration: u64) -> Window<'a> {
    Window { leaper, data: minibatch.data(), first: iteration - leaper.now() as u64 }
}
