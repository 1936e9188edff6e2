use std::path::PathBuf;

use ahb_advice::Parameter;
use ahb_experiments::{Error, Quantity};
use ahb_fit::{Fitted, Front};
use ahb_methods::{HeavyBall, Method, Momentum, Nesterov, Scheme, Status, rules};
use serde_json::json;

use crate::data::{Data, TABLES};
use crate::output::{Format, classes, emit};
use crate::parameter::{schemes, whole_number};
use crate::weights;

pub fn refused(refusal: ahb_fit::Error) -> Error {
    Error::Input(refusal.message().spelled(Front::Command))
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Kind {
    /// Heavy ball that chooses α and β at each step
    Auto,
    HeavyBall,
    Nesterov,
    GradientDescent,
}

/// Fit ℓ2-regularised logistic regression to a table or a LIBSVM file
///
/// Minimises (1/m)·Σ log(1 + exp(−y·aᵀx)) + (l2/2)·‖x‖² over m rows, and proves how near the
/// minimum it is. A table gets an intercept and needs no scaling, and a LIBSVM file is fitted as it
/// is. Three classes or more get the multinomial loss, and weights for each class.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  ahb fit customers.csv --label bought --model model.json
  ahb fit iris.csv --label species --positive virginica
  ahb fit train.txt -c 10 --bias 1 --model model.json
  ahb fit train.txt.gz --l2 L/1000 --json
  ahb fit train.txt --l2 1e-4 --alpha 4/L --beta 0.99 --averaging tail:50"
)]
pub struct Fit {
    /// Fit an intercept that is not penalised, as scikit-learn does [default for a table without --bias]
    #[arg(long, overrides_with = "no_intercept")]
    intercept: bool,
    /// Fit none [default for a LIBSVM file]
    #[arg(long)]
    no_intercept: bool,
    /// The weight of the regulariser: a number, or a form like L/1000 with L = σ²max(A)/4m, or /2m for many classes
    #[arg(long, value_name = "VALUE")]
    l2: Option<Quantity>,
    /// The C of liblinear and scikit-learn: l2 = 1/(C·m), with m the sum of the weights [default: 1]
    #[arg(short, value_name = "C", conflicts_with = "l2")]
    c: Option<f64>,
    /// Stop once f − f* is proved to be below this; less where the features gain under 0.1
    #[arg(long, value_name = "GAP", default_value = "1e-8")]
    tol: f64,
    /// Add a constant feature of this value, as liblinear's -B does; a negative one adds none
    #[arg(long, value_name = "B", num_args = 0..=1, default_missing_value = "1")]
    bias: Option<f64>,
    /// Save the model here, as JSON; with -, to standard output, and the summary to standard error
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// Give up after this many iterations
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = whole_number)]
    max_iterations: u64,
    /// Give all classes the same total weight
    #[arg(long, alias = "class-weights", value_name = "balanced", value_parser = ["balanced"], ignore_case = true, hide_possible_values = true)]
    class_weight: Option<String>,
    /// Fit the rows that have this label against all others
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    positive: Option<String>,
    /// Show a line for each iteration of the method `auto`, on standard error
    #[arg(short, long)]
    pub verbose: bool,
    #[command(flatten)]
    format: Format,
    /// Penalise each weight as it is, whatever its column's range
    #[arg(long, help_heading = TABLES)]
    no_scale: bool,
    /// The column of the rows' weights
    #[arg(long, value_name = "COLUMN", help_heading = TABLES)]
    weight: Option<String>,
    #[command(flatten)]
    data: Data,
    /// The method [default: auto, or heavy-ball if a flag below is given]
    #[arg(long, ignore_case = true, help_heading = "By hand")]
    method: Option<Kind>,
    /// The step size: a number, a form like 4/L, or heavy ball's optimal [default: 1/L]
    #[arg(long, help_heading = "By hand")]
    alpha: Option<Parameter>,
    /// The momentum: a number, or heavy ball's optimal [default: 0.9]
    #[arg(long, help_heading = "By hand")]
    beta: Option<Parameter>,
    #[arg(long, value_name = "SCHEME", help = schemes(), help_heading = "By hand")]
    averaging: Option<Scheme>,
}

impl Fit {
    pub fn execute(self) -> Result<(), Error> {
        let kind = self.checked_kind()?;
        let mut options = self.data.options();
        options.weight.clone_from(&self.weight);
        let data = ahb_data::open(&self.data.path, &options)?;
        let notice = json!(data.repairs());
        let fit = self.configure(data).map_err(refused)?;
        let fitted = match kind {
            Kind::Auto => fit.solve().map_err(refused)?,
            _ => self.by_hand(kind, &fit)?,
        };
        if fit.l2() == 0.0 {
            tracing::warn!(
                "with l2 = 0 there is no certificate for the gap: stopping where f is flat"
            );
        }
        self.deliver(&fitted, fit.l2(), notice)?;

        let Some(shortfall) = fitted.shortfall() else { return Ok(()) };
        let is_unsaved = fitted.status == Status::Diverged && self.model.is_some();
        let unsaved = if is_unsaved { "\nNo model was saved." } else { "" };
        Err(Error::Failure(shortfall.spelled(Front::Command) + unsaved))
    }

    fn configure(&self, data: ahb_fit::Dataset) -> Result<ahb_fit::Fit, ahb_fit::Error> {
        let fit = match &self.positive {
            Some(name) => ahb_fit::Fit::one_against_rest(&data, self.bias, data.label_named(name)?),
            None => ahb_fit::Fit::new(&data, self.bias),
        };
        // The fit can then scale the rows in place.
        drop(data);
        let mut fit = fit?;
        if self.intercept || self.no_intercept {
            fit = fit.with_intercept(self.intercept);
        }
        let fit = fit
            .with_scaling(!self.no_scale)
            .prepared()
            .with_balanced_classes(self.class_weight.is_some())
            .with_max_iterations(self.max_iterations)
            .with_tolerance(self.tol)?;
        match (self.l2.map(|l2| l2.resolve(|| fit.data_smoothness())), self.c) {
            (Some(l2), _) => fit.with_l2(l2),
            (None, Some(c)) => fit.with_c(c),
            (None, None) => Ok(fit),
        }
    }

    /// Prints the summary, and saves the model.
    fn deliver(&self, fitted: &Fitted, l2: f64, notice: serde_json::Value) -> Result<(), Error> {
        let mut fields: ahb_advice::Answer = vec![
            ("status", json!(fitted.model.status()).into()),
            ("iterations", json!(fitted.iterations).into()),
            ("gradients", json!(fitted.gradients).into()),
            ("value", json!(fitted.value).into()),
            ("gradient_norm", json!(fitted.gradient_norm).into()),
            ("gap_bound", json!(fitted.gap_bound).into()),
            ("l2", json!(l2).into()),
        ];
        if fitted.is_standardised {
            fields.push(("standardised", json!(true).into()));
        }
        if self.positive.is_some() || fitted.model.classes().len() > 2 {
            fields.push(("classes", classes(&fitted.model, self.format.json).into()));
        }
        if let [_, positive] = &classes(&fitted.model, self.format.json)[..] {
            fields.push(("positive", positive.clone().into()));
        }
        fields.extend(weights::fields(&fitted.model, self.format.json));
        fields.extend(self.format.json.then(|| ("notice", notice.into())));
        let model = (fitted.status != Status::Diverged).then_some(&fitted.model);
        if self.model.as_ref().is_some_and(|path| path.as_os_str() == "-") {
            let _ = self.format.write(&mut std::io::stderr(), &fields);
            return model.map_or(Ok(()), |model| emit(|out| model.write(out)));
        }
        self.format.print(&fields)?;
        model.zip(self.model.as_ref()).map_or(Ok(()), |(model, path)| {
            model.save(path).map_err(|error| Error::Failure(error.to_string()))
        })
    }

    /// Refuses flags that do not go together, before the data is read.
    fn checked_kind(&self) -> Result<Kind, Error> {
        let is_by_hand = self.alpha.is_some() || self.beta.is_some() || self.averaging.is_some();
        let kind = self.method.unwrap_or(if is_by_hand { Kind::HeavyBall } else { Kind::Auto });
        let wants_optimal =
            [self.alpha, self.beta].iter().any(|given| matches!(given, Some(Parameter::Optimal)));
        let is_auto = kind == Kind::Auto;
        let is_descent = kind == Kind::GradientDescent;
        let model = self.model.as_deref();
        let is_at_data = model.is_some_and(|model| self.data.is_at(model));
        let is_folder = model.is_some_and(|model| ahb_files::destination(model).is_dir());
        let faults = [
            (!(self.tol > 0.0 && self.tol.is_finite()), "--tol must be positive and finite"),
            (self.l2.is_some_and(|l2| l2.resolve(|| 1.0) < 0.0), "--l2 must be 0 or more"),
            (self.c.is_some_and(|c| c.is_nan() || c <= 0.0), "-c must be positive"),
            (self.bias.is_some_and(|bias| !bias.is_finite()), "--bias must be finite"),
            (is_auto && is_by_hand, "--method auto takes no --alpha, --beta or --averaging"),
            (is_descent && self.beta.is_some(), "gradient descent takes no --beta"),
            (kind != Kind::HeavyBall && wants_optimal, "`optimal` is for --method heavy-ball"),
            (is_at_data, "--model would overwrite the data, or lie among its parts"),
            (is_folder, "--model must name a file, not a folder"),
        ];
        match faults.iter().find(|(applies, _)| *applies) {
            Some((_, message)) => Err(Error::Input((*message).to_owned())),
            None => Ok(kind),
        }
    }

    fn by_hand(&self, kind: Kind, fit: &ahb_fit::Fit) -> Result<Fitted, Error> {
        let mu = fit.l2();
        let smoothness = fit.data_smoothness() + mu;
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
        fit.solve_by(Method::new(rule, averaging)).map_err(refused)
    }
}
