use std::any::Any;
use std::sync::Arc;

use ahb_data::Scaling;
use ahb_methods::{NoisyObjective, Points, Problem};
use ahb_problems::{HeldOut, Minibatch, Quadratic, Sampling};

use crate::names::digest;
use crate::noise::Noise;

/// Some steps of some runs, and what they have become.
type Turn = Box<dyn FnOnce() -> Box<dyn Any + Send> + Send>;
type Host = dyn Fn(Turn) -> Option<Box<dyn Any + Send>> + Send + Sync;
type Losses = dyn Fn(&Points, &mut [f64]) + Send + Sync;
/// `None` if all rows are past a limit that the folds were within.
pub(crate) type BuildRefit = dyn Fn() -> Option<Instance> + Send + Sync;

/// A problem, as a constructor returns it.
pub struct Instance {
    pub(crate) name: String,
    pub(crate) problem: Arc<dyn Problem>,
    pub(crate) noise: Option<Arc<dyn NoisyObjective + Send + Sync>>,
    /// The same noise, if its batches have so few of the columns that runs should leap.
    pub(crate) sparse_noise: Option<Minibatch>,
    /// The same problem, if linear methods should run in its eigenbasis.
    pub(crate) turnable: Option<Arc<Quadratic>>,
    pub(crate) validation: Option<Box<Losses>>,
    /// The rows that `validation` is of, for a regression.
    pub(crate) held_out: Option<Arc<HeldOut>>,
    /// The same problem with each later part of its rows held out.
    pub(crate) later_folds: Vec<Instance>,
    /// The same problem trained on all rows, if a share is held out. Its `validation` is of the rows
    /// that the folds hold out.
    pub(crate) refit: Option<Box<BuildRefit>>,
    pub(crate) facts: Facts,
    pub(crate) content: String,
    pub(crate) starts_at_ones: bool,
    pub(crate) start: Option<Vec<f64>>,
    /// For a fold of a table: whether it has each weight of all rows. It lacks a category that it holds out.
    pub(crate) has_weights: Vec<bool>,
    pub(crate) evaluates_ahead: bool,
    pub(crate) expects_optimum: bool,
    pub(crate) legend: Arc<Legend>,
    pub(crate) units: Option<Units>,
    pub(crate) tag: Option<usize>,
    pub(crate) host: Option<Box<Host>>,
}

/// How a regression's columns were scaled. The methods step in those units, and users see their own.
pub(crate) struct Units {
    pub scaling: Arc<Scaling>,
    /// How many weights each class has. The last is that of the `bias`, if there is one.
    pub width: usize,
    pub bias: f64,
}

impl Units {
    pub fn to_own(&self, point: &mut [f64]) {
        point.chunks_mut(self.width).for_each(|own| self.scaling.to_own_units(own, self.bias));
    }

    pub fn to_scaled(&self, point: &mut [f64]) {
        point.chunks_mut(self.width).for_each(|own| self.scaling.to_scaled_units(own, self.bias));
    }
}

/// What the coordinates of a problem's points stand for.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Legend {
    /// Their names, if the problem is on a table.
    pub columns: Vec<String>,
    /// For a regression, the JSON of its models without their weights. `Model::from_outline` in
    /// `ahb-fit` joins the two.
    pub model: Option<String>,
}

/// What the tables and the planning need to know of an instance, beyond its [`Problem`].
#[derive(Clone, Default)]
pub(crate) struct Facts {
    pub l2: Option<f64>,
    /// These five are a regression's, and are its columns of the same names.
    pub loss: Option<&'static str>,
    pub bias: Option<f64>,
    pub scaled: Option<bool>,
    pub constant_loss: Option<f64>,
    pub training_rows: Option<u64>,
    pub far: Option<FarRows>,
    pub batch: Option<Batch>,
    /// The share of the rows that is in a batch.
    pub batch_share: Option<f64>,
    /// The same of all the data's rows, with any that were taken from it to be held out.
    pub batch_share_of_all: Option<f64>,
    pub noise: Option<f64>,
    /// Whether its batches are the same for every seed.
    pub ignores_seed: bool,
    /// Whether its `L` and its optimum are sure enough to give the value of a point that has converged.
    pub settles: bool,
    /// If its values may wait for later ones, how many are cheapest at once; otherwise 0.
    pub values_at_once: usize,
    /// Whether it pays to leap even for a sweep with one α.
    pub leaps_alone: bool,
    pub nonzeros: f64,
    pub bytes: f64,
    /// The same on all rows.
    pub refit_bytes: f64,
    /// Rough costs, in units of updating one coordinate.
    pub value_cost: f64,
    pub gradient_cost: f64,
}

/// How many rows have a value far from the rest of its column.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FarRows {
    pub all: u64,
    /// Of this fold's held-out rows.
    pub left_out: u64,
}

/// How a regression's minibatches are drawn.
#[derive(Clone, Copy)]
pub(crate) struct Batch {
    pub rows: usize,
    pub sampling: Sampling,
}

impl Batch {
    /// By their names in a spec and in the tables. The first is the default.
    pub const SAMPLINGS: [(&str, Sampling); 3] = [
        ("shuffle", Sampling::Shuffle),
        ("replacement", Sampling::Replacement),
        ("cyclic", Sampling::Cyclic),
    ];

    pub fn sampling_name(self) -> &'static str {
        Self::SAMPLINGS.iter().find(|known| known.1 == self.sampling).map_or("", |known| known.0)
    }
}

impl Instance {
    /// A problem, and its name in the `problem` column.
    pub fn new(name: impl Into<String>, problem: impl Problem + 'static) -> Self {
        Self::shared(name.into(), Arc::new(problem))
    }

    pub(crate) fn shared(name: String, problem: Arc<dyn Problem>) -> Self {
        Self {
            name,
            problem,
            noise: None,
            sparse_noise: None,
            turnable: None,
            validation: None,
            held_out: None,
            later_folds: Vec::new(),
            refit: None,
            facts: Facts::default(),
            content: String::new(),
            starts_at_ones: false,
            start: None,
            has_weights: Vec::new(),
            evaluates_ahead: false,
            expects_optimum: true,
            legend: Arc::default(),
            units: None,
            tag: None,
            host: None,
        }
    }

    /// Makes the methods step by these gradients, once for each of the spec's `seeds`. What is
    /// recorded is still the problem's own value.
    #[must_use]
    pub fn with_noise(self, gradients: impl NoisyObjective + Send + Sync + 'static) -> Self {
        let noise = Noise { gradients, problem: Arc::clone(&self.problem) };
        Self { noise: Some(Arc::new(noise)), ..self }
    }

    /// Gives it a held-out loss, which is recorded, and which α is then tuned by. `losses` writes that of
    /// each point. It reports an error through the problem's `take_failure`.
    #[must_use]
    pub fn with_validation(
        self,
        losses: impl Fn(&Points, &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self { validation: Some(Box::new(losses)), ..self }
    }

    /// How many trajectories should step together.
    pub(crate) fn batch_size(&self) -> usize {
        self.noise.as_ref().map_or(self.problem.batch_size(), |noise| noise.batch_size()).max(1)
    }

    /// Fills the `l2` column.
    #[must_use]
    pub fn with_l2(self, l2: f64) -> Self {
        Self { facts: Facts { l2: Some(l2), ..self.facts }, ..self }
    }

    pub(crate) fn with_size(self, bytes: f64, cost: f64) -> Self {
        Self { facts: Facts { bytes, value_cost: cost, gradient_cost: cost, ..self.facts }, ..self }
    }

    /// Identifies what the problem takes from outside the spec, such as a file's content.
    /// When it changes, finished work is not reused.
    #[must_use]
    pub fn with_content(self, content: impl AsRef<[u8]>) -> Self {
        Self { content: digest([content]), ..self }
    }

    /// For a problem that finds values and gradients together, and keeps those of its last call: the
    /// call for the recorded values also gets the points whose gradients are asked for next.
    #[must_use]
    pub fn evaluating_ahead(self) -> Self {
        Self { evaluates_ahead: true, ..self }
    }

    /// For a problem that is meant to be ranked by its values if it has no optimum: there is no warning.
    #[must_use]
    pub fn needing_no_optimum(self) -> Self {
        Self { expects_optimum: false, ..self }
    }

    /// Lets a [`Leader`](crate::leader::Leader) know the problem again.
    #[doc(hidden)]
    #[must_use]
    pub fn tagged(self, tag: usize) -> Self {
        Self { tag: Some(tag), ..self }
    }

    /// For a problem that is evaluated on one thread: `host` takes whole turns there, so that the
    /// vectors stay in that core's cache. It gives `None` if it cannot.
    #[doc(hidden)]
    #[must_use]
    pub fn hosted(
        self,
        host: impl Fn(Turn) -> Option<Box<dyn Any + Send>> + Send + Sync + 'static,
    ) -> Self {
        Self { host: Some(Box::new(host)), ..self }
    }

    /// Makes `start` the default start.
    #[must_use]
    pub fn starting_at(self, start: Vec<f64>) -> Self {
        Self { start: Some(start), ..self }
    }

    /// Makes all ones the default start, for a problem whose solution is zero.
    #[must_use]
    pub fn starting_at_ones(self) -> Self {
        Self { starts_at_ones: true, ..self }
    }
}
