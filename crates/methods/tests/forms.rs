//! One set of cases for every built-in averaging, a new one too.

use ahb_methods::{Averaging, FORMS, Scheme, Shape};

const LAST: usize = 40;

fn examples() -> impl Iterator<Item = (String, Scheme)> {
    let texts = FORMS.iter().flat_map(|form| form.examples.iter().map(|each| form.written(each)));
    texts.map(|text| (text.clone(), text.parse().unwrap()))
}

fn unit(k: usize) -> Vec<f64> {
    (0..=LAST).map(|i| f64::from(i == k)).collect()
}

/// The weights of `x₀ … x_LAST` that the shape promises, up to a factor.
fn promised(shape: Shape) -> Option<Vec<f64>> {
    let weight = |k: usize| {
        Some(match shape {
            Shape::Last => f64::from(k == LAST),
            Shape::Since(first) => f64::from(k as u64 >= first.min(LAST as u64)),
            Shape::Window(length) => f64::from(LAST - k < length),
            Shape::Fading { kept, forgotten, first } => {
                assert!((kept + forgotten - 1.0).abs() < 1e-15, "{shape:?}");
                kept.powi((LAST - k.max(1)) as i32) * if k == 0 { first } else { 1.0 }
            }
            Shape::Growing { first, .. } if k == 0 => first,
            // In two stretches, since the analysis starts one at any k.
            Shape::Growing { parameter, log_growth, .. } => {
                let middle = k.div_ceil(2) as f64;
                let early = log_growth(parameter, 1.0, middle - 1.0);
                (early + log_growth(parameter, middle, k as f64 - middle)).exp()
            }
            Shape::Unknown => return None,
        })
    };
    (0..=LAST).map(weight).collect()
}

#[track_caller]
fn assert_same(found: &[f64], expected: &[f64], text: &str) {
    let is_near = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-13);
    assert!(is_near, "{text}: {found:?} is not {expected:?}");
}

#[test]
fn each_prints_as_it_is_written() {
    for (text, scheme) in examples() {
        assert_eq!(scheme.to_string(), text);
        assert_eq!(format!(" {} ", text.to_uppercase()).parse(), Ok(scheme));
    }
    for text in ["", "uniform:2", "uniform:", "tail", "tail:2:3", "tail:2.5", "ema:1", "median"] {
        assert!(text.parse::<Scheme>().is_err(), "{text}");
    }
}

#[test]
fn each_has_the_weights_of_its_shape_and_of_its_shares() {
    for (text, scheme) in examples() {
        let scheme = scheme.over(LAST as u64);
        let Some(weights) = promised(scheme.shape()) else { continue };
        let Some(mut average) = scheme.builtin(0.1, 0.5, 1.0).unwrap() else { continue };
        let total: f64 = weights.iter().sum();
        let expected: Vec<f64> = weights.iter().map(|weight| weight / total).collect();

        // The second round shows that it can be cleared.
        for _ in 0..2 {
            let mut by_shares = unit(0);
            average.clear();
            for k in 0..=LAST {
                average.push(&unit(k)).unwrap();
                let share = average.last_share().unwrap_or(f64::NAN);
                by_shares
                    .iter_mut()
                    .zip(unit(k))
                    .for_each(|(mean, x)| *mean += share * (x - *mean));
            }
            assert_same(average.mean(), &expected, &text);
            match scheme.shape() {
                Shape::Window(length) => assert_eq!(average.tail_length(), Some(length)),
                _ => assert_same(&by_shares, &expected, &text),
            }
        }
    }
}
