//! Rows to train on, and rows that are held out.

use std::sync::Arc;

use ahb_core::Draw;

use crate::mean::Means;
use crate::{Dataset, Error, Schema};

/// It fixes which rows are held out, in every release.
const SEED: u64 = 0x5e1d_0007;
/// Fewer held-out rows than this choose too much by luck.
const TELLING_ROWS: f64 = 2000.0;
const USUAL_FOLDS: usize = 10;

impl Dataset {
    /// For each fold, the rows to train on, and a `share` of all that is held out; `by_class`, that share
    /// of each label. The `count` parts are disjoint. By default they are as many as there are, up to ten,
    /// if a part has under 2,000 rows; and otherwise one.
    ///
    /// The choice looks random, but depends only on the rows' places and, by class, on their labels.
    /// A table's categories, its marks of missing values and what fills those come from the training
    /// rows alone.
    pub fn folds(
        &self,
        share: f64,
        count: Option<usize>,
        by_class: bool,
    ) -> Result<Vec<[Self; 2]>, Error> {
        let folds = self.held_by_fold(share, count, by_class)?;
        Ok(folds.iter().map(|is_held| self.without(is_held)).collect())
    }

    /// The rows that any of those [`folds`](Self::folds) holds out, with the columns of all rows.
    pub fn held_out_rows(
        &self,
        share: f64,
        count: Option<usize>,
        by_class: bool,
    ) -> Result<Self, Error> {
        let folds = self.held_by_fold(share, count, by_class)?;
        let rows = (0..self.len()).filter(|&row| folds.iter().any(|is_held| is_held[row]));
        Ok(self.select(rows, &vec![true; self.features()], &[]))
    }

    /// For each fold and row, whether it is held out.
    fn held_by_fold(
        &self,
        share: f64,
        count: Option<usize>,
        by_class: bool,
    ) -> Result<Vec<Vec<bool>>, Error> {
        let refuse = |cause: String| Err(Error::new(self.name(), None, cause));
        let class = |row: usize| if by_class { self.content.labels[row].to_bits() } else { 0 };
        let mut order: Vec<usize> = (0..self.len()).collect();
        order.sort_by_cached_key(|&row| (class(row), Draw::new(SEED, row as u64).bits()));
        let held_in = |fold: usize| {
            let mut is_held = vec![false; self.len()];
            for rows in order.chunk_by(|&a, &b| class(a) == class(b)) {
                let edge = |fold: usize| (fold as f64 * share * rows.len() as f64).round() as usize;
                // Each class keeps a row to train on.
                let end = edge(fold + 1).min(rows.len()).min(edge(fold) + rows.len() - 1);
                rows[edge(fold).min(end)..end].iter().for_each(|&row| is_held[row] = true);
            }
            Some(is_held).filter(|is_held| is_held.contains(&true))
        };

        // The slack is for the rounding of the quotient.
        let most = (share.recip() + 1e-9) as usize;
        if count.is_some_and(|count| count > most) {
            return refuse(format!("that share of its rows can be held out at most {most} times"));
        }
        let is_small = share * (self.len() as f64) < TELLING_ROWS;
        let usual = if is_small { most.min(USUAL_FOLDS) } else { 1 };
        let folds: Vec<_> = (0..count.unwrap_or(usual)).map_while(held_in).collect();
        if folds.len() < count.unwrap_or(1) {
            return refuse(format!("its {} rows are too few to hold out that share", self.len()));
        }
        Ok(folds)
    }

    /// The rows that are not held, and those that are.
    fn without(&self, is_held: &[bool]) -> [Self; 2] {
        let part = |held: bool| (0..self.len()).filter(move |&row| is_held[row] == held);
        let mut is_kept = vec![true; self.features()];
        let mut fills = Vec::new();
        let schema = self.schema().map(|schema| {
            is_kept[schema.numeric.len()..schema.features()].fill(false);
            let entries = part(false).flat_map(|row| self.row(row).entries());
            entries.for_each(|(column, _)| is_kept[column] = true);
            let means = self.means(schema, part(false));
            fills = schema.marks().map(|(column, _)| (column, means.mean(column))).collect();
            Arc::new(relearnt(schema, &is_kept, &means))
        });
        let select =
            |held| Self { schema: schema.clone(), ..self.select(part(held), &is_kept, &fills) };
        [false, true].map(select)
    }

    /// The same rows with this many columns: later ones are cut off, and missing ones are zero.
    #[must_use]
    pub fn with_features(&self, features: usize) -> Self {
        self.select(0..self.len(), &vec![true; features], &[])
    }

    /// Without the rows at these rising `places`, unless that leaves none.
    pub fn without_rows(&self, places: &[usize]) -> Option<Self> {
        let rows = (0..self.len()).filter(|row| places.binary_search(row).is_err());
        rows.clone().next().map(|_| self.select(rows, &vec![true; self.features()], &[]))
    }

    /// Of a table's numeric columns over some rows, without what fills its missing values.
    fn means(&self, schema: &Schema, rows: impl Iterator<Item = usize>) -> Means {
        let marked: Vec<usize> = schema.marks().map(|(column, _)| column).collect();
        let mut values = vec![0.0; schema.numeric.len()];
        let mut means = Means::new(values.len());
        for row in rows {
            values.fill(0.0);
            for (column, value) in self.row(row).entries() {
                match column.checked_sub(values.len()) {
                    None => values[column] = value,
                    Some(mark) => {
                        marked.get(mark).into_iter().for_each(|&column| values[column] = f64::NAN)
                    }
                }
            }
            means.add(&values, self.weights().map_or(1.0, |weights| weights[row]));
        }
        means
    }

    /// Some rows, with the columns that are kept. `fills` has, for each mark, its numeric column and
    /// what is now to stand there.
    pub(crate) fn select(
        &self,
        rows: impl Iterator<Item = usize> + Clone,
        is_kept: &[bool],
        fills: &[(usize, f64)],
    ) -> Self {
        let mut places = vec![None; is_kept.len()];
        let kept = (0..is_kept.len()).filter(|&column| is_kept[column]);
        kept.clone().zip(0..).for_each(|(column, place)| places[column] = Some(place));
        let first_mark = self.schema().map_or(0, |schema| schema.numeric.len());

        let mut content = self.content.alike(kept.count());
        let is_unlabelled = |(_, row): &(usize, usize)| !self.is_labelled(*row);
        content.unlabelled =
            rows.clone().enumerate().filter(is_unlabelled).map(|(at, _)| at).collect();
        let mut entries: Vec<(usize, f64)> = Vec::new();
        for row in rows.clone().map(|row| self.row(row)) {
            entries.clear();
            let marks = row.entries().filter_map(|(column, _)| column.checked_sub(first_mark));
            entries.extend(marks.filter_map(|mark| fills.get(mark)));
            entries.extend(row.entries());
            // A fill comes first, and so displaces the one that was there.
            entries.sort_by_key(|entry| entry.0);
            entries.dedup_by_key(|entry| entry.0);
            entries.retain(|&(column, value)| value != 0.0 && is_kept.get(column) == Some(&true));
            content.values.extend(entries.iter().map(|entry| entry.1));
            content.close_row(row.label, entries.iter().map(|entry| places[entry.0].unwrap_or(0)));
        }
        let weights = self.weights().map(|weights| rows.map(|row| weights[row]).collect());
        Self { content: Arc::new(content), weights, ..self.clone() }
    }
}

/// `is_kept` has an entry for each of the schema's features.
fn relearnt(schema: &Schema, is_kept: &[bool], means: &Means) -> Schema {
    let mut is_kept = is_kept[schema.numeric.len()..].iter();
    let mut keeps_next = || is_kept.next() == Some(&true);
    let mut schema = schema.clone();
    let columns = schema.reading.iter_mut().flat_map(|reading| &mut reading.columns);
    for (place, column) in columns.filter(|column| column.is_numeric_feature()).enumerate() {
        column.fill = Some(means.mean(place));
        column.range = means.ranges.of(place);
        column.marks_gaps = column.marks_gaps && keeps_next();
        column.words.retain(|_| keeps_next());
    }
    for column in &mut schema.text {
        column.values.retain(|_| keeps_next());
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
        let options = crate::Options {
            text: vec!["town".into()],
            numeric: vec!["a".into()],
            ..Default::default()
        };
        let text = Text::new("t.csv", table.as_bytes()).unwrap();
        let data = crate::open::read_text(text, &options, Purpose::Training).unwrap().data.unwrap();
        let [training, held_out] = data.folds(0.2, Some(1), true).unwrap().remove(0);
        let names = training.schema().unwrap().feature_names();
        assert_eq!((names.len(), training.features(), held_out.features()), (17, 17, 17));
        assert!(held_out.rows().all(|row| row.columns == [0]));
        for row in training.rows() {
            assert_eq!(names[row.columns[1] as usize], format!("town=town{}", row.values[0] - 1.0));
        }
    }
}
