//! A bound on the gap is never under the true gap, wherever a solve is stopped.

mod cases;
mod reference;

use std::ops::{ControlFlow, Range};

use ahb_core::Status;
use ahb_data::Dataset;
use ahb_optimum::{Array, Classification, Goal, Numbers, Softmax, Solution, Storage};
use qd::Quad;
use rayon::prelude::*;

use self::cases::Case;

const TOLERANCE: f64 = 1e-8;
/// The reference's own rounding.
const UNRESOLVED: f64 = 1e-25;
/// The fault of a solve that reaches the optimum, but cannot prove that.
const UNPROVED: &str = "no proof";

fn goal(tolerance: f64, max_iterations: u64) -> Goal {
    Goal { tolerance, share_of_gain: 10.0 * tolerance, max_iterations, ends_if_separable: false }
}

fn data_set(case: &Case) -> Dataset {
    let rows = case.rows.iter().zip(&case.labels);
    let rows = rows.map(|(row, &label)| (f64::from(label), row.iter().copied().enumerate()));
    Dataset::from_rows("case", rows).unwrap()
}

fn solve_many(case: &Case, storage: Storage, goal: Goal) -> Solution {
    let mut problem = Softmax::new(storage, &case.labels, case.classes, case.l2);
    problem.weights = Some(case.weights.as_slice().into());
    problem.has_intercept = case.has_intercept;
    problem.solve(goal, None, &mut |_| ControlFlow::Continue(())).unwrap()
}

/// With the solver for two classes, whose `w` is `∓w/2` for each class, at half the penalty.
fn solve_two(case: &Case, data: &Dataset, goal: Goal) -> Solution {
    let problem = Classification {
        storage: Storage::Set(data),
        codes: &case.labels,
        classes: 2,
        weights: Some(&case.weights),
        is_balanced: false,
        has_intercept: case.has_intercept,
        l2: case.l2 / 2.0,
    };
    let found = problem.solve(goal, None, &mut |_| ControlFlow::Continue(())).unwrap();
    let halves = [-0.5, 0.5].iter().flat_map(|half| found.weights.iter().map(move |w| half * w));
    Solution { weights: halves.collect(), ..found }
}

/// Stops `solve` early and late, and returns what it gets wrong.
fn faults(case: &Case, solve: impl Fn(Goal) -> Solution) -> Vec<String> {
    let exact = |x: &[f64]| x.iter().map(|&x| Quad::from(x)).collect::<Vec<_>>();
    let usual = solve(goal(TOLERANCE, 10_000));
    let fine = solve(goal(1e-16, 300));
    let least = case.least_value(exact(&fine.weights));
    let mut faults = Vec::new();
    let usual_gap = case.value(&exact(&usual.weights)).sub_accurate(least).0;
    if usual_gap > TOLERANCE {
        faults
            .push(format!("{:?} after {} steps at {usual_gap:e}", usual.status, usual.iterations));
    } else if usual.status != Status::Converged {
        faults.push(UNPROVED.into());
    }
    let stops = [1, usual.iterations / 2, usual.iterations.saturating_sub(1)];
    let early = stops.map(|iterations| solve(goal(TOLERANCE, iterations)));
    for found in early.iter().chain([&usual, &fine]) {
        let value = case.value(&exact(&found.weights));
        let gap = value.sub_accurate(least).0;
        if found.gap_bound.is_some_and(|bound| bound.is_nan() || bound + UNRESOLVED < gap) {
            faults.push(format!("{:?} < {gap:e} at step {}", found.gap_bound, found.iterations));
        }
        if (found.value - value.0).abs() > 0.01 * TOLERANCE {
            faults.push(format!("the value {} is not {}", found.value, value.0));
        }
    }
    faults
}

fn check(seeds: Range<u64>, of_seed: impl Fn(u64) -> Vec<String> + Sync) {
    let named = |seed| of_seed(seed).into_iter().map(move |fault| format!("seed {seed}: {fault}"));
    let faults: Vec<String> = seeds.into_par_iter().flat_map_iter(named).collect();
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

/// Odd seeds lie in an array by columns, and even ones in a data set.
fn faults_of_many(seed: u64, case: &Case) -> Vec<String> {
    let data = data_set(case);
    let by_columns: Vec<f64> =
        (0..case.columns).flat_map(|j| case.rows.iter().map(move |row| row[j])).collect();
    let array = Array {
        numbers: Numbers::Double(&by_columns),
        rows: case.rows.len(),
        columns: case.columns,
        is_by_rows: false,
    };
    let storage = if seed % 2 == 1 { Storage::Array(array) } else { Storage::Set(&data) };
    faults(case, |goal| solve_many(case, storage, goal))
}

#[test]
fn with_a_hessian_at_every_step() {
    check(0..3000, |seed| faults_of_many(seed, &Case::small(seed)));
}

#[test]
fn with_every_preconditioner() {
    check(0..12, |seed| faults_of_many(seed, &Case::large(seed)));
}

#[test]
fn with_clusters_of_classes() {
    let of_seed = |seed| faults_of_many(seed, &Case::in_eras(seed));
    let faults: Vec<String> = (0..300).into_par_iter().flat_map_iter(of_seed).collect();
    // The manual allows that for one in a hundred.
    assert!(faults.len() <= 3 && faults.iter().all(|fault| fault == UNPROVED), "{faults:?}");
}

#[test]
fn with_the_solver_for_two_classes() {
    check(0..3000, |seed| match Case::small(seed) {
        case if case.classes == 2 => faults(&case, |goal| solve_two(&case, &data_set(&case), goal)),
        _ => Vec::new(),
    });
}

#[test]
fn no_bit_depends_on_the_threads() {
    let mut case = Case::large(1);
    case.rows = [&case.rows[..]; 20].concat();
    case.labels = case.labels.repeat(20);
    case.weights = case.weights.repeat(20);
    let data = data_set(&case);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| solve_many(&case, Storage::Set(&data), goal(TOLERANCE, 1000)).weights)
    };
    assert_eq!(on(1), on(5));
}
