use std::path::PathBuf;

use ahb_experiments::{Error, Quantity};
use ahb_methods::{
    Automatic, HeavyBall, Method, Momentum, Nesterov, Outcome, Problem, Scheme, Status, Stop, rules,
};
use ahb_problems::LogisticRegression;
use serde_json::json;

use crate::data::Data;
use crate::model::{FORMAT_VERSION, Model};
use crate::output::Format;
use crate::parameter::Parameter;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Kind {
    /// Heavy ball that chooses α and β at each step
    Auto,
    HeavyBall,
    Nesterov,
    GradientDescent,
}

/// Fit ℓ2-regularised logistic regression to a LIBSVM file
///
/// Minimises (1/m)·Σ log(1 + exp(−y·aᵀx)) + (l2/2)·‖x‖² over m rows. For the C of liblinear and
/// scikit-learn, take l2 = 1/(C·m).
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  ahb fit train.txt --l2 1e-4 --bias 1 --model model.json
  ahb fit train.txt.gz --l2 L/1000 --json
  ahb fit train.txt --l2 1e-4 --alpha 4/L --beta 0.99 --averaging tail:50"
)]
pub struct Fit {
    #[command(flatten)]
    data: Data,
    /// The weight of the regulariser: a number, or a form like L/1000 with L = σ²max(A)/4m
    #[arg(long, value_name = "VALUE")]
    l2: Quantity,
    /// Stop once ‖∇f‖²/(2·l2), which bounds f − f*, is below this; with l2 = 0, once ‖∇f‖ is
    #[arg(long, value_name = "GAP", default_value = "1e-8")]
    tol: f64,
    /// Add a constant feature of this value, as liblinear's -B does; a negative one adds none
    #[arg(long, value_name = "B", num_args = 0..=1, default_missing_value = "1")]
    bias: Option<f64>,
    /// Save the model here, as JSON
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// Give up after this many iterations
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    max_iterations: u64,
    #[command(flatten)]
    format: Format,
    /// The method [default: auto, or heavy-ball if a flag below is given]
    #[arg(long, ignore_case = true, help_heading = "By hand")]
    method: Option<Kind>,
    /// The step size: a number, a form like 4/L, or heavy ball's optimal [default: 1/L]
    #[arg(long, help_heading = "By hand")]
    alpha: Option<Parameter>,
    /// The momentum: a number, or heavy ball's optimal [default: 0.9]
    #[arg(long, help_heading = "By hand")]
    beta: Option<Parameter>,
    /// none, uniform, geometric:RATIO, theory, polynomial:POWER or tail:LENGTH
    #[arg(long, value_name = "SCHEME", help_heading = "By hand")]
    averaging: Option<Scheme>,
}

impl Fit {
    pub fn execute(self) -> Result<(), Error> {
        let kind = self.checked_kind()?;
        let mut data = self.data.read(None)?;
        let (dimension, bias) = (data.features(), self.bias.filter(|&bias| bias >= 0.0));
        if let Some(bias) = bias {
            data = data.with_bias(bias)?;
        }
        let loss = LogisticRegression::new(&data, 0.0)?;
        let l2 = self.l2.resolve(|| loss.data_smoothness());
        let problem = loss.with_l2(l2)?;
        if l2 == 0.0 {
            tracing::warn!(
                "with l2 = 0 there is no certificate for the gap: stopping on the gradient norm"
            );
        }
        // Rounded down, so that the certificate computed from it is within the tolerance.
        let small_gradient =
            if l2 > 0.0 { (2.0 * l2 * self.tol).sqrt() * (1.0 - 1e-15) } else { self.tol };
        let stop = Stop::after(self.max_iterations).or_gradient_below(small_gradient);
        let outcome = self.minimize(kind, &problem, &vec![0.0; data.features()], stop)?;

        let status = match outcome.status {
            Status::Completed => "max-iterations".to_owned(),
            status => status.to_string(),
        };
        self.format.print(&[
            ("status", json!(status)),
            ("iterations", json!(outcome.iterations)),
            ("gradients", json!(outcome.gradients)),
            ("value", json!(outcome.value)),
            ("gradient_norm", json!(outcome.gradient_norm)),
            ("gap_bound", json!((l2 > 0.0).then(|| outcome.gradient_norm.powi(2) / (2.0 * l2)))),
            ("l2", json!(l2)),
            ("weights", json!(outcome.point)),
        ])?;
        if let Some(path) = self.model.as_ref().filter(|_| outcome.status != Status::Diverged) {
            let (labels, index_base) = (data.classes()?, data.index_base() as u8);
            let (format_version, weights) = (FORMAT_VERSION, outcome.point);
            Model { format_version, labels, index_base, dimension, bias, l2, status, weights }
                .save(path)?;
        }
        let advice = match outcome.status {
            Status::Converged => return Ok(()),
            Status::Diverged => "it diverged, and no model was saved; lower --alpha",
            Status::Stalled => "rounding allows no further progress; raise --tol",
            _ => "raise --max-iterations, --l2 or --tol",
        };
        Err(Error::Failure(format!(
            "the fit did not converge in {} iterations: {advice}",
            outcome.iterations
        )))
    }

    /// Refuses flags that do not go together, before the data is read.
    fn checked_kind(&self) -> Result<Kind, Error> {
        let is_by_hand = self.alpha.is_some() || self.beta.is_some() || self.averaging.is_some();
        let kind = self.method.unwrap_or(if is_by_hand { Kind::HeavyBall } else { Kind::Auto });
        let wants_optimal =
            [self.alpha, self.beta].iter().any(|given| matches!(given, Some(Parameter::Optimal)));
        let model = self.model.as_ref().and_then(|model| model.canonicalize().ok());
        let faults = [
            (!(self.tol > 0.0 && self.tol.is_finite()), "--tol must be positive and finite"),
            (self.l2.resolve(|| 1.0) < 0.0, "--l2 must be 0 or more"),
            (self.bias.is_some_and(|bias| !bias.is_finite()), "--bias must be finite"),
            (
                kind == Kind::Auto && is_by_hand,
                "--method auto takes no --alpha, --beta or --averaging",
            ),
            (
                kind == Kind::GradientDescent && self.beta.is_some(),
                "gradient descent takes no --beta",
            ),
            (kind != Kind::HeavyBall && wants_optimal, "`optimal` is for --method heavy-ball"),
            (
                model.is_some() && model == self.data.path.canonicalize().ok(),
                "--model would overwrite the data",
            ),
            (model.is_some_and(|model| model.is_dir()), "--model must name a file, not a folder"),
        ];
        match faults.iter().find(|(applies, _)| *applies) {
            Some((_, message)) => Err(Error::Input((*message).to_owned())),
            None => Ok(kind),
        }
    }

    fn minimize(
        &self,
        kind: Kind,
        problem: &LogisticRegression,
        start: &[f64],
        stop: Stop,
    ) -> Result<Outcome, Error> {
        if kind == Kind::Auto {
            return Ok(Automatic::scaled(problem.curvatures())?.minimize(problem, start, stop)?);
        }
        let (smoothness, mu) = (problem.smoothness(), problem.strong_convexity());
        let optimal = || rules::optimal(smoothness, mu);
        let alpha = self.alpha.map_or(Ok(smoothness.recip()), |alpha| {
            alpha.resolve(smoothness, || Ok(optimal()?.alpha))
        })?;
        let beta =
            self.beta.map_or(Ok(0.9), |beta| beta.resolve(smoothness, || Ok(optimal()?.beta)))?;
        let (rule, beta): (Box<dyn Momentum>, _) = match kind {
            Kind::Nesterov => (Box::new(Nesterov::new(alpha, beta)?), beta),
            Kind::GradientDescent => (Box::new(HeavyBall::gradient_descent(alpha)?), 0.0),
            _ => (Box::new(HeavyBall::new(alpha, beta)?), beta),
        };
        let averaging = self.averaging.unwrap_or(Scheme::None).build(alpha, beta, mu)?;
        Ok(Method::new(rule, averaging).start(start)?.minimize(problem, stop)?)
    }
}
