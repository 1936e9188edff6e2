//! The block's columns on their own, so that a product with them skips all other entries.

use std::ops::Range;

use ahb_kernels::without_gathers;
use faer::Mat;
use rayon::prelude::*;

use super::gram::add_outer_product;
use crate::design::Design;
use crate::matrix::{ELSEWHERE, split};
use crate::solver::factor::WIDEST;
use crate::training::Training;

/// The rows, each times the sign of its label, in the design's stripes.
pub struct Heavy {
    stripes: Vec<Stripe>,
    width: usize,
}

struct Stripe {
    rows: Range<usize>,
    ends: Vec<usize>,
    places: Vec<u16>,
    values: Vec<f64>,
}

impl Stripe {
    #[inline(always)]
    fn rows(&self) -> impl Iterator<Item = (&[u16], &[f64])> {
        self.ends
            .windows(2)
            .map(|ends| (&self.places[ends[0]..ends[1]], &self.values[ends[0]..ends[1]]))
    }
}

/// No bounds check is left once a place is reduced to the length of the table.
#[inline(always)]
fn index(place: u16) -> usize {
    usize::from(place) % WIDEST
}

impl Heavy {
    pub fn new(training: &Training, columns: &[usize]) -> Self {
        let design = &training.design;
        let place_of = design.matrix.places(columns);
        let ones = usize::from(design.ones().is_some());
        let stripe = |rows: &Range<usize>| {
            let (mut ends, mut places, mut values) = (vec![0], Vec::new(), Vec::new());
            let (mut chosen, mut signed) =
                (vec![0; columns.len() + 1], vec![0.0; columns.len() + 1]);
            for (row, &sign) in rows.clone().zip(&training.signs[rows.clone()]) {
                let mut count = ones;
                signed[0] = sign;
                for (column, value) in design.data.row(row).entries() {
                    (chosen[count], signed[count]) = (place_of[column] as u16, sign * value);
                    count += usize::from(place_of[column] != ELSEWHERE);
                }
                places.extend_from_slice(&chosen[..count]);
                values.extend_from_slice(&signed[..count]);
                ends.push(places.len());
            }
            Stripe { rows: rows.clone(), ends, places, values }
        };
        Self {
            stripes: design.matrix.stripes.par_iter().map(stripe).collect(),
            width: columns.len(),
        }
    }

    /// The lower triangle of `BᵀWB`.
    pub fn gram(&self, design: &Design, weights: &[f64]) -> Mat<f64> {
        design.sum_matrices(self.width, &|rows, sum| {
            let stripe = &self.stripes
                [self.stripes.partition_point(|stripe| stripe.rows.start < rows.start)];
            for ((places, values), &weight) in stripe.rows().zip(&weights[rows]) {
                add_outer_product(sum, weight, places, values);
            }
        })
    }

    /// `BᵀWu`.
    pub fn transposed_times(&self, weights: &[f64], changes: &[f64]) -> Vec<f64> {
        let of_stripe = |stripe: &Stripe| {
            let mut sums = [0.0; WIDEST];
            for (row, (places, values)) in stripe.rows.clone().zip(stripe.rows()) {
                let factor = weights[row] * changes[row];
                places
                    .iter()
                    .zip(values)
                    .for_each(|(&place, value)| sums[index(place)] += factor * value);
            }
            sums[..self.width].to_vec()
        };
        let parts: Vec<Vec<f64>> = self.stripes.par_iter().map(of_stripe).collect();
        (0..self.width).map(|place| parts.iter().map(|part| part[place]).sum()).collect()
    }

    /// Adds `B·step` to its margins, for two steps at once.
    pub fn add_times(&self, steps: [&[f64]; 2], [first, second]: [&mut [f64]; 2]) {
        let mut table = [[0.0; 2]; WIDEST];
        (0..self.width).for_each(|place| table[place] = steps.map(|step| step[place]));
        let [first, second] = [first, second]
            .map(|margins| split(margins, self.stripes.iter().map(|stripe| stripe.rows.len())));
        let jobs = first.into_par_iter().zip(second).zip(&self.stripes);
        jobs.for_each(|((first, second), stripe)| {
            without_gathers(
                #[inline(always)]
                || {
                    for ((first, second), (places, values)) in
                        first.iter_mut().zip(second).zip(stripe.rows())
                    {
                        let mut sums = [*first, *second];
                        for (&place, value) in places.iter().zip(values) {
                            let [a, b] = table[index(place)];
                            sums = [sums[0] + value * a, sums[1] + value * b];
                        }
                        [*first, *second] = sums;
                    }
                },
            );
        });
    }
}
