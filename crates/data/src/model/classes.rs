//! What a model tells apart.

use crate::{Dataset, Error, Schema};

#[derive(Clone, Debug, PartialEq)]
pub enum Classes {
    /// The negative label, then the positive.
    Two([f64; 2]),
    /// This label against all others. The model's own labels are then 0 and 1.
    Rest(f64),
    /// Three or more labels, rising. Each has weights of its own.
    Many(Vec<f64>),
}

impl Classes {
    pub fn of(data: &Dataset) -> Result<Self, Error> {
        let labels = data.class_labels()?;
        Ok(<[f64; 2]>::try_from(labels).map_or_else(Self::Many, Self::Two))
    }

    pub fn against(data: &Dataset, positive: f64) -> Result<Self, Error> {
        let counts = data.label_counts();
        if !data.has_labels() || counts.len() < 2 {
            return Self::of(data);
        }
        let labels = counts.iter().map(|&(label, _)| label);
        match labels.filter(|&label| label != positive).collect::<Vec<_>>()[..] {
            ref all if all.len() == counts.len() => {
                Err(data.bad_labels(format!("no row has the label {positive}")))
            }
            [negative] => Ok(Self::Two([negative, positive])),
            _ => Ok(Self::Rest(positive)),
        }
    }

    pub fn labels(&self) -> &[f64] {
        match self {
            Self::Two(labels) => labels,
            Self::Rest(_) => &[0.0, 1.0],
            Self::Many(labels) => labels,
        }
    }

    /// The data's label that is `y = +1`, unless there are many classes.
    pub fn positive(&self) -> Option<f64> {
        match *self {
            Self::Two([_, positive]) | Self::Rest(positive) => Some(positive),
            Self::Many(_) => None,
        }
    }

    /// How many vectors of weights there are.
    pub fn vectors(&self) -> usize {
        if self.positive().is_some() { 1 } else { self.labels().len() }
    }

    /// Each row's place among the [`labels`](Self::labels). The error is a label that has none.
    pub fn codes(&self, data: &Dataset) -> Result<Vec<u32>, f64> {
        let code = |&label: &f64| match *self {
            Self::Two(labels) if !labels.contains(&label) => Err(label),
            _ => Ok(u32::from(Some(label) == self.positive())),
        };
        match self {
            Self::Many(labels) => data.class_codes(labels),
            _ => data.view().labels.iter().map(code).collect(),
        }
    }

    /// The text of each of the [`labels`](Self::labels), if they are not plain numbers.
    pub fn texts(&self, schema: Option<&Schema>) -> Option<Vec<String>> {
        let text = |label: f64| Some(schema?.class(label)?.to_owned());
        if let Self::Rest(positive) = *self {
            let name = text(positive).unwrap_or_else(|| positive.to_string());
            return Some(vec![format!("not {name}"), name]);
        }
        self.labels().iter().copied().map(text).collect()
    }
}
