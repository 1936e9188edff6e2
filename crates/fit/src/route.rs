//! Which solver fits a caller's array. That of [`Fit`](crate::Fit) needs a copy and has only two
//! classes, but it copes with wilder columns. That of [`Coded`](crate::coded::Coded) reads the array
//! where it lies.

use ahb_optimum::WIDEST;

/// A smaller array of two classes is copied, and so gets the bits that the command gives.
const WORTH_NO_COPY: usize = 1 << 20;

/// What the choice rests on.
pub struct Shape {
    pub rows: usize,
    pub columns: usize,
    pub classes: usize,
    pub has_penalty: bool,
    /// A constant feature that is penalised, which only a copy can be given.
    pub has_bias: bool,
    /// Whether a class has no weight, or every value is zero. Resampling and feature selection bring
    /// that about, and `Fit` refuses it.
    pub is_degenerate: bool,
    /// Whether it is a dense array that can be read as it is, and is not mostly zeros.
    pub is_dense: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Copy,
    InPlace,
    /// In place, and by a copy if that stalls.
    InPlaceFirst,
}

impl Shape {
    pub fn route(&self) -> Route {
        // Without a penalty, and with no Hessian for so many columns, `Fit` would crawl.
        let is_unpenalised_and_wide = !self.has_penalty && self.columns > WIDEST;
        // With few rows, `Fit` takes Newton steps among them.
        let has_few_rows = self.rows <= WIDEST && self.rows < self.columns;
        let is_large = self.is_dense && self.rows.saturating_mul(self.columns) >= WORTH_NO_COPY;
        match self.classes {
            3.. => Route::InPlace,
            _ if self.has_bias => Route::Copy,
            _ if self.is_degenerate || is_unpenalised_and_wide => Route::InPlace,
            _ if is_large && !has_few_rows && self.has_penalty => Route::InPlaceFirst,
            _ => Route::Copy,
        }
    }
}
