//! One colour for each method, throughout a report.

use std::collections::BTreeMap;

use ahb_study::{RunRow, Spec, Study};

use crate::text::{number, shorten};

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
    /// By study, and then by `alpha_rule`.
    spellings: BTreeMap<String, BTreeMap<String, String>>,
    others: Vec<String>,
    /// By a method's label and options.
    pub(crate) given: BTreeMap<[String; 2], Style>,
}

impl Palette {
    /// Learns how the spec of `study` writes its steps.
    pub fn learn(&mut self, study: &Study) {
        let spellings = Spec::parse(&study.name, &study.spec).map(|spec| spec.spellings());
        self.spellings.insert(study.name.clone(), spellings.unwrap_or_default());
    }

    /// The α of `run` as its spec or its search wrote it, and otherwise as a multiple of `1/L`.
    pub fn step(&self, run: &RunRow) -> String {
        match self.spellings.get(&run.study).and_then(|spellings| spellings.get(&run.alpha_rule)) {
            Some(written) => shorten(written, 20),
            None if run.alpha_rule.starts_with("2^") || run.step_size().is_none() => {
                run.alpha_rule.clone()
            }
            None if run.smoothness.is_nan() => number(run.alpha),
            None => format!("{}/L", number(run.alpha * run.smoothness)),
        }
    }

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
