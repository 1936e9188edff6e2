use std::fmt::Write as _;
use std::io;
use std::sync::Arc;

use ahb_core::{Row, Rows};
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use crate::content::{Content, IndexBase};
use crate::{Error, Repair, Schema};

/// The values of one thread's job.
const STRIPE: usize = 1 << 20;

/// Labelled sparse rows: at least one, with finite labels and values. Clones share the rows.
#[derive(Clone, Debug)]
pub struct Dataset {
    pub(crate) content: Arc<Content>,
    pub(crate) weights: Option<Arc<[f64]>>,
    pub(crate) schema: Option<Arc<Schema>>,
    pub(crate) notes: Arc<Notes>,
}

/// What reading a table leaves besides its rows.
#[derive(Debug, Default)]
pub(crate) struct Notes {
    pub dropped: Vec<u64>,
    pub repairs: Vec<Repair>,
    pub kept: Vec<(String, Vec<String>)>,
}

impl Dataset {
    pub(crate) fn new(content: Content) -> Self {
        Self { content: Arc::new(content), weights: None, schema: None, notes: Arc::default() }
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
        self.content.unlabelled.is_empty()
    }

    /// Whether the row at `index` did. Otherwise its label reads as 0.
    pub fn is_labelled(&self, index: usize) -> bool {
        self.content.unlabelled.binary_search(&index).is_err()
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

    /// What its features and labels stand for, if it comes from a table.
    pub fn schema(&self) -> Option<&Schema> {
        self.schema.as_deref()
    }

    /// A feature as a message calls it: by its quoted name, or else by its index as the file has it.
    pub fn column_name(&self, column: usize) -> String {
        match self.schema().and_then(|schema| schema.feature_names().into_iter().nth(column)) {
            Some(name) => crate::text::quoted(name.as_bytes()),
            None => (column + self.index_base() as usize).to_string(),
        }
    }

    /// The lines of its table that were left out for a missing value.
    pub fn dropped_lines(&self) -> &[u64] {
        &self.notes.dropped
    }

    /// What was repaired in reading its table.
    pub fn repairs(&self) -> &[Repair] {
        &self.notes.repairs
    }

    /// The columns that [`Options::keep`](crate::Options::keep) names, each with a field for each row that was read.
    pub fn kept(&self) -> &[(String, Vec<String>)] {
        &self.notes.kept
    }

    /// The rows' weights, which are positive, if it has any.
    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    /// The same rows with these weights. A weight of 2 is the row twice, and a weight of 0 no row.
    pub fn with_weights(&self, weights: &[f64]) -> Result<Self, Error> {
        let refuse = |cause: String| Err(Error::new(self.name(), None, cause));
        if weights.len() != self.len() {
            return refuse(format!("there are {} weights for {} rows", weights.len(), self.len()));
        } else if let Some(row) =
            weights.iter().position(|weight| !(0.0..=f64::MAX).contains(weight))
        {
            return refuse(format!(
                "row {row} has the weight {}; weights must be finite and not negative",
                weights[row]
            ));
        } else if weights.iter().all(|&weight| weight == 0.0) {
            return refuse("every weight is zero".into());
        }
        let weighted = Self { weights: Some(weights.into()), ..self.clone() };
        if !weights.contains(&0.0) {
            return Ok(weighted);
        }
        let rows = (0..self.len()).filter(|&row| weights[row] > 0.0);
        Ok(weighted.select(rows, &vec![true; self.features()], &[]))
    }

    /// Where the largest value must lie for no sum of squares to overflow or vanish.
    pub const MODERATE: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

    /// The size of the largest value.
    pub fn largest_magnitude(&self) -> f64 {
        // Unlike `f64::max`, this is one instruction, and eight maxima at a time fill the SIMD units.
        let larger = |a: f64, b: f64| if b.abs() > a { b.abs() } else { a };
        let values = if self.nonzeros() > 0 { self.view().values } else { &[] };
        let largest = |values: &[f64]| {
            let (chunks, rest) = values.as_chunks::<8>();
            let mut lanes = [0.0; 8];
            for chunk in chunks {
                (0..8).for_each(|lane| lanes[lane] = larger(lanes[lane], chunk[lane]));
            }
            lanes.iter().chain(rest).copied().fold(0.0, larger)
        };
        // A small set starts no threads.
        match values.len() <= STRIPE {
            true => largest(values),
            false => values.par_chunks(STRIPE).map(largest).reduce(|| 0.0, larger),
        }
    }

    /// Appends a feature that is `bias` in every row, as liblinear's `-B` does.
    pub fn with_bias(&self, bias: f64) -> Result<Self, Error> {
        let extended =
            self.rows().map(|row| (row.label, row.entries().chain([(self.features(), bias)])));
        let content = Content::from_rows(self.name(), extended)?.finish(None)?;
        let content = Arc::new(Content {
            base: self.content.base,
            is_base_guessed: self.content.is_base_guessed,
            unlabelled: self.content.unlabelled.clone(),
            spellings: self.content.spellings.clone(),
            ..content
        });
        Ok(Self { content, ..self.clone() })
    }

    /// The SHA-256 of the labels and the entries, in hexadecimal: the same however the file was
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
