//! Where the numbers of a matrix lie.

use ahb_data::{Builder, Dataset, Error};

use super::dense::{Array, Numbers};

/// So many rows show how sparse an array is.
const SAMPLE: usize = 100;
/// What an entry of a data set takes.
const BYTES_PER_ENTRY: usize = 12;

/// The numbers of a matrix.
#[derive(Clone, Copy)]
pub enum Storage<'a> {
    /// In the rows of a data set.
    Set(&'a Dataset),
    /// In the caller's array.
    Array(Array<'a>),
}

impl Storage<'_> {
    /// `m`.
    pub fn rows(&self) -> usize {
        match self {
            Self::Set(data) => data.len(),
            Self::Array(array) => array.rows,
        }
    }

    /// `n`.
    pub fn columns(&self) -> usize {
        match self {
            Self::Set(data) => data.features(),
            Self::Array(array) => array.columns,
        }
    }

    /// One number.
    pub fn entry(&self, row: usize, column: usize) -> f64 {
        match self {
            Self::Set(data) => {
                let row = data.row(row);
                row.columns.binary_search(&(column as u32)).map_or(0.0, |place| row.values[place])
            }
            Self::Array(array) => array.entry(row, column),
        }
    }

    /// Shows `visit` the columns and values of one row.
    #[inline(always)]
    pub fn visit(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Set(data) => data.row(row).entries().for_each(|(j, value)| visit(j, value)),
            Self::Array(array) => (0..array.columns).for_each(|j| visit(j, array.entry(row, j))),
        }
    }

    /// Writes a row's values to their columns' `places` in `vector`, if it has those.
    #[inline]
    pub(crate) fn write_chosen(&self, row: usize, places: &[u32], vector: &mut [f64]) {
        self.visit(row, |column, value| {
            if let Some(entry) = vector.get_mut(places[column] as usize) {
                *entry = value;
            }
        });
    }

    /// A copy of the rows that are `wanted`, without labels. It refuses a value that is not finite.
    pub fn to_set(&self, name: &str, wanted: impl Fn(usize) -> bool) -> Result<Dataset, Error> {
        let rows = (0..self.rows()).filter(|&row| wanted(row));
        let array = match self {
            Self::Array(array) => array,
            Self::Set(data) => {
                let mut copy = Builder::new(name, data.features(), data.nonzeros())?;
                rows.into_iter()
                    .try_for_each(|row| copy.push_sparse(0.0, data.row(row).entries()))?;
                return copy.finish();
            }
        };
        let mut copy = Builder::new(name, array.columns, array.rows * array.columns)?;
        let mut values = vec![0.0; array.columns];
        for row in rows {
            self.visit(row, |column, value| values[column] = value);
            copy.push_dense(0.0, &values)?;
        }
        copy.finish()
    }

    /// Whether it is an array whose sparse copy, which is quicker to fit, takes under a fifth of its room.
    pub(crate) fn is_mostly_zeros(&self) -> bool {
        let Self::Array(array) = self else { return false };
        let sample = (0..array.rows).step_by(array.rows / SAMPLE + 1);
        let width = if let Numbers::Single(_) = array.numbers { 4 } else { 8 };
        let bytes = sample.len() * array.columns * width;
        let mut entries = 0;
        for row in sample {
            self.visit(row, |_, value| entries += usize::from(value != 0.0));
        }
        entries * BYTES_PER_ENTRY < bytes / 5
    }

    /// A data set whose rows are full, and do not share their values, is an array.
    pub(super) fn simplest(self) -> Self {
        let (rows, columns) = (self.rows(), self.columns());
        match self {
            Self::Set(data)
                if [data.nonzeros(), data.view().values.len()] == [rows * columns; 2] =>
            {
                let numbers = Numbers::Double(data.view().values);
                Self::Array(Array { numbers, rows, columns, is_by_rows: true })
            }
            _ => self,
        }
    }
}
