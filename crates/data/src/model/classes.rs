//! What a model tells apart.

use crate::{Dataset, Error};

#[derive(Clone, Debug, PartialEq)]
pub enum Classes {
    /// The negative label, then the positive.
    Two([f64; 2]),
    /// This label against all others. The model's own labels are then 0 and 1.
    Rest(f64),
    /// Three or more labels, rising. Each has weights of its own.
    Many(Vec<f64>),
    /// There are none: the model predicts a number, as least squares does.
    None,
}

impl Classes {
    pub fn of(data: &Dataset) -> Result<Self, Error> {
        let labels = data.class_labels()?;
        Ok(<[f64; 2]>::try_from(labels).map_or_else(Self::Many, Self::Two))
    }

    pub fn against(data: &Dataset, positive: f64) -> Result<Self, Error> {
        data.require_labels_apart()?;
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
            Self::None => &[],
        }
    }

    /// The data's label that is `y = +1`, unless there are many classes.
    pub fn positive(&self) -> Option<f64> {
        match *self {
            Self::Two([_, positive]) | Self::Rest(positive) => Some(positive),
            Self::Many(_) | Self::None => None,
        }
    }

    /// How many vectors of weights there are.
    pub fn vectors(&self) -> usize {
        if let Self::Many(labels) = self { labels.len() } else { 1 }
    }

    /// The place of a data set's `label` among the [`labels`](Self::labels), if it has one.
    pub fn code(&self, label: f64) -> Option<u32> {
        let place = match self {
            Self::Two(labels) => labels.iter().position(|&known| known == label),
            Self::Rest(positive) => Some(usize::from(label == *positive)),
            Self::Many(labels) => labels.binary_search_by(|known| known.total_cmp(&label)).ok(),
            Self::None => None,
        };
        place.map(|place| place as u32)
    }

    /// The data's labels that it names: all its own, or the one against the rest.
    pub fn named(&self) -> &[f64] {
        if let Self::Rest(positive) = self { std::slice::from_ref(positive) } else { self.labels() }
    }
}
