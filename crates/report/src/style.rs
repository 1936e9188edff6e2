//! One colour for each method, throughout a report.

use std::collections::BTreeMap;

/// The paper's methods take Okabe and Ito's colours, which stay apart under colour blindness.
const FIXED: [(&str, &str); 7] = [
    ("HB", "#D55E00"),
    ("HB, α*, β*", "#000000"),
    ("AHB", "#0072B2"),
    ("WAHB ρ=1.01", "#009E73"),
    ("WAHB ρ=1.1", "#E69F00"),
    ("TAHB s=10", "#56B4E9"),
    ("TAHB s=50", "#CC79A7"),
];
/// Others take those of Paul Tol's muted scheme that differ most from these.
const OTHERS: [&str; 6] = ["#332288", "#882255", "#999933", "#117733", "#AA4499", "#44AA99"];

/// How a line is dashed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line(pub usize);

impl Line {
    /// No dashes.
    pub const SOLID: Self = Self(0);
    /// Long dashes.
    pub const DASHED: Self = Self(1);
    /// Dots.
    pub const DOTTED: Self = Self(2);
    /// No line at all, but a mark at each point.
    pub const NONE: Self = Self(usize::MAX);

    pub(crate) const PATTERNS: usize = 4;

    pub(crate) fn pattern(self) -> &'static str {
        ["none", "6 3", "1.5 2.5", "8 3 1.5 3"][self.0 % Self::PATTERNS]
    }
}

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Style {
    /// A CSS colour.
    pub colour: &'static str,
    /// The dashes.
    pub line: Line,
    /// Whether it is drawn wider, to show beneath a curve that nearly coincides with it.
    pub is_wide: bool,
}

impl Style {
    /// For a theorem's bound.
    pub fn bound(line: Line) -> Self {
        Self { colour: "#444444", line, is_wide: false }
    }
}

/// The colours handed out so far.
#[derive(Debug, Default)]
pub struct Palette {
    others: Vec<String>,
    /// By a method's label and options.
    pub(crate) given: BTreeMap<[String; 2], Style>,
}

impl Palette {
    /// The method's colour, with these dashes.
    pub fn style(&mut self, method: &str, line: Line) -> Style {
        if let Some(&(_, colour)) = FIXED.iter().find(|(name, _)| *name == method) {
            return Style { colour, line, is_wide: false };
        }
        let index = self.others.iter().position(|name| name == method).unwrap_or_else(|| {
            self.others.push(method.to_owned());
            self.others.len() - 1
        });
        Style { colour: OTHERS[index % OTHERS.len()], line, is_wide: false }
    }
}
