//! The model file.

use std::path::Path;

use ahb_experiments::{Error, write_atomically};
use ahb_libsvm::Row;
use ahb_libsvm::text::Text;
use serde::{Deserialize, Serialize};

/// Raise it, and keep reading the earlier ones, when a key changes its meaning.
pub const FORMAT_VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
pub struct Model {
    pub format_version: u64,
    /// The negative label, then the positive.
    pub labels: [f64; 2],
    pub index_base: u8,
    /// The training data's features, without the bias.
    pub dimension: usize,
    /// The value of the constant feature, whose weight is the last.
    pub bias: Option<f64>,
    pub l2: f64,
    /// How the fit ended.
    pub status: String,
    pub weights: Vec<f64>,
}

impl Model {
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        write_atomically(path, |out| {
            serde_json::to_writer_pretty(&mut *out, self)?;
            writeln!(out)
        })
    }

    pub fn load(path: &Path) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u64,
        }

        let mut text = Vec::new();
        Text::open(path)?.for_each_line(|_, line| {
            text.extend(line.iter().chain(b"\n"));
            Ok(())
        })?;
        let refuse = |cause: String| Error::Input(format!("{}: {cause}", path.display()));
        let foreign = |error: serde_json::Error| {
            refuse(format!("this is not a model from `ahb fit`: {error}"))
        };
        let Version { format_version } = serde_json::from_slice(&text).map_err(foreign)?;
        if format_version > FORMAT_VERSION {
            let versions = format!(
                "the model has format version {format_version}, and this program reads up to {FORMAT_VERSION}"
            );
            return Err(refuse(format!("{versions}; upgrade it")));
        }
        let model: Self = serde_json::from_slice(&text).map_err(foreign)?;
        let expected = model.dimension.saturating_add(usize::from(model.bias.is_some()));
        if model.weights.len() != expected {
            return Err(refuse(format!(
                "the model needs {expected} weights, but it has {}",
                model.weights.len()
            )));
        } else if model.index_base > 1 {
            return Err(refuse(format!(
                "index_base must be 0 or 1, but it is {}",
                model.index_base
            )));
        }
        Ok(model)
    }

    /// Features that the training data lacked have no weight, and count as zero.
    pub fn margin(&self, row: Row) -> f64 {
        let known = row.entries().take_while(|&(column, _)| column < self.dimension);
        let offset = self.bias.map_or(0.0, |bias| bias * self.weights[self.dimension]);
        known.map(|(column, value)| value * self.weights[column]).sum::<f64>() + offset
    }
}
