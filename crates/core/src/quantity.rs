use std::fmt;
use std::str::FromStr;

use nom::branch::alt;
use nom::character::complete::{char, one_of};
use nom::combinator::{all_consuming, opt};
use nom::multi::fold_many0;
use nom::number::complete::double;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

use crate::{Error, quoted};

/// A number that may depend on `L`, such as `0.25`, `4/L`, `2^-4/L`, `1/(4L)` or `L/1000`.
/// Letter case and spacing do not matter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity {
    factor: f64,
    power: i32,
}

impl Quantity {
    /// What a text must be to parse as one.
    #[doc(hidden)]
    pub const FORMS: &str = "a number or a multiple of a power of L, such as 0.25, \"4/L\" or \
                             \"L/1000\", with a decimal point and no comma";

    /// Its value, given a way to get `L`, which is called only if it is needed.
    pub fn resolve(self, smoothness: impl FnOnce() -> f64) -> f64 {
        match self.power {
            0 => self.factor,
            1.. => self.factor * smoothness().powi(self.power),
            _ => self.factor / smoothness().powi(-self.power),
        }
    }

    fn combine(self, (operator, other): (char, Self)) -> Self {
        if operator == '/' {
            Self { factor: self.factor / other.factor, power: self.power - other.power }
        } else {
            Self { factor: self.factor * other.factor, power: self.power + other.power }
        }
    }
}

fn spaced<'a, T>(
    parser: impl Parser<&'a str, Output = T, Error = ()>,
) -> impl Parser<&'a str, Output = T, Error = ()> {
    let spaces = || nom::bytes::complete::take_while(char::is_whitespace);
    delimited(spaces(), parser, spaces())
}

fn smoothness(input: &str) -> IResult<&str, Quantity, ()> {
    spaced(one_of("Ll")).map(|_| Quantity { factor: 1.0, power: 1 }).parse(input)
}

/// A number binds a following `L` tightly, as on paper: `1/4L` is `1/(4L)`.
fn operand(input: &str) -> IResult<&str, Quantity, ()> {
    let number = (spaced(double), opt(preceded(char('^'), spaced(double))), opt(smoothness));
    let number = number.map(|(base, exponent, times_l)| Quantity {
        factor: exponent.map_or(base, |exponent| base.powf(exponent)),
        power: i32::from(times_l.is_some()),
    });
    alt((number, smoothness, spaced(delimited(char('('), product, char(')'))))).parse(input)
}

fn product(input: &str) -> IResult<&str, Quantity, ()> {
    let (rest, first) = operand(input)?;
    fold_many0((one_of("*/"), operand), move || first, Quantity::combine).parse(rest)
}

impl FromStr for Quantity {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        // The length bounds the depth of the parentheses.
        match (text.len() <= 100).then(|| all_consuming(product).parse(text)) {
            Some(Ok((_, Self { factor, power }))) if factor.is_finite() => {
                Ok(Self { factor: factor + 0.0, power })
            }
            _ => Err(Error::Input(format!("{} is not {}", quoted(text.as_bytes()), Self::FORMS))),
        }
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operation = if self.power < 0 { "/L" } else { "*L" };
        write!(f, "{}{}", self.factor, operation.repeat(self.power.unsigned_abs() as usize))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_resolves_as_on_paper() {
        let at_eight =
            |text: &str| text.parse::<Quantity>().map(|quantity| quantity.resolve(|| 8.0)).ok();
        for text in ["0.5", "4/L", " 4 / l ", "2^2/L", "L/16", "1/(0.25*L)", "1/0.25L", "6.25e-2*L"]
        {
            assert_eq!(at_eight(text), Some(0.5), "{text}");
        }
        for text in ["", "0,5", "1 000", "4/M", "1/0", "nan", "((L)"] {
            assert_eq!(at_eight(text), None, "{text}");
        }
    }
}
