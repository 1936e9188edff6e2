//! Statistics over the seeds of a noisy run.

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

/// Whether paired `differences` are away from zero, by Student's two-sided test at 5%.
pub fn is_significant(differences: &[f64]) -> bool {
    let count = differences.len() as f64;
    let mean = differences.iter().sum::<f64>() / count;
    let variance =
        differences.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
    count > 1.0 && mean.abs() > critical_t(count - 1.0) * (variance / count).sqrt()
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
            !is_significant(&[1.0, 2.0, 3.0])
                && is_significant(&[1.6, 2.6, 3.6])
                && !is_significant(&[9.0])
        );
    }
}
