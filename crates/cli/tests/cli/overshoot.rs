use crate::{Sandbox, assert_near};

#[test]
fn a_list_an_interval_and_a_matrix_give_the_reference_deviation() {
    let sandbox = Sandbox::new();
    // Its eigenvalues are 1 and 10,000.
    sandbox.write(
        "a.mtx",
        "%%MatrixMarket matrix array real symmetric\n2 2\n5000.5\n4999.5\n5000.5\n",
    );
    for hessian in ["--eigenvalues 1,227.25,1e4", "--interval 1,1e4", "--matrix a.mtx"] {
        let found = sandbox.json(&format!(
            "deviation {hessian} --alpha optimal --beta optimal --averaging uniform --curve"
        ));
        assert_near(&found["deviation"], 20.874239255864182, 1e-8);
        assert_near(&found["rate"], 99.0 / 101.0, 1e-12);
        assert_eq!((&found["iteration"], &found["curve"][91]), (&91.into(), &found["deviation"]));

        assert_near(
            &sandbox.json(&format!("tune {hessian} --max-deviation 5"))["worst_deviation"],
            5.0 - 1e-6,
            1e-6,
        );
        assert_near(
            &sandbox.json(&format!("tune {hessian} --max-deviation 99 --margin 0"))["beta"],
            0.9607881580237231,
            1e-12,
        );
    }
}

#[test]
fn what_has_no_answer_is_refused_plainly() {
    let sandbox = Sandbox::new();
    sandbox.refuses("deviation --interval 1,100 --alpha 4/L --beta 0.9", "stability region");
    sandbox.refuses("deviation --interval 1,100 --alpha -1 --beta 0.9", "alpha must be positive");
    sandbox.refuses("deviation --eigenvalues -1,100 --alpha 1/L --beta 0.9", "must be positive");
    sandbox.refuses("tune --interval 1,2,3 --max-deviation 2", "two numbers");
    sandbox.refuses("tune --interval 1,100 --max-deviation 0.5", "at least 1");
}

#[test]
fn the_fastest_parameters_come_with_a_warning_and_safe_ones_with_a_guarantee() {
    let sandbox = Sandbox::new();
    let fast = sandbox.json("tune --interval 1,1e4 --max-deviation 5 --margin 0");
    assert_near(&fast["alpha"], 0.0003509438330356986, 1e-18);
    assert_near(&fast["stable_up_to"], 10_001.0, 1e-3);
    assert!(fast["convergence"] == "can-cycle" && fast["cycle_period"] == 3);
    let advice = fast["advice"].as_str().unwrap();
    assert!(advice.contains("cycle for ever") && advice.contains("edge of stability"), "{advice}");

    let safe = sandbox.json("tune --interval 1,1e4 --max-deviation 5 --safe");
    assert!(safe["convergence"] == "guaranteed" && safe["cycle_period"].is_null());
    assert!(safe["stable_up_to"].as_f64().unwrap() > 2e4);
    assert_near(&safe["iterations_per_decade"], 3900.0, 150.0);
}

#[test]
fn a_slow_average_shows_its_own_rate() {
    let tune = |scheme| {
        Sandbox::new().json(&format!(
            "tune --interval 1,1e4 --max-deviation 50 --margin 0 --averaging {scheme}"
        ))
    };
    let slow = tune("ema:0.9999");
    assert_near(&slow["iterations_per_decade"], 23_024.7, 0.1);
    assert!(slow["advice"].as_str().unwrap().contains("and they 115"));
    assert!(tune("uniform")["output_rate"].is_null());
}
