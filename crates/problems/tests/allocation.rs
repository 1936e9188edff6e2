//! Nothing allocates inside the loop: a long run allocates no more than a short one.

use ahb_methods::*;
use ahb_problems::{Quadratic, Regression, synthetic};

#[test]
fn allocations_do_not_grow_with_the_iterations() {
    let closure = |x: &[f64], gradient: &mut [f64]| {
        gradient.copy_from_slice(x);
        0.5 * x.iter().map(|x| x * x).sum::<f64>()
    };
    let logistic = Regression::logistic(&synthetic(), 1e-6).unwrap();
    let objectives: [&dyn Objective; 3] = [&closure, &logistic, &Quadratic::random(90, 1).unwrap()];
    for objective in objectives {
        let allocations = |iterations| {
            let stop = Stop::after(iterations).or_gradient_below(-1.0).or_value_below(f64::MIN);
            let restarted = Restarted::repeating(Stage::new(9, 1e-3, 0.5).unwrap())
                .averaged(Tail::new(4).unwrap());
            let run_all = || {
                restarted.minimize(objective, &[1.0; 90], stop).unwrap();
                ahb(1e-3, 0.5).unwrap().minimize(objective, &[1.0; 90], stop).unwrap();
                Automatic::new(1.0).unwrap().minimize(objective, &[1.0; 90], stop).unwrap();
                let adam =
                    Adaptive::new(Adam::default(), HeavyBall::gradient_descent(1e-3).unwrap());
                Method::plain(adam).minimize(objective, &[1.0; 90], stop).unwrap();
                let (mut runs, mut lockstep) =
                    (vec![restarted.clone().start(&[1.0; 90]).unwrap(); 3], Lockstep::new(90));
                (0..iterations).for_each(|_| lockstep.step(objective, &mut runs).unwrap());
            };
            allocation_counter::measure(run_all).count_total
        };
        allocations(2);
        assert_eq!(allocations(2), allocations(200));
    }
}
