//! The averages on their own, and the numerical traps that they must avoid.

use ahb_methods::{Averaging, Geometric, Tail, Weighted};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[test]
fn geometric_weights_outlive_the_overflow_of_their_powers() {
    // With xₖ = k, the mean settles 1/(ρ − 1) behind. 1.1ᵏ overflows at k = 7,448.
    let mut average = Weighted::new(Geometric::new(1.1).unwrap());
    (0..=20_000).for_each(|k| average.push(&[f64::from(k)]).unwrap());
    assert!((average.mean()[0] - 19_990.0).abs() < 1e-9);
}

#[test]
fn a_tail_forgets_the_rounding_error_of_the_peak() {
    let iterates: Vec<f64> = (0..1160).map(|k| 1e3 * 0.9f64.powi(k)).collect();
    assert!(iterates[1159] < 1e-50);
    let mut tail = Tail::new(50).unwrap();
    for (k, &x) in iterates.iter().enumerate() {
        tail.push(&[x]).unwrap();
        let window = &iterates[k.saturating_sub(49)..=k];
        let expected = window.iter().sum::<f64>() / window.len() as f64;
        assert!((tail.mean()[0] / expected - 1.0).abs() < 1e-14, "at {k}");
    }
}

#[test]
fn an_iterate_of_another_length_is_refused() {
    let averages: [Box<dyn Averaging>; 2] =
        [Box::new(Tail::new(3).unwrap()), Box::new(Weighted::new(Geometric::new(2.0).unwrap()))];
    for mut average in averages {
        average.push(&[1.0, 2.0]).unwrap();
        assert!(average.push(&[1.0]).is_err());
        average.clear();
        average.push(&[5.0]).unwrap();
        assert_eq!(average.mean(), [5.0]);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_tail_is_the_mean_of_its_window(
        window in 1..12usize,
        iterates in prop::collection::vec([-1e3..1e3, -1e3..1e3], 1..60),
    ) {
        let mut tail = Tail::new(window).unwrap();
        for k in 0..iterates.len() {
            tail.push(&iterates[k]).unwrap();
            let last = &iterates[(k + 1).saturating_sub(window)..=k];
            for i in 0..2 {
                let expected = last.iter().map(|x| x[i]).sum::<f64>() / last.len() as f64;
                prop_assert!((tail.mean()[i] - expected).abs() < 1e-11);
            }
        }
    }
}
