//! The averagings as weights of a window's iterates, and what each carries from window to window.

use std::collections::VecDeque;

use ahb_core::Rows;
use ahb_kernels::leap::{Leaper, Sums};

use crate::registry::Average;
use crate::spec::Schedule;

/// The weight of the past below which it is forgotten, before it becomes subnormal.
const FORGOTTEN: f64 = 1e-100;

/// The window so far.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub leaper: &'a Leaper,
    pub data: Rows<'a>,
    /// The iteration at which it began. That iterate belongs to the window before, if there is one.
    pub first: u64,
}

impl Window<'_> {
    fn last(self) -> u64 {
        self.first + self.leaper.now() as u64
    }

    /// Its first iteration that no earlier window has.
    fn first_own(self) -> u64 {
        self.first + u64::from(self.first > 0)
    }

    /// Adds `weight` times each of its own iterates from the iteration `from` on.
    fn add_evenly(self, from: u64, weight: f64, sums: &mut Sums) {
        let from = from.max(self.first_own());
        let weights = (self.first..=self.last()).map(|k| if k >= from { weight } else { 0.0 });
        self.leaper.add_weighted(self.data, &weights.collect::<Vec<_>>(), sums);
    }
}

pub enum Mean {
    Running(Running),
    Tail(Tail),
}

/// `x̄ ← x̄ + c·(x − x̄)`.
pub struct Running {
    /// Fed with a stand-in for the iterates, for its `c`. It is one step ahead.
    rule: Average,
    /// The `c` of the next iterate.
    coming: f64,
    /// The `c` of the window's iterates so far.
    shares: Vec<f64>,
    /// The average at the window's start.
    past: Sums,
}

pub struct Tail {
    length: u64,
    schedule: Schedule,
    /// Each coming reading whose tail began in an earlier window, and the sum of that part.
    begun: VecDeque<(u64, Sums)>,
}

impl Mean {
    pub fn new(mut rule: Average, schedule: Schedule, leaper: &Leaper) -> Self {
        if let Some(length) = rule.tail_length() {
            return Self::Tail(Tail { length: length as u64, schedule, begun: VecDeque::new() });
        }
        let coming = next_share(&mut rule);
        Self::Running(Running { rule, coming, shares: Vec::new(), past: leaper.zeros() })
    }

    /// Writes the average at the window's present step, which must be one that is recorded.
    pub fn read(&mut self, window: Window, output: &mut Sums) {
        output.scale(0.0);
        match self {
            Self::Running(running) => {
                let (weights, of_past) = running.weights(window);
                if of_past > 0.0 {
                    output.add(of_past, &running.past);
                }
                window.leaper.add_weighted(window.data, &weights, output);
            }
            Self::Tail(tail) => {
                let reading = window.last();
                let start = tail.start_of(reading);
                let weight = ((reading - start + 1) as f64).recip();
                tail.forget_before(reading);
                if let Some((_, begun)) = tail.begun.front().filter(|&&(at, _)| at == reading) {
                    output.add(weight, begun);
                }
                window.add_evenly(start, weight, output);
            }
        }
    }

    /// Takes what it needs of a window that is full.
    pub fn close(&mut self, window: Window) {
        match self {
            Self::Running(running) => running.close(window),
            Self::Tail(tail) => tail.close(window),
        }
    }
}

fn next_share(rule: &mut Average) -> f64 {
    rule.push(&[0.0]).ok().and_then(|()| rule.last_share()).unwrap_or(f64::NAN)
}

impl Running {
    /// Those of the window's iterates, and that of the past.
    fn weights(&mut self, window: Window) -> (Vec<f64>, f64) {
        while self.shares.len() <= window.leaper.now() {
            self.shares.push(std::mem::replace(&mut self.coming, next_share(&mut self.rule)));
        }
        let mut weights = self.shares.clone();
        let mut left = 1.0;
        for weight in weights.iter_mut().rev() {
            *weight *= left;
            left = if left > FORGOTTEN { left - *weight } else { 0.0 };
        }
        (weights, left)
    }

    fn close(&mut self, window: Window) {
        let (weights, of_past) = self.weights(window);
        // Before its start, `from` forgets everything at the next step.
        if self.coming < 1.0 {
            self.past.scale(of_past);
            window.leaper.add_weighted(window.data, &weights, &mut self.past);
        }
        // The next window's first iterate is this one's last, and is in the past now.
        self.shares = vec![0.0];
    }
}

impl Tail {
    fn start_of(&self, reading: u64) -> u64 {
        reading.saturating_sub(self.length - 1)
    }

    fn forget_before(&mut self, reading: u64) {
        self.begun.drain(..self.begun.partition_point(|&(at, _)| at < reading));
    }

    fn close(&mut self, window: Window) {
        self.forget_before(window.last() + 1);
        let mut reading = self.begun.back().map_or(window.last(), |&(at, _)| at);
        while reading < self.schedule.last {
            reading = self.schedule.next_after(reading);
            if self.start_of(reading) > window.last() {
                break;
            }
            self.begun.push_back((reading, window.leaper.zeros()));
        }
        let mut whole = None;
        for (reading, sum) in &mut self.begun {
            let start = reading.saturating_sub(self.length - 1);
            if start > window.first_own() {
                window.add_evenly(start, 1.0, sum);
                continue;
            }
            let whole = whole.get_or_insert_with(|| {
                let mut whole = window.leaper.zeros();
                window.add_evenly(0, 1.0, &mut whole);
                whole
            });
            sum.add(1.0, whole);
        }
    }
}
