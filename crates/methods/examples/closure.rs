//! Minimises a closure: the function of Lessard, Recht and Packard, on which heavy ball with the
//! parameters that are optimal for quadratics never converges.
//!
//! `cargo run --example closure`

use ahb_methods::{Automatic, Error, Stop, ahb, hb, rahb, rules};

fn main() -> Result<(), Error> {
    // Smooth with L = 25, strongly convex with μ = 1, and least at 0.
    let f = |x: &[f64], gradient: &mut [f64]| {
        let (value, slope) = match x[0] {
            x if x < 1.0 => (12.5 * x * x, 25.0 * x),
            x if x < 2.0 => (0.5 * x * x + 24.0 * x - 12.0, x + 24.0),
            x => (12.5 * x * x - 24.0 * x + 36.0, 25.0 * x - 24.0),
        };
        gradient[0] = slope;
        value
    };
    let (start, optimal) = ([3.3], rules::optimal(25.0, 1.0)?);

    let mut run = hb(optimal.alpha, optimal.beta)?.start(&start)?;
    let mut cycle = [0.0; 3];
    for (k, x) in (3000..).zip(&mut cycle) {
        *x = run.minimize(&f, Stop::after(k))?.point[0];
    }
    println!("HB cycles through {cycle:.4?}");
    cycle.sort_by(f64::total_cmp);
    assert_eq!(format!("{cycle:.4?}"), "[-1.8024, 0.6465, 2.1159]");

    let averaged = ahb(optimal.alpha, optimal.beta)?.minimize(&f, &start, Stop::after(30_000))?;
    println!("AHB settles at the mean of the cycle, {:.2}", averaged.point[0]);
    assert!((averaged.point[0] - 0.32).abs() < 0.005);

    let stages = rules::theorem_3_6(25.0, 1.0, optimal.beta, 3.3, 1e-10)?;
    let restarted = rahb(stages)?.minimize(&f, &start, Stop::after(u64::MAX))?;
    println!("R-AHB reaches f = {:.1e} in {} iterations", restarted.value, restarted.iterations);
    assert!(restarted.value <= 1e-10);

    let stop = Stop::after(100).or_gradient_below(1e-10);
    let automatic = Automatic::new(25.0)?.minimize(&f, &start, stop)?;
    println!(
        "Automatic reaches f = {:.1e} with {} gradients",
        automatic.value, automatic.gradients
    );
    assert!(automatic.value <= 1e-10);
    Ok(())
}
