//! A data set without its empty columns, as hashed features have them. Their weights are zero.

use ahb_data::{Builder, Dataset};

pub struct UsedColumns {
    pub data: Dataset,
    /// The place of each in the original, which has this many `features`.
    columns: Vec<usize>,
    features: usize,
}

impl UsedColumns {
    /// `None` unless most columns are empty, and those outweigh a copy of the entries.
    pub fn of(original: &Dataset) -> Option<Self> {
        let features = original.features();
        if original.nonzeros() > 8 * features {
            return None;
        }
        let mut places = vec![None; features];
        for &column in original.rows().flat_map(|row| row.columns) {
            places[column as usize] = Some(0);
        }
        let columns: Vec<usize> =
            (0..features).filter(|&column| places[column].is_some()).collect();
        if columns.is_empty() || 2 * columns.len() >= features {
            return None;
        }
        (0u32..).zip(&columns).for_each(|(place, &column)| places[column] = Some(place));
        let mut copy = Builder::new(original.name(), columns.len(), original.nonzeros()).ok()?;
        for row in original.rows() {
            let moved = |(column, value): (usize, f64)| Some((places[column]? as usize, value));
            copy.push_sparse(0.0, row.entries().filter_map(moved)).ok()?;
        }
        Some(Self { data: copy.finish().ok()?, columns, features })
    }

    /// Weights of the original, class after class, without those of its empty columns.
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
