//! The parameter rules, against values worked out by hand.

use ahb_methods::rules::{self, Parameters};

#[test]
fn the_rules_give_the_papers_values() {
    assert_eq!(rules::optimal(9.0, 1.0), Ok(Parameters { alpha: 0.25, beta: 0.25 }));

    let allowed = rules::theorem_2_2(&[256.0, 1.0, 10.0]).unwrap();
    assert_eq!((allowed.alpha, allowed.beta), (1.0 / 256.0, 169.0 / 256.0..=196.0 / 256.0));
    let allowed = rules::theorem_2_3(&[1.0, 40_400.0, 1e8], 200.0).unwrap();
    assert!(
        (allowed.beta.end() - 0.9604).abs() < 1e-15 && allowed.beta.start() < allowed.beta.end()
    );

    assert_eq!(rules::theorem_3_4(2.0, 0.0).unwrap().alpha, 0.125);
    assert_eq!(rules::theorem_3_4(2.0, 0.75).unwrap().alpha, 0.0625 / 12.0);

    // α = 1/8, so N = 16·8/0.5; μR₀²/ε = 2¹¹, so τ = 10.
    let stages = rules::theorem_3_6(2.0, 0.5, 0.0, 2.0, 1.0 / 1024.0).unwrap();
    assert_eq!((stages.len(), stages[0].iterations()), (10, 256));
    assert_eq!(rules::theorem_3_6(2.0, 0.5, 0.0, 2.0, 100.0).unwrap().len(), 1);
}

#[test]
fn a_failed_hypothesis_is_named() {
    let too_long = Parameters { alpha: 1.0, beta: 0.5 };
    for (error, expected) in [
        (rules::optimal(1.0, 0.0).err(), "μ > 0"),
        (rules::optimal(1.0, 2.0).err(), "μ ≤ L"),
        (rules::theorem_2_2(&[1.0, 5.0, 1e3]).err(), "λ₂ ≥ 10μ"),
        (rules::theorem_2_2(&[1.0, 50.0]).err(), "L ≥ 100μ"),
        (rules::theorem_2_3(&[1.0, 1e3, 1e4], 14.0).err(), "F > 14"),
        (rules::theorem_2_3(&[1.0, 1e3], 15.0).err(), "λₙ ≥ 10000λ₁"),
        (rules::theorem_2_3(&[1.0, 1e4], 101.0).err(), "F ≤ √κ"),
        (rules::theorem_2_3(&[1.0, 200.0, 1e4], 15.0).err(), "λ₂ ≥ F²λ₁"),
        (rules::theorem_2_3(&[1.0, 225.0, 1e4], 15.0).err(), "interval for β is empty"),
        (rules::theorem_3_4(1.0, 1.0).err(), "0 ≤ β < 1"),
        (rules::check_theorem_3_4(1.0, 0.1, too_long).err(), "α ≤ min"),
        (rules::theorem_3_6(1.0, 0.0, 0.5, 1.0, 0.1).err(), "Theorem 3.6 needs μ > 0"),
    ] {
        let message = error.expect(expected).to_string();
        assert!(message.contains(expected), "{message}");
    }
}
