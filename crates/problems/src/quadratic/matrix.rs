//! Symmetric matrices, stored by their structure, and their products.

use ahb_data::market::{Entry, MAX_DENSE_ORDER};
use ahb_kernels::{add_product, vectorised};

use crate::Error;
use crate::error::require;

/// Mirrored entries that differ by this share of `√(aᵢᵢ·aⱼⱼ)` count as equal.
const DOUBLE_ROUNDING: f64 = 1e-12;
/// Up to this share, which sums in single precision leave, they are averaged.
const SINGLE_ROUNDING: f64 = 32.0 * f32::EPSILON as f64;

#[derive(Clone, Debug)]
pub enum Matrix {
    /// The diagonal, then each band beside it.
    Banded(Vec<Vec<f64>>),
    Dense {
        order: usize,
        entries: Vec<f64>,
    },
    /// Compressed rows, with both triangles.
    Sparse {
        offsets: Vec<usize>,
        entries: Vec<(usize, f64)>,
    },
}

impl Matrix {
    /// Checks the symmetry, and picks the storage that suits the number of entries.
    pub fn from_entries(order: usize, mut entries: Vec<Entry>) -> Result<Self, Error> {
        for &(row, column, value) in &entries {
            require(row < order && column < order && value.is_finite(), || {
                format!(
                    "({row}, {column}) = {value} is no finite entry of a matrix of order {order}"
                )
            })?;
        }
        add_up_repeats(&mut entries);
        let lower = symmetric_lower_triangle(entries)?;
        let has_diagonal = lower.iter().filter(|entry| entry.0 == entry.1).count() == order;
        require(has_diagonal, || {
            "the matrix is not positive definite: its diagonal has a zero".into()
        })?;
        if lower.len() == order {
            return Ok(Self::Banded(vec![lower.iter().map(|entry| entry.2).collect()]));
        }

        let upper =
            lower.iter().filter(|entry| entry.0 != entry.1).map(|&(i, j, value)| (j, i, value));
        let mut both: Vec<Entry> = lower.iter().copied().chain(upper).collect();
        if order <= MAX_DENSE_ORDER && 8 * both.len() > order * order {
            let mut entries = vec![0.0; order * order];
            both.iter().for_each(|&(row, column, value)| entries[row * order + column] = value);
            return Ok(Self::Dense { order, entries });
        }
        both.sort_unstable_by_key(|&(row, column, _)| (row, column));
        Ok(Self::Sparse {
            offsets: (0..=order).map(|row| both.partition_point(|entry| entry.0 < row)).collect(),
            entries: both.iter().map(|&(_, column, value)| (column, value)).collect(),
        })
    }

    pub fn order(&self) -> usize {
        match self {
            Self::Banded(bands) => bands[0].len(),
            Self::Dense { order, .. } => *order,
            Self::Sparse { offsets, .. } => offsets.len() - 1,
        }
    }

    /// The bytes that it takes.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Banded(bands) => bands.iter().map(|band| size_of_val(&band[..])).sum(),
            Self::Dense { entries, .. } => size_of_val(&entries[..]),
            Self::Sparse { offsets, entries } => {
                size_of_val(&offsets[..]) + size_of_val(&entries[..])
            }
        }
    }

    /// The nonzero entries on and below the diagonal, by row and then column.
    pub fn lower_triangle(&self) -> Vec<Entry> {
        let mut lower = Vec::new();
        for row in 0..self.order() {
            match self {
                Self::Banded(bands) => {
                    let columns = row.saturating_sub(bands.len() - 1)..=row;
                    lower.extend(columns.map(|column| (row, column, bands[row - column][column])));
                }
                Self::Dense { order, entries } => {
                    lower.extend(
                        (0..=row).map(|column| (row, column, entries[row * order + column])),
                    );
                }
                Self::Sparse { offsets, entries } => {
                    let entries = &entries[offsets[row]..offsets[row + 1]];
                    lower.extend(entries.iter().map(|&(column, value)| (row, column, value)));
                }
            }
        }
        lower.retain(|&(row, column, value)| column <= row && value != 0.0);
        lower
    }

    /// `Ax` for each of `points`. The compiler vectorises it for the CPU at hand; the bits do not change.
    pub fn multiply(&self, points: &[f64], products: &mut [f64]) {
        let order = self.order();
        assert!(
            points.len().is_multiple_of(order) && products.len() == points.len(),
            "a point of another dimension"
        );
        products.fill(0.0);
        match self {
            Self::Dense { entries, .. } => add_product(points, entries, order, products),
            Self::Banded(bands) => vectorised(
                #[inline(always)]
                || {
                    for (x, product) in points.chunks(order).zip(products.chunks_mut(order)) {
                        add_products(product, &bands[0], x);
                        for (offset, band) in bands.iter().enumerate().skip(1) {
                            add_products(product, band, &x[offset..]);
                            add_products(&mut product[offset..], band, x);
                        }
                    }
                },
            ),
            Self::Sparse { offsets, entries } => {
                for (x, product) in points.chunks(order).zip(products.chunks_mut(order)) {
                    for (product, range) in product.iter_mut().zip(offsets.windows(2)) {
                        *product = entries[range[0]..range[1]].iter().map(|&(j, a)| a * x[j]).sum();
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn add_products(sums: &mut [f64], band: &[f64], x: &[f64]) {
    for ((sum, entry), x) in sums.iter_mut().zip(band).zip(x) {
        *sum += entry * x;
    }
}

/// Sorts the entries by row and column, and leaves one at each place.
fn add_up_repeats(entries: &mut Vec<Entry>) {
    entries.sort_by_key(|&(row, column, _)| (row, column));
    entries.dedup_by(|next, kept| {
        let is_same_place = (next.0, next.1) == (kept.0, kept.1);
        kept.2 += if is_same_place { next.2 } else { 0.0 };
        is_same_place
    });
}

/// The nonzero lower triangle of sorted, distinct entries, if the upper one mirrors it.
fn symmetric_lower_triangle(mut entries: Vec<Entry>) -> Result<Vec<Entry>, Error> {
    let asymmetry = asymmetry(&entries)?;
    if asymmetry > DOUBLE_ROUNDING {
        tracing::warn!(
            "the matrix is symmetric only to {asymmetry:.1e} of its diagonal, as single precision \
             leaves it; (A + Aᵀ)/2 is used"
        );
        for (row, column, value) in entries.iter_mut().filter(|entry| entry.0 != entry.1) {
            (*row, *column, *value) = (*row.max(column), *row.min(column), *value / 2.0);
        }
        add_up_repeats(&mut entries);
    }
    entries.retain(|&(row, column, value)| column <= row && value != 0.0);
    Ok(entries)
}

/// The largest `|aᵢⱼ − aⱼᵢ|/√(aᵢᵢ·aⱼⱼ)`, if rounding can explain it.
fn asymmetry(entries: &[Entry]) -> Result<f64, Error> {
    let at = |row, column| {
        let found = entries.binary_search_by_key(&(row, column), |entry| (entry.0, entry.1));
        found.map_or(0.0, |index| entries[index].2)
    };
    entries.iter().try_fold(0.0, |largest: f64, &(row, column, value)| {
        let mirrored = at(column, row);
        let scale = || at(row, row).abs().sqrt() * at(column, column).abs().sqrt();
        let share = if value == mirrored { 0.0 } else { (value - mirrored).abs() / scale() };
        if share > SINGLE_ROUNDING {
            let (row, column) = (row + 1, column + 1);
            return Err(Error::Invalid(format!(
                "the matrix is not symmetric: entry ({row}, {column}) is {value}, but ({column}, \
                 {row}) is {mirrored}, counting from 1"
            )));
        }
        Ok(largest.max(share))
    })
}
