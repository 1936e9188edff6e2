//! Badly scaled fits, against optima from Newton's method in higher precision.

use std::ops::ControlFlow;

use ahb_fit::{Dataset, Fit, Fitted, Status};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use qd::Quad;

fn fit(data: &Dataset, l2: f64) -> Fit {
    Fit::new(data, None).unwrap().with_l2(l2).unwrap()
}

#[test]
fn offsets_timestamps_and_a_placeholder_reach_their_optima() {
    for (name, l2, optimum) in [
        ("sensors", 0.01, 0.3545367543215287),
        ("timestamps", 1e-4, 0.48383980616669114),
        ("placeholder", 0.01, 0.1979763926130993),
    ] {
        let data = ahb_fit::read(format!("{}/tests/cases/{name}.txt", env!("CARGO_MANIFEST_DIR")))
            .unwrap();
        let Fitted { status, value, gap_bound, .. } = fit(&data, l2).solve().unwrap();
        let (gap, bound) = (value - optimum, gap_bound.unwrap());
        assert!(
            status == Status::Converged && gap > -1e-15 && gap <= bound && bound <= 1e-8,
            "{name}: {gap}"
        );
    }
}

#[test]
fn with_a_penalty_nothing_converges_without_a_certificate() {
    // Its label lies in the difference of two timestamps, which is a few of their last digits.
    const OPTIMUM: f64 = 0.5105;
    let path = format!("{}/tests/cases/nanoseconds.csv", env!("CARGO_MANIFEST_DIR"));
    let data = ahb_data::open(path, &Default::default()).unwrap();
    let fitted = Fit::new(&data, None).unwrap().with_intercept(true).solve().unwrap();
    assert_eq!(fitted.status, Status::Stalled);
    assert!(fitted.gap_bound.is_none_or(|bound| bound >= fitted.value - OPTIMUM), "{fitted:?}");
    assert!(fitted.suspect.unwrap().contains("centre or rescale"));
}

/// No row is in doubt between two eras, so the optimum is that of each era's classes by themselves.
#[test]
fn classes_that_a_timestamp_parts_into_eras_converge() {
    let uniform = |row: usize, column: usize| {
        (ahb_core::Draw::new(column as u64, row as u64).bits() >> 11) as f64 / 2f64.powi(53)
    };
    // The second is too wide for a whole Hessian.
    for (eras, columns) in [(2, 3), (6, 130)] {
        let row = |row: usize| {
            let (era, class) = (row % eras, row / eras % 3);
            let nanoseconds = 1.7e18 + 1e16 * (1.05 * era as f64 + uniform(row, 0));
            let others =
                (1..columns).map(move |j| (j, uniform(row, j) + f64::from(j == class) / 2.0));
            ((3 * era + class) as f64, [(0, nanoseconds)].into_iter().chain(others))
        };
        let solve = |rows: Vec<usize>| {
            let data = Dataset::from_rows("eras", rows.into_iter().map(row)).unwrap();
            let fit = Fit::new(&data, None).unwrap().with_intercept(true);
            let fitted = fit.with_max_iterations(3000).solve().unwrap();
            assert_eq!(fitted.status, Status::Converged, "{eras}");
            fitted.value
        };
        let apart: f64 = (0..eras).map(|era| solve((era..720).step_by(eras).collect())).sum();
        assert!((solve((0..720).collect()) - apart / eras as f64).abs() <= 1e-8);
    }
}

#[test]
fn slots_of_time_that_a_hair_parts_converge() {
    let row = |row: usize| {
        let time = 1.5e12 + 1e3 * (row as f64 + (row as f64).sin() / 3.0);
        let others = (1..4).map(move |j| (j, ((row * j) as f64).cos()));
        ((row / 500) as f64, [(0, time)].into_iter().chain(others))
    };
    let data = Dataset::from_rows("slots", (0..4000).map(row)).unwrap();
    let fitted = Fit::new(&data, None).unwrap().with_intercept(true).solve().unwrap();
    assert!(fitted.status == Status::Converged && fitted.iterations < 150, "{fitted:?}");
}

#[test]
fn a_huge_constant_beside_an_intercept_changes_nothing() {
    let [with, without] = [1.23765e18, 0.0].map(|constant| {
        let row = |row: usize| {
            let [id, x] = [3.0, 7.0].map(|pace| (pace * row as f64).sin());
            (
                f64::from(x + (row as f64).cos() > 0.0),
                [(0, constant), (1, 1e18 * (4.0 + id)), (2, x)],
            )
        };
        let data = Dataset::from_rows("sky", (0..500).map(row)).unwrap();
        Fit::new(&data, None).unwrap().with_intercept(true).solve().unwrap()
    });
    assert_eq!((with.status, with.model.weights()[0]), (Status::Converged, 0.0));
    assert!((with.value - without.value).abs() <= 1e-8);
}

fn quad(x: f64) -> Quad {
    Quad::from_f64(x)
}

fn dot(a: &[Quad], b: &[Quad]) -> Quad {
    a.iter().zip(b).fold(quad(0.0), |sum, (&a, &b)| sum.add_accurate(a * b))
}

/// The objective in 31 digits. Each row has the sign of its label.
struct Reference {
    rows: Vec<Vec<Quad>>,
    /// Each row's weight over the sum of all.
    shares: Vec<Quad>,
    /// The root of each column's ℓ2.
    roots: Vec<Quad>,
}

impl Reference {
    fn value(&self, x: &[Quad]) -> Quad {
        let loss =
            |z: Quad| (quad(1.0) + (-z.abs()).exp()).ln() + if z.0 < 0.0 { -z } else { quad(0.0) };
        let losses: Vec<Quad> = self.rows.iter().map(|row| loss(dot(row, x))).collect();
        let scaled: Vec<Quad> = x.iter().zip(&self.roots).map(|(&x, &root)| x * root).collect();
        dot(&losses, &self.shares) + quad(0.5) * dot(&scaled, &scaled)
    }

    /// As a least-squares problem, by Gram and Schmidt, so that no condition number is squared.
    fn newton_step(&self, x: &[Quad]) -> Vec<Quad> {
        let n = x.len();
        let mut columns = vec![Vec::new(); n + 1];
        for (row, share) in self.rows.iter().zip(&self.shares) {
            let half = (quad(dot(row, x).0.clamp(-600.0, 600.0) / 2.0)
                + quad(dot(row, x).1.clamp(-1e-9, 1e-9) / 2.0))
            .exp();
            let weight = (half + half.recip()).recip() * share.sqrt();
            (0..n).for_each(|j| columns[j].push(weight * row[j]));
            columns[n].push(half.recip() * share.sqrt());
        }
        for (i, &x) in x.iter().enumerate() {
            (0..n).for_each(|j| columns[j].push(if i == j { self.roots[i] } else { quad(0.0) }));
            columns[n].push(-self.roots[i] * x);
        }
        let mut upper = vec![vec![quad(0.0); n + 1]; n];
        for (j, k) in (0..n).flat_map(|j| (j + 1..=n).map(move |k| (j, k))) {
            upper[j][k] = dot(&columns[j], &columns[k]) / dot(&columns[j], &columns[j]);
            columns[k] = columns[k]
                .iter()
                .zip(&columns[j])
                .map(|(&a, &b)| a.sub_accurate(upper[j][k] * b))
                .collect();
        }
        let mut step = vec![quad(0.0); n];
        (0..n).rev().for_each(|j| step[j] = upper[j][n] - dot(&upper[j][..n], &step));
        step
    }

    fn optimum(&self, start: &[Quad]) -> Quad {
        let (mut x, mut value) = (start.to_vec(), self.value(start));
        for _ in 0..300 {
            let step = self.newton_step(&x);
            let trial = |halvings| {
                x.iter()
                    .zip(&step)
                    .map(|(&x, &d)| x + d * quad(0.5f64.powi(halvings)))
                    .collect::<Vec<_>>()
            };
            let better = (0..30)
                .map(trial)
                .map(|x| (self.value(&x), x))
                .find(|(reached, _)| (value - *reached).0 > 1e-25);
            let Some(better) = better else { break };
            (value, x) = better;
        }
        value
    }
}

/// One column, of a kind that real files have.
fn column(kind: u8, size: f64, own: f64, shared: f64) -> f64 {
    match kind {
        0 => own,
        1 => own * 10f64.powf(16.0 * size - 8.0),
        2 => own + 10f64.powf(8.0 * size),
        3 => 1e3 * (shared + own * 10f64.powf(-9.0 * size)),
        4 => (50.0 + 10.0 * shared).powi(1 + (6.0 * size) as i32),
        5 => (1.7e12 + 1e9 * shared + 10f64.powf(2.0 + 6.0 * size) * own).round(),
        6 if own > 0.85 => 10f64.powf(6.0 + 32.0 * size),
        6 => own,
        _ => f64::from(own > 0.0),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 300.max(ProptestConfig::default().cases), max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn a_badly_scaled_fit_converges_and_its_bound_is_never_under_the_gap(
        kinds in prop::collection::vec((0..8u8, 0.0..1.0f64), 1..7),
        draws in prop::collection::vec(prop::array::uniform8(-1.0..1.0f64), 8..50),
        l2 in -7.0..0.0f64, cut in 0..9u64, padding in prop::sample::select(&[0, 0, 3000][..]),
        has_intercept: bool, has_weights: bool, scale in prop::sample::select(&[1.0, 1.0, 1e-6, 1e-20][..]),
    ) {
        // Two placeholders in a row could ask for weights that cancel in more digits than f64 has.
        let first = kinds.iter().position(|kind| kind.0 == 6);
        let kinds: Vec<_> = (0..).zip(kinds).map(|(j, kind)| if kind.0 == 6 && Some(j) != first { (0, 0.0) } else { kind }).collect();
        let (l2, sign) = (10f64.powf(l2), |i: usize, d: &[f64; 8]| if i == 0 || (i > 1 && d[0] + d[6] + d[7] > 0.0) { 1.0 } else { -1.0 });
        let row = |(i, d): (usize, &[f64; 8])| {
            (sign(i, d), kinds.iter().zip(d).map(|(&(kind, size), &own)| scale * column(kind, size, own, d[6])).collect::<Vec<_>>())
        };
        let rows: Vec<(f64, Vec<f64>)> = draws.iter().enumerate().map(row).collect();
        // Columns of 1e-20 change nothing that can be seen, but they make the data wide.
        let entries = |(i, (label, values)): (usize, &(f64, Vec<f64>))| {
            let filler = (0..padding).filter(move |_| i == 0).map(|j| (7 + j, 1e-20 * scale));
            (*label, values.iter().copied().enumerate().chain(filler).collect::<Vec<_>>())
        };
        let data = Dataset::from_rows("drawn", rows.iter().enumerate().map(entries)).unwrap();
        let counts: Vec<f64> = draws.iter().map(|d| if has_weights { 1e3f64.powf(d[5]) } else { 1.0 }).collect();
        let data = if has_weights { data.with_weights(&counts).unwrap() } else { data };
        let (one, total) = (has_intercept.then_some(1.0), counts.iter().fold(quad(0.0), |sum, &count| sum + quad(count)));
        let reference = Reference {
            rows: rows.iter().map(|(label, values)| values.iter().chain(&one).map(|value| quad(label * value)).collect()).collect(),
            shares: counts.iter().map(|&count| quad(count) / total).collect(),
            roots: kinds.iter().map(|_| quad(l2).sqrt()).chain(one.map(|_| quad(0.0))).collect(),
        };
        let weights = |fitted: &Fitted| fitted.model.weights()[..kinds.len()].iter().copied().chain(fitted.model.intercept()).map(quad).collect::<Vec<_>>();
        let fit = |data, l2| fit(data, l2).with_intercept(has_intercept);

        let (whole, early) = (fit(&data, l2).solve().unwrap(), fit(&data, l2).with_max_iterations(cut).solve().unwrap());
        assert_eq!(whole.status, Status::Converged, "{kinds:?} {l2} {padding} {has_intercept} {scale} {:?}", (whole.iterations, whole.gap_bound));
        let optimum = [weights(&whole), vec![quad(0.0); reference.roots.len()]].map(|start| reference.optimum(&start));
        for fitted in [whole, early] {
            // Far from the best intercept there may be no bound.
            assert!(has_intercept || fitted.gap_bound.is_some());
            let (value, bound) = (reference.value(&weights(&fitted)), fitted.gap_bound.unwrap_or(f64::MAX));
            assert!(optimum.iter().all(|&optimum| (value - optimum).0 <= bound), "{kinds:?}: {bound}");
            let filler: f64 = fitted.model.weights()[kinds.len()..].iter().map(|weight| 0.5 * l2 * weight * weight).sum();
            assert!((value.0 + filler - fitted.value).abs() < 1e-14, "{kinds:?}: {} and {}", value.0, fitted.value);
            assert_eq!(fitted.status == Status::Converged, bound <= 1e-8);
        }
    }
}

#[test]
fn a_tolerance_below_rounding_stalls_soon_and_a_hopeless_value_is_named() {
    let sensors = ahb_fit::read(format!("{}/tests/cases/sensors.txt", env!("CARGO_MANIFEST_DIR")));
    let fitted = fit(&sensors.unwrap(), 0.01).with_tolerance(1e-40).unwrap().solve().unwrap();
    assert!(fitted.status == Status::Stalled && fitted.iterations < 500, "{fitted:?}");

    let data = ahb_fit::parse(b"1 1:1 2:1\n0 1:-1 2:2\n1 1:2 2:9e30\n0 1:1 2:1\n").unwrap();
    let suspect = fit(&data, 0.01).with_max_iterations(1).solve().unwrap().suspect.unwrap();
    assert!(suspect.starts_with("column 2 has the value 9e30 in row 3"), "{suspect}");
}

#[test]
fn no_bit_depends_on_the_threads() {
    let row = |i: usize| {
        (
            f64::from((i * i) % 7 < 3),
            (0..30).map(move |j| (j, ((i * (j + 1)) as f64).sin() + j as f64)),
        )
    };
    let data = Dataset::from_rows("many", (0..20_000).map(row)).unwrap();
    let [one, five] = [1, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| fit(&data, 1e-5).solve().unwrap())
    });
    assert!(one.status == Status::Converged && one == five);
}

#[test]
fn a_watch_can_interrupt() {
    let sensors = ahb_fit::read(format!("{}/tests/cases/sensors.txt", env!("CARGO_MANIFEST_DIR")));
    let fit = fit(&sensors.unwrap(), 0.01);
    let stop = |progress: ahb_fit::Progress| {
        if progress.iteration < 2 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let stopped = fit.solve_watched(stop).unwrap();
    assert_eq!((stopped.status, stopped.iterations), (Status::Interrupted, 2));
}
