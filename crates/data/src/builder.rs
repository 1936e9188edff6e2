//! Data sets from numbers in memory, with no text between.

use crate::content::Content;
use crate::{Dataset, Error, MAX_FEATURES};

/// Collects rows with a stated number of columns. Errors count rows and columns from 0.
///
/// A row without zeros stores only its values, so dense data takes no more memory than its array.
#[derive(Debug)]
pub struct Builder {
    content: Content,
    entries: Vec<(usize, f64)>,
}

impl Builder {
    /// No rows yet. `entries` is how many nonzeros to make room for.
    pub fn new(name: &str, features: usize, entries: usize) -> Result<Self, Error> {
        if features > MAX_FEATURES {
            let cause = format!("{features} columns are past the limit of {MAX_FEATURES}");
            return Err(Error::new(name, None, cause));
        }
        let mut content = Content::of_width(name, features);
        // It is only a hint, and untouched room costs nothing.
        let _ = content.values.try_reserve_exact(entries);
        Ok(Self { content, entries: Vec::new() })
    }

    /// Appends a row with a value for each column.
    pub fn push_dense(&mut self, label: f64, values: &[f64]) -> Result<(), Error> {
        let features = self.content.features;
        if values.len() != features {
            return Err(self.fault(format!("has {} values, and not {features}", values.len())));
        }
        // No early exit, so that the compiler vectorises it.
        if !values.iter().fold(true, |all, value| all & value.is_finite() & (*value != 0.0)) {
            return self.push_sparse(label, values.iter().copied().enumerate());
        }
        self.require_label(label)?;
        self.content.values.extend_from_slice(values);
        self.content.close_full_row(label);
        Ok(())
    }

    /// Appends a row of `(column, value)` in any order. Repeated entries are summed, as in SciPy.
    pub fn push_sparse(
        &mut self,
        label: f64,
        entries: impl IntoIterator<Item = (usize, f64)>,
    ) -> Result<(), Error> {
        self.require_label(label)?;
        self.entries.clear();
        self.entries.extend(entries);
        if !self.entries.is_sorted_by(|a, b| a.0 < b.0) {
            self.entries.sort_by_key(|entry| entry.0);
            self.entries.dedup_by(|next, kept| {
                kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
                next.0 == kept.0
            });
        }
        let features = self.content.features;
        if let Some((column, _)) = self.entries.last().filter(|entry| entry.0 >= features) {
            return Err(self.fault(format!("has the column {column}, but there are {features}")));
        } else if let Some((column, value)) = self.entries.iter().find(|e| !e.1.is_finite()) {
            let cause = format!("has {value} in column {column}; values must be finite");
            return Err(self.fault(cause));
        }
        self.entries.retain(|entry| entry.1 != 0.0);
        self.content.values.extend(self.entries.iter().map(|entry| entry.1));
        self.content.close_row(label, self.entries.iter().map(|entry| entry.0 as u32));
        Ok(())
    }

    /// The data set, which must have a row.
    pub fn finish(self) -> Result<Dataset, Error> {
        if self.content.labels.is_empty() {
            return Err(Error::new(&self.content.name, None, "there are no rows"));
        }
        Ok(Dataset::new(self.content))
    }

    fn require_label(&self, label: f64) -> Result<(), Error> {
        let fault = || self.fault(format!("has the label {label}, which is not finite"));
        label.is_finite().then_some(()).ok_or_else(fault)
    }

    fn fault(&self, cause: String) -> Error {
        Error::new(&self.content.name, None, format!("row {} {cause}", self.content.labels.len()))
    }
}

impl Dataset {
    /// From `values`, row after row, with `features` in each and a label for each.
    pub fn from_dense(
        name: &str,
        features: usize,
        values: &[f64],
        labels: &[f64],
    ) -> Result<Self, Error> {
        if labels.len().checked_mul(features) != Some(values.len()) {
            let (rows, found) = (labels.len(), values.len());
            let cause = format!("{found} values are not {rows} rows of {features}");
            return Err(Error::new(name, None, cause));
        }
        let mut builder = Builder::new(name, features, values.len())?;
        for (row, &label) in labels.iter().enumerate() {
            builder.push_dense(label, &values[row * features..][..features])?;
        }
        builder.finish()
    }

    /// From compressed rows, as SciPy's `indptr`, `indices` and `data`, with a label for each.
    /// A row's columns may come in any order, and repeated ones are summed.
    pub fn from_csr<I: Copy + TryInto<usize>>(
        name: &str,
        features: usize,
        offsets: &[I],
        columns: &[I],
        values: &[f64],
        labels: &[f64],
    ) -> Result<Self, Error> {
        let broken = |cause: String| Error::new(name, None, cause);
        if offsets.len() != labels.len() + 1 || columns.len() != values.len() {
            return Err(broken(format!(
                "{} offsets, {} columns and {} values do not make {} rows",
                offsets.len(),
                columns.len(),
                values.len(),
                labels.len()
            )));
        }
        let index = |index: &I| (*index).try_into().ok();
        let mut builder = Builder::new(name, features, values.len())?;
        for (row, (ends, &label)) in offsets.windows(2).zip(labels).enumerate() {
            let span = index(&ends[0]).zip(index(&ends[1])).map(|(start, end)| start..end);
            let (columns, values) = span
                .and_then(|span| columns.get(span.clone()).zip(values.get(span)))
                .ok_or_else(|| broken(format!("the offsets of row {row} fall, or pass the end")))?;
            if columns.iter().any(|column| index(column).is_none()) {
                return Err(broken(format!("row {row} has a negative column")));
            }
            builder
                .push_sparse(label, columns.iter().filter_map(index).zip(values.iter().copied()))?;
        }
        builder.finish()
    }
}
