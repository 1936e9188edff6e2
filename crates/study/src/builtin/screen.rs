//! What a study does about [strays](super::strays): it names them, and lets them judge nothing.

use ahb_data::Dataset;

use super::strays::Expected;
use crate::Settings;
use crate::instance::FarRows;

const CURE: &str = "If such values are slips, correct them and run the study again: they can spoil a model that is trained on them";

pub struct Screen {
    expected: Expected,
    /// Of the data and of any other rows that are held out.
    far_rows: usize,
    leaves_out: bool,
}

impl Screen {
    /// `other` are the held-out rows, unless those are a share of the `data`.
    pub fn new(
        settings: &Settings,
        expected: Expected,
        data: &Dataset,
        other: Option<&Dataset>,
        is_strict: bool,
    ) -> Self {
        let [own, others] = [Some(data), other].map(|rows| expected.find(rows?));
        let judges = if other.is_some() { &others } else { &own };
        let leaves_out = !is_strict && judges.as_ref().is_some_and(|found| found.are_few);
        let fate = if leaves_out { "are left out of" } else { "may decide" };
        let fate = format!("Such rows {fate} the held-out loss");
        match &own {
            Some(found) if other.is_some() => settings.warn("data", format!("{found}. {CURE}")),
            Some(found) => settings.warn("data", format!("{found}. {fate}. {CURE}")),
            None => {}
        }
        if let Some(found) = &others {
            settings.warn("validation", format!("{found}. {fate}"));
        }
        let far_rows = own.iter().chain(&others).map(|found| found.rows).sum();
        Self { expected, far_rows, leaves_out }
    }

    /// Takes the strays out of the `held_out` rows.
    pub fn apply(&self, held_out: &mut Dataset) -> FarRows {
        let rows = held_out.len();
        if self.leaves_out
            && let Some(others) = self.expected.without_strays(held_out)
        {
            *held_out = others;
        }
        FarRows { all: self.far_rows as u64, left_out: (rows - held_out.len()) as u64 }
    }
}
