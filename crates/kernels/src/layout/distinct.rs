//! The distinct rows of a data set.

use std::hash::BuildHasher;

use ahb_core::{Row, Rows};
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::loss::{Loss, Tally};

/// Each distinct row once, with a tally of its labels.
pub struct Distinct<'a> {
    pub data: Rows<'a>,
    pub loss: Loss,
    /// Where in the data each first occurs.
    origins: Vec<usize>,
    pub tallies: Vec<Tally>,
}

impl<'a> Distinct<'a> {
    pub fn merge(data: Rows<'a>, loss: Loss) -> Self {
        // Values are finite and nonzero, so equal values have equal bits.
        let content = |index: usize| -> (&[u32], &[u8], u64) {
            let Row { label, columns, values, .. } = data.row(index);
            (
                columns,
                bytemuck::cast_slice(values),
                if loss == Loss::Squared { label.to_bits() } else { 0 },
            )
        };
        let hash = |index: usize| FxBuildHasher.hash_one(content(index));
        let (mut origins, mut tallies) = (Vec::new(), Vec::new());
        let mut seen = HashTable::<usize>::with_capacity(data.len());
        for (index, row) in data.iter().enumerate() {
            let is_same = |&earlier: &usize| content(origins[earlier]) == content(index);
            let distinct = *seen
                .entry(hash(index), is_same, |&earlier| hash(origins[earlier]))
                .or_insert(origins.len())
                .get();
            if let Some(tally) = tallies.get_mut(distinct) {
                *tally = loss.join(*tally, loss.tally(row.label));
            } else {
                origins.push(index);
                tallies.push(loss.tally(row.label));
            }
        }
        Self { data, loss, origins, tallies }
    }

    pub fn len(&self) -> usize {
        self.origins.len()
    }

    pub fn get(&self, row: usize) -> Row<'a> {
        self.data.row(self.origins[row])
    }

    pub fn iter(&self) -> impl Iterator<Item = Row<'a>> + Clone {
        (0..self.len()).map(|row| self.get(row))
    }

    /// How often the row occurs.
    pub fn count(&self, row: usize) -> f64 {
        self.loss.count(self.tallies[row])
    }
}
