use ahb_analysis::{NoisyQuadratic, NoisyTuned, Scheme};
use ahb_experiments::Error;
use serde_json::json;

use crate::hessian::{Hessian, advice_fields, number, refused};
use crate::output::{Fields, Format};
use crate::parameter::{SCHEMES, whole_number};
use crate::{deviation, risk};

/// The best α and β on a quadratic: under a cap on the deviation, or under noise
///
/// With --max-deviation: the fastest whose worst deviation stays under the cap. Without --safe
/// they mostly stand at the edge of stability, and can cycle for ever on other functions.
///
/// With --noise: the α, β and averaging with the lowest expected gap after N iterations, beside the
/// best that the last iterate can do. Give --averaging to fix the averaging.
///
/// The deviation, the rate and the gap are exact for quadratics only.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    group = clap::ArgGroup::new("goal").required(true).args(["max_deviation", "noise"]),
    after_help = "\
Examples:
  ahb tune --interval 1,1e4 --max-deviation 5 --safe
  ahb tune --matrix hessian.mtx --max-deviation 2 --averaging tail:50 --json
  ahb tune --eigenvalues 1,30,1000 --noise 0.5 --iterations 2000"
)]
pub struct Tune {
    #[command(flatten)]
    hessian: Hessian,
    /// The cap, 1 or more. A loose one gives α*, β*
    #[arg(long, value_name = "D")]
    max_deviation: Option<f64>,
    #[arg(long, requires = "iterations", value_name = "SIGMA", help = risk::NOISE, value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    noise: Vec<f64>,
    /// The budget N, with --noise
    #[arg(long, conflicts_with = "max_deviation", value_name = "N", value_parser = whole_number)]
    iterations: Option<u64>,
    #[arg(long, conflicts_with = "max_deviation", value_name = "LIST", help = risk::START, value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    start: Vec<f64>,
    #[arg(long, value_name = "SCHEME", help = SCHEMES)]
    averaging: Option<Scheme>,
    /// Search only where convergence is guaranteed on all smooth functions with this μ and L
    #[arg(long)]
    safe: bool,
    #[command(flatten)]
    format: Format,
}

impl Tune {
    pub fn execute(self) -> Result<(), Error> {
        self.format.print(
            &self.max_deviation.map_or_else(|| self.under_noise(), |cap| self.under_cap(cap))?,
        )
    }

    fn under_cap(&self, cap: f64) -> Result<Fields, Error> {
        let tune = if self.safe { ahb_analysis::tune_safe } else { ahb_analysis::tune };
        let tuned = tune(&self.hessian.spectrum()?.0, cap, self.averaging.unwrap_or(Scheme::None))
            .map_err(refused)?;
        let mut fields = deviation::fields(tuned.parameters, &tuned.deviation);
        fields.extend(advice_fields(tuned.deviation.advice));
        Ok(fields)
    }

    fn under_noise(&self) -> Result<Fields, Error> {
        let tune = if self.safe { NoisyQuadratic::tune_safe } else { NoisyQuadratic::tune };
        let problem = self.hessian.with_noise(&self.noise, &self.start)?;
        let NoisyTuned { best, last_iterate, .. } =
            tune(&problem, self.iterations.unwrap_or(0), self.averaging).map_err(refused)?;
        let mut fields = vec![
            ("alpha", json!(best.parameters.alpha)),
            ("beta", json!(best.parameters.beta)),
            ("averaging", json!(best.scheme.to_string())),
        ];
        fields.extend(risk::fields(best.risk));
        fields.extend([
            ("last_iterate_alpha", json!(last_iterate.parameters.alpha)),
            ("last_iterate_beta", json!(last_iterate.parameters.beta)),
            ("last_iterate_gap", json!(last_iterate.risk.gap())),
        ]);
        fields.extend(advice_fields(best.advice));
        fields.push(("scope", json!(risk::SCOPE)));
        Ok(fields)
    }
}
