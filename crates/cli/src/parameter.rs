//! Values that several commands take.

/// The help of `--averaging`.
pub const SCHEMES: &str = "none, uniform, geometric:RATIO, theory, polynomial:POWER, tail:LENGTH, ema:DECAY, from:ITERATION or from:35%";

pub fn whole_number(text: &str) -> Result<u64, &'static str> {
    ahb_core::whole_number(text).ok_or("expected a whole number, such as 1000 or 1e6")
}

pub fn number(text: &str) -> Result<f64, std::num::ParseFloatError> {
    text.trim().parse()
}
