use ahb_methods::rules::{self, Parameters};
use ahb_methods::{
    Accelerated, Adagrad, Adam, Adaptive, Decaying, Direction, GradientRestart, HandOver,
    HeavyBall, Momentum, Nesterov, Pace, Restarted, ScheduleFree, SecondPoint, Stage,
};

use super::automatic;
use crate::Key::Grid;
use crate::rule::Rule;
use crate::{Error, Quantity, Registry, RunSettings, Settings};

/// `rule`, under the spec's `warmup` and `decay`.
fn scheduled(
    rule: impl Momentum + Send + 'static,
    settings: &Settings,
    run: &RunSettings,
) -> Result<Box<dyn Momentum + Send>, Error> {
    let pace = settings.pace(run)?;
    Ok(if pace == Pace::default() { Box::new(rule) } else { Box::new(pace.of(rule)) })
}

fn restarts_by_gradient(settings: &Settings) -> Result<bool, Error> {
    let is_asked = settings.peek_choice("restart", &["none", "gradient"])? == Some("gradient");
    if is_asked {
        settings.note("restart", "gradient".to_owned());
    }
    Ok(is_asked)
}

fn nesterov(settings: &Settings, run: &RunSettings) -> Result<Rule, Error> {
    let rule = match run.beta_grows() {
        true => scheduled(Accelerated::new(run.alpha())?, settings, run)?,
        false => scheduled(Nesterov::new(run.alpha(), run.beta()?)?, settings, run)?,
    };
    Ok(match restarts_by_gradient(settings)? {
        true => Rule::Any(Box::new(GradientRestart::new(rule))),
        false => Rule::Linear(rule),
    })
}

fn restarted(settings: &Settings, run: &RunSettings) -> Result<Rule, Error> {
    let parameters @ Parameters { alpha, beta } =
        Parameters { alpha: run.alpha(), beta: run.beta()? };
    let stage = match (settings.optional("stage_iterations")?, restarts_by_gradient(settings)?) {
        (Some(_), true) => {
            let cause = "a gradient `restart` ends each stage itself; remove `stage_iterations`";
            return Err(settings.error("stage_iterations", cause));
        }
        (None, true) => {
            let rule = HeavyBall::new(alpha, beta)?.with_second_point(SecondPoint::GradientStep);
            return Ok(Rule::Any(Box::new(GradientRestart::from_average(rule))));
        }
        (Some(iterations), false) => Stage::new(iterations, alpha, beta)?,
        (None, false) => {
            let stage =
                rules::theorem_3_6_stage(run.smoothness(), run.strong_convexity(), parameters);
            let cure = "or give `stage_iterations`, or `restart` as \"gradient\"";
            stage.map_err(|error| settings.error("alpha", format!("{error}; {cure}")))?
        }
    };
    Ok(Rule::Linear(Box::new(Restarted::repeating(stage))))
}

fn adaptive(
    direction: impl Direction + Send + 'static,
    settings: &Settings,
    run: &RunSettings,
) -> Result<Rule, Error> {
    let rule = settings.pace(run)?.of(HeavyBall::gradient_descent(run.alpha())?);
    Ok(Rule::Any(Box::new(Adaptive::new(direction, rule))))
}

fn register_adaptive(registry: &mut Registry) {
    let keys = ["beta2", "epsilon", "weight_decay", "decay", "warmup"].map(Grid);
    let adam = registry.add_rule("adam", &keys, |settings, run| {
        let (beta2, epsilon) =
            (settings.get_or("beta2", 0.999)?, settings.get_or("epsilon", 1e-8)?);
        settings.require("beta", run.beta()? < 1.0, "below 1")?;
        let adam = Adam::new(run.beta()?, beta2, epsilon, settings.get_or("weight_decay", 0.0)?)?;
        adaptive(adam, settings, run)
    });
    adam.default_beta = Some(0.9);
    adam.alpha_is_a_length = true;
    let keys = ["epsilon", "decay", "warmup"].map(Grid);
    let adagrad = registry.add_rule("adagrad", &keys, |settings, run| {
        adaptive(Adagrad::new(settings.get_or("epsilon", 1e-10)?)?, settings, run)
    });
    adagrad.alpha_is_a_length = true;
}

pub fn register(registry: &mut Registry) {
    let keys = [Grid("second_point"), Grid("decay"), Grid("warmup")];
    registry.add_method("heavy-ball", &keys, |settings, run| {
        let known = [("repeat", SecondPoint::Repeat), ("gradient-step", SecondPoint::GradientStep)];
        let second_point = settings.named("second_point", &known)?;
        let rule = HeavyBall::new(run.alpha(), run.beta()?)?.with_second_point(second_point);
        scheduled(rule, settings, run)
    });
    registry.add_method("gradient-descent", &[Grid("decay"), Grid("warmup")], |settings, run| {
        scheduled(HeavyBall::gradient_descent(run.alpha())?, settings, run)
    });
    registry.add_rule("nesterov", &[Grid("decay"), Grid("warmup"), Grid("restart")], nesterov);
    registry.add_method("schedule-free", &[Grid("warmup")], |settings, run| {
        let rule = ScheduleFree::new(run.alpha(), run.beta()?)?;
        Ok(match settings.warmup(run.iterations())? {
            0 => Box::new(rule),
            warmup => Box::new(rule.warmed_up(warmup)),
        })
    });
    registry.add_method("decaying", &[], |_, run| Ok(Box::new(Decaying::new(run.alpha())?)));

    registry.add_rule("restarted", &[Grid("stage_iterations"), Grid("restart")], restarted);
    register_adaptive(registry);
    registry.add_leader("automatic", &[], |settings, run| match run.is_noisy {
        true => Err(settings.error("kind", "automatic is for problems without `batch` or `noise`")),
        false => Ok(automatic::begin),
    });

    let keys = [Grid("stage_iterations"), Grid("then_alpha"), Grid("then_beta")];
    registry.add_method("hand-over", &keys, |settings, run| {
        let transient = Stage::new(settings.get("stage_iterations")?, run.alpha(), run.beta()?)?;
        let optimal = || rules::optimal(run.smoothness(), run.strong_convexity());
        let alpha = match settings.optional::<Quantity>("then_alpha")? {
            Some(alpha) => alpha.resolve(|| run.smoothness()),
            None => optimal()?.alpha,
        };
        let beta = match settings.optional("then_beta")? {
            Some(beta) => beta,
            None => optimal()?.beta,
        };
        Ok(Box::new(HandOver::new(transient, alpha, beta)?))
    });

    for kind in [
        "heavy-ball",
        "gradient-descent",
        "nesterov",
        "schedule-free",
        "decaying",
        "adam",
        "adagrad",
    ] {
        registry.set_plain_method(kind);
    }
    for kind in ["heavy-ball", "schedule-free", "decaying", "restarted", "hand-over"] {
        registry.set_optimal(kind, rules::optimal);
    }
    // Heavy ball's α* would make these two diverge.
    registry.set_optimal("nesterov", rules::optimal_nesterov);
    registry.set_optimal("gradient-descent", |smoothness, mu| {
        Ok(Parameters { alpha: 2.0 / (smoothness + mu), beta: 0.0 })
    });
}
