//! Pins a stable trajectory of every method. Nine significant digits lie well above what
//! differs between CPUs.

use std::fmt::Write;

use ahb_methods::*;
use ahb_problems::{Quadratic, Regression, synthetic};

fn trajectories(problem: &dyn Problem) -> Result<String, Error> {
    let (alpha, beta) = (problem.smoothness().recip(), 0.9);
    let heavy_ball = HeavyBall::new(alpha, beta)?;
    let stepping = heavy_ball.with_second_point(SecondPoint::GradientStep);
    let stage = Stage::new(15, alpha, beta)?;
    let methods: [(&str, Box<dyn Momentum>, &str); 13] = [
        ("HB", Box::new(heavy_ball), "none"),
        ("HB, gradient step", Box::new(stepping), "none"),
        (
            "HB, optimal",
            Box::new(HeavyBall::optimal(alpha.recip(), problem.strong_convexity())?),
            "none",
        ),
        ("HB, decaying", Box::new(Decaying::new(alpha)?), "none"),
        ("gradient descent", Box::new(HeavyBall::gradient_descent(alpha)?), "none"),
        ("Nesterov", Box::new(Nesterov::new(alpha, beta)?), "none"),
        ("AHB", Box::new(heavy_ball), "uniform"),
        ("WAHB, geometric", Box::new(stepping), "geometric:1.1"),
        ("WAHB, theory", Box::new(stepping), "theory"),
        ("WAHB, polynomial", Box::new(stepping), "polynomial:2"),
        ("TAHB", Box::new(heavy_ball), "tail:7"),
        ("R-AHB", Box::new(Restarted::repeating(stage)), "uniform"),
        ("hand-over", Box::new(HandOver::new(stage, alpha, 0.5)?), "uniform"),
    ];
    let start = vec![0.0; problem.dimension().unwrap()];
    let mut table = String::from("f at iterations 1, 2, 3, 10, 16, 40");
    for (name, rule, scheme) in methods {
        let averaging = scheme.parse::<Scheme>()?.build(alpha, beta, problem.strong_convexity())?;
        let mut run = Method::new(rule, averaging).start(&start)?;
        write!(table, "\n{name:18}").unwrap();
        for k in [1, 2, 3, 10, 16, 40] {
            write!(table, "{:16.8e}", run.minimize(problem, Stop::after(k))?.value).unwrap();
        }
    }
    let automatic = Automatic::new(alpha.recip())?;
    write!(table, "\n{:18}", "automatic").unwrap();
    for k in [1, 2, 3] {
        write!(table, "{:16.8e}", automatic.minimize(problem, &start, Stop::after(k))?.value)
            .unwrap();
    }
    Ok(table)
}

#[test]
fn on_a_quadratic() {
    insta::assert_snapshot!(trajectories(&Quadratic::random(12, 1).unwrap()).unwrap());
}

#[test]
fn on_logistic_regression() {
    insta::assert_snapshot!(
        trajectories(&Regression::logistic(&synthetic(), 0.01).unwrap()).unwrap()
    );
}

#[test]
fn under_noise() {
    use ahb_problems::{AdditiveNoise, Sampling};
    let logistic = Regression::logistic(&synthetic(), 0.01).unwrap();
    let squares = Regression::least_squares(&synthetic(), 0.01).unwrap();
    let quadratic = std::sync::Arc::new(Quadratic::random(12, 1).unwrap());
    let sampled = |sampling| Box::new(logistic.minibatch(300, sampling).unwrap());
    let sources: [(&str, &dyn Problem, Box<dyn NoisyObjective>); 5] = [
        ("shuffle", &logistic, sampled(Sampling::Shuffle)),
        ("replacement", &logistic, sampled(Sampling::Replacement)),
        ("cyclic", &logistic, sampled(Sampling::Cyclic)),
        ("least squares", &squares, Box::new(squares.minibatch(9, Sampling::Shuffle).unwrap())),
        ("additive", &*quadratic, Box::new(AdditiveNoise::new(quadratic.clone(), 0.5).unwrap())),
    ];
    let mut table = String::from("f at iterations 2, 16, 40");
    for (source, problem, noisy) in sources {
        let alpha = 0.5 / problem.smoothness();
        let heavy_ball = HeavyBall::new(alpha, 0.9).unwrap();
        let decayed = |decay| Box::new(Decayed::new(heavy_ball, decay, 40).unwrap());
        let methods: [(&str, Box<dyn Momentum>, Scheme); 6] = [
            ("HB", Box::new(heavy_ball), Scheme::None),
            ("ema", Box::new(heavy_ball), Scheme::Ema(0.9)),
            ("from", Box::new(heavy_ball), Scheme::From(10)),
            ("linear", decayed(Decay::Linear), Scheme::None),
            ("cosine", decayed(Decay::Cosine), Scheme::None),
            ("schedule-free", Box::new(ScheduleFree::new(alpha, 0.9).unwrap()), Scheme::None),
        ];
        for (name, rule, scheme) in methods {
            let method = Method::new(rule, scheme.build(alpha, 0.9, 0.0).unwrap());
            let mut run = method.start(&vec![0.0; problem.dimension().unwrap()]).unwrap();
            write!(table, "\n{source:14}{name:14}").unwrap();
            for k in [2, 16, 40] {
                run.minimize_noisy(&*noisy, 1, k).unwrap();
                write!(table, "{:16.8e}", problem.value(run.output())).unwrap();
            }
        }
    }
    insta::assert_snapshot!(table);
}
