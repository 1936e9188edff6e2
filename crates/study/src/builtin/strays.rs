//! Held-out rows with a value far from all in training, such as a slipped decimal point. No model
//! can predict one, and its loss would outweigh all the others: the step that learns least would win.

use ahb_data::{Dataset, Row};

use super::scales::{Column, tally};

/// This many ranges are some 60 standard deviations, so the row weighs as much as thousands of others.
const FAR: f64 = 10.0;
/// More than one row in so many are no accident: the held-out rows differ, and that is theirs to show.
const RARE: usize = 20;

pub struct Strays {
    /// Their places, rising.
    rows: Vec<usize>,
    /// Where the first is, and what is far out in it.
    first: String,
}

impl Strays {
    pub fn find(
        training: &Dataset,
        held_out: &Dataset,
        is_scaled: bool,
        label_is_number: bool,
    ) -> Option<Self> {
        let columns = tally(training).unwrap_or_default();
        let mut labels = Column::EMPTY;
        training.rows().filter(|_| label_is_number).for_each(|row| labels.add(row.label));
        let is_far = |column: &Column, value: f64| {
            let [least, most] = column.ends(training.len());
            least < most && (value - most).max(least - value) > FAR * (most - least)
        };
        // Unless it is scaled, a rare word has a small range, and yet no large weight.
        let usual = if is_scaled { 0.0 } else { training.largest_magnitude() };
        let is_stray = |&(place, value): &(usize, f64)| {
            value.abs() > usual && columns.get(place).is_some_and(|column| is_far(column, value))
        };
        let far_in = |row: Row| match row.entries().find(is_stray) {
            Some((place, value)) => {
                Some((format!("column {}", training.column_name(place)), value))
            }
            None => is_far(&labels, row.label).then(|| ("the label".to_owned(), row.label)),
        };
        let (name, value) = held_out.rows().find_map(far_in)?;
        Some(Self {
            rows: (0..held_out.len()).filter(|&row| far_in(held_out.row(row)).is_some()).collect(),
            first: format!("in {}, {name} has the held-out value {value}", held_out.name()),
        })
    }

    /// The rest of the `held_out` rows, if the strays are few.
    pub fn others(&self, held_out: &Dataset) -> Option<Dataset> {
        let are_few = self.rows.len() <= held_out.len().div_ceil(RARE);
        are_few.then(|| held_out.without_rows(&self.rows))?
    }

    pub fn warning(&self, are_left_out: bool) -> String {
        let (rows, are) = match self.rows.len() {
            1 => ("That row".to_owned(), "it is"),
            count => (format!("{count} such rows"), "they are"),
        };
        let outcome = match are_left_out {
            true => format!("could decide the study, so {are} left out of the held-out loss"),
            false => "may decide the study".to_owned(),
        };
        format!(
            "{}, which is over {FAR} times its range away from all in training. {rows} {outcome}",
            self.first
        )
    }
}
