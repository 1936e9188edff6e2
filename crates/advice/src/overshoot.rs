use ahb_analysis::{Deviation, Parameters, Scheme, Tuned};
use ahb_core::Error;

use crate::answer::advice_fields;
use crate::{Answer, Field, Hessian, Method};

/// How far a method can overshoot, and from which start.
pub fn deviation(
    hessian: &Hessian,
    method: Method,
    scheme: Scheme,
    with_curve: bool,
) -> Result<Answer, Error> {
    let spectrum = hessian.spectrum()?;
    let method = method.resolve(&spectrum)?;
    let found = ahb_analysis::deviation(&spectrum, method, &scheme)?;

    let mut answer = fields(method.parameters(), &found);
    answer.extend([("x0", found.start[0].into()), ("x1", found.start[1].into())]);
    if let Hessian::Matrix(eigenpairs) = hessian {
        let index = eigenpairs.values().iter().position(|&value| value == found.eigenvalue);
        answer.push(("eigenvector", index.map(|index| eigenpairs.vector(index)).into()));
    }
    if with_curve {
        let curve = ahb_analysis::curve(&spectrum, method, &scheme, found.horizon)?;
        answer.push(("curve", Field::Curve(curve.len(), Box::new(move |k| curve[k]))));
    }
    answer.extend(advice(&found));
    Ok(answer)
}

/// The fastest α and β whose deviation stays under `cap`, even if each eigenvalue is off by the `margin`.
pub fn tune(
    hessian: &Hessian,
    cap: f64,
    scheme: Scheme,
    margin: Option<f64>,
    is_safe: bool,
) -> Result<Answer, Error> {
    let tune = if is_safe { ahb_analysis::tune_safe } else { ahb_analysis::tune };
    let (spectrum, margin) = (hessian.spectrum()?, hessian.margin(margin));
    let widened = spectrum.widened(margin)?;
    let Tuned { parameters, deviation: worst, .. } = tune(&widened, cap, scheme)?;
    let found = match margin > 0.0 {
        true => ahb_analysis::deviation(&spectrum, parameters, &scheme)?,
        false => worst.clone(),
    };
    let mut answer = fields(parameters, &found);
    answer.push(("worst_deviation", worst.peak.max(found.peak).into()));
    answer.push(("margin", margin.into()));
    answer.extend(advice(&found));
    Ok(answer)
}

fn per_decade(rate: f64) -> f64 {
    -rate.log10().recip()
}

fn fields(parameters: Parameters, found: &Deviation) -> Answer {
    vec![
        ("alpha", parameters.alpha.into()),
        ("beta", parameters.beta.into()),
        ("deviation", found.peak.into()),
        ("iteration", found.iteration.into()),
        ("eigenvalue", found.eigenvalue.into()),
        ("rate", found.rate.into()),
        ("output_rate", found.output_rate.into()),
        ("iterations_per_decade", found.output_rate.map(per_decade).into()),
    ]
}

fn advice(found: &Deviation) -> Answer {
    let iterates = per_decade(found.rate);
    let lag = match found.output_rate.map(per_decade) {
        Some(output) if output <= 1.01 * iterates => String::new(),
        Some(output) => format!(
            " The average is slower than the iterates: it needs {output:.0} iterations for a decade, and they {iterates:.0}."
        ),
        None => format!(
            " The iterates need {iterates:.0} iterations for a decade, but this average falls only as a power of k."
        ),
    };
    advice_fields(found.advice, &lag)
}
