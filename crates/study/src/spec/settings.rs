use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use ahb_core::{Front, Message};
use toml::de::DeValue;

use super::source::Source;
use super::value::{Content, Entries, Setting, Value};
use super::{KEYS, Notes, unknown};
use crate::{Error, SpecFault};

/// One `[[problem]]` or `[[method]]` table, at one point of its grid.
///
/// It notes what is read, defaults included. Finished work is known by these notes, so a plugin
/// gets resuming and sharding without doing anything for them.
#[derive(Debug)]
pub struct Settings {
    source: Arc<Source>,
    offset: usize,
    entries: Entries,
    notes: Mutex<Notes>,
    shared: Arc<Shared>,
}

/// The value of each type that a plan's problems made last, with its key.
pub(crate) type Shared = Mutex<BTreeMap<TypeId, (String, Box<dyn Any + Send>)>>;

impl Settings {
    /// The value of a key that must be there.
    pub fn get<T: Setting>(&self, key: &str) -> Result<T, Error> {
        self.optional(key)?.ok_or_else(|| self.lacks(key, T::EXPECTED))
    }

    /// The value of a key, or `default` if it is not there.
    pub fn get_or<T: Setting>(&self, key: &str, default: T) -> Result<T, Error> {
        let value = self.peek(key)?.unwrap_or(default);
        self.note(key, value.canonical());
        Ok(value)
    }

    /// The value of a key, if it is there.
    pub fn optional<T: Setting>(&self, key: &str) -> Result<Option<T>, Error> {
        Ok(self.peek(key)?.inspect(|value: &T| self.note(key, value.canonical())))
    }

    /// One of the `allowed` words, whatever its letter case and spacing. The first is the default.
    pub fn choice<'a>(&self, key: &str, allowed: &[&'a str]) -> Result<&'a str, Error> {
        let chosen =
            self.peek_choice(key, allowed)?.or(allowed.first().copied()).unwrap_or_default();
        self.note(key, chosen.to_owned());
        Ok(chosen)
    }

    /// A path, relative to the spec's folder. Where it points is not noted: identify the file
    /// with [`Instance::with_content`](crate::Instance::with_content).
    pub fn path(&self, key: &str) -> Result<PathBuf, Error> {
        Ok(self.input(&self.beside_spec(key)?))
    }

    pub(crate) fn beside_spec(&self, key: &str) -> Result<PathBuf, Error> {
        let path: String = self.peek(key)?.ok_or_else(|| self.lacks(key, String::EXPECTED))?;
        Ok(self.source.folder.clone().unwrap_or_default().join(path))
    }

    /// Notes that the study reads `path`, so that no result replaces it.
    pub(crate) fn input(&self, path: &Path) -> PathBuf {
        self.source.inputs.lock().unwrap_or_else(PoisonError::into_inner).insert(path.to_owned());
        path.to_owned()
    }

    /// An error at the key's value, or at the table if the key is not there.
    pub fn error(&self, key: &str, message: impl Display) -> Error {
        self.refuse(SpecFault::Value, key, message.to_string())
    }

    /// The same for any kind of fault.
    pub(crate) fn refuse(
        &self,
        fault: fn(String) -> SpecFault,
        key: &str,
        cause: impl Into<Message>,
    ) -> Error {
        let offset = self.value(key).map_or(self.offset, |value| value.offset);
        self.source.error(offset, fault(key.to_owned()), cause)
    }

    /// For a fault in the data that `key` names.
    pub(crate) fn bad_data(&self, key: &str, error: ahb_data::Error) -> Error {
        self.refuse(SpecFault::Data, key, error.message())
    }

    pub(crate) fn front(&self) -> Front {
        self.source.front()
    }

    /// As [`choice`](Self::choice), and gives what the word stands for.
    pub(crate) fn named<T: Copy>(&self, key: &str, known: &[(&str, T)]) -> Result<T, Error> {
        let words: Vec<&str> = known.iter().map(|known| known.0).collect();
        let word = self.choice(key, &words)?;
        Ok(known.iter().find(|known| known.0 == word).unwrap_or(&known[0]).1)
    }

    /// Logs a warning at the key's value, once for the spec however often the grid repeats it.
    pub(crate) fn warn(&self, key: &str, message: impl Into<Message>) {
        let message = message.into();
        let mut warned = self.source.warned.lock().unwrap_or_else(PoisonError::into_inner);
        if warned.insert(message.spelled(self.front())) {
            tracing::warn!("{}", self.refuse(SpecFault::Value, key, message));
        }
    }

    pub(crate) fn parse(source: &Arc<Source>) -> Result<Self, Error> {
        let table = toml::de::DeTable::parse(&source.text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let after_comma = source.text.get(offset..).and_then(|rest| rest.strip_prefix(','));
            let is_decimal =
                after_comma.is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
            let cause =
                if is_decimal { "a decimal comma; write a point instead" } else { error.message() };
            let (offset, cause) = source.lookalike(offset).unwrap_or((offset, cause));
            source.error(offset, SpecFault::Syntax, cause)
        })?;
        let top = Value::new(&toml::Spanned::new(0..0, DeValue::Table(table.into_inner())));
        Self::from_table(source, "", &top)
    }

    fn from_table(source: &Arc<Source>, key: &str, table: &Value) -> Result<Self, Error> {
        let Content::Table(entries) = &table.content else {
            let cause = format!("expected a table, but found {}", table.shown());
            return Err(source.error(table.offset, SpecFault::Value(key.to_owned()), cause));
        };
        Ok(Self {
            source: Arc::clone(source),
            offset: table.offset,
            entries: entries.clone(),
            notes: Mutex::default(),
            shared: Arc::default(),
        })
    }

    pub(crate) fn sharing(self, shared: &Arc<Shared>) -> Self {
        Self { shared: Arc::clone(shared), ..self }
    }

    /// A copy that what is [shared](Self::shared) may hold, without holding itself.
    pub(crate) fn unshared(&self) -> Self {
        let (source, entries) = (Arc::clone(&self.source), self.entries.clone());
        Self {
            source,
            offset: self.offset,
            entries,
            notes: Mutex::default(),
            shared: Arc::default(),
        }
    }

    /// What `make` gives, unless the problem before made it under the same key. Neighbours in a
    /// grid share a data set this way, and only the last one stays in memory.
    pub(crate) fn shared<T: Clone + Send + 'static>(
        &self,
        key: &str,
        make: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        let shared = || self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        let last = shared().remove(&TypeId::of::<T>()).filter(|(last, _)| last == key);
        let value = last
            .and_then(|(_, value)| value.downcast().ok())
            .map_or_else(make, |value| Ok(*value))?;
        shared().insert(TypeId::of::<T>(), (key.to_owned(), Box::new(value.clone())));
        Ok(value)
    }

    pub(crate) fn is_from_file(&self) -> bool {
        self.source.folder.is_some()
    }

    pub(crate) fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    fn value(&self, key: &str) -> Option<&Value> {
        self.entries.get(key).map(|(_, value)| value)
    }

    /// The items of a list, or the value itself.
    fn items(&self, key: &str) -> &[Value] {
        match self.value(key) {
            Some(Value { content: Content::List(items), .. }) => items,
            value => value.map_or(&[], std::slice::from_ref),
        }
    }

    fn read<T: Setting>(&self, key: &str, value: &Value) -> Result<T, Error> {
        let message = || format!("`{key}` must be {}, but it is {}", T::EXPECTED, value.shown());
        T::from_value(value).ok_or_else(|| self.error(key, message()))
    }

    /// Reads without taking a note.
    #[doc(hidden)]
    pub fn peek<T: Setting>(&self, key: &str) -> Result<Option<T>, Error> {
        self.value(key).map(|value| self.read(key, value)).transpose()
    }

    pub(crate) fn peek_choice<'a>(
        &self,
        key: &str,
        allowed: &[&'a str],
    ) -> Result<Option<&'a str>, Error> {
        let no_word = |_| self.must_be(key, &format!("one of {}", allowed.join(", ")));
        let Some(given) = self.peek::<String>(key).map_err(no_word)? else { return Ok(None) };
        let letters = |word: &str| {
            word.to_lowercase().replace(|c: char| c.is_whitespace() || "-_".contains(c), "")
        };
        let found = allowed.iter().find(|word| letters(word) == letters(&given));
        let refusal = || self.error(key, unknown(key, &given, allowed.iter().copied()));
        Ok(Some(*found.ok_or_else(refusal)?))
    }

    pub(crate) fn lacks(&self, key: &str, allowed: &str) -> Error {
        let cause = format!("the key `{key}` is missing; it takes {allowed}");
        self.refuse(SpecFault::MissingKey, key, cause)
    }

    pub(crate) fn require(&self, key: &str, holds: bool, allowed: &str) -> Result<(), Error> {
        if holds { Ok(()) } else { Err(self.must_be(key, allowed)) }
    }

    pub(crate) fn must_be(&self, key: &str, allowed: &str) -> Error {
        let given = self.value(key).map(|value| format!(", but it is {}", value.shown()));
        self.error(key, format!("`{key}` must be {allowed}{}", given.unwrap_or_default()))
    }

    /// Gives an error from elsewhere the place of `key`. One of the spec has its place already.
    pub(crate) fn locate(&self, key: &str, error: Error) -> Error {
        match error {
            Error::Input(message) => self.error(key, message),
            error => error,
        }
    }

    #[doc(hidden)]
    pub fn note(&self, key: &str, value: String) {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).0.insert(key.to_owned(), value);
    }

    /// All that was read.
    pub(crate) fn notes(&self) -> Notes {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn allow_only(&self, keys: &[&str]) -> Result<(), Error> {
        let stray = self.entries.iter().find(|(key, _)| !keys.contains(&key.as_str()));
        let Some((key, (offset, _))) = stray else { return Ok(()) };
        let mut cause = unknown("key", key, keys.iter().copied());
        if KEYS.contains(&key.as_str()) && self.source.keywords.is_none() {
            cause +=
                &format!(". `{key}` is a key of the whole spec: move it above the first table");
        }
        Err(self.source.error(*offset, SpecFault::UnknownKey(key.clone()), cause))
    }

    /// The `[[key]]` tables, of which there must be one at least.
    pub(crate) fn tables(&self, key: &str) -> Result<Vec<Self>, Error> {
        if self.items(key).is_empty() {
            let cause = format!("the spec needs at least one [[{key}]] table");
            return Err(self.refuse(SpecFault::MissingKey, key, cause));
        }
        self.items(key).iter().map(|table| Self::from_table(&self.source, key, table)).collect()
    }

    /// How many points the lists under `keys` span.
    pub(crate) fn grid_size(&self, keys: &[&str]) -> usize {
        keys.iter().fold(1, |size, key| size.saturating_mul(self.items(key).len().max(1)))
    }

    /// A table for each of those points.
    pub(crate) fn grid(&self, keys: &[&str]) -> Result<Vec<Self>, Error> {
        let mut grid = vec![self.entries.clone()];
        for &key in keys.iter().filter(|key| self.entries.contains_key(**key)) {
            let items = self.items(key);
            self.require(key, !items.is_empty(), "one value or a list that is not empty")?;
            let with = |entries: &Entries, item: &Value| {
                let mut entries = entries.clone();
                entries.insert(key.to_owned(), (item.offset, item.clone()));
                entries
            };
            grid = grid
                .iter()
                .flat_map(|entries| items.iter().map(|item| with(entries, item)))
                .collect();
        }
        let table = |entries| Self {
            source: Arc::clone(&self.source),
            entries,
            notes: Mutex::default(),
            shared: Arc::clone(&self.shared),
            ..*self
        };
        Ok(grid.into_iter().map(table).collect())
    }
}
