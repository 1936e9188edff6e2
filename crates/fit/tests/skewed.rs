//! Data whose columns differ widely in frequency or are strongly correlated. The counts of iterations
//! are pinned loosely, so that a cliff shows; the optimum is checked by a plain gradient.

use ahb_core::Draw;
use ahb_fit::{Dataset, Fit, Status};

type Row = Vec<(usize, f64)>;

struct Random(Draw);

impl Random {
    fn new(seed: u64) -> Self {
        Self(Draw::new(seed, 0))
    }

    fn uniform(&mut self) -> f64 {
        self.0.iteration += 1;
        self.0.bits() as f64 / u64::MAX as f64
    }

    /// Nearly so.
    fn gaussians(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| (0..12).map(|_| self.uniform() - 0.5).sum()).collect()
    }
}

/// Below `levels`, by Zipf's law.
fn zipf(random: &mut Random, levels: usize) -> usize {
    ((levels as f64).powf(random.uniform()) as usize).clamp(1, levels) - 1
}

fn text(random: &mut Random) -> Row {
    let length = (4.0 + 0.9 * random.gaussians(1)[0]).exp() as usize;
    (0..=length).map(|_| (zipf(random, 9000), 1.0)).collect()
}

fn categories(random: &mut Random) -> Row {
    [(0, 5), (5, 50), (55, 900), (955, 6000)]
        .map(|(first, levels)| (first + zipf(random, levels), 1.0))
        .into()
}

fn customer(random: &mut Random) -> Row {
    let numbers = [(18.0, 70.0), (1e4, 9e4), (1995.0, 30.0)]
        .map(|(least, span)| least + span * random.uniform());
    categories(random).into_iter().chain((7000..).zip(numbers)).collect()
}

fn spectrum(random: &mut Random) -> Row {
    let walk = |sum: &mut f64, step: f64| Some(*sum + step).inspect(|next| *sum = *next);
    random.gaussians(2200).into_iter().scan(0.0, walk).enumerate().collect()
}

fn labelled(count: usize, row: fn(&mut Random) -> Row) -> Dataset {
    let (mut random, weights) = (Random::new(1), Random::new(2).gaussians(9000));
    let mut builder = ahb_data::Builder::new("drawn", 9000, 0).unwrap();
    for _ in 0..count {
        let row = row(&mut random);
        let margin: f64 =
            row.iter().skip(1).map(|&(column, value)| weights[column] * value.tanh()).sum();
        builder
            .push_sparse(
                f64::from(margin / (row.len() as f64).sqrt() + random.gaussians(1)[0] > 0.0),
                row,
            )
            .unwrap();
    }
    builder.finish().unwrap()
}

#[test]
fn no_kind_of_data_needs_many_iterations() {
    let kinds = [
        ("text", labelled(3000, text)),
        ("categories", labelled(9000, categories)),
        ("customers", labelled(9000, customer)),
        ("spectra", labelled(150, spectrum)),
    ];
    for ((name, data), (c, most)) in kinds
        .iter()
        .flat_map(|kind| [(0.01, 60), (1.0, 150), (100.0, 500)].map(|case| (kind, case)))
    {
        for has_intercept in [false, true] {
            let fit =
                Fit::new(data, None).unwrap().with_c(c).unwrap().with_intercept(has_intercept);
            let fitted = fit.solve().unwrap();
            assert!(
                fitted.status == Status::Converged && fitted.iterations <= most,
                "{name}, C = {c}: {}",
                fitted.iterations
            );

            // With every slope small beside its column's curvature, no single weight can gain the tolerance.
            let mut sums: Vec<[f64; 2]> =
                fitted.model.weights().iter().map(|weight| [fit.l2() * weight, fit.l2()]).collect();
            for (row, p) in data.rows().zip(fitted.model.predict(data).probabilities) {
                for (column, value) in row.entries() {
                    sums[column][0] += (p - row.label) * value / data.len() as f64;
                    sums[column][1] += p * (1.0 - p) * value * value / data.len() as f64;
                }
            }
            assert!(
                sums.iter().all(|[slope, curvature]| slope * slope / (2.0 * curvature) <= 1e-8),
                "{name}, C = {c}"
            );
        }
    }
}
