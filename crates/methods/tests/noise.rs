//! The pieces for noisy gradients, against their definitions written out.

use ahb_methods::*;

fn noisy(draw: Draw, x: &[f64], gradient: &mut [f64]) {
    gradient[0] = x[0].sinh() + draw.bits() as f64 / u64::MAX as f64 - 0.5;
}

fn gradient_at(iteration: u64, x: f64) -> f64 {
    let mut gradient = [0.0];
    noisy(Draw::new(7, iteration), &[x], &mut gradient);
    gradient[0]
}

fn output_at<M: Momentum, A: Averaging>(run: &mut Run<M, A>, iteration: u64) -> f64 {
    assert_eq!(run.minimize_noisy(&noisy, 7, iteration), Ok(Status::Completed));
    run.output()[0]
}

#[test]
fn schedule_free_is_its_three_sequences() {
    let mut run = Method::plain(ScheduleFree::new(0.3, 0.9).unwrap()).start(&[2.0]).unwrap();
    let (mut x, mut z) = (2.0, 2.0);
    for k in 0..2000 {
        z -= 0.3 * gradient_at(k, 0.1 * z + 0.9 * x);
        x += (z - x) / (k + 1) as f64;
        assert!((output_at(&mut run, k + 1) - x).abs() < 1e-12, "at {k}");
    }
}

#[test]
fn a_decayed_step_follows_its_formula() {
    let linear: fn(f64) -> f64 = |share| 1.0 - share;
    let cosine = |share: f64| (1.0 + (std::f64::consts::PI * share).cos()) / 2.0;
    for (decay, factor) in [(Decay::Linear, linear), (Decay::Cosine, cosine)] {
        let rule = HeavyBall::new(0.2, 0.5).unwrap().with_second_point(SecondPoint::GradientStep);
        let mut run = Method::plain(Decayed::new(rule, decay, 50).unwrap()).start(&[2.0]).unwrap();
        let (mut x, mut before) = (2.0, 2.0);
        for k in 0..50 {
            let alpha = 0.2 * factor(k as f64 / 50.0);
            (x, before) = (x - alpha * gradient_at(k, x) + 0.5 * (x - before), x);
        }
        assert!((output_at(&mut run, 99) - x).abs() < 1e-14 && run.iteration() == 50);
    }
}

#[test]
fn the_moving_averages_have_their_closed_forms() {
    let (mut ema, mut suffix) = (Ema::new(0.75).unwrap(), Suffix::new(4));
    for k in 0..30 {
        let x = f64::from(k);
        ema.push(&[x]).and(suffix.push(&[x])).unwrap();
        assert!((ema.mean()[0] - (x - 3.0 * (1.0 - 0.75f64.powi(k)))).abs() < 1e-13);
        assert!((suffix.mean()[0] - if k < 4 { x } else { (x + 4.0) / 2.0 }).abs() < 1e-13);
    }
    assert_eq!("From: 1e3".parse(), Ok(Scheme::From(1000)));
    assert!(
        ["ema:1", "ema:-0.1", "from:-1", "from:0.5"]
            .iter()
            .all(|bad| bad.parse::<Scheme>().is_err())
    );
}

#[test]
fn a_noisy_run_resumes_to_the_same_bits() {
    let method = HeavyBall::new(0.1, 0.9).unwrap().averaged(Ema::new(0.99).unwrap());
    let mut run = method.clone().start(&[2.0]).unwrap();
    output_at(&mut run, 33);
    let mut resumed: Run<HeavyBall, Ema> =
        serde_json::from_str(&serde_json::to_string(&run).unwrap()).unwrap();
    assert_eq!(output_at(&mut resumed, 500), output_at(&mut method.start(&[2.0]).unwrap(), 500));
}
