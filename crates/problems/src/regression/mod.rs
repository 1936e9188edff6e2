//! Linear models on a data set: a loss on each row's scores, and an ℓ2 term.

mod classified;
mod held_out;
mod hessian;
mod limits;
mod minibatch;
mod prepared;
mod rows;

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use ahb_core::{Objective, Optimum, Points, Problem};
use ahb_data::Dataset;
use ahb_kernels::Loss;

use self::classified::Classified;
pub use self::held_out::HeldOut;
use self::limits::require_targets;
pub use self::limits::{require_moderate, require_room};
pub use self::minibatch::Minibatch;
use self::prepared::{Prepared, largest_eigenvalue};
use self::rows::Rows;
use crate::Error;
use crate::error::require;

/// The mean loss of a data set's rows, plus `(ℓ2/2)·‖x‖²` with `ℓ2 ≥ 0`.
///
/// A batch of points is evaluated in SIMD lanes, on the widest instructions that the CPU has.
/// `L` and the optimum are computed when first asked for.
#[derive(Clone, Debug)]
pub struct Regression {
    rows: Arc<Rows>,
    l2: f64,
    optimum: OnceLock<Option<Optimum>>,
}

/// `σ²max(A)/4m`: the smoothness constant of the logistic loss alone. The labels play no part.
pub fn data_smoothness(data: &Dataset) -> f64 {
    largest_eigenvalue(data, 0.25 / data.len() as f64)
}

fn require_studiable(data: &Dataset) -> Result<(), Error> {
    require_moderate(data)?;
    require(data.weights().is_none(), || "rows with weights can be fitted, but not studied".into())
}

impl Regression {
    /// A row's loss is `log(1 + exp(−y·aᵀx))`, where the larger label is `y = +1`. With more than two
    /// classes it is `ln Σₖ exp(aᵀxₖ) − aᵀx_y`, and a point has the classes in the order of their labels.
    ///
    /// ```
    /// use ahb_problems::{Objective, Regression};
    ///
    /// let data = ahb_data::libsvm::parse(b"1 1:2\n2 2:2\n3 1:-1 2:-1\n")?;
    /// let problem = Regression::logistic(&data, 0.1)?;
    /// assert!((problem.value(&[0.0; 6]) - 3f64.ln()).abs() < 1e-15);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn logistic(data: &Dataset, l2: f64) -> Result<Self, Error> {
        let labels = data.class_labels()?;
        require_studiable(data)?;
        if let [_, positive] = labels[..] {
            return Self::new(Arc::new(Rows::margins(data, Loss::Logistic { positive })), l2);
        }
        require_room(data.len(), data.features(), labels.len())?;
        Self::new(Arc::new(Rows::Scores(Classified::new(data, labels))), l2)
    }

    /// A row's loss is `(aᵀx − y)²/2`, where the labels are the targets.
    pub fn least_squares(data: &Dataset, l2: f64) -> Result<Self, Error> {
        require_targets(data)?;
        require_studiable(data)?;
        Self::new(Arc::new(Rows::margins(data, Loss::Squared)), l2)
    }

    fn new(rows: Arc<Rows>, l2: f64) -> Result<Self, Error> {
        require(l2 >= 0.0 && l2.is_finite(), || {
            format!("l2 must be 0 or more, and finite, but it is {l2}")
        })?;
        Ok(Self { rows, l2, optimum: OnceLock::new() })
    }

    /// The problem with another `ℓ2`. It shares the prepared data.
    pub fn with_l2(&self, l2: f64) -> Result<Self, Error> {
        Self::new(Arc::clone(&self.rows), l2)
    }

    /// The smoothness constant without `ℓ2`: `σ²max(A)/m` for least squares, a quarter of that for two
    /// classes, and half for more.
    pub fn data_smoothness(&self) -> f64 {
        match &*self.rows {
            Rows::Margins(rows) => rows.smoothness(),
            Rows::Scores(rows) => rows.smoothness(),
        }
    }

    /// The label of each class, rising, if each has weights of its own.
    pub fn classes(&self) -> &[f64] {
        match &*self.rows {
            Rows::Margins(_) => &[],
            Rows::Scores(rows) => &rows.labels,
        }
    }
}

impl Objective for Regression {
    fn dimension(&self) -> Option<usize> {
        Some(self.rows.dimension())
    }

    fn value(&self, x: &[f64]) -> f64 {
        let mut value = [0.0];
        self.rows.values(self.l2, x, &mut value);
        value[0]
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.rows.gradients(self.l2, x, gradient);
    }

    fn batch_size(&self) -> usize {
        match &*self.rows {
            Rows::Margins(rows) => rows.batch_size(),
            Rows::Scores(rows) => rows.batch_size(),
        }
    }

    fn values(&self, points: &Points, values: &mut [f64]) {
        self.rows.values(self.l2, points.as_slice(), values);
    }

    fn gradients(&self, points: &Points, gradients: &mut Points) {
        self.rows.gradients(self.l2, points.as_slice(), gradients.as_mut_slice());
    }
}

impl Problem for Regression {
    fn smoothness(&self) -> f64 {
        self.data_smoothness() + self.l2
    }

    fn strong_convexity(&self) -> f64 {
        self.l2
    }

    /// Certified, or else `None`; an infimum where `ℓ2 = 0`.
    fn optimum(&self) -> Option<&Optimum> {
        self.optimum_watched(&|| ControlFlow::Continue(()))
    }

    fn optimum_watched(&self, watch: &(dyn Fn() -> ControlFlow<()> + Sync)) -> Option<&Optimum> {
        if let Some(known) = self.optimum.get() {
            return known.as_ref();
        }
        let mut answer = ControlFlow::Continue(());
        let watch = &mut |_| {
            answer = watch();
            answer
        };
        let found = match &*self.rows {
            Rows::Margins(own) => ahb_optimum::optimum(&own.rows, own.loss, self.l2, watch),
            Rows::Scores(own) => own.objective(self.l2).optimum(watch),
        };
        // What an interrupted search has found is not kept.
        if answer.is_break() { None } else { self.optimum.get_or_init(|| found).as_ref() }
    }

    /// Large labels make `f*` large, so least squares avoids the subtraction where it cancels.
    fn gap(&self, x: &[f64], value: f64) -> Option<f64> {
        let optimum = self.optimum()?;
        let gap = value - optimum.value;
        let squares = self.rows.squares().filter(|_| gap < 1e-7 * optimum.value);
        Some(squares.map_or(gap, |rows| rows.squared_gap(self.l2, x, &optimum.point)))
    }

    fn values_and_gaps(&self, points: &Points, values: &mut [f64], gaps: &mut [Option<f64>]) {
        let hessian = self.rows.squares().and_then(Prepared::hessian);
        let Some((optimum, hessian)) = self.optimum().zip(hessian) else {
            self.values(points, values);
            for (index, x) in points.iter().enumerate() {
                gaps[index] = self.gap(x, values[index]);
            }
            return;
        };
        hessian.gaps(self.l2, points, &optimum.point, gaps);

        // The rows give the gaps that the Hessian is not sure of, all in one pass.
        let mut unsure = Points::zeros(points.dimension(), 0);
        let mut indices = Vec::new();
        for (index, x) in points.iter().enumerate() {
            if let Some(gap) = gaps[index] {
                values[index] = optimum.value + gap;
            } else {
                unsure.push(x);
                indices.push(index);
            }
        }
        let mut found = vec![0.0; unsure.len()];
        self.values(&unsure, &mut found);
        for ((index, x), value) in indices.into_iter().zip(unsure.iter()).zip(found) {
            values[index] = value;
            gaps[index] = self.gap(x, value);
        }
    }
}
