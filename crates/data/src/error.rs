use std::io;

use ahb_core::{Front, Message, Remedy, message};

/// Why a file cannot be read, and where. It displays with the command's flags.
///
/// ```
/// use ahb_data::{ErrorKind, Front, Frame, Options, Setting, Values};
///
/// let mut frame = Frame::new("shop", 2);
/// frame.push("age", Values::Numbers(vec![31.0, 58.0]))?;
/// frame.push("bought", Values::Numbers(vec![0.0, 1.0]))?;
/// let error = frame.read(&Options::default()).unwrap_err();
///
/// assert_eq!(error.kind, ErrorKind::Columns);
/// assert_eq!(error.remedies, [Setting::Label.set_to("bought")]);
/// assert!(error.to_string().ends_with("--label bought"));
/// assert!(error.message().spelled(Front::Spec).ends_with(r#"label = "bought""#));
/// # Ok::<(), ahb_data::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", self.message().spelled(Front::Command))]
#[non_exhaustive]
pub struct Error {
    /// The file's name.
    pub file: String,
    /// The line, counted from 1, if the fault lies in one.
    pub line: Option<u64>,
    /// What is wrong, with the token at fault.
    pub cause: String,
    /// The same, for a program to act on.
    pub kind: ErrorKind,
    /// Settings that get past it, all together. There may be none.
    pub remedies: Vec<Remedy>,
    /// The `cause`, before its settings were spelled as flags. It is boxed to keep a `Result` small.
    unspelled: Box<Message>,
}

/// What sort of fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The file cannot be opened, read or decompressed.
    Io(io::ErrorKind),
    /// A LIBSVM file has an index 0, though it is read as counting from 1.
    IndexZero,
    /// Some columns of a table cannot be taken as they are, or none is the label.
    Columns,
    /// The labels are not the classes that were needed.
    Labels,
    /// Anything else: the content breaks its format or a limit, or does not suit the options.
    Content,
}

impl Error {
    /// A fault in the content of `file`.
    pub fn new(file: &str, line: Option<u64>, cause: impl Into<String>) -> Self {
        Self::of_kind(ErrorKind::Content, file, line, cause.into())
    }

    pub(crate) fn of_kind(
        kind: ErrorKind,
        file: &str,
        line: Option<u64>,
        cause: impl Into<Message>,
    ) -> Self {
        let unspelled: Message = cause.into();
        Self {
            file: file.to_owned(),
            line,
            cause: unspelled.spelled(Front::Command),
            kind,
            remedies: Vec::new(),
            unspelled: Box::new(unspelled),
        }
    }

    /// The same, with `more` at the end of its cause.
    #[must_use]
    pub fn and(mut self, more: Message) -> Self {
        self.cause += &more.spelled(Front::Command);
        *self.unspelled = self.unspelled.and(more);
        self
    }

    /// The place, the cause and the remedies, to be spelled for any front.
    pub fn message(&self) -> Message {
        let line = self.line.map(|line| format!(", line {line}")).unwrap_or_default();
        let place = format!("{}{line}: ", self.file);
        message![place, (*self.unspelled).clone()].ending_with(&self.remedies)
    }
}

impl From<Error> for ahb_core::Error {
    fn from(error: Error) -> Self {
        Self::Input(error.to_string())
    }
}
