//! One set of cases over every method, and the new ones against their formulas in plain loops.

use ahb_methods::*;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

const START: [f64; 2] = [1.0, -2.0];

fn f(x: &[f64], gradient: &mut [f64]) -> f64 {
    gradient.copy_from_slice(&[x[0].tanh(), 9.0 * x[1]]);
    x[0].cosh().ln() + 4.5 * x[1] * x[1]
}

fn slope(x: [f64; 2]) -> [f64; 2] {
    [x[0].tanh(), 9.0 * x[1]]
}

/// Halves its step until the value falls. So it needs values, and asks more than once.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Backtracking {
    halvings: i32,
    /// The bits of the value and the gradient at the iterate, once they are known.
    here: Option<[u64; 3]>,
}

impl Backtracking {
    fn trial(&self, x: &[f64], [_, gradient @ ..]: [u64; 3]) -> [f64; 2] {
        [0, 1].map(|i| x[i] - 0.5f64.powi(self.halvings) * f64::from_bits(gradient[i]))
    }
}

impl Optimizer for Backtracking {
    fn needs_value(&self) -> bool {
        true
    }

    fn query(&self, at: Position, point: &mut [f64]) -> Query {
        let Some(here) = self.here else { return Query::Iterate };
        point.copy_from_slice(&self.trial(at.iterate, here));
        Query::Point
    }

    fn update(&mut self, x: &mut [f64], at: Evaluation) -> Update {
        match self.here {
            None => self.here = Some([at.value, at.gradient[0], at.gradient[1]].map(f64::to_bits)),
            Some(here) if at.value > f64::from_bits(here[0]) => self.halvings += 1,
            Some(here) => {
                x.copy_from_slice(&self.trial(x, here));
                *self = Self::default();
                return Update::Moved;
            }
        }
        Update::AskAgain
    }
}

struct Exact;

impl NoisyObjective for Exact {
    fn noisy_gradient(&self, _: Draw, x: &[f64], gradient: &mut [f64]) {
        f(x, gradient);
    }

    fn noisy_value(&self, _: Draw, x: &[f64]) -> Option<f64> {
        Some(f.value(x))
    }
}

/// It converges, and every way of running it gives the same bits. Returns its trajectory.
fn check<M: Optimizer + Clone + Serialize + DeserializeOwned>(rule: M) -> Trajectory {
    for scheme in ["none", "ema:0.5", "tail:5", "from:20", "geometric:1.1", "polynomial:9"] {
        let average = scheme.parse::<Scheme>().unwrap().builtin(0.1, 0.5, 0.0).unwrap();
        let method = Method::new(rule.clone(), average);
        let end = method.minimize(&f, &START, Stop::after(400)).unwrap().value;
        // An even average keeps its first iterates, so it falls only as 1/k².
        assert!(
            end < 1e-3 * f.value(&START),
            "{} with {scheme}: {end}",
            std::any::type_name::<M>()
        );
        let expected = method.minimize(&f, &START, Stop::after(30)).unwrap();
        let start = || method.clone().start(&START).unwrap();

        let mut by_hand = start();
        while by_hand.iteration() < 30 {
            let mut gradient = [0.0; 2];
            let value = by_hand.query().map_or(f64::NAN, |x| f(x, &mut gradient));
            by_hand.step_with_value(value, &gradient).unwrap();
            by_hand = serde_json::from_value(serde_json::to_value(by_hand).unwrap()).unwrap();
        }
        let mut noisy = start();
        noisy.minimize_noisy(&Exact, 0, 30).unwrap();
        let mut together = vec![method.clone().start(&[3.0, 0.5]).unwrap(), start()];
        let mut lockstep = Lockstep::new(2);
        (0..30).for_each(|_| lockstep.step(&f, &mut together).unwrap());
        for mut run in [by_hand, noisy, together.remove(1)] {
            assert_eq!((run.gradients(), run.output()), (expected.gradients, &expected.point[..]));
        }
    }
    Method::new(rule, Some(Tail::new(3).unwrap())).trajectory(&f, &START, [1, 2, 10, 25]).unwrap()
}

#[test]
fn every_method_runs_alike_in_every_way_and_keeps_its_trajectory() -> Result<(), Error> {
    let descent = HeavyBall::gradient_descent(0.3)?;
    let pace = Pace::warming_up(4).decaying(Decay::Cosine, 0..400);
    let trajectories = [
        ("heavy ball", check(HeavyBall::new(0.1, 0.5)?)),
        ("nesterov", check(Nesterov::new(0.1, 0.5)?)),
        ("growing", check(Accelerated::new(0.1)?)),
        ("growing, restart", check(GradientRestart::new(Accelerated::new(0.1)?))),
        ("R-AHB, restart", check(GradientRestart::from_average(HeavyBall::new(0.1, 0.9)?))),
        ("schedule-free, warm-up", check(ScheduleFree::new(0.1, 0.9)?.warmed_up(8))),
        ("adam", check(Adaptive::new(Adam::new(0.9, 0.99, 1e-8, 0.1)?, pace.of(descent)))),
        ("adagrad", check(Adaptive::new(Adagrad::default(), descent))),
        ("backtracking", check(Backtracking::default())),
    ];
    let tables = trajectories.map(|(name, trajectory)| format!("{name}\n{trajectory}"));
    insta::assert_snapshot!(tables.join("\n"));
    Ok(())
}

#[test]
fn gradient_restarts_follow_their_definitions() -> Result<(), Error> {
    for is_from_average in [false, true] {
        let (mut x, mut previous, mut stage, mut restarts) = (START, START, vec![START], 0);
        for _ in 0..40 {
            let age = (stage.len() - 1) as f64;
            let beta = if is_from_average { 0.9 } else { age / (age + 3.0) };
            let ahead = [0, 1].map(|i| x[i] + beta * (x[i] - previous[i]));
            let gradient = slope(if is_from_average { x } else { ahead });
            (previous, x) = (x, [0, 1].map(|i| ahead[i] - 0.1 * gradient[i]));
            stage.push(x);
            if (0..2).map(|i| gradient[i] * (x[i] - previous[i])).sum::<f64>() > 0.0 {
                let mean = |i: usize| stage.iter().map(|x| x[i]).sum::<f64>() / stage.len() as f64;
                x = if is_from_average { [0, 1].map(mean) } else { x };
                (previous, stage, restarts) = (x, vec![x], restarts + 1);
            }
        }
        let rule: GradientRestart<Box<dyn Momentum>> = match is_from_average {
            true => GradientRestart::from_average(Box::new(
                HeavyBall::new(0.1, 0.9)?.with_second_point(SecondPoint::GradientStep),
            )),
            false => GradientRestart::new(Box::new(Accelerated::new(0.1)?)),
        };
        let mut run = Method::new(rule, Some(Weighted::new(Uniform))).start(&START)?;
        run.minimize(&f, Stop::after(40))?;
        assert!(restarts >= 2);
        let error = (run.iterate()[0] - x[0]).hypot(run.iterate()[1] - x[1]);
        assert!(error < 1e-9 * x[0].hypot(x[1]), "{:?} {x:?}", run.iterate());
    }
    Ok(())
}

#[test]
fn a_method_that_needs_values_is_refused_where_there_are_none() {
    let mut run = Method::plain(Backtracking::default()).start(&START).unwrap();
    let only_gradients = |_: Draw, x: &[f64], gradient: &mut [f64]| gradient.copy_from_slice(x);
    assert_eq!(run.step(&START), Err(Error::NoValue));
    assert_eq!(run.minimize_noisy(&only_gradients, 0, 1), Err(Error::NoValue));
}

#[test]
fn a_step_that_is_not_finite_leaves_the_last_iterate() -> Result<(), Error> {
    let adam = Adaptive::new(Adam::default(), HeavyBall::gradient_descent(0.1)?);
    let mut run = Method::plain(adam).start(&START)?;
    run.step(&[1.0, f64::NAN])?;
    assert_eq!((run.ended(), run.iterate()), (Some(Status::Diverged), &START[..]));
    Ok(())
}
