//! Every width of vector, against plain loops and the standard library.

use std::sync::Arc;

use ahb_core::{Draw, Exact, Points};
use ahb_data::Dataset;
use bytemuck::cast_slice;
use pulp::{Simd, WithSimd};

use crate::dispatch::Arch;
use crate::lanes::math;
use crate::lanes::vector::Vectors;
use crate::layout::Entries;
use crate::leap::{LeapLayout, Leaper, Motion};
use crate::minibatch::one_hot::OneHot;
use crate::minibatch::{Order, Sample};
use crate::product::add_product_on;
use crate::{Classes, Layout, Loss, SampleLayout};

fn paths() -> [Arch; 4] {
    [Arch::Native(pulp::Arch::Scalar), Arch::TwoLanes, Arch::new().narrowed(), Arch::new()]
}

/// The path that must give the same bits. Scalars alone have no fused multiplication.
fn twin(arch: Arch) -> Arch {
    if matches!(arch, Arch::Native(pulp::Arch::Scalar)) { arch } else { Arch::new() }
}

struct Random(Draw);

impl Random {
    fn new(seed: u64) -> Self {
        Self(Draw::new(seed, 0))
    }

    fn uniform(&mut self) -> f64 {
        self.0.iteration += 1;
        (self.0.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    fn gaussians(&mut self, count: usize) -> Vec<f64> {
        let one = |_| {
            (-2.0 * (1.0 - self.uniform()).ln()).sqrt()
                * (std::f64::consts::TAU * self.uniform()).cos()
        };
        (0..count).map(one).collect()
    }
}

fn logistic(data: &Dataset) -> Layout {
    Layout::new(data.view(), Loss::Logistic { positive: 1.0 })
}

/// Rows with repeats, conflicting labels, empty rows and an unused column.
fn sample(features: usize, density: f64, has_one_value: bool) -> Dataset {
    let mut random = Random::new(7);
    let mut rows: Vec<(f64, Vec<(usize, f64)>)> =
        vec![(1.0, vec![]), (-1.0, vec![(features, 0.0)])];
    while rows.len() < 4201 {
        let values = random.gaussians(features);
        let mut entries: Vec<_> = (0..features)
            .filter(|_| random.uniform() < density)
            .map(|j| (j, if has_one_value { 0.5 + j as f64 / 64.0 } else { values[j] }))
            .collect();
        if random.uniform() < 0.3 {
            entries.clone_from(&rows[rows.len() / 2].1);
        }
        rows.push((if random.uniform() < 0.4 { 1.0 } else { -1.0 }, entries));
    }
    Dataset::from_rows("sample", rows).unwrap()
}

/// Rows of uneven length over many columns, of which even the rare ones meet within a block.
fn words() -> Dataset {
    let mut random = Random::new(8);
    let rows = (0..501).map(|i| {
        let columns: Vec<usize> = (0..9000).filter(|_| random.uniform() < 0.04).collect();
        let values = random.gaussians(columns.len());
        (f64::from(i % 2) * 2.0 - 1.0, columns.into_iter().zip(values))
    });
    Dataset::from_rows("words", rows).unwrap()
}

/// A data set for each layout.
fn problems() -> Vec<(Dataset, Layout)> {
    // More columns than sixteen bits can count.
    let wide = |rows: usize, length: usize, value: fn(usize) -> f64| {
        let row = |i: usize| {
            let columns = (0..length).map(move |k| (length - 3) * i + k);
            (f64::from(i.is_multiple_of(3)) * 2.0 - 1.0, columns.map(move |j| (j, value(i + j))))
        };
        Dataset::from_rows("wide", (0..rows).map(row)).unwrap()
    };
    let samples = [
        sample(20, 0.5, true),
        sample(700, 0.05, true),
        sample(90, 0.1, false),
        sample(21, 0.9, false),
        sample(70, 0.9, false),
        wide(3001, 25, |_| 0.5),
        wide(9001, 11, |i| 0.1 + (i % 7) as f64),
        words(),
    ];
    let problems = samples.map(|data| (data.clone(), logistic(&data)));
    let layouts = problems.each_ref().map(|(_, layout)| layout);
    use Entries::*;
    let entries = layouts.map(|layout| &layout.entries);
    assert!(matches!(
        entries,
        [
            Pattern(_),
            Pattern(_),
            Valued(_, None),
            Dense(_),
            Dense(_),
            WidePattern(_),
            WideValued(..),
            Valued(_, Some(_))
        ]
    ));
    assert!(!layouts[0].pairs.is_empty() && !layouts[1].pairs.is_empty());
    assert!(layouts[3].stripes.len() == 1 && layouts[4].stripes.len() > 1);
    assert!(matches!(entries[6], WideValued(_, wide) if wide.rare.len() > 1));
    problems.into()
}

fn plain(data: &Dataset, l2: f64, x: &[f64]) -> (f64, Vec<f64>) {
    let m = data.len() as f64;
    let mut value = 0.5 * l2 * x.iter().map(|x| x * x).sum::<f64>();
    let mut gradient: Vec<f64> = x.iter().map(|x| l2 * x).collect();
    for row in data.rows() {
        let margin = row.label * row.entries().map(|(j, a)| a * x[j]).sum::<f64>();
        value += ((-margin).max(0.0) + (-margin.abs()).exp().ln_1p()) / m;
        row.entries().for_each(|(j, a)| gradient[j] -= row.label * a / (1.0 + margin.exp()) / m);
    }
    (value, gradient)
}

fn evaluate(data: &Dataset, layout: &Layout, arch: Arch, points: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut sums, mut gradients) =
        (vec![f64::NAN; points.len() / layout.features], vec![0.0; points.len()]);
    layout.losses_on(arch, points, &mut sums);
    layout.add_gradients_on(arch, points, (data.len() as f64).recip(), &mut gradients);
    (sums.iter().map(|sum| sum / data.len() as f64).collect(), gradients)
}

#[test]
fn every_path_and_layout_matches_a_plain_loop_at_any_margin() {
    for (data, problem) in problems() {
        let n = data.features();
        for (arch, scale) in
            paths().into_iter().flat_map(|arch| [0.3, 30.0, 300.0, 1e9].map(|scale| (arch, scale)))
        {
            let points: Vec<f64> =
                Random::new(1).gaussians(19 * n).iter().map(|x| scale * x).collect();
            let (values, gradients) = evaluate(&data, &problem, arch, &points);
            for ((x, value), gradient) in points.chunks(n).zip(values).zip(gradients.chunks(n)) {
                let expected = plain(&data, 0.0, x);
                assert!(
                    (value / expected.0 - 1.0).abs() < 1e-12,
                    "{arch:?}: {value} ≠ {}",
                    expected.0
                );
                assert!(
                    gradient.iter().zip(&expected.1).all(|(a, b)| (a - b).abs() < 1e-13),
                    "{arch:?}"
                );
            }
        }
    }
}

#[test]
fn a_point_gets_the_same_bits_alone_in_any_batch_and_at_any_width() {
    for (data, problem) in problems() {
        let n = data.features();
        // Sizes that take no squaring, several, and the way through the margins, side by side.
        let mut points = Random::new(2).gaussians(19 * n);
        for (x, scale) in points.chunks_mut(n).zip([1.0, 1e9, 20.0, 300.0, 0.1].iter().cycle()) {
            x.iter_mut().for_each(|x| *x *= scale);
        }
        for arch in paths() {
            let (values, gradients) = evaluate(&data, &problem, arch, &points);
            let alone = twin(arch);
            for ((x, value), gradient) in points.chunks(n).zip(values).zip(gradients.chunks(n)) {
                assert_eq!(
                    evaluate(&data, &problem, alone, x),
                    (vec![value], gradient.to_vec()),
                    "{arch:?}"
                );
            }
        }
    }
}

#[test]
fn least_squares_matches_a_plain_loop_on_every_layout() {
    for (data, _) in problems() {
        let rows =
            (0..).zip(data.rows()).map(|(i, row)| (row.label + f64::from(i % 3), row.entries()));
        let data = Dataset::from_rows("targets", rows).unwrap();
        let (problem, m) = (Layout::new(data.view(), Loss::Squared), data.len() as f64);
        let x = Random::new(4).gaussians(data.features());
        let (mut value, mut expected) = (0.0, vec![0.0; x.len()]);
        for row in data.rows() {
            let residual = row.entries().map(|(j, a)| a * x[j]).sum::<f64>() - row.label;
            value += 0.5 * residual * residual / m;
            row.entries().for_each(|(j, a)| expected[j] += residual * a / m);
        }
        let all: Vec<usize> = (0..data.len()).rev().collect();
        let minibatch = SampleLayout::new(data.view(), &problem, all.len());
        for arch in paths() {
            let ((values, whole), mut sampled) = (evaluate(&data, &problem, arch, &x), x.clone());
            minibatch.sample(data.view(), &all, 0.0).gradients(arch, &x, &mut sampled);
            assert!((values[0] / value - 1.0).abs() < 1e-12);
            let mut pairs = whole.iter().chain(&sampled).zip(expected.iter().cycle());
            assert!(pairs.all(|(a, b)| (a - b).abs() < 1e-12), "{arch:?}");
        }
    }
}

#[test]
fn a_minibatch_is_the_plain_gradient_of_its_rows_alone_and_in_any_batch() {
    for (data, problem) in problems() {
        let n = data.features();
        let points = Random::new(5).gaussians(51 * n);
        for (arch, size) in
            paths().into_iter().flat_map(|arch| [1, 37, 500, data.len()].map(|size| (arch, size)))
        {
            let chosen: Vec<usize> = (2 * size..3 * size).map(|row| row % data.len()).collect();
            let layout = SampleLayout::new(data.view(), &problem, size);
            let minibatch = layout.sample(data.view(), &chosen, 0.01);
            let rows =
                chosen.iter().map(|&row| data.row(row)).map(|row| (row.label, row.entries()));
            let rows = Dataset::from_rows("batch", rows).unwrap();
            let (mut gradients, mut alone) = (points.clone(), vec![0.0; n]);
            minibatch.gradients(arch, &points, &mut gradients);
            if SampleLayout::takes_interleaved(data.view(), size) {
                let interleaved = |all: &[f64]| {
                    (0..40 * n).map(|at| all[at % 40 * n + at / 40]).collect::<Vec<_>>()
                };
                let mut found = vec![0.0; 40 * n];
                Sample { order: Order::Interleaved, ..minibatch }.gradients(
                    arch,
                    &interleaved(&points),
                    &mut found,
                );
                assert_eq!(found, interleaved(&gradients));
            }
            for (x, gradient) in points.chunks(n).zip(gradients.chunks(n)).step_by(10) {
                minibatch.gradients(twin(arch), x, &mut alone);
                assert_eq!(alone, gradient);
                assert!(
                    gradient
                        .iter()
                        .zip(plain(&rows, 0.01, x).1)
                        .all(|(a, b)| (a - b).abs() < 1e-13)
                );
            }
        }
    }
}

#[test]
fn a_larger_minibatch_shares_more_pairs_and_only_of_one_hot_rows() {
    let pairs = |(data, problem): &(Dataset, Layout), batch| {
        OneHot::new(data.view(), problem, batch).map(|rows| rows.pairs.len())
    };
    let problems = problems();
    let [one, some, many] = [1, 37, 500].map(|batch| pairs(&problems[0], batch).unwrap());
    assert!(one == 0 && 0 < some && some < many, "{one} {some} {many}");
    assert!(problems[2..].iter().all(|problem| pairs(problem, 500).is_none()));
}

#[test]
fn tiny_losses_keep_their_digits() {
    let rows = (0..16).map(|i| if i % 2 == 0 { (1.0, [(i, 1.0)]) } else { (-1.0, [(i, -1.0)]) });
    let data = Dataset::from_rows("separable", rows).unwrap();
    let problem = logistic(&data);
    for arch in paths() {
        let (values, gradients) = evaluate(&data, &problem, arch, &[200.0; 16]);
        assert!((values[0] / (-200f64).exp() - 1.0).abs() < 1e-15);
        assert!((16.0 * gradients[3] / (-200f64).exp() + 1.0).abs() < 1e-15);
    }
}

#[test]
fn weights_that_cancel_within_a_row_neither_vanish_nor_overflow() {
    let row = |set: usize| (0..6).filter(move |j| set >> j & 1 == 1).map(|j| (j, 1.0));
    let rows = (0..64).map(|set| (if set % 3 == 0 { 1.0 } else { -1.0 }, row(set)));
    let data = Dataset::from_rows("subsets", rows).unwrap();
    let problem = logistic(&data);
    for (arch, power) in paths().into_iter().flat_map(|arch| (0..40).map(move |p| (arch, p))) {
        let w = 1.5f64.powi(power).round();
        let x = [-w, -w, w, w, 0.25, 0.25];
        let (gradient, expected) = (evaluate(&data, &problem, arch, &x).1, plain(&data, 0.0, &x).1);
        assert!(gradient.iter().zip(expected).all(|(a, b)| (a - b).abs() < 3e-15), "{arch:?} {w}");
    }
}

struct WorstUlps;

impl WithSimd for WorstUlps {
    type Output = [u64; 3];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [u64; 3] {
        let (mut random, mut worst) = (Random::new(3), [0; 3]);
        for draw in 0..200_000 {
            let z = (2.0 * random.uniform() - 1.0) * [1e-9, 1.0, 5.0, 680.0][draw % 4];
            let v = Vectors::spread(simd, &[z]);
            let results = [
                (math::exp(v), z.exp()),
                (math::ln_1p(v.splat(z.abs())), z.abs().ln_1p()),
                (math::slope(v, v.splat(1.0), v.splat(0.0)), -1.0 / (1.0 + z.exp())),
            ];
            for (worst, (ours, exact)) in worst.iter_mut().zip(results) {
                *worst = cast_slice::<_, u64>(&ours.parts)[0].abs_diff(exact.to_bits()).max(*worst);
            }
        }
        worst
    }
}

#[test]
fn the_elementary_functions_are_within_four_ulp() {
    for arch in paths() {
        let worst = arch.dispatch(WorstUlps);
        assert!(worst.iter().all(|&ulps| ulps <= 4), "{arch:?}: {worst:?}");
    }
}

#[test]
fn a_leap_has_the_same_bits_at_every_width() {
    let data = words();
    let layout = Arc::new(LeapLayout::new(data.view(), Loss::Logistic { positive: 1.0 }, 2));
    let start = Random::new(3).gaussians(data.features());
    let outputs = |arch: Arch, runs: usize| {
        let mut leaper = Leaper::on(arch, Arc::clone(&layout), runs, &start, false);
        let motion = |step: usize, run: usize| {
            let alpha = 0.01 / (1 + step + run) as f64;
            Motion { pull: -alpha, keep: 0.9, kick: -alpha, lookahead: 0.5 }
        };
        assert!(leaper.advance(data.view(), &(0..200).collect::<Vec<_>>(), motion));
        let mut sums = leaper.zeros();
        leaper.iterate(&mut sums);
        leaper.add_weighted(data.view(), &[0.3; 101], &mut sums);
        let mut points = Points::zeros(start.len(), 0);
        leaper.points(&sums, &start, &mut points);
        points.as_slice()[..start.len()].to_vec()
    };
    for arch in paths() {
        for runs in [1, 2 * arch.lanes().min(4)] {
            assert!(outputs(arch, runs) == outputs(twin(arch), 1), "{arch:?}, {runs} runs");
        }
    }
}

#[test]
fn a_product_is_the_plain_one_and_each_row_has_the_bits_that_it_has_alone() {
    let mut random = Random::new(11);
    for (count, depth, columns) in [(1, 1, 1), (3, 40, 9), (7, 200, 41), (13, 97, 150), (6, 5, 24)]
    {
        let [left, right, first] = [count * depth, depth * columns, count * columns]
            .map(|length| random.gaussians(length));
        for arch in paths() {
            let mut sums = first.clone();
            add_product_on(arch, &left, &right, columns, &mut sums);
            for (row, (own, sums)) in left.chunks(depth).zip(sums.chunks(columns)).enumerate() {
                let mut alone = first[row * columns..][..columns].to_vec();
                for (column, (found, first)) in sums.iter().zip(&alone).enumerate() {
                    let terms = own.iter().zip(right[column..].iter().step_by(columns));
                    let plain = first + terms.map(|(a, b)| a * b).sum::<f64>();
                    assert!((found - plain).abs() < 1e-13, "{arch:?}");
                }
                add_product_on(twin(arch), own, &right, columns, &mut alone);
                assert_eq!(alone, sums);
            }
        }
    }
}

#[test]
fn many_classes_match_a_plain_loop_alone_and_in_any_batch() {
    let (data, count) = (sample(21, 0.9, false), 5);
    let codes: Vec<u32> = (0..data.len() as u32).map(|row| row * row % 7 % 5).collect();
    let length = count * data.features();
    let points = Random::new(12).gaussians(6 * length);
    for (arch, size) in paths().into_iter().flat_map(|arch| [1, 32, 150].map(|size| (arch, size))) {
        let rows: Vec<usize> = (0..size).map(|place| 2 + 13 * place).collect();
        let evaluate = |arch, points: &[f64]| {
            let mut kernels = Classes::new(data.view(), &codes, count).unwrap();
            kernels.arch = arch;
            let mut losses = vec![Exact::default(); points.len() / length];
            let mut sums = vec![0.0; points.len()];
            kernels.add_losses(&rows, points, &mut losses);
            kernels.add_gradients(&rows, points, 0.5, &mut sums);
            (losses.into_iter().map(Exact::round).collect::<Vec<_>>(), sums)
        };
        let (losses, sums) = evaluate(arch, &points);
        for ((x, loss), sums) in points.chunks(length).zip(losses).zip(sums.chunks(length)) {
            assert_eq!(evaluate(twin(arch), x), (vec![loss], sums.to_vec()));
            let (mut plain_loss, mut plain) = (0.0, vec![0.0; length]);
            for &row in &rows {
                let entries = data.row(row).entries();
                let odds =
                    |class: &[f64]| entries.clone().map(|(j, a)| a * class[j]).sum::<f64>().exp();
                let odds: Vec<f64> = x.chunks(data.features()).map(odds).collect();
                let (total, own) = (odds.iter().sum::<f64>(), codes[row] as usize);
                plain_loss -= (odds[own] / total).ln();
                for (class, plain) in plain.chunks_mut(data.features()).enumerate() {
                    let slope = odds[class] / total - f64::from(class == own);
                    entries.clone().for_each(|(j, a)| plain[j] += 0.5 * slope * a);
                }
            }
            assert!((loss - plain_loss).abs() < 1e-13 * (1.0 + loss), "{arch:?}");
            assert!(sums.iter().zip(plain).all(|(a, b)| (a - b).abs() < 1e-12), "{arch:?}");
        }
    }
}

#[test]
fn many_classes_keep_the_digits_of_a_tiny_loss_and_pass_on_an_overflow() {
    let data = Dataset::from_rows("one", [(0.0, [(0, 1.0)])]).unwrap();
    let kernels = Classes::new(data.view(), &[0], 3).unwrap();
    let points = [50.0, 0.0, 0.0, f64::INFINITY, 0.0, 0.0];
    let (mut losses, mut sums) = ([Exact::default(); 2], [0.0; 6]);
    kernels.add_losses(&[0], &points, &mut losses);
    kernels.add_gradients(&[0], &points, 1.0, &mut sums);
    let tiny = 2.0 * (-50f64).exp();
    assert!((losses[0].round() / tiny - 1.0).abs() < 1e-14 && (sums[0] / tiny + 1.0).abs() < 1e-14);
    assert!(losses[1].round().is_nan() && sums[3].is_nan());
}
