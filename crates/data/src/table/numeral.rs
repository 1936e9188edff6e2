//! The usual number, of up to 16 characters, read with no branch on its digits. The lengths and signs of
//! a column's numbers are random, so a loop over their bytes is mispredicted at every field.

use super::token::Mark;

const ONES: u128 = u128::from_le_bytes([1; 16]);
const POWERS_OF_TEN: [f64; 16] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
/// For each count of bytes, a mask of the first so many.
const FIRST: [u128; 17] = {
    let mut masks = [u128::MAX; 17];
    let mut count = 0;
    while count < 16 {
        masks[count] = (1 << (8 * count)) - 1;
        count += 1;
    }
    masks
};

/// A sign, and up to 15 digits with no leading zero, perhaps with a point or a comma among them.
#[derive(Clone, Copy)]
pub struct Numeral {
    /// A byte for each character after the sign, in which a digit is its value.
    bytes: u128,
    length: usize,
    /// How many digits come before the mark, or in all.
    whole: usize,
    /// The point or the comma; zero if there is none.
    pub mark: u8,
    is_negative: bool,
}

impl Numeral {
    /// Of the first `length` bytes of `text`. It looks past them, so it is `None` near the end of a text.
    #[inline(always)]
    pub fn of(text: &[u8], length: usize) -> Option<Self> {
        let is_negative = *text.first()? == b'-';
        let window: &[u8; 16] = text[usize::from(is_negative)..].first_chunk()?;
        let length = length.wrapping_sub(is_negative.into());
        let bytes = (u128::from_le_bytes(*window) ^ (ONES * 0x30)) & FIRST.get(length)?;
        // Adding 0x76 lifts all but the values 0 to 9 to the high bit.
        let others = (bytes | ((bytes & (ONES * 0x7f)) + ONES * 0x76)) & (ONES * 0x80);
        let whole = (others.trailing_zeros() as usize / 8).min(length);
        let mark = if others == 0 { 0 } else { window[whole % 16] };

        let has_one_mark =
            (others & others.wrapping_sub(1) == 0) & (mark | 2 == b'.') & (whole + 1 < length);
        let is_padded = (window[0] == b'0') & (whole > 1);
        let is_sound = (has_one_mark | (others == 0)) & (1..16).contains(&whole) & !is_padded;
        is_sound.then_some(Self { bytes, length, whole, mark, is_negative })
    }

    #[inline(always)]
    fn decimals(self) -> usize {
        self.length.saturating_sub(self.whole + 1)
    }

    /// What it says of its column's decimal mark.
    #[inline(always)]
    pub fn evidence(self) -> Mark {
        const MARKS: [Mark; 6] = [
            Mark::Whole,
            Mark::Comma,
            Mark::Point,
            Mark::Whole,
            Mark::DoubtfulComma,
            Mark::DoubtfulPoint,
        ];
        let may_be_grouped = (self.decimals() == 3) & (self.whole <= 3) & (self.bytes as u8 != 0);
        MARKS[usize::from(self.mark != 0)
            + usize::from(self.mark == b'.')
            + 3 * usize::from(may_be_grouped)]
    }

    /// With its mark as the decimal one. Both sides of the division are exact, so it is rounded correctly.
    #[inline(always)]
    pub fn value(self) -> f64 {
        let before = FIRST[self.whole];
        let digits = (self.bytes & before) | ((self.bytes >> 8) & !before);
        let aligned = digits << (8 * (16 - self.whole - self.decimals()));
        let number =
            eight_digits(aligned as u64) * 100_000_000 + eight_digits((aligned >> 64) as u64);
        let size = number as i64 as f64 / POWERS_OF_TEN[self.decimals() % 16];
        f64::from_bits(size.to_bits() | (u64::from(self.is_negative) << 63))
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
                assert_eq!(numeral.value().to_bits(), field.replace(',', ".").parse::<f64>().unwrap().to_bits());
                assert_eq!(Some(numeral.evidence()), mark_of(&field));
            }
        }
    }
}
