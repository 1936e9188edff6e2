//! Rows to train on, and rows that are held out.

use std::sync::Arc;

use ahb_core::Draw;

use crate::content::Content;
use crate::{Dataset, Error, Schema};

/// It fixes which rows are held out, in every release.
const SEED: u64 = 0x5e1d_0007;

impl Dataset {
    /// The rows to train on, and a `share` of all that is held out; `by_class`, that share of each label.
    ///
    /// The choice looks random, but depends only on the rows' places and, by class, on their labels.
    /// A table's category that no training row has is no feature of either part.
    pub fn split(&self, share: f64, by_class: bool) -> Result<[Self; 2], Error> {
        let class = |row: usize| if by_class { self.content.labels[row].to_bits() } else { 0 };
        let mut order: Vec<usize> = (0..self.len()).collect();
        order.sort_by_cached_key(|&row| (class(row), Draw::new(SEED, row as u64).bits()));
        let mut is_held = vec![false; self.len()];
        for rows in order.chunk_by(|&a, &b| class(a) == class(b)) {
            let count = ((share * rows.len() as f64).round() as usize).min(rows.len() - 1);
            rows[..count].iter().for_each(|&row| is_held[row] = true);
        }
        if !is_held.contains(&true) {
            let cause = format!("its {} rows are too few to hold out that share", self.len());
            return Err(Error::new(self.name(), None, cause));
        }

        let part = |held: bool| {
            let is_held = &is_held;
            (0..self.len()).filter(move |&row| is_held[row] == held)
        };
        let mut is_kept = vec![true; self.features()];
        let schema = self.schema().map(|schema| {
            is_kept[schema.numeric.len()..schema.features()].fill(false);
            let entries = part(false).flat_map(|row| self.row(row).entries());
            entries.for_each(|(column, _)| is_kept[column] = true);
            Arc::new(with_categories(schema, &is_kept[schema.numeric.len()..]))
        });
        let select = |held| Self { schema: schema.clone(), ..self.select(part(held), &is_kept) };
        Ok([false, true].map(select))
    }

    /// The same rows with this many columns: later ones are cut off, and missing ones are zero.
    #[must_use]
    pub fn with_features(&self, features: usize) -> Self {
        self.select(0..self.len(), &vec![true; features])
    }

    /// Some rows, with the columns that are kept.
    fn select(&self, rows: impl Iterator<Item = usize> + Clone, is_kept: &[bool]) -> Self {
        let mut places = vec![None; is_kept.len()];
        let kept = (0..is_kept.len()).filter(|&column| is_kept[column]);
        kept.clone().zip(0..).for_each(|(column, place)| places[column] = Some(place));

        let Content { base, is_base_guessed, has_labels, .. } = *self.content;
        let blank = Content::of_width(self.name(), kept.count());
        let mut content = Content { base, is_base_guessed, has_labels, ..blank };
        let mut columns: Vec<u32> = Vec::new();
        for row in rows.clone().map(|row| self.row(row)) {
            columns.clear();
            for (column, value) in row.entries() {
                if let Some(&Some(place)) = places.get(column) {
                    columns.push(place);
                    content.values.push(value);
                }
            }
            content.close_row(row.label, None, columns.iter().copied());
        }
        let weights = self.weights().map(|weights| rows.map(|row| weights[row]).collect());
        Self { content: Arc::new(content), weights, ..self.clone() }
    }
}

/// `is_kept` has an entry for each category of each text column.
fn with_categories(schema: &Schema, is_kept: &[bool]) -> Schema {
    let mut schema = schema.clone();
    let mut is_kept = is_kept.iter();
    for column in &mut schema.text {
        column.values.retain(|_| is_kept.next() == Some(&true));
    }
    schema
}

#[cfg(test)]
mod tests {
    use crate::table::Purpose;
    use crate::text::Text;

    #[test]
    fn a_category_that_is_only_held_out_is_no_feature() {
        let rows = (0..20).map(|row| format!("{},town{row},{}\n", row + 1, row % 2));
        let table = format!("a,town,y\n{}", rows.collect::<String>());
        let options = crate::Options { text: vec!["town".into()], ..Default::default() };
        let text = Text::new("t.csv", table.as_bytes()).unwrap();
        let data = crate::open::read_text(text, &options, Purpose::Training).unwrap().data.unwrap();
        let [training, held_out] = data.split(0.2, true).unwrap();
        let names = training.schema().unwrap().feature_names();
        assert_eq!((names.len(), training.features(), held_out.features()), (17, 17, 17));
        assert!(held_out.rows().all(|row| row.columns == [0]));
        for row in training.rows() {
            assert_eq!(names[row.columns[1] as usize], format!("town=town{}", row.values[0] - 1.0));
        }
    }
}
