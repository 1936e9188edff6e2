//! The methods against closed forms and against the paper's definitions, written out plainly.

use std::ops::ControlFlow;
use std::time::Duration;

use ahb_methods::*;
use serde::{Serialize, de::DeserializeOwned};

const START: [f64; 2] = [1.0, -2.0];

fn slope(x: &[f64]) -> [f64; 2] {
    [x[0].tanh() + 0.1 * x[1], 0.1 * x[0] + 4.0 * x[1]]
}

fn f(x: &[f64], gradient: &mut [f64]) -> f64 {
    gradient.copy_from_slice(&slope(x));
    x[0].cosh().ln() + 0.1 * x[0] * x[1] + 2.0 * x[1] * x[1]
}

fn parabola(x: &[f64], gradient: &mut [f64]) -> f64 {
    gradient[0] = x[0];
    0.5 * x[0] * x[0]
}

/// `x₀ … x_N` by the loop of Algorithm 2.
fn iterates(
    x0: [f64; 2],
    steps_first: bool,
    n: usize,
    at: impl Fn(f64) -> (f64, f64),
) -> Vec<[f64; 2]> {
    let first = if steps_first { at(0.0).0 } else { 0.0 };
    let mut x = vec![x0, [0, 1].map(|i| x0[i] - first * slope(&x0)[i])];
    for k in 1..n {
        let (alpha, beta) = at(k as f64);
        x.push([0, 1].map(|i| x[k][i] - alpha * slope(&x[k])[i] + beta * (x[k][i] - x[k - 1][i])));
    }
    x
}

fn mean(x: &[[f64; 2]], weight: impl Fn(i32) -> f64) -> [f64; 2] {
    let total: f64 = (0..x.len() as i32).map(&weight).sum();
    [0, 1].map(|i| (0..).zip(x).map(|(k, x)| weight(k) * x[i]).sum::<f64>() / total)
}

#[track_caller]
fn assert_ends_at<M: Momentum + Clone, A: Averaging + Clone>(
    method: Method<M, A>,
    n: u64,
    expected: [f64; 2],
) {
    let outcome = method.minimize(&f, &START, Stop::after(n)).unwrap();
    let error = (outcome.point[0] - expected[0]).hypot(outcome.point[1] - expected[1]);
    assert!(error < 1e-14, "{:?} ≠ {expected:?}", outcome.point);
}

#[test]
fn the_five_algorithms_follow_their_definitions() -> Result<(), Error> {
    let repeated = iterates(START, false, 30, |_| (0.2, 0.9));
    let stepped = iterates(START, true, 30, |_| (0.2, 0.9));
    assert_ends_at(hb(0.2, 0.9)?, 30, repeated[30]);
    assert_ends_at(ahb(0.2, 0.9)?, 30, mean(&repeated, |_| 1.0));
    assert_ends_at(tahb(0.2, 0.9, 7)?, 30, mean(&repeated[24..], |_| 1.0));
    assert_ends_at(tahb(0.2, 0.9, 1)?, 30, repeated[30]);
    assert_ends_at(wahb(0.2, 0.9, Geometric::new(1.1)?)?, 30, mean(&stepped, |k| 1.1f64.powi(k)));
    assert_ends_at(
        wahb(0.2, 0.9, Polynomial::new(2.0)?)?,
        30,
        mean(&stepped, |k| f64::from(k + 1).powi(2)),
    );
    let theory = |k: i32| (1.0 - 0.2 * 0.3 / (2.0 * 0.1f64)).powi(-(k + 1));
    assert_ends_at(wahb(0.2, 0.9, Geometric::theory(0.2, 0.9, 0.3)?)?, 30, mean(&stepped, theory));
    let own = WeightsFn(|k| (1 + k % 3) as f64);
    assert_ends_at(wahb(0.2, 0.9, own)?, 30, mean(&stepped, |k| f64::from(1 + k % 3)));

    let after_one = mean(&stepped, |_| 1.0);
    let second = iterates(after_one, true, 8, |_| (0.1, 0.5));
    let first = Stage::new(30, 0.2, 0.9)?;
    assert_ends_at(rahb([first, Stage::new(8, 0.1, 0.5)?])?, u64::MAX, mean(&second, |_| 1.0));
    assert_ends_at(HandOver::new(first, 0.1, 0.5)?.averaged(Weighted::new(Uniform)), 38, second[8]);
    let stage = |x| mean(&iterates(x, true, 30, |_| (0.2, 0.9)), |_| 1.0);
    assert_ends_at(
        Restarted::repeating(first).averaged(Weighted::new(Uniform)),
        90,
        stage(stage(after_one)),
    );
    Ok(())
}

#[test]
fn baselines_and_schedules_follow_their_definitions() -> Result<(), Error> {
    let descent = HeavyBall::gradient_descent(0.5)?.minimize(&parabola, &[1.0], Stop::after(10))?;
    assert_eq!((descent.point[0], descent.gradients), (0.5f64.powi(10), 10));

    let decayed = iterates(START, true, 30, |k| (0.2 / (k + 1.0), k / (k + 2.0)))[30];
    assert_ends_at(Method::plain(Decaying::new(0.2)?), 30, decayed);
    let own = Scheduled(|k| Step::new(0.2 / (k + 1) as f64, k as f64 / (k + 2) as f64));
    assert_ends_at(Method::plain(own), 30, decayed);

    let (mut x, mut y) = (START, START);
    for _ in 0..30 {
        let next = [0, 1].map(|i| y[i] - 0.2 * slope(&y)[i]);
        (x, y) = (next, [0, 1].map(|i| next[i] + 0.8 * (next[i] - x[i])));
    }
    assert_ends_at(Method::plain(Nesterov::new(0.2, 0.8)?), 30, x);

    let mut run = tahb(0.5, 0.25, 3)?.start_from(&[4.0], &[2.0])?;
    assert_eq!(run.minimize(&parabola, Stop::after(2))?.point, [(4.0 + 2.0 + 0.5) / 3.0]);
    Ok(())
}

#[test]
fn the_last_iteration_is_checked_whatever_ends_the_run() -> Result<(), Error> {
    use ahb_methods::{Adam, Adaptive, Automatic, Decay, Decayed};
    let stop = Stop::after(100).or_gradient_below(0.1).checked_every(50);
    assert_eq!(Automatic::default().minimize(&parabola, &[1.0], stop)?.status, Status::Converged);
    let decayed = || Decayed::new(HeavyBall::gradient_descent(0.5)?, Decay::Linear, 13);
    let end = decayed()?.minimize(&parabola, &[1.0], stop)?;
    assert_eq!((end.status, end.iterations), (Status::Converged, 13));
    let adam = Adaptive::new(Adam::default(), decayed()?);
    assert_eq!(Method::plain(adam).minimize(&parabola, &[1.0], stop)?.iterations, 13);
    Ok(())
}

#[test]
fn each_criterion_stops_at_the_first_output_that_meets_it() -> Result<(), Error> {
    let (descent, long) = (HeavyBall::gradient_descent(0.5)?, Stop::after(1000));
    let end =
        |stop| descent.minimize(&parabola, &[1.0], stop).map(|end| (end.status, end.iterations));
    assert_eq!(end(Stop::after(0))?, (Status::Completed, 0));
    assert_eq!(end(long.or_gradient_below(0.01))?, (Status::Converged, 7));
    assert_eq!(end(long.or_gradient_below(0.01).checked_every(5))?, (Status::Converged, 10));
    assert_eq!(end(long.or_value_below(0.01))?, (Status::Converged, 3));
    assert_eq!(end(long.or_time(Duration::ZERO))?, (Status::TimedOut, 0));

    // The mean of 1, ½, ¼, … is (2 − 2⁻ᵏ)/(k + 1), which passes 0.01 at k = 199.
    let averaged = descent.averaged(Weighted::new(Uniform));
    assert_eq!(
        averaged.minimize(&parabola, &[1.0], long.or_gradient_below(0.01001))?.iterations,
        199
    );

    let stop_at_four = |run: &mut Run<_>| {
        if run.iteration() == 4 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let end =
        Method::plain(descent).start(&[1.0])?.minimize_observed(&parabola, long, stop_at_four)?;
    assert_eq!((end.status, end.point[0]), (Status::Interrupted, 0.0625));
    Ok(())
}

#[test]
fn a_gradient_criterion_does_not_change_the_trajectory() -> Result<(), Error> {
    let (plain, watched) = (Stop::after(40), Stop::after(40).or_gradient_below(0.0));
    let (nesterov, tail) = (Nesterov::new(0.2, 0.8)?, tahb(0.2, 0.9, 5)?);
    assert_eq!(nesterov.minimize(&f, &START, plain)?, nesterov.minimize(&f, &START, watched)?);
    assert_eq!(tail.minimize(&f, &START, plain)?, tail.minimize(&f, &START, watched)?);
    Ok(())
}

#[test]
fn an_observer_does_not_change_the_outcome() -> Result<(), Error> {
    fn check(rule: impl Momentum + Clone) -> Result<(), Error> {
        for iterations in [1, 2, 127, 128, 129, 300, 20_000] {
            let stop = Stop::after(iterations).or_value_below(-1.0).checked_every(50);
            let mut run = Method::plain(rule.clone()).start(&[1.0])?;
            let observed = run.minimize_observed(&parabola, stop, |_| ControlFlow::Continue(()))?;
            assert_eq!(rule.minimize(&parabola, &[1.0], stop)?, observed);
        }
        Ok(())
    }
    check(HeavyBall::new(0.5, 0.9)?)?;
    check(HeavyBall::new(7.0, 0.9)?)?;
    check(Nesterov::new(0.5, 0.9)?)?;
    check(Restarted::new([Stage::new(7, 0.1, 0.9)?, Stage::new(200, 0.2, 0.5)?])?)
}

#[test]
fn divergence_is_a_status_and_keeps_the_last_finite_iterate() -> Result<(), Error> {
    let end = HeavyBall::gradient_descent(3.0)?.minimize(&parabola, &[1.0], Stop::after(5000))?;
    assert_eq!(
        (end.status, end.iterations, end.point[0]),
        (Status::Diverged, 1023, -(2f64.powi(1023)))
    );
    Ok(())
}

#[test]
fn converged_iterates_and_averages_reach_zero_and_never_turn_subnormal() -> Result<(), Error> {
    let mut run = wahb(0.5, 0.9, Geometric::new(1.01)?)?.start(&[1.0])?;
    let end = run.minimize_observed(&parabola, Stop::after(100_000), |run| {
        assert!(!run.iterate()[0].is_subnormal() && !run.output()[0].is_subnormal());
        ControlFlow::Continue(())
    })?;
    assert_eq!(end.point, [0.0]);
    Ok(())
}

fn assert_resumes<M, A>(method: Method<M, A>)
where
    M: Momentum + Clone + Serialize + DeserializeOwned,
    A: Averaging + Clone + Serialize + DeserializeOwned,
{
    let unbroken = method.minimize(&f, &START, Stop::after(60)).unwrap();
    let mut run = method.start(&START).unwrap();
    for pause in [0, 1, 13, 20, 37] {
        run.minimize(&f, Stop::after(pause)).unwrap();
        run = serde_json::from_str(&serde_json::to_string(&run).unwrap()).unwrap();
    }
    assert_eq!(run.minimize(&f, Stop::after(60)).unwrap(), unbroken);
}

#[test]
fn a_saved_run_resumes_to_the_same_bits() -> Result<(), Error> {
    assert_resumes(tahb(0.2, 0.9, 7)?);
    assert_resumes(wahb(0.2, 0.9, Geometric::new(1.01)?)?);
    assert_resumes(rahb([Stage::new(20, 0.2, 0.9)?; 3])?);
    assert_resumes(Method::plain(Nesterov::new(0.2, 0.8)?));
    Ok(())
}

#[test]
fn a_run_saved_by_the_first_release_resumes() {
    let saved = include_str!("fixtures/run-v1.json");
    let mut run: Run<HeavyBall, Tail> = serde_json::from_str(saved).unwrap();
    let unbroken = tahb(0.5, 0.25, 2).unwrap().minimize(&parabola, &[1.0], Stop::after(9));
    assert_eq!((run.iteration(), run.minimize(&parabola, Stop::after(9))), (2, unbroken));
}

#[test]
fn runs_in_lockstep_match_runs_alone_while_one_diverges() -> Result<(), Error> {
    let methods = [tahb(0.2, 0.9, 3)?, tahb(1e40, 0.9, 3)?, tahb(0.1, 0.5, 4)?];
    let mut runs = methods.clone().map(|method| method.start(&START).unwrap());
    let mut lockstep = Lockstep::new(2);
    (0..50).try_for_each(|_| lockstep.step(&f, &mut runs))?;
    assert_eq!(runs[1].ended(), Some(Status::Diverged));
    for (run, method) in runs.iter_mut().zip(methods) {
        assert_eq!(run.output(), method.minimize(&f, &START, Stop::after(50))?.point);
    }
    Ok(())
}

#[test]
fn automatic_mode_is_conjugate_gradients_on_a_quadratic() -> Result<(), Error> {
    let curvatures = [1.0, 30.0, 1e3, 1e5];
    let bowl = |x: &[f64], gradient: &mut [f64]| {
        (0..4).for_each(|i| gradient[i] = curvatures[i] * (x[i] - 1.0));
        (0..4).map(|i| 0.5 * gradient[i] * (x[i] - 1.0)).sum()
    };
    let stop = Stop::after(1000).or_gradient_below(1e-7);
    let plain = Automatic::new(1e5)?.minimize(&bowl, &[0.0; 4], stop)?;
    assert!(plain.status == Status::Converged && plain.iterations < 30, "{plain:?}");
    assert_eq!(
        Automatic::scaled(curvatures.to_vec())?.minimize(&bowl, &[0.0; 4], stop)?.iterations,
        1
    );
    Ok(())
}

#[test]
fn automatic_mode_copes_with_flat_slopes_and_says_when_it_is_stuck() -> Result<(), Error> {
    let stop = Stop::after(1000).or_gradient_below(1e-10);
    for smoothness in [1e-6, 4.1, 1e9] {
        assert_eq!(
            Automatic::new(smoothness)?.minimize(&f, &[9.0, 9.0], stop)?.status,
            Status::Converged
        );
    }
    let kink = |x: &[f64], gradient: &mut [f64]| {
        gradient[0] = x[0].signum();
        x[0].abs()
    };
    assert_eq!(Automatic::new(1.0)?.minimize(&kink, &[0.3], stop)?.status, Status::Stalled);
    Ok(())
}

#[test]
fn bad_parameters_are_named() {
    let start = |start: &[f64]| hb(1.0, 0.5).unwrap().start(start).err();
    for (error, expected) in [
        (hb(-1.0, 0.5).err(), "alpha must be positive"),
        (hb(f64::NAN, 0.5).err(), "alpha must be positive"),
        (hb(1.0, 1.5).err(), "beta must be between 0 and 1, but it is 1.5"),
        (tahb(1.0, 0.5, 0).err(), "tail length must be at least 1"),
        (tahb(1.0, 0.5, usize::MAX).unwrap().start(&START).err(), "past the limit"),
        (rahb([]).err(), "number of stages"),
        (start(&[]), "dimension"),
        (start(&[f64::INFINITY]), "start coordinate must be finite"),
        ("tail:1.5".parse::<Scheme>().err(), "unknown averaging"),
        ("geometric:0.99".parse::<Scheme>().err(), "take 1/d"),
        (
            wahb(0.1, 0.5, WeightsFn(|_| -1.0)).unwrap().minimize(&f, &START, Stop::after(3)).err(),
            "weights",
        ),
    ] {
        let message = error.expect(expected).to_string();
        assert!(message.contains(expected), "{message}");
    }
}
