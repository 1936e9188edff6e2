//! Products of a data matrix with one vector, on all threads.
//!
//! The rows are cut into stripes by the data alone, and the stripes' sums are added in order, so
//! no bit depends on the number of threads.

use std::ops::Range;

use ahb_core::dot;
use ahb_data::{Dataset, Row};
use ahb_kernels::Exact;
use ahb_kernels::without_gathers;
use rayon::prelude::*;

const MAX_STRIPES: usize = 32;
/// A stripe is worth a thread from this many entries on, and from this many for each column.
const STRIPE_ENTRIES: usize = 50_000;
const STRIPE_DEPTH: usize = 5;
/// A sum in double precision is a long chain of operations, so a full row has this many side by side.
const CHAINS: usize = 8;

/// The matrix `A` of a data set, as it was read, and perhaps a last column of ones.
#[derive(Clone, Debug)]
pub struct Design {
    data: Dataset,
    has_ones: bool,
    stripes: Vec<Range<usize>>,
}

impl Design {
    /// Shares the rows of `data`.
    pub fn new(data: &Dataset) -> Self {
        let least = STRIPE_ENTRIES.max(STRIPE_DEPTH * data.features());
        let count = 1 << (data.nonzeros() / least).clamp(1, MAX_STRIPES).ilog2();
        let (rows, length) = (data.len(), data.len().div_ceil(count));
        let stripes = (0..rows).step_by(length).map(|first| first..rows.min(first + length));
        Self { data: data.clone(), has_ones: false, stripes: stripes.collect() }
    }

    /// With as many entries in each stripe, and not as many rows: texts differ in length.
    pub(crate) fn balanced(self) -> Self {
        let (offsets, count) = (self.data.view().offsets, self.stripes.len());
        let end = |stripe: usize| match stripe == count {
            true => self.rows(),
            false => {
                offsets.partition_point(|&before| before < self.data.nonzeros() / count * stripe)
            }
        };
        let stripes = (0..count)
            .map(|stripe| end(stripe)..end(stripe + 1))
            .filter(|rows| !rows.is_empty())
            .collect();
        Self { stripes, ..self }
    }

    /// With one more column, of ones, for an intercept. It takes no memory.
    #[must_use]
    pub fn with_ones(self, has_ones: bool) -> Self {
        Self { has_ones, ..self }
    }

    /// The column of ones, if there is one.
    pub fn ones(&self) -> Option<usize> {
        self.has_ones.then_some(self.data.features())
    }

    /// The data set.
    pub fn data(&self) -> &Dataset {
        &self.data
    }

    /// `m`.
    pub fn rows(&self) -> usize {
        self.data.len()
    }

    /// `n`, the ones included.
    pub fn features(&self) -> usize {
        self.data.features() + usize::from(self.has_ones)
    }

    /// `Ax`.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let (x, offset) = self.split(x);
        self.map_rows(
            #[inline(always)]
            |row| {
                if row.columns.len() == x.len() {
                    return dot(row.values, x) + offset;
                }
                // Four chains of additions, which the CPU overlaps.
                let ((columns, rest), (values, _)) =
                    (row.columns.as_chunks::<4>(), row.values.as_chunks::<4>());
                let mut sums = [0.0; 4];
                for (columns, values) in columns.iter().zip(values) {
                    for part in 0..4 {
                        sums[part] += values[part] * x[columns[part] as usize];
                    }
                }
                for (&column, value) in rest.iter().zip(&row.values[4 * columns.len()..]) {
                    sums[0] += value * x[column as usize];
                }
                (sums[0] + sums[1]) + (sums[2] + sums[3]) + offset
            },
        )
    }

    /// `Ax`, rounded once however much its terms cancel.
    pub fn times_exactly(&self, x: &[f64]) -> Vec<f64> {
        let (x, offset) = self.split(x);
        if x.iter().all(|&weight| weight == 0.0) {
            return vec![offset; self.rows()];
        }
        self.map_rows(
            #[inline(always)]
            |row| {
                let (mut sum, mut done) = (Exact::from(offset), 0);
                if row.columns.len() == x.len() && x.len() >= 4 * CHAINS {
                    (sum, done) = (exact_dot(row.values, x, sum), x.len() / CHAINS * CHAINS);
                }
                for (column, value) in row.entries().skip(done) {
                    sum.add_product(value, x[column]);
                }
                sum.round()
            },
        )
    }

    /// `Aᵀs`.
    pub fn transposed_times(&self, s: &[f64]) -> Vec<f64> {
        self.sum_columns(
            s,
            #[inline(always)]
            |sum: &mut f64, s, a| *sum += s * a,
            |sum, part| *sum += part,
        )
    }

    /// `Aᵀs`, in twice the precision.
    pub fn transposed_times_exactly(&self, s: &[f64]) -> Vec<Exact> {
        self.sum_columns(
            s,
            #[inline(always)]
            |sum: &mut Exact, s, a| sum.add_product(s, a),
            Exact::join,
        )
    }

    /// The diagonal of `AᵀWA`.
    pub fn gram_diagonal(&self, weights: &[f64]) -> Vec<f64> {
        self.sum_columns(weights, |sum: &mut f64, w, a| *sum += w * a * a, |sum, part| *sum += part)
    }

    /// In how many rows each column is nonzero.
    pub fn frequencies(&self) -> Vec<f64> {
        let ones = vec![1.0; self.rows()];
        self.sum_columns(&ones, |sum: &mut f64, one, _| *sum += one, |sum, part| *sum += part)
    }

    /// For each column, the sum of its squares and the number of its entries.
    pub(crate) fn masses_and_counts(&self) -> Vec<[f64; 2]> {
        let add =
            |sums: &mut [f64; 2], part: [f64; 2]| *sums = [sums[0] + part[0], sums[1] + part[1]];
        self.sum_columns(&vec![1.0; self.rows()], |sums, one, a| add(sums, [a * a, one]), add)
    }

    /// The size of the largest value.
    pub fn largest_magnitude(&self) -> f64 {
        let bits =
            |row: Row| row.values.iter().map(|value| value.abs().to_bits()).max().unwrap_or(0);
        self.map_rows(|row| f64::from_bits(bits(row))).into_iter().fold(0.0, f64::max)
    }

    /// The weights of the data's columns, and that of the ones.
    fn split<'a>(&self, x: &'a [f64]) -> (&'a [f64], f64) {
        let (x, last) = x.split_at(self.data.features());
        (x, last.first().copied().unwrap_or(0.0))
    }

    /// For each column, `Σ wᵢ·aᵢⱼ²` and `Σ wᵢ·aᵢⱼ²/(1 + wᵢ·Σ aᵢₖ²·vₖ)`, in one pass.
    pub(crate) fn shared_diagonals(&self, weights: &[f64], variances: &[f64]) -> Vec<[f64; 2]> {
        let ((variances, offset), view) = (self.split(variances), self.data.view());
        let of_stripe = |rows: Range<usize>| {
            let mut sums = vec![[0.0; 2]; self.data.features() + 1];
            for (row, &weight) in rows.clone().zip(&weights[rows]) {
                let entries = view.row(row).entries();
                let variance: f64 = entries.clone().map(|(j, a)| a * a * variances[j]).sum();
                let factors = [weight, weight / (1.0 + weight * (variance + offset))];
                let mut add = |(j, a): (usize, f64)| {
                    sums[j] = [0, 1].map(|part| sums[j][part] + factors[part] * (a * a))
                };
                entries.for_each(&mut add);
                add((view.features, 1.0));
            }
            sums
        };
        let mut sums = self.reduce(&of_stripe, &|sums: &mut Vec<[f64; 2]>, part| {
            sums.as_flattened_mut()
                .iter_mut()
                .zip(part.as_flattened())
                .for_each(|(sum, part)| *sum += part);
        });
        sums.truncate(self.features());
        sums
    }

    pub(crate) fn stripes(&self) -> &[Range<usize>] {
        &self.stripes
    }

    fn map_rows(&self, of: impl Fn(Row) -> f64 + Sync) -> Vec<f64> {
        let mut results = vec![0.0; self.rows()];
        let fill = |(results, rows): (&mut [f64], &Range<usize>)| {
            without_gathers(
                #[inline(always)]
                || {
                    let view = self.data.view();
                    for (result, row) in results.iter_mut().zip(rows.clone()) {
                        *result = of(view.row(row));
                    }
                },
            );
        };
        match &self.stripes[..] {
            [only] => fill((&mut results, only)),
            stripes => split(&mut results, stripes.iter().map(Range::len))
                .into_par_iter()
                .zip(stripes)
                .for_each(fill),
        }
        results
    }

    /// For each column, what `add` makes of its rows' factors and values.
    fn sum_columns<T: Copy + Default + Send>(
        &self,
        factors: &[f64],
        add: impl Fn(&mut T, f64, f64) + Sync,
        join: impl Fn(&mut T, T) + Sync,
    ) -> Vec<T> {
        let of_stripe = |rows: Range<usize>| {
            let mut sums = vec![T::default(); self.features()];
            without_gathers(
                #[inline(always)]
                || {
                    // A slice of its own stays in registers.
                    let (view, (sums, ones)) =
                        (self.data.view(), sums.split_at_mut(self.data.features()));
                    if let [sum] = ones {
                        factors[rows.clone()].iter().for_each(|&factor| add(sum, factor, 1.0));
                    }
                    for (row, &factor) in rows.clone().zip(&factors[rows]) {
                        let row = view.row(row);
                        if row.columns.len() == sums.len() {
                            for (sum, &value) in sums.iter_mut().zip(row.values) {
                                add(sum, factor, value);
                            }
                        } else {
                            for (column, value) in row.entries() {
                                add(&mut sums[column], factor, value);
                            }
                        }
                    }
                },
            );
            sums
        };
        self.reduce(&of_stripe, &|sums: &mut Vec<T>, part| {
            sums.iter_mut().zip(part).for_each(|(sum, part)| join(sum, part))
        })
    }

    /// Joins the stripes' results two by two, so that few are in memory at once.
    pub fn reduce<T: Send>(
        &self,
        of_stripe: &(dyn Fn(Range<usize>) -> T + Sync),
        join: &(dyn Fn(&mut T, T) + Sync),
    ) -> T {
        halve(&self.stripes, of_stripe, join)
    }
}

/// `sum` and the products of all whole groups of [`CHAINS`].
#[inline(always)]
fn exact_dot(a: &[f64], b: &[f64], mut sum: Exact) -> Exact {
    let (mut highs, mut lows) = ([0.0; CHAINS], [0.0; CHAINS]);
    for (a, b) in a.as_chunks::<CHAINS>().0.iter().zip(b.as_chunks::<CHAINS>().0) {
        for i in 0..CHAINS {
            let mut chain = Exact { high: highs[i], low: lows[i] };
            chain.add_product(a[i], b[i]);
            (highs[i], lows[i]) = (chain.high, chain.low);
        }
    }
    for (high, low) in highs.into_iter().zip(lows) {
        sum.join(Exact { high, low });
    }
    sum
}

/// `numbers` in parts of these lengths.
pub(crate) fn split(
    mut numbers: &mut [f64],
    lengths: impl Iterator<Item = usize>,
) -> Vec<&mut [f64]> {
    lengths.map(|length| numbers.split_off_mut(..length).unwrap_or_default()).collect()
}

pub(crate) fn halve<T: Send>(
    stripes: &[Range<usize>],
    of_stripe: &(dyn Fn(Range<usize>) -> T + Sync),
    join: &(dyn Fn(&mut T, T) + Sync),
) -> T {
    if let [only] = stripes {
        return of_stripe(only.clone());
    }
    let (left, right) = stripes.split_at(stripes.len() / 2);
    let (mut left, right) =
        rayon::join(|| halve(left, of_stripe, join), || halve(right, of_stripe, join));
    join(&mut left, right);
    left
}
