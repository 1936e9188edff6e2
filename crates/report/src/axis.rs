//! Scales and their ticks.

/// An axis. Its range follows the data, within `floor` and `ceiling`.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(crate) label: String,
    pub(crate) is_logarithmic: bool,
    floor: f64,
    ceiling: f64,
    /// Values that it spans besides its own data.
    spanned: Vec<f64>,
}

/// An axis with its data, for another program to draw.
#[derive(Clone, Debug)]
pub struct Extent {
    /// What it shows.
    pub label: String,
    /// Whether it is.
    pub is_logarithmic: bool,
    /// Smaller values are drawn here.
    pub floor: f64,
    /// Its two ends, if some of the data is to leave the panel.
    pub limits: Option<[f64; 2]>,
}

impl Axis {
    /// A linear axis.
    pub fn linear(label: &str) -> Self {
        Self {
            label: label.to_owned(),
            is_logarithmic: false,
            floor: -1e300,
            ceiling: 1e300,
            spanned: Vec::new(),
        }
    }

    /// A logarithmic axis. Zero and negative values are drawn at its lower end.
    pub fn logarithmic(label: &str) -> Self {
        Self { is_logarithmic: true, floor: 1e-300, ..Self::linear(label) }
    }

    /// Smaller values are drawn at `floor`.
    #[must_use]
    pub fn from(self, floor: f64) -> Self {
        Self { floor: floor.max(self.floor), ..self }
    }

    /// Larger values leave the panel.
    #[must_use]
    pub fn up_to(self, ceiling: f64) -> Self {
        Self { ceiling: ceiling.min(self.ceiling), ..self }
    }

    /// Makes it span what `other` shows of these `values` too.
    pub(crate) fn join(&mut self, other: &Self, values: impl Iterator<Item = f64> + Clone) {
        let shown =
            values.filter(|value| other.counts(*value)).map(|value| value.min(other.ceiling));
        self.spanned
            .extend([f64::min, f64::max].iter().filter_map(|end| shown.clone().reduce(end)));
        self.ceiling = self.ceiling.max(other.ceiling);
    }

    /// Whether one of `values` is drawn at its floor.
    pub(crate) fn is_floored(&self, mut values: impl Iterator<Item = f64>) -> bool {
        values.any(|value| value < self.floor)
    }

    /// Without a floor of its own, a zero must not stretch the axis over 300 decades.
    fn counts(&self, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || !self.is_logarithmic || self.floor > 1e-300)
    }

    fn transform(&self, value: f64) -> f64 {
        let value = value.max(self.floor);
        if self.is_logarithmic { value.log10() } else { value }
    }

    /// Fits the axis to `values`, with `margin` of its length to spare at both ends.
    pub(crate) fn fit(&self, values: impl Iterator<Item = f64>, margin: f64) -> Scale<'_> {
        let values = values.chain(self.spanned.iter().copied()).filter(|&value| self.counts(value));
        let places = values.map(|value| self.transform(value.min(self.ceiling)));
        let (low, high) = places
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)));
        let (low, high) = if low > high { (0.0, 1.0) } else { (low, high) };
        let least = if self.is_logarithmic { 1.0 } else { 1e-9 * high.abs() + 1e-200 };
        let widening = if high - low < least {
            least.max(0.1 * high.abs() * f64::from(!self.is_logarithmic)) / 2.0
        } else {
            0.0
        };
        let spare = widening + margin * (high - low);
        Scale { axis: self, low: low - spare, high: high + spare }
    }
}

pub struct Scale<'a> {
    pub axis: &'a Axis,
    low: f64,
    high: f64,
}

impl Scale<'_> {
    /// Given all the `values` that are drawn on it.
    pub fn extent(&self, mut values: impl Iterator<Item = f64>) -> Extent {
        let Axis { ref label, is_logarithmic, floor, .. } = *self.axis;
        let is_cut = values.any(|value| value.is_finite() && self.share(value) > 1.0);
        let ends =
            [self.low, self.high].map(|end| if is_logarithmic { 10f64.powf(end) } else { end });
        Extent { label: label.clone(), is_logarithmic, floor, limits: is_cut.then_some(ends) }
    }

    /// Where `value` lies, from 0 to 1 within the panel, and not far beyond it.
    pub fn share(&self, value: f64) -> f64 {
        ((self.axis.transform(value) - self.low) / (self.high - self.low)).clamp(0.0, 3.0)
    }

    /// The shares of 2 to 9 times each power of ten, where few decades leave room for them.
    pub fn minor_ticks(&self) -> impl Iterator<Item = f64> {
        let (span, first) = (self.high - self.low, self.low.floor());
        let decades = if self.axis.is_logarithmic && span <= 6.5 { 0..8 } else { 0..0 };
        let places = decades.flat_map(move |decade| {
            (2..10).map(move |digit| first + f64::from(decade) + f64::from(digit).log10())
        });
        places
            .map(move |place| (place - self.low) / span)
            .filter(|share| (0.0..=1.0).contains(share))
    }

    /// At most seven ticks at round values, each after its share. A logarithmic axis has exponents of ten.
    pub fn ticks(&self) -> Vec<(f64, f64)> {
        let span = self.high - self.low;
        let unit = 10f64.powf((span / 6.0).log10().floor());
        let steps = if self.axis.is_logarithmic {
            [1.0, 2.0, 3.0, 4.0, 5.0, 10.0, 20.0, 50.0, 200.0].to_vec()
        } else {
            [1.0, 2.0, 5.0, 10.0].map(|multiple| multiple * unit).to_vec()
        };
        let step = steps.into_iter().find(|step| span / step <= 6.5).unwrap_or(span);
        let first = (self.low / step - 1e-9).ceil();
        let places = (0..8).map(|index| (first + f64::from(index)) * step);
        let inside = places.filter(|&place| place <= self.high + 1e-9 * span);
        inside.map(|place| ((place - self.low) / span, place)).collect()
    }
}
