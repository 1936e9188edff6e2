//! What to fit.

use std::borrow::Cow;

use ahb_core::Setting;
use ahb_data::model::Classes;
use ahb_data::{Dataset, Scaling};
use ahb_optimum::Goal;

use crate::Error;
use crate::error::require;

/// Minimises `Σ wᵢ·log(1 + exp(−yᵢ·(aᵢᵀx + b)))/Σ wᵢ + (ℓ2/2)·‖x‖²`, where the larger label is `y = +1`,
/// and `w` are the data's [weights](Dataset::with_weights), or ones. With three classes or more, each has
/// its own `x` and `b`, and a row's loss is `ln Σₖ exp(aᵢᵀxₖ + bₖ)` less the score of its own class.
///
/// It begins with `C = 1`, a tolerance of 1e-8 and at most 100,000 iterations. A matrix is fitted as it
/// is, with no intercept `b`. A table has one, unless it has a bias, and is [scaled](Self::with_scaling).
#[derive(Clone, Debug)]
#[must_use]
pub struct Fit {
    /// With the bias.
    pub(crate) data: Dataset,
    pub(crate) classes: Classes,
    /// The class of each row.
    pub(crate) codes: Vec<u32>,
    pub(crate) bias: Option<f64>,
    pub(crate) has_intercept: bool,
    pub(crate) is_balanced: bool,
    /// Whether `data` is yet to be stretched.
    awaits_scaling: bool,
    /// Whether the penalty was left to us, so that it may act on standardised columns.
    pub(crate) may_standardise: bool,
    /// What was done to `data`. None of them centres.
    pub(crate) scalings: Vec<Scaling>,
    /// `Σ wᵢ`.
    pub(crate) total_weight: f64,
    pub(crate) l2: f64,
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: u64,
}

impl Fit {
    /// For data with two classes or more. A `bias` is appended as a constant feature, as by
    /// liblinear's `-B`; a negative one is none.
    pub fn new(data: &Dataset, bias: Option<f64>) -> Result<Self, Error> {
        let fit = Self::of_classes(data, bias, Classes::of(data)?)?;
        data.warn_of_lone_classes();
        Ok(fit)
    }

    /// The same as [`new`](Self::new).
    pub fn typed(data: &Dataset, bias: Option<f64>) -> Result<Self, Error> {
        Self::new(data, bias)
    }

    /// For the rows whose label is `positive` against all others.
    pub fn one_against_rest(
        data: &Dataset,
        bias: Option<f64>,
        positive: f64,
    ) -> Result<Self, Error> {
        Self::of_classes(data, bias, Classes::against(data, positive)?)
    }

    fn of_classes(data: &Dataset, bias: Option<f64>, classes: Classes) -> Result<Self, Error> {
        if let Some(bias) = bias {
            require(bias.is_finite(), Setting::Bias, "finite", bias)?;
        }
        if let Classes::Many(labels) = &classes {
            ahb_problems::require_room(data.len(), data.features(), labels.len())
                .map_err(|error| ahb_data::Error::new(data.name(), None, error.to_string()))?;
        }
        let has_intercept = data.schema().is_some() && bias.is_none();
        let bias = bias.filter(|&bias| bias >= 0.0);
        let data = bias.map_or(Ok(data.clone()), |bias| data.with_bias(bias))?;
        ahb_problems::require_moderate(&data)?;
        let total_weight = total_weight(data.weights(), data.len())?;
        let code = |&label: &f64| classes.code(label).expect("the classes are the data's own");
        Ok(Self {
            codes: data.view().labels.iter().map(code).collect(),
            classes,
            data,
            bias,
            has_intercept,
            awaits_scaling: true,
            may_standardise: true,
            scalings: Vec::new(),
            is_balanced: false,
            total_weight,
            l2: total_weight.recip(),
            tolerance: Goal::USUAL_TOLERANCE,
            max_iterations: 100_000,
        })
    }

    /// Whether to fit an intercept, which is not penalised, as in scikit-learn.
    pub fn with_intercept(self, has_intercept: bool) -> Self {
        Self { has_intercept, ..self }
    }

    /// Whether a table's numeric column whose range is under 1 is penalised as if stretched to that
    /// range, so that a small unit does not hide it. Unless a penalty is set, [`solve`](Self::solve) then also
    /// standardises the columns of a small table that would be overfitted. The weights are in the table's
    /// own units either way.
    pub fn with_scaling(self, is_scaled: bool) -> Self {
        Self {
            awaits_scaling: is_scaled && self.scalings.is_empty(),
            may_standardise: is_scaled && self.may_standardise,
            ..self
        }
    }

    /// Scales the columns now and for good, which [`solve`](Self::solve) would do on a copy. That
    /// takes no memory once the data set that it was made from has been dropped.
    pub fn prepared(mut self) -> Self {
        if let Some(scaling) = self.due_scaling() {
            self = self.scaled_by(scaling);
        }
        Self { awaits_scaling: false, ..self }
    }

    pub(crate) fn scaled_by(mut self, scaling: Scaling) -> Self {
        self.data = scaling.apply(self.data);
        self.scalings.push(scaling);
        self
    }

    pub(crate) fn ready(&self) -> Cow<'_, Self> {
        match self.due_scaling() {
            Some(_) => Cow::Owned(self.clone().prepared()),
            None => Cow::Borrowed(self),
        }
    }

    fn due_scaling(&self) -> Option<Scaling> {
        Scaling::stretching(&self.data).filter(|_| self.awaits_scaling)
    }

    /// Whether to give all classes the same total weight. The sum of all weights stays.
    pub fn with_balanced_classes(self, is_balanced: bool) -> Self {
        Self { is_balanced, ..self }
    }

    /// Sets `ℓ2 ≥ 0`.
    pub fn with_l2(self, l2: f64) -> Result<Self, Error> {
        require(l2 >= 0.0 && l2.is_finite(), Setting::L2, "0 or more, and finite", l2)?;
        Ok(Self { l2, may_standardise: false, ..self })
    }

    /// Sets `ℓ2 = 1/(C·Σ wᵢ)`, for the `C` of liblinear and scikit-learn.
    pub fn with_c(self, c: f64) -> Result<Self, Error> {
        let l2 = l2_of(c, self.total_weight)?;
        self.with_l2(l2)
    }

    /// Stops once `f − f*` is proved to be within this; with `ℓ2 = 0`, once `f` is that flat. Where
    /// the features lower `f` by less than 0.1, it goes on to a gap that is smaller in proportion.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self, Error> {
        let is_valid = tolerance > 0.0 && tolerance.is_finite();
        require(is_valid, Setting::Tolerance, "positive and finite", tolerance)?;
        Ok(Self { tolerance, ..self })
    }

    /// Gives up after this many iterations.
    pub fn with_max_iterations(self, max_iterations: u64) -> Self {
        Self { max_iterations, ..self }
    }

    /// `ℓ2`.
    pub fn l2(&self) -> f64 {
        self.l2
    }
}

/// `Σ wᵢ`, unless it is out of range.
pub(crate) fn total_weight(weights: Option<&[f64]>, rows: usize) -> Result<f64, Error> {
    let total = weights.map_or(rows as f64, |weights| weights.iter().sum());
    let is_moderate = (1e-200..=1e200).contains(&total);
    if is_moderate { Ok(total) } else { Err(Error::Weights { total }) }
}

/// The `ℓ2` of liblinear's and scikit-learn's `C`.
pub(crate) fn l2_of(c: f64, total_weight: f64) -> Result<f64, Error> {
    require(c > 0.0, Setting::C, "positive", c)?;
    let l2 = (c * total_weight).recip();
    require(l2.is_finite(), Setting::C, "large enough for a finite penalty", c)?;
    Ok(l2)
}
