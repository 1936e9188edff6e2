//! Statistics over the seeds of a noisy run.

use std::collections::BTreeMap;

use crate::RunRow;

/// For each seed of `runs`, the mean of a `column` over its folds. A null counts as infinite.
pub fn mean_by_seed<'a>(
    runs: impl IntoIterator<Item = &'a RunRow>,
    column: impl Fn(&RunRow) -> Option<f64>,
) -> Vec<f64> {
    let mut seeds = BTreeMap::<_, Vec<f64>>::new();
    for run in runs {
        seeds.entry(run.seed).or_default().push(column(run).unwrap_or(f64::INFINITY));
    }
    seeds.values().map(|folds| mean(folds)).collect()
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The value below which `share` of the sorted `values` lie, between two of them if need be.
fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    if below == above || place.fract() == 0.0 {
        below
    } else {
        below + place.fract() * (above - below)
    }
}

/// The 10th, 50th and 90th percentile. What is not a number counts as infinite.
pub fn spread(values: impl Iterator<Item = f64>) -> [f64; 3] {
    let mut values: Vec<f64> =
        values.map(|value| if value.is_nan() { f64::INFINITY } else { value }).collect();
    values.sort_by(f64::total_cmp);
    [0.1, 0.5, 0.9].map(|share| quantile(&values, share))
}

/// Whether paired `differences` are above zero, by Student's two-sided test at 5%.
pub(crate) fn is_above_zero(differences: &[f64]) -> bool {
    let degrees = differences.len() as f64 - 1.0;
    degrees > 0.0 && mean(differences) > critical_t(degrees) * squared_error(differences).sqrt()
}

/// The same for two samples of two or more that are not paired, by Welch's test.
pub(crate) fn is_above(higher: &[f64], lower: &[f64]) -> bool {
    let errors = [higher, lower].map(squared_error);
    let total = errors[0] + errors[1];
    let part = |error: f64, sample: &[f64]| (error / total).powi(2) / (sample.len() - 1) as f64;
    let degrees = (part(errors[0], higher) + part(errors[1], lower)).recip().max(1.0);
    mean(higher) - mean(lower) > critical_t(degrees) * total.sqrt()
}

/// The standard error of the median, were the `values` normal.
pub(crate) fn median_error(values: &[f64]) -> f64 {
    (std::f64::consts::FRAC_PI_2 * squared_error(values)).sqrt()
}

/// The variance of the mean.
fn squared_error(values: &[f64]) -> f64 {
    let (mean, count) = (mean(values), values.len() as f64);
    values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0) / count
}

/// The 97.5% point of Student's distribution: exact for few degrees of freedom, and otherwise
/// Fisher's expansion.
fn critical_t(degrees: f64) -> f64 {
    match degrees as usize {
        few @ 1..=4 => [12.706, 4.303, 3.182, 2.776][few - 1],
        _ => 1.959_964 + (2.3723 + (2.8225 + 2.5559 / degrees) / degrees) / degrees,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_statistics_match_their_tables() {
        assert!((critical_t(5.0) - 2.571).abs() < 4e-3 && (critical_t(15.0) - 2.131).abs() < 1e-3);
        assert_eq!(spread((0..=20).rev().map(f64::from)), [2.0, 10.0, 18.0]);
        // t = 3.46 and 4.50, against 4.303.
        assert!(
            !is_above_zero(&[1.0, 2.0, 3.0])
                && is_above_zero(&[1.6, 2.6, 3.6])
                && !is_above_zero(&[-1.6, -2.6, -3.6])
                && !is_above_zero(&[9.0])
        );
        // SciPy's Welch test gives p = 0.035 and 0.064.
        assert!(is_above(&[4.0, 5.0, 6.0, 7.0], &[1.0, 2.0, 3.0, 4.0, 5.0]));
        assert!(!is_above(&[3.6, 4.6, 5.6, 6.6], &[1.0, 2.0, 3.0, 4.0, 5.0]));
    }
}
