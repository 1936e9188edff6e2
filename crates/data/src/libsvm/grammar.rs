//! The grammar of one line.
//!
//! ```text
//! line  = [label [qid] entry*] [comment]      parts are set apart by spaces or tabs
//! qid   = "qid:" digits
//! entry = index ":" number
//! ```
//!
//! Failures carry nothing, which keeps the hot path small; `diagnose` explains them afterwards.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_while, take_while1};
use nom::combinator::{eof, opt, peek, verify};
use nom::sequence::preceded;
use nom::{IResult, Parser};

use crate::MAX_FEATURES;

type Parsed<'a, T> = IResult<&'a [u8], T, ()>;

const NO_MATCH: nom::Err<()> = nom::Err::Error(());

#[inline(always)]
pub fn is_space(byte: u8) -> bool {
    byte == b' ' || byte == b'\t'
}

/// Appends the digits at the start of `input` to `value`, which wraps past 19 of them.
#[inline(always)]
fn digits(mut input: &[u8], mut value: u64) -> (&[u8], u64) {
    while let [digit @ b'0'..=b'9', rest @ ..] = input {
        value = value.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
        input = rest;
    }
    (input, value)
}

#[inline(always)]
fn index(input: &[u8]) -> Parsed<'_, u32> {
    let (rest, index) = digits(input, 0);
    let is_valid = (1..=19).contains(&(input.len() - rest.len())) && index <= MAX_FEATURES as u64;
    if is_valid { Ok((rest, index as u32)) } else { Err(NO_MATCH) }
}

/// Up to 15 digits with no exponent. Both sides of the division are exact, so it
/// rounds correctly.
#[inline(always)]
fn short_decimal(input: &[u8]) -> Parsed<'_, f64> {
    const POWERS: [f64; 16] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let is_negative = input.first() == Some(&b'-');
    let input = &input[usize::from(is_negative)..];
    let (rest, whole) = digits(input, 0);
    let (rest, mantissa, decimals) = match rest {
        [b'.', fraction @ ..] => {
            let (rest, mantissa) = digits(fraction, whole);
            (rest, mantissa, fraction.len() - rest.len())
        }
        _ => (rest, whole, 0),
    };
    let is_short = input.len() - rest.len() <= 15 && input.first().is_some_and(u8::is_ascii_digit);
    if !is_short || matches!(rest, [b'e' | b'E', ..]) {
        return Err(NO_MATCH);
    }
    let mantissa =
        f64::from_bits((mantissa.cast_signed() as f64).to_bits() | u64::from(is_negative) << 63);
    Ok((rest, if decimals == 0 { mantissa } else { mantissa / POWERS[decimals] }))
}

/// Any decimal number, `nan` and `inf` included.
pub fn any_number(input: &[u8]) -> Parsed<'_, f64> {
    let (number, length) = fast_float2::parse_partial(input).map_err(|_| NO_MATCH)?;
    Ok((&input[length..], number))
}

/// Out of line, so that the short case inlines.
#[inline(never)]
fn long_decimal(input: &[u8]) -> Parsed<'_, f64> {
    verify(any_number, |number| number.is_finite()).parse(input)
}

#[inline(always)]
fn number(input: &[u8]) -> Parsed<'_, f64> {
    short_decimal(input).or_else(|_| long_decimal(input))
}

/// A finite number that is all of `input`.
#[inline(always)]
pub fn plain_number(input: &[u8]) -> Option<f64> {
    number(input).ok().filter(|(rest, _)| rest.is_empty()).map(|(_, number)| number)
}

#[inline(always)]
pub fn entry(input: &[u8]) -> Parsed<'_, (u32, f64)> {
    let (rest, index) = index(input)?;
    let (rest, value) = number(rest.strip_prefix(b":").ok_or(NO_MATCH)?)?;
    Ok((rest, (index, value)))
}

pub fn qid(input: &[u8]) -> Parsed<'_, &[u8]> {
    preceded(tag(&b"qid:"[..]), take_while1(|byte: u8| byte.is_ascii_digit())).parse(input)
}

/// As `take_while1(is_space)`, which is not inlined.
#[inline(always)]
fn spaces(input: &[u8]) -> Parsed<'_, ()> {
    let count = input.iter().take_while(|&&byte| is_space(byte)).count();
    if count == 0 { Err(NO_MATCH) } else { Ok((&input[count..], ())) }
}

#[inline(always)]
fn end(input: &[u8]) -> Parsed<'_, &[u8]> {
    preceded(take_while(is_space), alt((eof, peek(tag(&b"#"[..]))))).parse(input)
}

/// What a line begins with.
pub enum Start {
    Label(f64),
    Entry,
    Nothing,
}

/// Parses a line, and hands each entry to `visit`.
#[inline(always)]
pub fn line(input: &[u8], needs_label: bool, mut visit: impl FnMut(u32, f64)) -> Parsed<'_, Start> {
    if let Ok((rest, _)) = end(input) {
        return Ok((rest, Start::Nothing));
    }
    let (input, _) = take_while(is_space).parse(input)?;
    let (mut rest, start) = if !needs_label && let Ok((rest, (index, value))) = entry(input) {
        visit(index, value);
        (rest, Start::Entry)
    } else if !needs_label && let Ok((rest, _)) = qid(input) {
        (rest, Start::Entry)
    } else {
        let (rest, (label, _)) = (number, opt(preceded(spaces, qid))).parse(input)?;
        (rest, Start::Label(label))
    };
    // `fold_many0` by hand: the combinator is not inlined, and this loop is most of the time.
    while let Ok((after, ())) = spaces(rest)
        && let Ok((after, (index, value))) = entry(after)
    {
        visit(index, value);
        rest = after;
    }
    Ok((end(rest)?.0, start))
}
