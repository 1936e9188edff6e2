//! What each column is for, from its name.

use rustc_hash::FxHashMap;

use super::token::fold;
use crate::text::quoted;
use crate::{Options, Schema};

pub const DEFAULT_LABELS: [&str; 4] = ["label", "target", "class", "y"];
pub const MAX_COLUMNS: usize = 1 << 18;
/// How many names a message lists.
const LISTED: usize = 12;

#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    Training,
    Inspection,
    /// With the model's columns, if it has names for them.
    Prediction(Option<&'a Schema>),
}

impl<'a> Purpose<'a> {
    pub fn schema(self) -> Option<&'a Schema> {
        if let Self::Prediction(schema) = self { schema } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Feature,
    Label,
    Weight,
    Ignored,
    /// The row numbers of pandas or R.
    Index,
}

/// A type that the user or the model has decided.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stated {
    Text,
    Numeric,
}

#[derive(Clone, Debug)]
pub struct Heading {
    pub name: String,
    pub role: Role,
    pub stated: Option<Stated>,
}

impl Heading {
    pub fn is_used(&self) -> bool {
        !matches!(self.role, Role::Ignored | Role::Index)
    }
}

pub fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut names: Vec<String> =
        names.take(LISTED + 1).map(|name| quoted(name.as_bytes())).collect();
    names.iter_mut().skip(LISTED).for_each(|last| *last = "…".into());
    names.join(", ")
}

/// Gives the features among `headings` the roles and the types that are asked for.
pub fn assign(headings: &mut [Heading], options: &Options, purpose: Purpose) -> Result<(), String> {
    if headings.len() > MAX_COLUMNS {
        return Err(format!("{} columns are past the limit of {MAX_COLUMNS}", headings.len()));
    }
    let mut places = FxHashMap::<String, Vec<usize>>::default();
    headings
        .iter()
        .enumerate()
        .for_each(|(place, heading)| places.entry(fold(&heading.name)).or_default().push(place));
    let all = listed(headings.iter().map(|heading| heading.name.as_str()));
    let mut set = |name: &str, what: &str, change: &dyn Fn(&mut Heading)| {
        let absent = || {
            format!("there is no column {} {what}; the columns are {all}", quoted(name.as_bytes()))
        };
        places
            .get(&fold(name))
            .ok_or_else(absent)?
            .iter()
            .for_each(|&place| change(&mut headings[place]));
        Ok::<(), String>(())
    };

    let stated = |stated| move |heading: &mut Heading| heading.stated = Some(stated);
    let role = |role| move |heading: &mut Heading| heading.role = role;
    options.ignore.iter().try_for_each(|name| set(name, "to ignore", &role(Role::Ignored)))?;
    options.text.iter().try_for_each(|name| set(name, "to read as text", &stated(Stated::Text)))?;
    options
        .numeric
        .iter()
        .try_for_each(|name| set(name, "to read as numbers", &stated(Stated::Numeric)))?;
    if let Some(name) = &options.weight {
        set(name, "of weights", &|heading| {
            (heading.role, heading.stated) = (Role::Weight, Some(Stated::Numeric))
        })?;
        if options.label.as_deref().map(fold) == Some(fold(name)) {
            return Err(format!(
                "{} cannot be both the label and the weight",
                quoted(name.as_bytes())
            ));
        }
    }
    if let Some(name) = &options.label {
        set(name, "of labels", &role(Role::Label))?;
    }
    match purpose.schema() {
        Some(schema) => follow(headings, &places, schema)?,
        None if options.label.is_none() => choose_label(headings),
        None => {}
    }

    let twice = places.values().filter(|same| same.len() > 1 && headings[same[1]].is_used()).min();
    twice.map_or(Ok(()), |same| {
        let (name, first, second) =
            (quoted(headings[same[0]].name.as_bytes()), same[0] + 1, same[1] + 1);
        Err(format!(
            "the name {name} is there twice, for the columns {first} and {second}; rename one"
        ))
    })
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
fn follow(
    headings: &mut [Heading],
    places: &FxHashMap<String, Vec<usize>>,
    schema: &Schema,
) -> Result<(), String> {
    let place = |name: &str| places.get(&fold(name)).map_or(&[][..], Vec::as_slice);
    let label = headings.iter().position(|heading| heading.role == Role::Label);
    let label = label.or_else(|| {
        place(schema.label.as_ref()?).first().copied().filter(|&at| headings[at].is_used())
    });
    headings.iter_mut().for_each(|heading| heading.role = Role::Ignored);
    if let Some(label) = label {
        headings[label].role = Role::Label;
        headings[label].stated =
            Some(if schema.classes.is_empty() { Stated::Numeric } else { Stated::Text });
    }
    let numeric = schema.numeric.iter().map(|name| (name.as_str(), Stated::Numeric));
    let needed = || {
        numeric.clone().chain(schema.text.iter().map(|column| (column.name.as_str(), Stated::Text)))
    };
    for (name, stated) in needed() {
        place(name).iter().for_each(|&at| {
            (headings[at].role, headings[at].stated) = (Role::Feature, Some(stated))
        });
    }
    match listed(needed().map(|(name, _)| name).filter(|name| place(name).is_empty())) {
        absent if absent.is_empty() => Ok(()),
        absent => Err(format!("a column that the model needs is missing: {absent}")),
    }
}
