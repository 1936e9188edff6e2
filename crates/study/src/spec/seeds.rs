use super::Settings;
use super::value::{Content, setting};
use crate::{Error, SpecFault};

const MAX_SEEDS: u64 = 10_000;

/// The repetitions of each noisy run.
#[derive(Debug)]
pub struct Seeds {
    /// Rising and distinct.
    pub list: Vec<u64>,
    top: Settings,
}

struct List(Vec<u64>);

setting!(
    List,
    "a count from 1 to the limit of 10000, or a list of that many whole numbers below 2⁶³",
    |value| {
        let seeds = match &value.content {
            Content::List(items) => items.iter().map(u64::from_value).collect::<Option<_>>()?,
            _ => (0..u64::from_value(value)?.min(MAX_SEEDS + 1)).collect::<Vec<_>>(),
        };
        let fits = seeds.iter().all(|&seed| i64::try_from(seed).is_ok());
        (fits && (1..=MAX_SEEDS).contains(&(seeds.len() as u64))).then_some(List(seeds))
    },
    |List(seeds)| format!("{seeds:?}")
);

impl Seeds {
    /// From the top of a spec. The default is the seed 0.
    pub fn new(top: Settings) -> Result<Self, Error> {
        let List(mut list) = top.get_or("seeds", List(vec![0]))?;
        list.sort_unstable();
        list.dedup();
        Ok(Self { list, top })
    }

    pub fn warn(&self, message: &str) {
        self.top.warn("seeds", message);
    }

    pub fn too_many(&self, message: String) -> Error {
        self.top.refuse(
            SpecFault::TooLarge,
            "seeds",
            format!("with {} seeds, {message}", self.list.len()),
        )
    }
}
