//! The usual number, of up to 16 characters, read with no branch on its digits. The lengths and signs of
//! a column's numbers are random, so a loop over their bytes is mispredicted at every field.

use super::token::Mark;

const ONES: u128 = u128::from_le_bytes([1; 16]);
const POWERS_OF_TEN: [f64; 16] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
const ZEROS: u128 = ONES * b'0' as u128;
/// By whether a number's mark may set off thousands, and then by the mark.
const MARKS: [[Mark; 3]; 2] = [
    [Mark::Whole, Mark::Comma, Mark::Point],
    [Mark::Whole, Mark::DoubtfulComma, Mark::DoubtfulPoint],
];

/// A sign, and up to 15 digits with no leading zero, perhaps with a point or a comma among them.
#[derive(Clone, Copy)]
pub struct Numeral {
    /// With its mark as the decimal one.
    pub value: f64,
    /// The point or the comma; zero if there is none.
    pub mark: u8,
    /// What it says of its column's decimal mark.
    pub evidence: Mark,
}

impl Numeral {
    /// Of the first `length` bytes of `text`. It looks past them, so it is `None` near the end of a text.
    #[inline(always)]
    pub fn of(text: &[u8], length: usize) -> Option<Self> {
        let text: &[u8; 17] = text.first_chunk()?;
        let is_negative = text[0] == b'-';
        let window: &[u8; 16] = text[usize::from(is_negative)..].first_chunk()?;
        let length = length.wrapping_sub(is_negative.into());
        let bytes = u128::from_le_bytes(*window) ^ ZEROS;
        match length {
            // The low half is then zero, and the compiler drops all work on it.
            1..=8 => {
                let aligned = u128::from((bytes as u64) << (8 * (8 - length))) << 64;
                Self::of_aligned(aligned, window, length, is_negative)
            }
            9..=16 => Self::of_aligned(bytes << (8 * (16 - length)), window, length, is_negative),
            _ => None,
        }
    }

    /// `bytes` has the characters after the sign, with the last at the top, and each digit as its value.
    #[inline(always)]
    fn of_aligned(
        bytes: u128,
        window: &[u8; 16],
        length: usize,
        is_negative: bool,
    ) -> Option<Self> {
        // Adding 0x76 lifts all but the values 0 to 9 to the high bit.
        let others = ((bytes | ((bytes & (ONES * 0x7f)) + ONES * 0x76)) & (ONES * 0x80)) >> 7;
        let (digits, whole, decimals, mark) = if others == 0 {
            (bytes, length, 0, 0)
        } else {
            let decimals = 15 - others.trailing_zeros() as usize / 8;
            let whole = length.wrapping_sub(decimals + 1);
            let mark = window[whole % 16];
            let before = others - 1;
            if (others & before != 0) | (mark | 2 != b'.') | (decimals == 0) {
                return None;
            }
            (((bytes & before) << 8) | (bytes & (!before << 8)), whole, decimals, mark)
        };
        let has_zero_first = window[0] == b'0';
        if !(1..if has_zero_first { 2 } else { 16 }).contains(&whole) {
            return None;
        }

        // Both sides of the division are exact, so it is rounded correctly.
        let number =
            eight_digits(digits as u64) * 100_000_000 + eight_digits((digits >> 64) as u64);
        let size = number as i64 as f64 / POWERS_OF_TEN[decimals % 16];
        let may_be_grouped = (decimals == 3) & (whole <= 3) & !has_zero_first;
        Some(Self {
            value: f64::from_bits(size.to_bits() | (u64::from(is_negative) << 63)),
            mark,
            evidence: MARKS[usize::from(may_be_grouped)]
                [usize::from(mark != 0) + usize::from(mark == b'.')],
        })
    }
}

/// Joins neighbours into pairs, fours and then all. The first digit is in the lowest byte.
#[inline(always)]
fn eight_digits(digits: u64) -> u64 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::table::token::{mark_of, quick_mark};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 20_000, ..Default::default() })]

        #[test]
        fn the_quick_readers_agree_with_the_plain_ones(field in "-?[0-9]{0,11}[.,e -]?[0-9]{0,9}[.x/:]?", after in "[0-9,.-]{17}") {
            assert!(quick_mark(field.as_bytes()).is_none_or(|mark| Some(mark) == mark_of(&field)));
            let found = Numeral::of(format!("{field}{after}").as_bytes(), field.len());
            let short = field.len() < 16 && quick_mark(field.as_bytes()).is_some();
            assert!(found.is_some() || !short);
            if let Some(numeral) = found {
                assert_eq!(numeral.value.to_bits(), field.replace(',', ".").parse::<f64>().unwrap().to_bits());
                assert_eq!(Some(numeral.evidence), mark_of(&field));
            }
        }
    }
}
