//! Ids, file names and labels.

use sha2::{Digest, Sha256};

#[doc(hidden)]
pub use crate::spec::Notes;

/// Sixteen hexadecimal digits that stand for `parts`.
pub fn digest<T: AsRef<[u8]>>(parts: impl IntoIterator<Item = T>) -> String {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.as_ref().len() as u64).to_le_bytes());
        hasher.update(part);
    }
    hexadecimal(&hasher.finalize()[..8])
}

/// Two digits for each byte.
pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A [`slug`] that can stand alone before an extension: Windows reserves `nul`, `com1` and others.
pub fn file_stem(text: &str) -> String {
    let slug = slug(text);
    let is_reserved = matches!(
        slug.as_bytes(),
        b"con"
            | b"prn"
            | b"aux"
            | b"nul"
            | [b'c', b'o', b'm', b'0'..=b'9']
            | [b'l', b'p', b't', b'0'..=b'9']
    );
    if is_reserved { format!("{slug}-{}", &digest([text])[..8]) } else { slug }
}

/// A safe part of a file name for a user's text. If it had to change, a digest keeps it distinct.
pub fn slug(text: &str) -> String {
    let safe = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '-' };
    let slug: String = text.chars().take(40).map(safe).collect();
    match slug.trim_matches('-') {
        slug if slug == text => slug.to_owned(),
        "" => digest([text]),
        slug => format!("{slug}-{}", &digest([text])[..8]),
    }
}

/// The paper's name for a method with an averaging, and the schedule that its `options` have.
pub(crate) fn family(method: &str, averaging: &str, options: &Notes) -> String {
    match options.name() {
        Some(name) if averaging == "none" => name.to_owned(),
        Some(name) => format!("{name} + {averaging}"),
        None => options.after(undecayed(method, averaging)),
    }
}

fn undecayed(method: &str, averaging: &str) -> String {
    let (scheme, argument) = averaging.split_once(':').unwrap_or((averaging, ""));
    match (method, scheme) {
        ("heavy-ball", "none") => "HB".to_owned(),
        ("heavy-ball", "uniform") => "AHB".to_owned(),
        ("heavy-ball", "geometric") => format!("WAHB ρ={argument}"),
        ("heavy-ball", "polynomial") => format!("WAHB p={argument}"),
        ("heavy-ball", "theory") => "WAHB (Theorem 3.4)".to_owned(),
        ("heavy-ball", "tail") => format!("TAHB s={argument}"),
        ("heavy-ball", "ema" | "from") => format!("HB + {averaging}"),
        ("restarted", "uniform") => "R-AHB".to_owned(),
        ("hand-over", "uniform") | (_, "none") => method.to_owned(),
        _ => format!("{method} + {averaging}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slugs_are_safe_and_distinct() {
        assert_eq!(file_stem("my-study"), "my-study");
        assert!(["nul", "con", "COM1", "lpt9"].iter().all(|name| file_stem(name).len() > 8));
        let slugs = ["../a", "a", "A", "a/", "α", &"a".repeat(500)].map(slug);
        for (index, slug) in slugs.iter().enumerate() {
            assert!(
                slug.len() < 60
                    && slug.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
            );
            assert!(!slugs[..index].contains(slug));
        }
    }
}
