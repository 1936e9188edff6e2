use std::sync::Arc;

use ahb_analysis::{NoisyChoice, NoisyQuadratic, NoisyTuned, Risk, Scheme};
use ahb_core::{Error, Front, Setting, message};

use crate::answer::advice_fields;
use crate::{Answer, Field, Hessian, Method};

const SCOPE: &str = "Exact only for a quadratic with additive noise. For real data, run a study.";
/// A worst gap this many times the promised one is warned of.
const FAR_ABOVE: f64 = 2.0;

/// A quadratic with noisy gradients, and a horizon.
#[derive(Clone, Debug)]
pub struct Noisy {
    problem: NoisyQuadratic,
    iterations: u64,
    usual_margin: f64,
}

impl Noisy {
    /// An interval needs a `dimension`. An empty `start` is 1 along each eigenvector.
    /// Its errors are spelled for `front`.
    pub fn new(
        front: Front,
        hessian: &Hessian,
        dimension: Option<usize>,
        noise: &[f64],
        start: &[f64],
        iterations: u64,
    ) -> Result<Self, Error> {
        let start = if start.is_empty() { &[1.0] } else { start };
        let problem = match (hessian, dimension) {
            (&Hessian::Interval(ends), Some(dimension)) => {
                NoisyQuadratic::interval(ends, dimension, noise, start)
            }
            (Hessian::Eigenvalues(eigenvalues), None) => {
                NoisyQuadratic::new(eigenvalues, noise, start)
            }
            (Hessian::Matrix(eigenpairs), None) => {
                NoisyQuadratic::new(eigenpairs.values(), noise, start)
            }
            (_, Some(_)) => {
                let cause = message![Setting::Dimension, " goes only with ", Setting::Interval];
                return Err(Error::Input(cause.spelled(front)));
            }
            (_, None) => {
                let cause = message![
                    "the expected gap is a sum over all eigenvalues, so give their number with ",
                    Setting::Dimension,
                    ", and not ",
                    Setting::Interval,
                    " alone"
                ];
                return Err(Error::Input(cause.spelled(front)));
            }
        };
        Ok(Self { problem: problem?, iterations, usual_margin: hessian.margin(None) })
    }

    /// The expected gap of a method.
    pub fn risk(&self, method: Method, scheme: Scheme, with_curve: bool) -> Result<Answer, Error> {
        let Self { problem, iterations, .. } = self;
        let method = method.resolve(problem.spectrum())?;
        let parameters = method.parameters();
        self.remark_on(scheme);
        let curve = with_curve.then(|| problem.curve(method, scheme, *iterations)).transpose()?;
        // With a curve, its last point is the answer to the last digit.
        let risk = match curve.as_ref().and_then(|curve| curve.last()) {
            Some(&last) => last,
            None => problem.risk(method, scheme, *iterations)?,
        };

        let mut answer = vec![("alpha", parameters.alpha.into()), ("beta", parameters.beta.into())];
        answer.extend(PARTS.map(|(name, _, part)| (name, part(risk).into())));
        if let Some(curve) = curve.map(Arc::new) {
            answer.extend(PARTS.map(|(_, name, part)| {
                let curve = Arc::clone(&curve);
                (name, Field::Curve(curve.len(), Box::new(move |k| part(curve[k]))))
            }));
        }
        answer.push(("scope", SCOPE.into()));
        Ok(answer)
    }

    /// The α, β and averaging with the lowest expected gap if each eigenvalue may be off by the `margin`.
    pub fn tune(
        &self,
        scheme: Option<Scheme>,
        margin: Option<f64>,
        is_safe: bool,
    ) -> Result<Answer, Error> {
        let tune = if is_safe { NoisyQuadratic::tune_safe } else { NoisyQuadratic::tune };
        let share = margin.unwrap_or(self.usual_margin);
        let problem = self.problem.clone().with_margin(share)?;
        scheme.inspect(|&scheme| self.remark_on(scheme));
        let NoisyTuned { best, last_iterate, .. } = tune(&problem, self.iterations, scheme)?;
        let worst = |choice: NoisyChoice| {
            problem.worst_gap(choice.parameters, choice.scheme, self.iterations, share)
        };
        let worst_gap = worst(best)?;
        let mut warning = String::new();
        if worst_gap > FAR_ABOVE * best.risk.gap() {
            let found = match worst_gap / best.risk.gap() {
                ..1e4 => format!("can be {:.0} times as high", worst_gap / best.risk.gap()),
                _ => "can be over 10,000 times as high".into(),
            };
            warning = format!(
                " If the eigenvalues are off by up to {}%, the gap {found} (worst_gap).",
                (1e6 * share).round() / 1e4
            );
            tracing::warn!("{}", warning.trim());
        }

        let mut answer = vec![
            ("alpha", best.parameters.alpha.into()),
            ("beta", best.parameters.beta.into()),
            ("averaging", best.scheme.to_string().into()),
        ];
        answer.extend(PARTS.map(|(name, _, part)| (name, part(best.risk).into())));
        answer.extend([
            ("worst_gap", worst_gap.into()),
            ("margin", share.into()),
            ("last_iterate_alpha", last_iterate.parameters.alpha.into()),
            ("last_iterate_beta", last_iterate.parameters.beta.into()),
            ("last_iterate_gap", last_iterate.risk.gap().into()),
            ("last_iterate_worst_gap", worst(last_iterate)?.into()),
        ]);
        answer.extend(advice_fields(best.advice, &warning));
        answer.push(("scope", SCOPE.into()));
        Ok(answer)
    }

    fn remark_on(&self, scheme: Scheme) {
        if let Some(remark) = scheme.remark(self.iterations) {
            tracing::warn!("{remark}");
        }
    }
}

/// The name of a part of the risk, that of its curve, and the part.
type Part = (&'static str, &'static str, fn(Risk) -> f64);

const PARTS: [Part; 3] = [
    ("gap", "curve", Risk::gap),
    ("bias", "bias_curve", |risk| risk.bias),
    ("variance", "variance_curve", |risk| risk.variance),
];
