use ahb_analysis::Advice;
use serde_json::Value;

/// Named results, in the order in which they are shown.
pub type Answer = Vec<(&'static str, Field)>;

/// One result.
pub enum Field {
    /// A number, a text or a short list. What is not finite is null.
    Value(Value),
    /// This many numbers, by their index. There may be too many to hold as JSON.
    Curve(usize, Box<dyn Fn(usize) -> f64 + Send>),
}

impl<T: Into<Value>> From<T> for Field {
    fn from(value: T) -> Self {
        Self::Value(value.into())
    }
}

/// `more` are further sentences, each after a space.
pub fn advice_fields(advice: Advice, more: &str) -> Answer {
    // The command and Python give the same answer, so this is in words that suit both.
    let remedy = match advice.has_a_remedy() {
        true => " With its option `safe`, `tune` finds parameters with a guarantee.",
        false => "",
    };
    vec![
        ("convergence", advice.convergence.to_string().into()),
        ("cycle_period", advice.cycle_period.into()),
        ("stable_up_to", advice.stable_up_to.into()),
        ("advice", format!("{advice}{remedy}{more}").into()),
    ]
}
