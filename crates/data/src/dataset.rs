use std::fmt::Write as _;
use std::io;
use std::sync::Arc;

use ahb_core::{Row, Rows};
use sha2::{Digest, Sha256};

use crate::Error;
use crate::content::{Content, IndexBase};

/// Labelled sparse rows: at least one, with finite labels and values. Clones share the rows.
#[derive(Clone, Debug)]
pub struct Dataset {
    pub(crate) content: Arc<Content>,
}

impl Dataset {
    pub(crate) fn new(content: Content) -> Self {
        Self { content: Arc::new(content) }
    }

    /// A data set from labels and `(column, value)` pairs in any order, with columns from 0.
    pub fn from_rows<R: IntoIterator<Item = (usize, f64)>>(
        name: &str,
        rows: impl IntoIterator<Item = (f64, R)>,
    ) -> Result<Self, Error> {
        Ok(Self::new(Content::from_rows(name, rows)?.finish(None)?))
    }

    /// The file's name.
    pub fn name(&self) -> &str {
        &self.content.name
    }

    /// The number of rows.
    #[expect(clippy::len_without_is_empty, reason = "a data set is never empty")]
    pub fn len(&self) -> usize {
        self.content.labels.len()
    }

    /// The number of columns, up to the last that the file mentions.
    pub fn features(&self) -> usize {
        self.content.features
    }

    /// The number of nonzero entries.
    pub fn nonzeros(&self) -> usize {
        self.view().nonzeros()
    }

    /// The index that column 0 has in the file.
    pub fn index_base(&self) -> IndexBase {
        self.content.base
    }

    /// Whether the indices were taken to count from 1 only because no index 0 occurred.
    pub fn is_base_guessed(&self) -> bool {
        self.content.is_base_guessed
    }

    /// Whether every row came with a label.
    pub fn has_labels(&self) -> bool {
        self.content.has_labels
    }

    /// The row at `index`, which must be below [`len`](Self::len).
    #[inline(always)]
    pub fn row(&self, index: usize) -> Row<'_> {
        self.view().row(index)
    }

    /// The rows, as the kernels take them.
    #[inline(always)]
    pub fn view(&self) -> Rows<'_> {
        self.content.view()
    }

    /// All rows, in the file's order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        self.view().iter()
    }

    /// The negative and the positive label, if there are just two. The larger is positive.
    pub fn classes(&self) -> Result<[f64; 2], Error> {
        let (line, found) = match self.content.first_labels[..] {
            _ if !self.has_labels() => {
                (None, "rows lack their labels, so they have no class".into())
            }
            [(a, _), (b, _)] => return Ok([a.min(b), a.max(b)]),
            [(a, _), (b, _), (c, line)] => (
                Some(line),
                format!(
                    "`{c}` is a third class after {a} and {b}, so there are three classes or more"
                ),
            ),
            _ => {
                (None, format!("every label is {}, so there is one class", self.content.labels[0]))
            }
        };
        Err(Error::new(
            &self.content.name,
            line,
            format!(
                "{found}; binary logistic regression needs two, and multiclass is not supported"
            ),
        ))
    }

    /// Appends a feature that is `bias` in every row, as liblinear's `-B` does.
    pub fn with_bias(&self, bias: f64) -> Result<Self, Error> {
        let extended =
            self.rows().map(|row| (row.label, row.entries().chain([(self.features(), bias)])));
        let content = Content::from_rows(self.name(), extended)?.finish(None)?;
        Ok(Self::new(Content {
            base: self.content.base,
            is_base_guessed: self.content.is_base_guessed,
            has_labels: self.content.has_labels,
            first_labels: self.content.first_labels.clone(),
            ..content
        }))
    }

    /// The SHA-256 of the parsed content, in hexadecimal: the same however the file was
    /// spelled, spaced or compressed.
    pub fn digest(&self) -> String {
        let mut hasher = Sha256::new_with_prefix((self.content.features as u64).to_le_bytes());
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
        let last_is_used = self.rows().any(|row| {
            row.columns.last().is_some_and(|&last| last as usize + 1 == self.features())
        });
        for (index, row) in self.rows().enumerate() {
            write!(out, "{}", Short(row.label))?;
            row.entries()
                .try_for_each(|(column, value)| write!(out, " {}:{}", column + 1, Short(value)))?;
            if index == 0 && !last_is_used && self.content.features > 0 {
                write!(out, " {}:0", self.content.features)?;
            }
            writeln!(out)?;
        }
        Ok(())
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
