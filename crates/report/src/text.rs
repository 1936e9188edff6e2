//! Numbers as people read them, and text that stays text.

/// Escapes for HTML and XML alike. XML has no way to hold control characters.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\n' | '\t' => escaped.push(c),
            '\u{fffe}' | '\u{ffff}' => escaped.push('\u{fffd}'),
            _ => escaped.push(if c.is_control() { '\u{fffd}' } else { c }),
        }
    }
    escaped
}

/// Cuts `text` to at most `length` characters.
pub fn shorten(text: &str, length: usize) -> String {
    if text.chars().count() <= length {
        text.to_owned()
    } else {
        text.chars().take(length - 1).chain(['…']).collect()
    }
}

/// The same by leaving out its middle, for a text whose end tells it from others.
pub fn shorten_within(text: &str, length: usize) -> String {
    let count = text.chars().count();
    if count <= length {
        return text.to_owned();
    }
    let end = 2 * length / 3;
    text.chars().take(length - end - 1).chain(['…']).chain(text.chars().skip(count - end)).collect()
}

fn trim_zeros(decimal: &str) -> &str {
    if decimal.contains('.') {
        decimal.trim_end_matches('0').trim_end_matches('.')
    } else {
        decimal
    }
}

/// Four significant digits at most, without an exponent where that is short.
pub fn number(x: f64) -> String {
    let text = if x == 0.0 || !x.is_finite() {
        (x + 0.0).to_string()
    } else if (1e-3..1e6).contains(&x.abs()) {
        let decimals = (3.0 - x.abs().log10().floor()).max(0.0) as usize;
        trim_zeros(&format!("{x:.decimals$}")).to_owned()
    } else {
        scientific(x)
    };
    text.replace('-', "−")
}

/// This many significant digits, in a form that can be typed.
pub fn rounded(x: f64, digits: usize) -> String {
    let decimals = digits.saturating_sub(1);
    if (1e-3..1e6).contains(&x.abs()) {
        let decimals = (decimals as f64 - x.abs().log10().floor()).max(0.0) as usize;
        format!("{x:.decimals$}")
    } else {
        format!("{x:.decimals$e}")
    }
}

/// How many significant digits tell neighbours among `values` apart, from 3 to 14.
pub fn digits_to_part(values: &[f64]) -> usize {
    const FEWEST: usize = 3;
    const MOST: usize = 14;
    let needed = |pair: &[f64]| {
        (FEWEST..=MOST).find(|&digits| rounded(pair[0], digits) != rounded(pair[1], digits))
    };
    values.windows(2).filter_map(needed).max().unwrap_or(FEWEST)
}

/// Two significant digits and a power of ten, such as `4.1×10⁵`.
pub fn scientific(x: f64) -> String {
    let text = format!("{x:.1e}");
    let Some((digits, exponent)) = text.split_once('e') else { return text };
    let raise = |c: char| {
        c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻')
    };
    let exponent: String = exponent.chars().map(raise).collect();
    if digits == "1.0" {
        format!("10{exponent}")
    } else {
        format!("{}×10{exponent}", trim_zeros(digits))
    }
}

/// Both, with the digits that tell them apart.
pub fn parted(pair: [f64; 2]) -> [String; 2] {
    pair.map(|value| rounded(value, digits_to_part(&pair)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short() {
        let shown = [0.0625, 256.0, -1.23456, 20000.0, 1e-14, 4.06e7, -0.0].map(number);
        assert_eq!(shown, ["0.0625", "256", "−1.235", "20000", "10⁻¹⁴", "4.1×10⁷", "0"]);
    }
}
