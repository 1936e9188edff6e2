//! Saves floats as their bit patterns. A text format may round decimals when it reads them
//! (`serde_json` does by default), and a resumed run would then drift from an unbroken one.

use serde::{Deserialize, Deserializer, Serializer};

pub fn serialize<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_i64(value.to_bits().cast_signed())
}

pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    Ok(f64::from_bits(i64::deserialize(deserializer)?.cast_unsigned()))
}

pub mod each {
    use super::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(values: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(values.iter().map(|value| value.to_bits().cast_signed()))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<f64>, D::Error> {
        let bits = Vec::<i64>::deserialize(deserializer)?;
        Ok(bits.into_iter().map(|bits| f64::from_bits(bits.cast_unsigned())).collect())
    }
}
