//! Values that several commands take.

/// The help of `--averaging`.
pub fn schemes() -> String {
    format!("One of {}", ahb_methods::Form::all_in_words())
}

pub fn whole_number(text: &str) -> Result<u64, &'static str> {
    ahb_core::whole_number(text).ok_or("expected a whole number, such as 1000 or 1e6")
}

pub fn number(text: &str) -> Result<f64, std::num::ParseFloatError> {
    text.trim().parse()
}
