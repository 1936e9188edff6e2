//! The rows of a data set, while they are appended and checked.

use ahb_core::Rows;

use crate::classes::Spelled;
use crate::{Error, MAX_FEATURES};

/// The index of a file's first feature.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IndexBase {
    /// As scikit-learn writes by default.
    Zero = 0,
    /// As LIBSVM writes.
    #[default]
    One = 1,
}

#[derive(Clone, Debug, Default)]
pub struct Content {
    pub name: String,
    pub labels: Vec<f64>,
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
    /// Empty where the columns lie as the values do.
    pub column_starts: Vec<usize>,
    /// Where the columns that all full rows share begin.
    pub all_columns: Option<usize>,
    pub values: Vec<f64>,
    /// Whether all values are equal, as in one-hot data. `values` is then only as long as the
    /// longest row, and every row borrows its beginning: a third of the memory.
    pub has_one_value: bool,
    /// While reading, one more than the largest index so far.
    pub features: usize,
    pub base: IndexBase,
    /// The rows that came without a label, rising.
    pub unlabelled: Vec<usize>,
    pub spellings: Spelled,
    pub first_blank: Option<u64>,
    /// Whether the indices count from 1 only because no index 0 occurred.
    pub is_base_guessed: bool,
}

impl Content {
    pub fn from_rows<R: IntoIterator<Item = (usize, f64)>>(
        name: &str,
        rows: impl IntoIterator<Item = (f64, R)>,
    ) -> Result<Self, Error> {
        let mut data = Self::empty(name);
        for (line, (label, entries)) in (1..).zip(rows) {
            let fault = |cause: String| Error::new(name, Some(line), cause);
            let mut row = data.begin_row();
            for (column, value) in entries {
                if column >= MAX_FEATURES || !value.is_finite() {
                    let rule = format!("columns are below {MAX_FEATURES} and values finite");
                    return Err(fault(format!("column {column} is {value}, but {rule}")));
                }
                row.push(column as u32 + 1, value);
            }
            if !label.is_finite() {
                return Err(fault(format!("the label {label} is not finite")));
            }
            row.finish(label).map_err(|index| fault(format!("duplicate column {}", index - 1)))?;
        }
        Ok(data)
    }

    pub fn empty(name: &str) -> Self {
        Self { name: name.to_owned(), offsets: vec![0], has_one_value: true, ..Self::default() }
    }

    #[inline(always)]
    pub fn view(&self) -> Rows<'_> {
        let Self { labels, offsets, columns, column_starts, values, .. } = self;
        let (features, has_one_value) = (self.features, self.has_one_value);
        Rows { features, labels, offsets, columns, column_starts, values, has_one_value }
    }

    /// Forgets the rows, and keeps the memory of their entries.
    pub fn clear(&mut self) {
        let Self { mut columns, mut values, .. } = std::mem::replace(self, Self::empty(""));
        columns.clear();
        values.clear();
        (self.columns, self.values) = (columns, values);
    }

    /// Appends rows whose lines were counted from `lines` on.
    pub fn append(&mut self, later: &Self, lines: u64) {
        let firsts = self.values.first().zip(later.values.first());
        if self.has_one_value && later.has_one_value && firsts.is_none_or(|(a, b)| a == b) {
            self.values.extend(later.values.iter().skip(self.values.len()));
        } else {
            if std::mem::take(&mut self.has_one_value) {
                self.values.resize(self.columns.len(), self.values.first().copied().unwrap_or(0.0));
            }
            self.values.extend_from_slice(&later.values);
            let repeated = later.values.first().copied().unwrap_or(0.0);
            self.values.resize(self.columns.len() + later.columns.len(), repeated);
        }
        let start = self.columns.len();
        self.offsets.extend(later.offsets[1..].iter().map(|offset| start + offset));
        self.columns.extend_from_slice(&later.columns);
        self.unlabelled.extend(later.unlabelled.iter().map(|row| self.labels.len() + row));
        self.labels.extend_from_slice(&later.labels);
        self.features = self.features.max(later.features);
        self.base = if later.has_index_zero() { IndexBase::Zero } else { self.base };
        self.spellings.extend(later.spellings.clone());
        self.first_blank = self.first_blank.or(later.first_blank.map(|line| lines + line));
    }

    #[inline]
    pub fn begin_row(&mut self) -> NewRow<'_> {
        let (start, values_start) = (self.columns.len(), self.values.len());
        NewRow { data: self, start, values_start, next_index: 0, is_tidy: true }
    }

    pub fn has_index_zero(&self) -> bool {
        self.base == IndexBase::Zero
    }

    /// Turns the file's indices into columns.
    pub fn finish(mut self, base: Option<IndexBase>) -> Result<Self, Error> {
        if self.labels.is_empty() {
            return Err(Error::new(&self.name, None, "the file is empty: it has no rows"));
        }
        self.is_base_guessed = base.is_none() && self.base == IndexBase::One;
        self.base = base.unwrap_or(self.base);
        if self.base == IndexBase::One {
            self.columns.iter_mut().for_each(|column| *column -= 1);
            self.features = self.features.saturating_sub(1);
        }
        Ok(self)
    }
}

/// A row whose entries are being appended, under the file's own indices.
pub struct NewRow<'a> {
    data: &'a mut Content,
    start: usize,
    values_start: usize,
    next_index: u32,
    /// Whether the indices rise and no value is zero, as in nearly every file.
    is_tidy: bool,
}

impl NewRow<'_> {
    #[inline(always)]
    pub fn push(&mut self, index: u32, value: f64) {
        self.is_tidy &= (index >= self.next_index) & (value != 0.0);
        self.next_index = index + 1;
        self.data.columns.push(index);
        self.data.values.push(value);
    }

    pub fn discard(self) {
        self.data.columns.truncate(self.start);
        self.data.values.truncate(self.values_start);
    }

    /// Ends the row, or returns an index that it has twice.
    #[inline]
    pub fn finish(self, label: f64) -> Result<(), u32> {
        let Self { data, start, values_start, is_tidy, .. } = self;
        let mut entries = Vec::new();
        let mut span = data.columns.get(start).copied().zip(data.columns.last().copied());
        if !is_tidy {
            entries.extend(data.columns.drain(start..).zip(data.values.drain(values_start..)));
            entries.sort_unstable_by_key(|&(index, _)| index);
            if let Some(pair) = entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                return Err(pair[0].0);
            }
            span = entries.first().zip(entries.last()).map(|(first, last)| (first.0, last.0));
            entries.retain(|&(_, value)| value != 0.0);
            data.columns.extend(entries.iter().map(|&(index, _)| index));
            data.values.extend(entries.iter().map(|&(_, value)| value));
        }
        if data.has_one_value {
            let (earlier, own) = data.values.split_at(values_start);
            if own.iter().all(|&value| value == data.values[0]) {
                data.values.truncate(earlier.len().max(own.len()));
            } else {
                data.has_one_value = false;
                data.values.splice(..values_start, std::iter::repeat_n(data.values[0], start));
            }
        }
        if let Some((first, last)) = span {
            data.base = if first == 0 { IndexBase::Zero } else { data.base };
            data.features = data.features.max(last as usize + 1);
        }
        // Adding zero turns the label −0 into 0.
        data.labels.push(label + 0.0);
        data.offsets.push(data.columns.len());
        Ok(())
    }
}

impl Content {
    /// For rows that are closed by [`close_row`](Self::close_row).
    pub fn of_width(name: &str, features: usize) -> Self {
        Self { features, has_one_value: false, base: IndexBase::Zero, ..Self::empty(name) }
    }

    /// The same, for rows that are made from its own.
    pub fn alike(&self, features: usize) -> Self {
        Self {
            base: self.base,
            is_base_guessed: self.is_base_guessed,
            spellings: self.spellings.clone(),
            ..Self::of_width(&self.name, features)
        }
    }

    /// Ends a row with these rising columns. Its values are the caller's to store.
    #[inline]
    pub fn close_row(&mut self, label: f64, columns: impl ExactSizeIterator<Item = u32>) {
        let (start, length) = (self.columns.len(), columns.len());
        if length == self.features {
            return self.close_full_row(label);
        }
        self.columns.extend(columns);
        self.close(label, start, length);
    }

    /// All rows without a zero share the columns of the first.
    pub fn close_full_row(&mut self, label: f64) {
        let start = *self.all_columns.get_or_insert_with(|| {
            self.columns.extend(0..self.features as u32);
            self.columns.len() - self.features
        });
        self.close(label, start, self.features);
    }

    fn close(&mut self, label: f64, start: usize, length: usize) {
        self.column_starts.push(start);
        self.offsets.push(self.offsets[self.labels.len()] + length);
        // Adding zero turns the label −0 into 0.
        self.labels.push(label + 0.0);
    }
}
