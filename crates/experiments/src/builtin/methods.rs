use ahb_methods::rules::{self, Parameters};
use ahb_methods::{Decaying, HandOver, HeavyBall, Nesterov, Restarted, SecondPoint, Stage};

use crate::Key::Grid;
use crate::{Quantity, Registry};

pub fn register(registry: &mut Registry) {
    registry.add_method("heavy-ball", &[Grid("second_point")], |settings, run| {
        let second_point = match settings.choice("second_point", &["repeat", "gradient-step"])? {
            "repeat" => SecondPoint::Repeat,
            _ => SecondPoint::GradientStep,
        };
        Ok(Box::new(HeavyBall::new(run.alpha(), run.beta()?)?.with_second_point(second_point)))
    });
    registry.add_method("gradient-descent", &[], |_, run| {
        Ok(Box::new(HeavyBall::gradient_descent(run.alpha())?))
    });
    registry.add_method("nesterov", &[], |_, run| {
        Ok(Box::new(Nesterov::new(run.alpha(), run.beta()?)?))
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

    // Heavy ball's α* would make these two diverge.
    if let Some(nesterov) = registry.methods.get_mut("nesterov") {
        nesterov.optimal = |smoothness, mu| {
            Ok(Parameters {
                alpha: smoothness.recip(),
                beta: rules::optimal(smoothness, mu)?.beta.sqrt(),
            })
        };
    }
    if let Some(descent) = registry.methods.get_mut("gradient-descent") {
        descent.optimal =
            |smoothness, mu| Ok(Parameters { alpha: 2.0 / (smoothness + mu), beta: 0.0 });
    }
}
