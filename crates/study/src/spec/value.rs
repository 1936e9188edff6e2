//! TOML values that remember their place, and the types that they can be read as.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;

use ahb_core::Quantity;
use toml::Spanned;
use toml::de::DeValue;

/// Each key, with its offset in the text and its value.
pub type Entries = BTreeMap<String, (usize, Value)>;

#[derive(Clone, Debug)]
pub struct Value {
    pub offset: usize,
    pub content: Content,
}

#[derive(Clone, Debug)]
pub enum Content {
    /// Kept as written, so that a 64-bit seed loses nothing.
    Number(String),
    Text(String),
    Flag(bool),
    List(Arc<[Value]>),
    Table(Entries),
}

impl Value {
    pub fn new(value: &Spanned<DeValue>) -> Self {
        let content = match value.get_ref() {
            DeValue::String(text) => Content::Text(text.to_string()),
            DeValue::Integer(integer) => {
                let decimal = i128::from_str_radix(integer.as_str(), integer.radix());
                Content::Number(
                    decimal.map_or_else(|_| integer.to_string(), |number| number.to_string()),
                )
            }
            DeValue::Float(float) => Content::Number(float.as_str().to_owned()),
            DeValue::Boolean(flag) => Content::Flag(*flag),
            DeValue::Datetime(date) => Content::Text(date.to_string()),
            DeValue::Array(items) => Content::List(items.iter().map(Self::new).collect()),
            DeValue::Table(table) => {
                let entries = table.iter().map(|(key, value)| {
                    (key.get_ref().to_string(), (key.span().start, Self::new(value)))
                });
                Content::Table(entries.collect())
            }
        };
        Self { offset: value.span().start, content }
    }

    /// A number or a text, as written.
    pub fn word(&self) -> Option<&str> {
        match &self.content {
            Content::Number(word) | Content::Text(word) => Some(word.trim()),
            _ => None,
        }
    }

    /// How an error shows it.
    pub fn shown(&self) -> String {
        match &self.content {
            Content::Number(word) | Content::Text(word) => ahb_data::text::quoted(word.as_bytes()),
            Content::Flag(flag) => flag.to_string(),
            Content::List(_) => "a list that does not fit".to_owned(),
            Content::Table(_) => "a table that does not fit".to_owned(),
        }
    }
}

/// A type that [`Settings`](crate::Settings) can read: `f64`, `u64`, `usize`, `bool`, `String`,
/// `Vec<f64>`, `Vec<String>` or [`Quantity`].
pub trait Setting: Sized {
    #[doc(hidden)]
    const EXPECTED: &str;

    #[doc(hidden)]
    fn from_value(value: &Value) -> Option<Self>;

    /// One spelling for all that read the same. Finished work is known by it.
    #[doc(hidden)]
    fn canonical(&self) -> String;
}

macro_rules! setting {
    ($type:ty, $expected:expr, $read:expr) => {
        setting!($type, $expected, $read, ToString::to_string);
    };
    ($type:ty, $expected:expr, $read:expr, $canonical:expr) => {
        impl $crate::Setting for $type {
            const EXPECTED: &str = $expected;

            fn from_value(value: &$crate::spec::value::Value) -> Option<Self> {
                let read: fn(&$crate::spec::value::Value) -> Option<Self> = $read;
                read(value)
            }

            fn canonical(&self) -> String {
                let canonical: fn(&Self) -> String = $canonical;
                canonical(self)
            }
        }
    };
}
pub(crate) use setting;

setting!(f64, "a finite number, with a decimal point and no comma", |value| {
    value.word()?.parse().ok().filter(|number: &f64| number.is_finite()).map(|number| number + 0.0)
});
setting!(u64, "a whole number of 0 or more", |value| ahb_core::whole_number(value.word()?));
setting!(usize, u64::EXPECTED, |value| u64::from_value(value)?.try_into().ok());
setting!(bool, "true or false, without quotes", |value| match value.content {
    Content::Flag(flag) => Some(flag),
    _ => None,
});
setting!(Quantity, Quantity::FORMS, |value| value.word()?.parse().ok());
setting!(String, "a text", |value| value.word().map(str::to_owned));
setting!(
    Vec<f64>,
    "a list of finite numbers",
    |value| match &value.content {
        Content::List(items) => items.iter().map(f64::from_value).collect(),
        _ => Some(vec![f64::from_value(value)?]),
    },
    // A start may have millions of numbers, so they get no string each.
    |numbers| numbers.iter().fold(String::new(), |mut text, number| {
        let separator = if text.is_empty() { "" } else { ", " };
        let _ = write!(text, "{separator}{number}");
        text
    })
);
setting!(
    Vec<String>,
    "a text or a list of texts",
    |value| match &value.content {
        Content::List(items) => items.iter().map(String::from_value).collect(),
        _ => Some(vec![String::from_value(value)?]),
    },
    |texts| format!("{texts:?}")
);
