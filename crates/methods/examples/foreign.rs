//! Averages the iterates of an optimiser that knows nothing of this crate: sign descent, which
//! ends up hopping around the solution.
//!
//! `cargo run --example foreign`

use ahb_methods::{Averaging, Error, Geometric, Tail, Weighted};

fn main() -> Result<(), Error> {
    const SOLUTION: f64 = 0.25;
    let mut tail = Tail::new(10)?;
    let mut moving = Weighted::new(Geometric::new(1.1)?);

    let mut x = [3.0f64];
    for _ in 0..200 {
        x[0] -= 0.5 * (x[0] - SOLUTION).signum();
        tail.push(&x)?;
        moving.push(&x)?;
    }

    let errors = [x[0], moving.mean()[0], tail.mean()[0]].map(|x| (x - SOLUTION).abs());
    println!("errors of the last iterate, the moving average and the tail: {errors:.3?}");
    assert!(errors[1] < errors[0] / 10.0 && errors[2] < errors[0] / 10.0);
    Ok(())
}
