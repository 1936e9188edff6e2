//! What a study's winner must not depend on, and what held-out rows must not reach.

use ahb_data::Dataset;
use ahb_methods::{Objective, Optimum, Problem};
use ahb_study::{Instance, Plan, RankRow, Registry, Spec, Tables};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// `offset + height·Σ cᵢ·log cosh(xᵢ/unit − 1)`, with neither `L` nor `f*` given.
#[derive(Clone, Copy)]
struct Valley {
    curvatures: [f64; 3],
    height: f64,
    unit: f64,
    offset: f64,
}

impl Objective for Valley {
    fn value(&self, x: &[f64]) -> f64 {
        let term = |(x, c): (&f64, f64)| c * (x / self.unit - 1.0).cosh().ln();
        self.offset + self.height * x.iter().zip(self.curvatures).map(term).sum::<f64>()
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        for ((slope, x), c) in gradient.iter_mut().zip(x).zip(self.curvatures) {
            *slope = self.height * c * (x / self.unit - 1.0).tanh() / self.unit;
        }
    }

    fn dimension(&self) -> Option<usize> {
        Some(3)
    }
}

impl Problem for Valley {
    fn smoothness(&self) -> f64 {
        f64::NAN
    }

    fn strong_convexity(&self) -> f64 {
        0.0
    }

    fn optimum(&self) -> Option<&Optimum> {
        None
    }
}

fn run(spec: &str, registry: &Registry) -> Tables {
    Plan::new(&Spec::parse("study", spec).unwrap(), registry, "".as_ref()).unwrap().run().unwrap()
}

const METHODS: [&str; 3] = [
    "{ kind = 'heavy-ball', alpha = 'search', beta = [0.5, 0.8], averaging = ['none', 'tail:5'] }",
    "{ kind = 'nesterov', alpha = 'search', beta = 0.8 }",
    "{ kind = 'gradient-descent', alpha = 'search' }",
];

fn winner(valley: Valley, record: &str, methods: &[&str]) -> RankRow {
    let mut registry = Registry::default();
    registry.add_problem("valley", &[], move |_, _| {
        Ok(Instance::new("valley", valley).needing_no_optimum())
    });
    let methods = methods.join(", ");
    let spec = format!(
        "iterations = 40\nrecord = {record}\nproblem.kind = 'valley'\nmethod = [{methods}]"
    );
    run(&spec, &registry).ranking().remove(0)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 24, ..Default::default() })]

    #[test]
    fn the_winner_ignores_the_recording_a_constant_the_order_and_the_units(
        middle in 2.0..30.0f64,
        largest in 30.0..300.0f64,
        powers in prop::array::uniform2(prop::sample::select(&[-5, 0, 5][..])),
    ) {
        let valley = Valley { curvatures: [1.0, middle, largest], height: 1.0, unit: 1.0, offset: 0.0 };
        let plain = winner(valley, "'all'", &METHODS);
        let reversed: Vec<&str> = METHODS.into_iter().rev().collect();
        for other in [
            winner(valley, "{ points = 2 }", &METHODS),
            winner(Valley { offset: -100.0, ..valley }, "'all'", &METHODS),
            winner(valley, "'all'", &reversed),
        ] {
            assert_eq!((&other.label, other.alpha), (&plain.label, plain.alpha));
        }
        let [height, unit] = powers.map(|power| 10f64.powi(power));
        let scaled = winner(Valley { height, unit, ..valley }, "'all'", &METHODS);
        let step = scaled.alpha.unwrap() * height / (unit * unit);
        assert!(scaled.label == plain.label && (step / plain.alpha.unwrap() - 1.0).abs() < 0.011);
    }

    #[test]
    fn a_split_keeps_every_row_once_and_each_class_in_proportion(
        labels in prop::collection::vec(prop::sample::select(&[0.0, 0.0, 0.0, 1.0][..]), 30..200),
        share in 0.1..0.9f64,
    ) {
        let places: Vec<f64> = (1..=labels.len()).map(|place| place as f64).collect();
        let parts = Dataset::from_dense("rows", 1, &places, &labels).unwrap().folds(share, Some(1), true).unwrap().remove(0);
        let mut rows: Vec<_> = parts.iter().flat_map(Dataset::rows).map(|row| (row.values[0], row.label)).collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        assert!(rows.into_iter().eq(places.into_iter().zip(labels.iter().copied())));
        for class in [0.0, 1.0] {
            let all = labels.iter().filter(|&&label| label == class).count() as f64;
            let held = parts[1].rows().filter(|row| row.label == class).count() as f64;
            assert!((held - share * all).abs() <= 1.0 && (held < all || all == 0.0));
        }
    }
}

#[test]
fn nothing_of_the_held_out_rows_reaches_training() {
    let labels: Vec<f64> = (0..50).map(|row| f64::from(row % 3 == 0)).collect();
    let mut values: Vec<f64> = (1..=50).map(f64::from).collect();
    for (kind, by_class) in [("logreg", true), ("least-squares", false)] {
        let study = |values: &[f64]| {
            let data = Dataset::from_dense("rows", 1, values, &labels).unwrap();
            let spec = format!(
                "iterations = 9\nmethod = {{ kind = 'heavy-ball', alpha = '1/L', beta = 0.5 }}\n\
                 problem = {{ kind = '{kind}', data = 'rows', l2 = 'L/10', bias = 1, batch = 4, validation = '20%' }}"
            );
            run(&spec, &Registry::with_data([data])).runs.remove(0)
        };
        values.iter_mut().zip(1..).for_each(|(value, place)| *value = f64::from(place));
        let before = study(&values);
        let [_, held] = Dataset::from_dense("rows", 1, &values, &labels)
            .unwrap()
            .folds(0.2, Some(1), by_class)
            .unwrap()
            .remove(0);
        held.rows().for_each(|row| values[row.values[0] as usize - 1] = 1e6);
        let after = study(&values);
        assert_eq!(
            (before.smoothness, before.l2, before.final_gap),
            (after.smoothness, after.l2, after.final_gap)
        );
        assert!(held.len() == 10 && before.validation_loss != after.validation_loss);
    }
}
