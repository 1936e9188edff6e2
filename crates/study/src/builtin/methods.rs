use ahb_methods::rules::{self, Parameters};
use ahb_methods::{
    Decay, Decayed, Decaying, HandOver, HeavyBall, Momentum, Nesterov, Restarted, ScheduleFree,
    SecondPoint, Stage, WarmedUp,
};

use crate::Key::Grid;
use crate::registry::Rule;
use crate::{Error, Quantity, Registry, RunSettings, Settings};

/// `rule`, under the spec's `warmup` and `decay`. A constant step leaves no note, and so keeps its id.
fn scheduled(
    rule: impl Momentum + Send + 'static,
    settings: &Settings,
    run: &RunSettings,
) -> Result<Rule, Error> {
    let mut rule: Rule = Box::new(rule);
    let last = run.iterations();
    if let Some(warmup @ 1..) = settings.peek::<u64>("warmup")? {
        if warmup >= last {
            settings.warn(
                "warmup",
                format!("a `warmup` of {warmup} never reaches α in a run of {last} iterations"),
            );
        }
        settings.note("warmup", warmup.to_string());
        rule = Box::new(WarmedUp::new(rule, warmup));
    }
    let (name, decay) = match settings.peek_choice("decay", &["none", "linear", "cosine"])? {
        None | Some("none") => return Ok(rule),
        Some(name) => (name, if name == "linear" { Decay::Linear } else { Decay::Cosine }),
    };
    settings.note("decay", name.to_owned());
    Ok(Box::new(Decayed::new(rule, decay, last)?))
}

pub fn register(registry: &mut Registry) {
    registry.add_method(
        "heavy-ball",
        &[Grid("second_point"), Grid("decay"), Grid("warmup")],
        |settings, run| {
            let known =
                [("repeat", SecondPoint::Repeat), ("gradient-step", SecondPoint::GradientStep)];
            let second_point = settings.named("second_point", &known)?;
            scheduled(
                HeavyBall::new(run.alpha(), run.beta()?)?.with_second_point(second_point),
                settings,
                run,
            )
        },
    );
    registry.add_method("gradient-descent", &[Grid("decay"), Grid("warmup")], |settings, run| {
        scheduled(HeavyBall::gradient_descent(run.alpha())?, settings, run)
    });
    registry.add_method("nesterov", &[Grid("decay"), Grid("warmup")], |settings, run| {
        scheduled(Nesterov::new(run.alpha(), run.beta()?)?, settings, run)
    });
    registry.add_method("schedule-free", &[Grid("warmup")], |settings, run| {
        scheduled(ScheduleFree::new(run.alpha(), run.beta()?)?, settings, run)
    });
    registry.add_method("decaying", &[], |_, run| Ok(Box::new(Decaying::new(run.alpha())?)));

    registry.add_method("restarted", &[Grid("stage_iterations")], |settings, run| {
        let parameters = Parameters { alpha: run.alpha(), beta: run.beta()? };
        let stage = match settings.optional("stage_iterations")? {
            Some(iterations) => Stage::new(iterations, parameters.alpha, parameters.beta)?,
            None => rules::theorem_3_6_stage(run.smoothness(), run.strong_convexity(), parameters)
                .map_err(|error| {
                    settings.error("alpha", format!("{error}; or give `stage_iterations`"))
                })?,
        };
        Ok(Box::new(Restarted::repeating(stage)))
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

    for kind in ["heavy-ball", "gradient-descent", "nesterov", "schedule-free", "decaying"] {
        registry.set_plain_method(kind);
    }
    for kind in ["heavy-ball", "schedule-free", "decaying", "restarted", "hand-over"] {
        registry.set_optimal(kind, rules::optimal);
    }
    // Heavy ball's α* would make these two diverge.
    registry.set_optimal("nesterov", |smoothness, mu| {
        Ok(Parameters {
            alpha: smoothness.recip(),
            beta: rules::optimal(smoothness, mu)?.beta.sqrt(),
        })
    });
    registry.set_optimal("gradient-descent", |smoothness, mu| {
        Ok(Parameters { alpha: 2.0 / (smoothness + mu), beta: 0.0 })
    });
}
