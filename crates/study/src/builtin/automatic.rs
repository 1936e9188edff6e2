//! The method of `minimize` in a study. It keeps its own loop, so it runs on a thread of its own.

use std::cell::Cell;
use std::ops::{ControlFlow, Range};
use std::sync::mpsc::{Receiver, sync_channel};

use ahb_methods::{Automatic, Stop};

use crate::Error;
use crate::leader::{Brief, Followers, Leader};

/// An iterate, and the gradients since the one before.
type Iterate = Result<(Vec<f64>, u64), Error>;

struct Descent {
    iterates: Receiver<Iterate>,
    point: Vec<f64>,
}

pub fn begin(Brief { oracle, start, .. }: Brief) -> Result<Box<dyn Leader>, Error> {
    let (sender, iterates) = sync_channel(1);
    let point = start.clone();
    let descend = move || {
        let gradients = Cell::new(0);
        let counted = |x: &[f64], gradient: &mut [f64]| {
            gradients.update(|count| count + 1);
            oracle.problem.value_and_gradient(x, gradient)
        };
        let report = |_, x: &[f64]| match sender.send(Ok((x.to_vec(), gradients.take()))) {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        };
        let stop = Stop::after(u64::MAX);
        if let Err(error) = Automatic::default().minimize_observed(&counted, &start, stop, report) {
            let _ = sender.send(Err(error.into()));
        }
    };
    let spawned = std::thread::Builder::new().spawn(descend);
    spawned.map_err(|error| Error::Failure(format!("cannot start a thread: {error}")))?;
    Ok(Box::new(Descent { iterates, point }))
}

impl Leader for Descent {
    fn lead(&mut self, mut followers: Followers, steps: Range<u64>) -> Result<Followers, Error> {
        for _ in steps {
            // Once no step makes progress, it stays where it is.
            let mut gradients = 0;
            if let Ok(iterate) = self.iterates.recv() {
                (self.point, gradients) = iterate?;
            }
            followers.follow(&self.point, &[gradients])?;
        }
        Ok(followers)
    }
}
