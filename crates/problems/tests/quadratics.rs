//! Quadratics against closed forms, and the files that they are read from.

use std::f64::consts::PI;

use ahb_problems::{Eigenpairs, Error, Objective, Problem, Quadratic};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn read(text: impl AsRef<[u8]>) -> Result<Quadratic, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Quadratic::read(&file)
}

fn gradient(problem: &Quadratic, x: &[f64]) -> Vec<f64> {
    let mut gradient = vec![f64::NAN; x.len()];
    problem.gradient(x, &mut gradient);
    gradient
}

#[test]
fn every_storage_has_the_spectrum_and_product_of_the_second_difference() {
    for n in [5usize, 200] {
        let entry = |i: usize, j: usize| [2.0, -1.0].get(i.abs_diff(j)).copied().unwrap_or(0.0);
        let entries: Vec<f64> = (0..n * n).map(|at| entry(at / n, at % n)).collect();
        let squares: Vec<f64> = (1..=n).map(|i| (i * i) as f64).collect();
        for problem in [Quadratic::toeplitz(n, &[2.0, -1.0], 0.0), Quadratic::dense(n, &entries)] {
            let problem = problem.unwrap();
            let eigenvalue = |j: usize| 4.0 * (j as f64 * PI / (2 * n + 2) as f64).sin().powi(2);
            assert!((problem.strong_convexity() - eigenvalue(1)).abs() < 4e-15);
            assert!((problem.smoothness() - eigenvalue(n)).abs() < 4e-15);
            assert!(
                (Eigenpairs::of_dense(n, &entries).unwrap().values()[2] - eigenvalue(3)).abs()
                    < 1e-14
            );
            assert_eq!(gradient(&problem, &squares)[..n - 1], vec![-2.0; n - 1]);
        }
    }
}

#[test]
fn the_solutions_zero_the_gradient() {
    for problem in [Quadratic::random(40, 3).unwrap(), Quadratic::nesterov(40, 1.0, 1e3).unwrap()] {
        let optimum = problem.optimum().unwrap();
        assert!(gradient(&problem, &optimum.point).iter().all(|slope| slope.abs() < 1e-11));
        assert!((problem.value(&optimum.point) / optimum.value - 1.0).abs() < 1e-14);
    }
}

#[test]
fn the_gap_does_not_cancel() {
    let problem = Quadratic::diagonal(&[4.0]).unwrap().with_linear_term(&[4096.0]).unwrap();
    let x = [1024.0 + 2f64.powi(-40)];
    assert_eq!(problem.gap(&x, problem.value(&x)), Some(2f64.powi(-79)));
}

#[test]
fn what_has_no_minimum_is_refused_with_the_reason() {
    for (problem, expected) in [
        (
            Quadratic::toeplitz(1000, &[2.0, -1.0, 1.0], 0.0),
            "smallest eigenvalue is -0.24996 and its largest 5.99995",
        ),
        (Quadratic::dense(2, &[1.0, 1.0, 1.0, 1.0]), "not positive definite"),
        (
            Quadratic::dense(2, &[2.0, 1.0, 0.0, 2.0]),
            "not symmetric: entry (1, 2) is 1, but (2, 1) is 0",
        ),
        (Quadratic::diagonal(&[1.0, 0.0]), "not positive definite"),
        (Quadratic::diagonal(&[f64::NAN]), "finite"),
        (Quadratic::diagonal(&[]), "order"),
        (Quadratic::random(1 << 20, 0), "limit"),
    ] {
        let message = problem.unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

const MARKET: &str =
    "%%MatrixMarket matrix coordinate real symmetric\n% note\n2 2 3\n1 1 2\n2 1 -1.5\n2 2 3\n";

#[test]
fn every_form_of_matrix_market_reads_the_same() {
    for text in [
        MARKET.to_owned(),
        format!("\u{feff}{}", MARKET.to_uppercase().replace('\n', " \r\n\r\n")),
        MARKET.replace("2 1 -1.5", "1\t2\t-0.15D+01"),
        "%%MatrixMarket matrix array real symmetric\n2 2\n2\n-1.5\n3".to_owned(),
        "%%MatrixMarket matrix array real general\n2 2\n2\n-1.5\n-1.5\n3".to_owned(),
        "%%MatrixMarket matrix coordinate real general\n2 2 4\n2 2 3\n1 2 -1.5\n2 1 -1.5\n1 1 2"
            .to_owned(),
    ] {
        assert_eq!(
            read(&text).unwrap().lower_triangle(),
            [(0, 0, 2.0), (1, 0, -1.5), (1, 1, 3.0)],
            "{text}"
        );
    }
}

#[test]
fn matrices_as_scipy_writes_them_have_scipys_eigenvalues() {
    let case = |name: &str| format!("{}/tests/cases/{name}.mtx", env!("CARGO_MANIFEST_DIR"));
    for (name, smallest, largest) in [
        ("assembled", 1.0, 4.0),
        ("float32", 17.096055930574117, 34.0372001850702),
        ("unsigned", 3.5 - 1.25f64.sqrt(), 3.5 + 1.25f64.sqrt()),
    ] {
        let problem = Quadratic::read(case(name)).unwrap();
        assert!((problem.strong_convexity() / smallest - 1.0).abs() < 1e-14, "{name}");
        assert!((problem.smoothness() / largest - 1.0).abs() < 1e-14, "{name}");
    }
    let message = Quadratic::read(case("penalty")).unwrap_err().to_string();
    assert!(message.contains("is positive definite, but too ill-conditioned"), "{message}");

    let repeated =
        MARKET.replace("symmetric", "hermitian").replace("2 2 3\n1", "2 2 4\n2 1 0.5\n1");
    assert_eq!(read(repeated).unwrap().lower_triangle()[1], (1, 0, -1.0));
    let message = read("%%MatrixMarket matrix array real symmetric\n11000 11000\n").unwrap_err();
    assert!(message.to_string().contains("line 2: the order 11000 is past the limit"));
}

#[test]
fn a_narrow_band_has_the_extremes_of_its_dense_decomposition() {
    for row in [&[2.0, -1.0][..], &[3.0, -1.0, 1.0], &[9.0, 0.0, -2.0, 0.5, 1.0]] {
        let problem = Quadratic::toeplitz(40, row, 0.0).unwrap();
        let entry = |at: usize| row.get((at / 40).abs_diff(at % 40)).copied().unwrap_or(0.0);
        let pairs = Eigenpairs::of_dense(40, &(0..1600).map(entry).collect::<Vec<_>>()).unwrap();
        assert!((problem.strong_convexity() - pairs.values()[0]).abs() < 1e-13);
        assert!((problem.smoothness() - pairs.values()[39]).abs() < 1e-13);
    }
}

#[test]
fn a_bad_matrix_file_names_the_line_and_the_cause() {
    for (from, to, expected) in [
        ("-1.5", "-1,5", "line 5: `-1,5` has a decimal comma"),
        ("-1.5", "nan", "line 5: `nan` is not a finite number"),
        ("2 1 ", "3 1 ", "line 5: `3` is not an index from 1 to 2"),
        ("\n2 2 3\n1", "\n2 2 4\n1", "cut short"),
        ("\n2 2 3\n1", "\n2 2 2\n1", "line 6: there are more than the 2 entries"),
        ("\n2 2 3\n1", "\n2 3 3\n1", "must be square"),
        ("\n2 2 3\n1", "\n9999999999 9999999999 3\n1", "past the limit"),
        ("1 1 2", "1 2 2", "line 5: entry (2, 1) is a duplicate"),
        ("real", "complex", "found `coordinate complex symmetric`"),
        ("-1.5", "-9", "not positive definite"),
    ] {
        let message = read(MARKET.replace(from, to)).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_written_matrix_reads_back(n in 1..12usize, seed: u64) {
        let lower = Quadratic::random(n, seed).unwrap().lower_triangle();
        let lines: Vec<_> = lower.iter().map(|(i, j, value)| format!("{} {} {value:e}", i + 1, j + 1)).collect();
        let text = format!("%%MatrixMarket matrix coordinate real symmetric\n{n} {n} {}\n{}", lines.len(), lines.join("\n"));
        prop_assert_eq!(read(text).unwrap().lower_triangle(), lower);
    }

    #[test]
    fn a_mangled_matrix_is_refused_or_sound(place in 48..MARKET.len(), byte in prop::sample::select(&b"0129-e. \n%\xff\0"[..])) {
        let mut bytes = MARKET.as_bytes().to_vec();
        bytes[place] = byte;
        if let Ok(problem) = read(bytes) {
            prop_assert!(0.0 < problem.strong_convexity() && problem.smoothness().is_finite());
        }
    }
}
