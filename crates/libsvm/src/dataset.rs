use std::fmt::Write as _;
use std::io;

use sha2::{Digest, Sha256};

use crate::{Error, MAX_FEATURES};

/// The index of a file's first feature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexBase {
    /// As scikit-learn writes by default.
    Zero = 0,
    /// As LIBSVM writes.
    One = 1,
}

/// One row. Its columns count from 0 and rise, and no value is zero.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row<'a> {
    /// The label, as the file gives it.
    pub label: f64,
    /// The columns of the nonzero entries.
    pub columns: &'a [u32],
    /// Their values.
    pub values: &'a [f64],
}

impl Row<'_> {
    /// The pairs of column and value.
    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.columns.iter().zip(self.values).map(|(&column, &value)| (column as usize, value))
    }
}

/// Labelled sparse rows: at least one, with finite labels and values.
#[derive(Clone, Debug)]
pub struct Dataset {
    name: String,
    labels: Vec<f64>,
    offsets: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
    /// While reading, one more than the largest index so far.
    features: usize,
    base: IndexBase,
    /// The first three distinct labels with their lines: enough to refuse a third class.
    first_labels: Vec<(f64, u64)>,
}

impl Dataset {
    /// A data set from labels and `(column, value)` pairs in any order, with columns from 0.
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
            row.finish(label, line)
                .map_err(|index| fault(format!("duplicate column {}", index - 1)))?;
        }
        data.finish(None)
    }

    /// The file's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of rows.
    #[expect(clippy::len_without_is_empty, reason = "a data set is never empty")]
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// The number of columns, up to the last that the file mentions.
    pub fn features(&self) -> usize {
        self.features
    }

    /// The number of nonzero entries.
    pub fn nonzeros(&self) -> usize {
        self.values.len()
    }

    /// The index that column 0 has in the file.
    pub fn index_base(&self) -> IndexBase {
        self.base
    }

    /// The row at `index`, which must be below [`len`](Self::len).
    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        let range = self.offsets[index]..self.offsets[index + 1];
        Row {
            label: self.labels[index],
            columns: &self.columns[range.clone()],
            values: &self.values[range],
        }
    }

    /// All rows, in the file's order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        (0..self.len()).map(|index| self.row(index))
    }

    /// The negative and the positive label, if there are just two. The larger is positive.
    pub fn classes(&self) -> Result<[f64; 2], Error> {
        let (line, found) = match self.first_labels[..] {
            [(a, _), (b, _)] => return Ok([a.min(b), a.max(b)]),
            [(a, _), (b, _), (c, line)] => (
                Some(line),
                format!(
                    "`{c}` is a third class after {a} and {b}, so there are three classes or more"
                ),
            ),
            _ => (None, format!("every label is {}, so there is one class", self.labels[0])),
        };
        Err(Error::new(&self.name, line, format!("{found}; binary logistic regression needs two")))
    }

    /// Appends a feature that is `bias` in every row, as liblinear's `-B` does.
    pub fn with_bias(&self, bias: f64) -> Result<Self, Error> {
        let extended = |index| {
            let row = self.row(index);
            (row.label, row.entries().chain([(self.features, bias)]).collect::<Vec<_>>())
        };
        let data = Self::from_rows(&self.name, (0..self.len()).map(extended))?;
        Ok(Self { base: self.base, first_labels: self.first_labels.clone(), ..data })
    }

    /// The SHA-256 of the parsed content, in hexadecimal: the same however the file was
    /// spelled, spaced or compressed.
    pub fn digest(&self) -> String {
        let mut hasher = Sha256::new_with_prefix((self.features as u64).to_le_bytes());
        let mut bytes = Vec::new();
        for row in self.rows() {
            bytes.clear();
            bytes.extend(row.label.to_le_bytes());
            bytes.extend((row.columns.len() as u64).to_le_bytes());
            bytes.extend(row.columns.iter().flat_map(|column| column.to_le_bytes()));
            bytes.extend(row.values.iter().flat_map(|value| value.to_le_bytes()));
            hasher.update(&bytes);
        }
        hasher.finalize().iter().fold(String::new(), |mut hex, byte| {
            let _ = write!(hex, "{byte:02x}");
            hex
        })
    }

    /// Writes the rows with indices from 1, so that they read back to the same content.
    pub fn write(&self, mut out: impl io::Write) -> io::Result<()> {
        let last_is_used = self.columns.iter().any(|&column| column as usize + 1 == self.features);
        for (index, row) in self.rows().enumerate() {
            write!(out, "{}", Short(row.label))?;
            row.entries()
                .try_for_each(|(column, value)| write!(out, " {}:{}", column + 1, Short(value)))?;
            if index == 0 && !last_is_used && self.features > 0 {
                write!(out, " {}:0", self.features)?;
            }
            writeln!(out)?;
        }
        Ok(())
    }

    pub(crate) fn empty(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            labels: Vec::new(),
            offsets: vec![0],
            columns: Vec::new(),
            values: Vec::new(),
            features: 0,
            base: IndexBase::One,
            first_labels: Vec::new(),
        }
    }

    #[inline]
    pub(crate) fn begin_row(&mut self) -> NewRow<'_> {
        NewRow { start: self.columns.len(), data: self, next_index: 0, is_tidy: true }
    }

    pub(crate) fn has_index_zero(&self) -> bool {
        self.base == IndexBase::Zero
    }

    /// Turns the file's indices into columns.
    pub(crate) fn finish(mut self, base: Option<IndexBase>) -> Result<Self, Error> {
        if self.labels.is_empty() {
            return Err(Error::new(&self.name, None, "the file is empty: it has no rows"));
        }
        self.base = base.unwrap_or(self.base);
        if self.base == IndexBase::One {
            self.columns.iter_mut().for_each(|column| *column -= 1);
            self.features = self.features.saturating_sub(1);
        }
        Ok(self)
    }
}

/// The shortest digits that read back to the same number.
struct Short(f64);

impl std::fmt::Display for Short {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let is_whole = self.0.fract() == 0.0 && self.0.abs() < 1e15;
        if is_whole { write!(f, "{}", self.0) } else { write!(f, "{:?}", self.0) }
    }
}

/// A row whose entries are being appended, under the file's own indices.
pub(crate) struct NewRow<'a> {
    data: &'a mut Dataset,
    start: usize,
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
        self.data.values.truncate(self.start);
    }

    /// Ends the row, or returns an index that it has twice.
    #[inline]
    pub fn finish(self, label: f64, line: u64) -> Result<(), u32> {
        let Self { data, start, is_tidy, .. } = self;
        let mut entries = Vec::new();
        let mut span = data.columns.get(start).copied().zip(data.columns.last().copied());
        if !is_tidy {
            entries.extend(data.columns.drain(start..).zip(data.values.drain(start..)));
            entries.sort_unstable_by_key(|&(index, _)| index);
            if let Some(pair) = entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                return Err(pair[0].0);
            }
            span = entries.first().zip(entries.last()).map(|(first, last)| (first.0, last.0));
            entries.retain(|&(_, value)| value != 0.0);
            data.columns.extend(entries.iter().map(|&(index, _)| index));
            data.values.extend(entries.iter().map(|&(_, value)| value));
        }
        if let Some((first, last)) = span {
            data.base = if first == 0 { IndexBase::Zero } else { data.base };
            data.features = data.features.max(last as usize + 1);
        }
        // Adding zero turns the label −0 into 0.
        let label = label + 0.0;
        if data.first_labels.len() < 3 && data.first_labels.iter().all(|&(seen, _)| seen != label) {
            data.first_labels.push((label, line));
        }
        data.labels.push(label);
        data.offsets.push(data.columns.len());
        Ok(())
    }
}
