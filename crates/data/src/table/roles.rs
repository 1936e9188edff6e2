//! What each column is for, from its name and the options.

use ahb_core::{Remedy, Setting};
use rustc_hash::{FxHashMap, FxHashSet};

use super::lexicon::{fold, tidy};
use super::reading::{ColumnReading, Kind, Reading, Role};
use crate::text::quoted;
use crate::{Options, Schema};

pub const DEFAULT_LABELS: [&str; 4] = ["label", "target", "class", "y"];
pub const MAX_COLUMNS: usize = 1 << 18;
/// How many names a message lists.
pub const LISTED: usize = 12;

#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    Training,
    Inspection,
    /// With the model's columns, if it has names for them.
    Prediction(Option<&'a Schema>),
    /// As prediction, but a row is of no use without its label.
    HeldOut(Option<&'a Schema>),
}

impl<'a> Purpose<'a> {
    pub fn schema(self) -> Option<&'a Schema> {
        match self {
            Self::Prediction(schema) | Self::HeldOut(schema) => schema,
            Self::Training | Self::Inspection => None,
        }
    }

    /// How the model's training table was read. Models of format version 2 do not say.
    pub fn reading(self) -> Option<&'a Reading> {
        self.schema()?.reading.as_ref()
    }

    pub fn is_prediction(self) -> bool {
        matches!(self, Self::Prediction(_))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Heading {
    pub name: String,
    pub role: Role,
    /// `Text` or `Number`, if the user or the model has decided.
    pub stated: Option<Kind>,
    /// What the file itself says that it holds: `Text` for categories.
    pub declared: Option<Kind>,
    /// Its reading in the model's training.
    pub trained: Option<ColumnReading>,
    /// Whether the header leaves its name empty.
    pub is_nameless: bool,
    /// Whether the user has named it as numbers, so that they are taken as they stand.
    pub is_vouched_for: bool,
    /// The earlier column whose name it had too.
    pub twin: Option<usize>,
}

impl Heading {
    pub fn new(name: String, declared: Option<Kind>) -> Self {
        let role = if declared == Some(Kind::Index) { Role::LeftOut } else { Role::Feature };
        Self { name, role, declared, ..Self::default() }
    }

    pub fn is_used(&self) -> bool {
        self.role != Role::LeftOut
    }

    pub fn shown(&self) -> String {
        quoted(self.name.as_bytes())
    }

    /// The `setting` for this column, as it can be pasted.
    pub fn given_to(&self, setting: Setting) -> Remedy {
        setting.set_to(typable(&self.name))
    }
}

/// A name without what a terminal would not show as it is. It still finds its column.
pub fn typable(name: &str) -> String {
    let is_unshown =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    tidy(&name.replace(is_unshown, " "))
}

/// Renames the later of two columns `a` to `a.1`, as pandas does.
pub fn distinguish(headings: &mut [Heading]) {
    let mut taken: FxHashSet<String> = headings.iter().map(|own| typable(&own.name)).collect();
    // For each name, its first column, and the last number that a twin of that got.
    let mut firsts = FxHashMap::<String, (usize, usize)>::default();
    for (place, heading) in headings.iter_mut().enumerate() {
        let name = typable(&heading.name);
        let (first, number) = firsts.entry(name.clone()).or_insert((place, 0));
        while *first != place && heading.twin.is_none() {
            *number += 1;
            heading.name = format!("{name}.{number}");
            heading.twin = taken.insert(heading.name.clone()).then_some(*first);
        }
    }
}

/// Whether the column with this number and `name` may turn out to be the label.
pub fn may_be_label(number: usize, name: &str, options: &Options) -> bool {
    match &options.label {
        Some(label) => loosely(label) == loosely(name) || label.trim().parse() == Ok(number),
        None => DEFAULT_LABELS.contains(&fold(name).as_str()),
    }
}

pub fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut names: Vec<String> =
        names.take(LISTED + 1).map(|name| quoted(name.as_bytes())).collect();
    names.iter_mut().skip(LISTED).for_each(|last| *last = "…".into());
    names.join(", ")
}

/// Without the single quotes that a header may have, though no row has any.
pub fn unquoted(name: &str) -> &str {
    name.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')).unwrap_or(name)
}

/// A stored model may have its names in quotes.
fn loosely(name: &str) -> String {
    fold(&typable(unquoted(name)))
}

/// Finds columns by name: exactly first, and otherwise whatever their case.
pub struct Names {
    exact: FxHashMap<String, Vec<usize>>,
    folded: FxHashMap<String, Vec<usize>>,
    all: String,
}

impl Names {
    pub fn new<'a>(names: impl Iterator<Item = &'a str> + Clone) -> Self {
        let index = |key: fn(&str) -> String| {
            let mut places = FxHashMap::<_, Vec<_>>::default();
            for (place, name) in names.clone().enumerate() {
                places.entry(key(name)).or_default().push(place);
            }
            places
        };
        Self { exact: index(typable), folded: index(loosely), all: listed(names.clone()) }
    }

    pub fn of(headings: &[Heading]) -> Self {
        Self::new(headings.iter().map(|heading| heading.name.as_str()))
    }

    pub fn find(&self, name: &str) -> &[usize] {
        let exact = self.exact.get(&typable(name));
        exact.or_else(|| self.folded.get(&loosely(name))).map_or(&[], Vec::as_slice)
    }

    /// The columns of a list. Neighbours in it may be one name that was cut at its commas.
    pub fn find_all(&self, names: &[String], purpose: &str) -> Result<Vec<usize>, String> {
        const MAX_COMMAS: usize = 8;
        let are_whole = names.iter().all(|name| !self.find(name).is_empty());
        let most_parts = if are_whole { 1 } else { MAX_COMMAS + 1 };
        let mut places = Vec::new();
        let mut rest = names;
        while let Some(first) = rest.first() {
            let joined = |(parts, comma): (usize, &str)| {
                let columns = self.find(&rest[..parts].join(comma));
                (!columns.is_empty()).then_some((parts, columns))
            };
            let longest_first = (1..=rest.len().min(most_parts)).rev();
            let mut ways = longest_first.flat_map(|parts| [(parts, ", "), (parts, ",")]);
            let (parts, found) = ways.find_map(joined).ok_or_else(|| {
                let name = quoted(first.as_bytes());
                format!("there is no column {name} {purpose}; the columns are {}", self.all)
            })?;
            places.extend(found);
            rest = &rest[parts..];
        }
        Ok(places)
    }

    fn find_one(&self, name: &String, purpose: &str) -> Result<usize, String> {
        match self.find_all(std::slice::from_ref(name), purpose)?[..] {
            [place] => Ok(place),
            _ => Err(format!(
                "the name {} is there twice, so it cannot be the column {purpose}",
                quoted(name.as_bytes())
            )),
        }
    }
}

/// Gives `headings` the roles and the types that are asked for.
pub fn assign(headings: &mut [Heading], options: &Options, purpose: Purpose) -> Result<(), String> {
    if headings.len() > MAX_COLUMNS {
        return Err(format!("{} columns are past the limit of {MAX_COLUMNS}", headings.len()));
    }
    let names = Names::of(headings);
    for place in names.find_all(&options.ignore, "to ignore")? {
        headings[place].role = Role::LeftOut;
    }
    for place in names.find_all(&options.text, "to read as text")? {
        headings[place].stated = Some(Kind::Text);
    }
    for place in names.find_all(&options.numeric, "to read as numbers")? {
        headings[place].stated = Some(Kind::Number);
        headings[place].is_vouched_for = true;
    }
    if let Some(name) = &options.weight {
        let weight = &mut headings[names.find_one(name, "of weights")?];
        weight.role = Role::Weight;
        weight.stated = Some(Kind::Number);
    }
    if let Some(name) = &options.label {
        let label = &mut headings[names.find_one(name, "of labels")?];
        if label.role == Role::Weight {
            return Err(format!("{} cannot be both the label and the weight", label.shown()));
        }
        label.role = Role::Label;
    }
    match purpose.schema() {
        Some(schema) => follow(headings, &names, schema)?,
        None if options.label.is_none() => choose_label(headings),
        None => {}
    }
    Ok(())
}

fn choose_label(headings: &mut [Heading]) {
    let is_candidate = |heading: &&mut Heading| {
        heading.role == Role::Feature && DEFAULT_LABELS.contains(&fold(&heading.name).as_str())
    };
    if let [lone] = &mut headings.iter_mut().filter(is_candidate).collect::<Vec<_>>()[..] {
        lone.role = Role::Label;
    }
}

/// The model's columns are the features, with its types, and all others are left out.
fn follow(headings: &mut [Heading], names: &Names, schema: &Schema) -> Result<(), String> {
    let columns = schema.reading.iter().flat_map(|reading| &reading.columns);
    let trained: FxHashMap<&str, &ColumnReading> =
        columns.map(|column| (column.name.as_str(), column)).collect();
    let label = headings.iter().position(|heading| heading.role == Role::Label);
    let label = label.or_else(|| {
        names.find(schema.label.as_ref()?).first().copied().filter(|&at| headings[at].is_used())
    });
    headings.iter_mut().for_each(|heading| heading.role = Role::LeftOut);

    let mut absent = Vec::new();
    let numeric = schema.numeric.iter().map(|name| (name.as_str(), Kind::Number));
    let text = schema.text.iter().map(|column| (column.name.as_str(), Kind::Text));
    for (name, stated) in numeric.chain(text) {
        // One column cannot stand for both `x` and `X`.
        let found = names.find(name);
        if found.is_empty() || headings[found[0]].is_used() {
            absent.push(name);
        } else if let [first, second, ..] = *found {
            let [name, first, second] = [name, &headings[first].name, &headings[second].name]
                .map(|name| quoted(name.as_bytes()));
            return Err(format!("{first} and {second} may both be the model's {name}; rename one"));
        }
        if let Some(&place) = found.first() {
            let heading = &mut headings[place];
            heading.name = name.to_owned();
            heading.role = Role::Feature;
            heading.stated = Some(stated);
            heading.trained = trained.get(name).copied().cloned();
        }
    }
    if let Some(label) = label.map(|place| &mut headings[place]).filter(|label| !label.is_used()) {
        label.role = Role::Label;
        label.stated = Some(if schema.classes.is_empty() { Kind::Number } else { Kind::Text });
        label.trained =
            schema.label.as_deref().and_then(|name| trained.get(name).copied().cloned());
    }
    match listed(absent.into_iter()) {
        absent if absent.is_empty() => Ok(()),
        absent => Err(format!("a column that the model needs is missing: {absent}")),
    }
}
