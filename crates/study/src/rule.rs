//! What a method's constructor gives for one run.

use std::sync::Arc;

use ahb_methods::{Direction, Evaluation, Momentum, Optimizer, Position, Query, Update};

use crate::Error;
use crate::leader::{Brief, Leader};

pub(crate) type BeginLeader = dyn Fn(Brief) -> Result<Box<dyn Leader>, Error> + Send + Sync;

pub(crate) enum Rule {
    Linear(Box<dyn Momentum + Send>),
    Any(Box<dyn Optimizer + Send>),
    /// Its run only follows a [`Leader`], which this begins.
    Led(Arc<BeginLeader>),
}

impl Rule {
    pub fn into_momentum(self) -> Result<Box<dyn Momentum + Send>, Error> {
        match self {
            Self::Linear(rule) => Ok(rule),
            _ => Err(Error::Failure("a method has changed its kind of rule".into())),
        }
    }

    /// Whether an average ever feeds back into its iterates.
    pub fn restarts(&self) -> bool {
        self.may_restart() || self.as_momentum().is_some_and(|rule| rule.next_restart(0).is_some())
    }
}

impl Optimizer for Rule {
    fn update(&mut self, x: &mut [f64], at: Evaluation) -> Update {
        match self {
            Self::Linear(rule) => rule.update(x, at),
            Self::Any(rule) => rule.update(x, at),
            Self::Led(_) => Update::Moved,
        }
    }

    fn begin(&mut self, start: &[f64]) {
        if let Self::Any(rule) = self {
            rule.begin(start);
        }
    }

    #[inline]
    fn query(&self, at: Position, point: &mut [f64]) -> Query {
        match self {
            Self::Linear(rule) => rule.query(at, point),
            Self::Any(rule) => rule.query(at, point),
            Self::Led(_) => Query::Nothing,
        }
    }

    #[inline]
    fn needs_value(&self) -> bool {
        matches!(self, Self::Any(rule) if rule.needs_value())
    }

    fn may_restart(&self) -> bool {
        matches!(self, Self::Any(rule) if rule.may_restart())
    }

    #[inline]
    fn as_momentum(&self) -> Option<&dyn Momentum> {
        match self {
            Self::Linear(rule) => Some(&**rule),
            Self::Any(rule) => rule.as_momentum(),
            Self::Led(_) => None,
        }
    }

    fn as_adaptive(&mut self) -> Option<(&mut dyn Direction, &dyn Momentum)> {
        match self {
            Self::Any(rule) => rule.as_adaptive(),
            _ => None,
        }
    }
}
