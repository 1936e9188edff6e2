//! A checksum over every byte of a Parquet file, kept in the file's own metadata.
//!
//! It is the SHA-256 of the file with zeros in place of its own digits. So it is checked before
//! any decoder sees the bytes, and other readers see plain Parquet.

use std::ops::Range;

use ahb_study::names::hexadecimal;
use sha2::{Digest, Sha256};

pub const KEY: &str = "ahb.checksum";
const DIGITS: usize = 64;
/// The key as the footer has it: Thrift's header of a text of 71 bytes lies before the value.
const MARK: &[u8] = b"ahb.checksum\x18\x47sha256:";

/// The value to write under [`KEY`], after all other metadata: a user's text may look like it.
pub fn blank() -> String {
    format!("sha256:{}", "0".repeat(DIGITS))
}

/// Fills in the blank.
pub fn apply(file: &mut [u8]) {
    if let Some(digits) = place(file) {
        let checksum = checksum(file, digits.clone());
        file[digits].copy_from_slice(checksum.as_bytes());
    }
}

/// Whether the checksum is right, if the file has one.
pub fn check(file: &[u8]) -> Option<bool> {
    place(file).map(|digits| checksum(file, digits.clone()).as_bytes() == &file[digits])
}

fn place(file: &[u8]) -> Option<Range<usize>> {
    let start = memchr::memmem::rfind(file, MARK)? + MARK.len();
    (start + DIGITS <= file.len()).then_some(start..start + DIGITS)
}

fn checksum(file: &[u8], digits: Range<usize>) -> String {
    let hasher = Sha256::new_with_prefix(&file[..digits.start]).chain_update([b'0'; DIGITS]);
    hexadecimal(&hasher.chain_update(&file[digits.end..]).finalize())
}
