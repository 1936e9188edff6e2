//! The gradient, the parser and the heavy-ball step. `cargo xtask bench` sets them beside the peers.
//!
//! `AHB_BENCH_DATA` names a LIBSVM file to use in place of the synthetic set. With
//! `AHB_BENCH_ANSWERS`, the gradients are written there, for the peers to check.

use std::cell::LazyCell;
use std::env::var_os;
use std::hint::black_box;

use ahb_fit::Fit;
use ahb_methods::{Objective, Points, Status, Stop, hb};
use ahb_problems::{Regression, synthetic};
use criterion::{Criterion, Throughput};

/// The trajectories of one data set and ℓ2: 4 β × 13 α.
const BATCH: usize = 52;
const STEPS: u64 = 1000;

fn logistic(criterion: &mut Criterion) {
    let path = var_os("AHB_BENCH_DATA");
    let data = path.as_ref().map_or_else(synthetic, |path| ahb_data::libsvm::read(path).unwrap());
    let problem = Regression::logistic(&data, 1e-3).unwrap();
    let n = data.features();
    let mut points = Points::zeros(n, BATCH);
    (0..).zip(points.as_mut_slice()).for_each(|(index, x)| *x = 0.3 * f64::from(index).sin());
    let (mut gradients, mut values) = (points.clone(), [0.0; BATCH]);

    if let Some(answers) = var_os("AHB_BENCH_ANSWERS") {
        let mut single = vec![0.0; n];
        problem.gradient(&points.as_slice()[..n], &mut single);
        problem.gradients(&points, &mut gradients);
        let numbers = single.iter().chain(gradients.as_slice());
        std::fs::write(answers, numbers.flat_map(|x| x.to_le_bytes()).collect::<Vec<_>>()).unwrap();
    }

    let mut group = criterion.benchmark_group("logistic");
    if let Some(path) = path {
        group.bench_function("parse", |bencher| {
            bencher.iter(|| ahb_data::libsvm::read(&path).unwrap())
        });
    }
    group.bench_function("gradient", |bencher| {
        bencher.iter(|| {
            problem.gradient(black_box(&points.as_slice()[..n]), &mut gradients.as_mut_slice()[..n])
        });
    });
    group.throughput(Throughput::Elements(BATCH as u64));
    group.bench_function("gradients", |bencher| {
        bencher.iter(|| problem.gradients(black_box(&points), &mut gradients))
    });
    group.bench_function("values", |bencher| {
        bencher.iter(|| problem.values(black_box(&points), &mut values))
    });
}

/// From the data in memory to a certified model, at C = 1.
fn solve(criterion: &mut Criterion) {
    let data = LazyCell::new(|| {
        var_os("AHB_BENCH_DATA")
            .map_or_else(synthetic, |path| ahb_data::libsvm::read(path).unwrap())
    });
    criterion.bench_function("solve", |bencher| {
        let data = &*data;
        bencher.iter(|| {
            assert_eq!(Fit::new(data, None).unwrap().solve().unwrap().status, Status::Converged)
        });
    });
}

/// The loop that a user would write instead of depending on `ahb-methods`.
fn by_hand(
    f: impl Fn(&[f64], &mut [f64]) -> f64,
    start: &[f64],
    alpha: f64,
    beta: f64,
) -> Vec<f64> {
    let (mut x, mut previous, mut gradient) = (start.to_vec(), start.to_vec(), start.to_vec());
    for _ in 1..STEPS {
        f(&x, &mut gradient);
        for ((previous, x), gradient) in previous.iter_mut().zip(&x).zip(&gradient) {
            *previous = x - alpha * gradient + beta * (x - *previous);
        }
        std::mem::swap(&mut x, &mut previous);
    }
    x
}

fn step(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("step");
    group.throughput(Throughput::Elements(STEPS));
    for n in [10, 100_000] {
        let curvatures: Vec<f64> = (1..=black_box(n)).map(|i| i as f64 / n as f64).collect();
        let f = |x: &[f64], gradient: &mut [f64]| {
            let mut value = 0.0;
            for ((gradient, x), curvature) in gradient.iter_mut().zip(x).zip(&curvatures) {
                *gradient = curvature * x;
                value += 0.5 * *gradient * x;
            }
            value
        };
        let (start, (alpha, beta)) = (vec![1.0; curvatures.len()], black_box((1.0, 0.99)));
        let ours = || {
            hb(alpha, beta)
                .unwrap()
                .minimize(&f, black_box(&start), Stop::after(STEPS))
                .unwrap()
                .point
        };
        assert_eq!(ours(), by_hand(f, &start, alpha, beta));
        group.bench_function(format!("ahb-{n}"), |bencher| bencher.iter(ours));
        group.bench_function(format!("by-hand-{n}"), |bencher| {
            bencher.iter(|| by_hand(f, black_box(&start), alpha, beta))
        });
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    logistic(&mut criterion);
    solve(&mut criterion);
    step(&mut criterion);
    criterion.final_summary();
}
