//! A data set without columns whose weights are zero at the optimum.

use ahb_data::{Builder, Dataset};

pub struct UsedColumns {
    pub data: Dataset,
    /// The place of each in the original, which has this many `features`.
    columns: Vec<usize>,
    features: usize,
}

impl UsedColumns {
    /// Without the empty ones, as hashed features have them. `None` unless most are, and those outweigh
    /// a copy of the entries.
    pub fn of(original: &Dataset) -> Option<Self> {
        let features = original.features();
        if original.nonzeros() > 8 * features {
            return None;
        }
        let mut is_used = vec![false; features];
        for &column in original.rows().flat_map(|row| row.columns) {
            is_used[column as usize] = true;
        }
        let count = is_used.iter().filter(|&&is_used| is_used).count();
        if 2 * count < features { Self::keeping(original, &is_used) } else { None }
    }

    /// `None` if nothing is left.
    pub fn keeping(original: &Dataset, is_used: &[bool]) -> Option<Self> {
        let features = original.features();
        let columns: Vec<usize> = (0..features).filter(|&column| is_used[column]).collect();
        if columns.is_empty() {
            return None;
        }
        let mut places = vec![None; features];
        (0u32..).zip(&columns).for_each(|(place, &column)| places[column] = Some(place));
        let mut copy = Builder::new(original.name(), columns.len(), original.nonzeros()).ok()?;
        for row in original.rows() {
            let moved = |(column, value): (usize, f64)| Some((places[column]? as usize, value));
            copy.push_sparse(0.0, row.entries().filter_map(moved)).ok()?;
        }
        Some(Self { data: copy.finish().ok()?, columns, features })
    }

    /// Weights of the original, class after class, without those of the columns that are left out.
    pub fn narrow(&self, weights: &[f64], has_intercept: bool) -> Vec<f64> {
        let vectors = weights.chunks_exact(self.features + usize::from(has_intercept));
        vectors.flat_map(|vector| self.places(has_intercept).map(|place| vector[place])).collect()
    }

    /// The other way.
    pub fn widen(&self, weights: &[f64], has_intercept: bool) -> Vec<f64> {
        let vectors = weights.chunks_exact(self.columns.len() + usize::from(has_intercept));
        let width = self.features + usize::from(has_intercept);
        let mut wide = vec![0.0; vectors.len() * width];
        for (wide, vector) in wide.chunks_exact_mut(width).zip(vectors) {
            self.places(has_intercept)
                .zip(vector)
                .for_each(|(place, &weight)| wide[place] = weight);
        }
        wide
    }

    fn places(&self, has_intercept: bool) -> impl Iterator<Item = usize> {
        self.columns.iter().copied().chain(has_intercept.then_some(self.features))
    }
}
