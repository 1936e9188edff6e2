//! The products with one vector. With no classes to fill the registers, a row's entries must.

use ahb_core::{Exact, Row, dot};

/// A sum in twice the precision is a long chain of operations, so a full row has this many side by side.
const CHAINS: usize = 8;

/// `aᵀx`.
#[inline(always)]
pub fn score(row: Row, x: &[f64]) -> f64 {
    if row.columns.len() == x.len() {
        return dot(row.values, x);
    }
    // Four chains of additions, which the CPU overlaps.
    let (columns, rest) = row.columns.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (columns, values) in columns.iter().zip(row.values.as_chunks::<4>().0) {
        for part in 0..4 {
            sums[part] += values[part] * x[columns[part] as usize];
        }
    }
    for (&column, value) in rest.iter().zip(&row.values[4 * columns.len()..]) {
        sums[0] += value * x[column as usize];
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// `aᵀx + offset`, rounded once however much its terms cancel.
#[inline(always)]
pub fn exact_score(row: Row, x: &[f64], offset: f64) -> f64 {
    let mut sum = Exact::from(offset);
    let mut done = 0;
    if row.columns.len() == x.len() && x.len() >= 4 * CHAINS {
        let (mut highs, mut lows) = ([0.0; CHAINS], [0.0; CHAINS]);
        for (a, b) in row.values.as_chunks::<CHAINS>().0.iter().zip(x.as_chunks::<CHAINS>().0) {
            for i in 0..CHAINS {
                let mut chain = Exact { high: highs[i], low: lows[i] };
                chain.add_product(a[i], b[i]);
                (highs[i], lows[i]) = (chain.high, chain.low);
            }
        }
        for (high, low) in highs.into_iter().zip(lows) {
            sum.join(Exact { high, low });
        }
        done = x.len() / CHAINS * CHAINS;
    }
    for (column, value) in row.entries().skip(done) {
        sum.add_product(value, x[column]);
    }
    sum.round()
}

/// Shows `add` the sum of each of the row's columns, and its value there.
#[inline(always)]
pub fn add_row<T>(sums: &mut [T], row: Row, add: impl Fn(&mut T, f64)) {
    if row.columns.len() == sums.len() {
        for (sum, &value) in sums.iter_mut().zip(row.values) {
            add(sum, value);
        }
    } else {
        for (column, value) in row.entries() {
            add(&mut sums[column], value);
        }
    }
}
