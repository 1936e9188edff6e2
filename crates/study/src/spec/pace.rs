//! The keys `warmup` and `decay`.

use ahb_methods::{Decay, Pace};

use super::Settings;
use crate::{Error, RunSettings};

const WARMUPS: &str = "a number of iterations, or a share of the run such as \"5%\"";
const DECAYS: &str =
    "one of none, linear, cosine, or such with the share that it lasts, as in \"linear:20%\"";

impl Settings {
    /// The schedule that the keys `warmup` and `decay` give a run, for a method that accepts them.
    pub fn pace(&self, run: &RunSettings) -> Result<Pace, Error> {
        let last = run.iterations();
        let pace = Pace::warming_up(self.warmup(last)?);
        let refusal = || self.must_be("decay", DECAYS);
        let Some(text) = self.peek::<String>("decay").map_err(|_| refusal())? else {
            return Ok(pace);
        };
        let (name, length) = text.split_once(':').unwrap_or((&text, "100%"));
        let name = name.trim().to_lowercase();
        let decay = match name.as_str() {
            // A constant step leaves no note, and so has the id of a spec without the key.
            "none" if !text.contains(':') => return Ok(pace),
            "linear" => Decay::Linear,
            "cosine" => Decay::Cosine,
            _ => return Err(refusal()),
        };
        let (length, written) = iterations(length, last).ok_or_else(refusal)?;
        self.note("decay", if written == "100%" { name } else { format!("{name}:{written}") });
        Ok(pace.decaying(decay, last.saturating_sub(length)..last))
    }

    /// Its length in a run of `last` iterations.
    pub(crate) fn warmup(&self, last: u64) -> Result<u64, Error> {
        let refusal = || self.must_be("warmup", WARMUPS);
        let Some(text) = self.peek::<String>("warmup").map_err(|_| refusal())? else {
            return Ok(0);
        };
        let (length, written) = iterations(&text, last).ok_or_else(refusal)?;
        if length >= last {
            let message =
                format!("a `warmup` of {written} never reaches α in a run of {last} iterations");
            self.warn("warmup", message);
        }
        if !matches!(written.as_str(), "0" | "0%") {
            self.note("warmup", written);
        }
        Ok(length)
    }
}

/// A count, or a share of `last`, and beside it its one spelling.
fn iterations(text: &str, last: u64) -> Option<(u64, String)> {
    let Some(percent) = text.trim().strip_suffix('%') else {
        return ahb_core::whole_number(text.trim()).map(|count| (count, count.to_string()));
    };
    let percent: f64 = percent.trim().parse().ok()?;
    (0.0..=100.0).contains(&percent).then_some(())?;
    let count = percent * last as f64 / 100.0;
    Some((count.round() as u64, format!("{}%", percent + 0.0)))
}
