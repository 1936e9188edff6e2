//! Borrowed rows of a data set: what readers hand to kernels, neither knowing the other.

/// One row. Its columns count from 0 and rise, and no value is zero.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row<'a> {
    /// The label, as the file gives it.
    pub label: f64,
    /// The columns of the nonzero entries.
    pub columns: &'a [u32],
    /// Their values.
    pub values: &'a [f64],
}

impl Row<'_> {
    /// The pairs of column and value.
    #[inline]
    pub fn entries(self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.columns.iter().zip(self.values).map(|(&column, &value)| (column as usize, value))
    }

    /// Overwrites `dense`, which has a number for every column.
    #[inline]
    pub fn write_out(self, dense: &mut [f64]) {
        if self.values.len() == dense.len() {
            return dense.copy_from_slice(self.values);
        }
        dense.fill(0.0);
        self.entries().for_each(|(column, value)| dense[column] = value);
    }
}

/// Labelled rows in compressed form. `Dataset::view` in `ahb-data` gives them.
#[derive(Clone, Copy, Debug)]
pub struct Rows<'a> {
    /// The number of columns.
    pub features: usize,
    /// One for each row.
    pub labels: &'a [f64],
    /// How many entries lie before each row, and then how many there are.
    pub offsets: &'a [usize],
    /// The entries' columns.
    pub columns: &'a [u32],
    /// Where each row's columns begin, if rows share them; otherwise empty.
    pub column_starts: &'a [usize],
    /// The entries' values.
    pub values: &'a [f64],
    /// Whether all values are equal, so that every row borrows the beginning of `values`.
    pub has_one_value: bool,
}

impl<'a> Rows<'a> {
    /// The number of rows.
    #[inline(always)]
    #[expect(clippy::len_without_is_empty, reason = "a data set is never empty")]
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// The number of nonzero entries.
    pub fn nonzeros(&self) -> usize {
        self.offsets[self.len()]
    }

    /// The row at `index`, which must be below [`len`](Self::len).
    #[inline(always)]
    pub fn row(&self, index: usize) -> Row<'a> {
        let start = self.offsets[index];
        let length = self.offsets[index + 1] - start;
        let first_column = self.column_starts.get(index).copied().unwrap_or(start);
        Row {
            label: self.labels[index],
            columns: &self.columns[first_column..][..length],
            values: &self.values[if self.has_one_value { 0 } else { start }..][..length],
        }
    }

    /// All rows, in order.
    pub fn iter(self) -> impl ExactSizeIterator<Item = Row<'a>> + Clone {
        (0..self.len()).map(move |index| self.row(index))
    }
}
