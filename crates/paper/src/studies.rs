//! The paper's studies, which are ordinary specs.

use ahb_experiments::{Error, Spec, Study};

/// What `--only` accepts.
pub const STUDIES: [&str; 8] =
    ["figure-1", "figure-2", "figure-3", "figure-4", "figure-5", "figure-6", SYNTHETIC, THEORY];

pub const THEORY: &str = "theory";
pub const SYNTHETIC: &str = "synthetic";
/// The spec that runs with the theory.
pub const PEAK_EFFECT: &str = "peak-effect";
/// The spec that runs with Figure 1.
pub const GAUSSIANS: &str = "gaussians";
/// Each real data set, and the study of its grid.
pub const GRIDS: [(&str, &str); 3] =
    [("a9a", "figure-3"), ("phishing", "figure-4"), ("w8a", "figure-5")];

/// Marks on stored studies. A user's own study may have the same name, but has no mark.
pub const FULL: &str = "paper";
pub const QUICK: &str = "paper-quick";

const SPECS: [(&str, &str); 9] = [
    (GAUSSIANS, include_str!("../specs/gaussians.toml")),
    ("figure-1", include_str!("../specs/figure-1.toml")),
    ("figure-2", include_str!("../specs/figure-2.toml")),
    ("figure-3", include_str!("../specs/figure-3.toml")),
    ("figure-4", include_str!("../specs/figure-4.toml")),
    ("figure-5", include_str!("../specs/figure-5.toml")),
    ("figure-6", include_str!("../specs/figure-6.toml")),
    (SYNTHETIC, include_str!("../specs/synthetic.toml")),
    (PEAK_EFFECT, include_str!("../specs/peak-effect.toml")),
];

pub fn is_ours(study: &Study) -> bool {
    matches!(study.origin.as_deref(), Some(FULL | QUICK))
}

/// Whether an instance is none of the paper's: the seeded data, or the shifted Toeplitz matrix.
pub fn is_stand_in(instance: &str) -> bool {
    instance.starts_with(SYNTHETIC) || instance.starts_with("Toeplitz (2, −1, 1) +")
}

/// The spec of `study`, a tenth as long if `quick`, and on `data` where it lists several sets.
/// The text itself is changed, so that the spec stored with the results is the one that ran.
pub fn spec(study: &str, quick: bool, data: &[&str]) -> Result<Spec, Error> {
    let text = SPECS.iter().find(|(name, _)| *name == study).map_or("", |(_, text)| text);
    let adapt = |line: &str| match line.strip_prefix("iterations = ").map(str::parse::<u64>) {
        Some(Ok(iterations)) if quick => format!("iterations = {}\n", iterations / 10),
        _ if line.starts_with("data = [") => format!("data = {data:?}\n"),
        _ => format!("{line}\n"),
    };
    Spec::parse(&format!("{study}.toml"), &text.lines().map(adapt).collect::<String>())
}
