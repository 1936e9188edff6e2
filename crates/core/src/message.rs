//! Sentences that name settings, and are spelled only once their reader is known.

use crate::{Front, Remedy, Setting};

/// Text with [`Setting`]s in it. The text is never searched, so a user's column that is named
/// `--text` stays as it is.
///
/// ```
/// use ahb_core::{Front, Setting, message};
///
/// let advice = message!["these are codes; give ", Setting::Text.set_to("zip")];
/// assert_eq!(advice.spelled(Front::Command), "these are codes; give --text zip");
/// assert_eq!(advice.spelled(Front::Python), r#"these are codes; give `text=["zip"]`"#);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message(Vec<Piece>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Piece {
    Text(String),
    Name(Setting),
    Remedy(Remedy),
    LastLine(Vec<Remedy>),
}

/// A [`Message`] of texts, settings, remedies and other messages, one after another.
#[macro_export]
macro_rules! message {
    ($($part:expr),* $(,)?) => {
        $crate::Message::default()$(.and($part))*
    };
}

impl Message {
    /// This, and then `more`.
    #[must_use]
    pub fn and(mut self, more: impl Into<Self>) -> Self {
        self.0.extend(more.into().0);
        self
    }

    /// This, and then a line with `remedies` to paste, if there are any.
    #[must_use]
    pub fn ending_with(mut self, remedies: &[Remedy]) -> Self {
        self.0.extend((!remedies.is_empty()).then(|| Piece::LastLine(remedies.to_vec())));
        self
    }

    /// The text for a user of `front`.
    pub fn spelled(&self, front: Front) -> String {
        self.0.iter().map(|piece| piece.spelled(front)).collect()
    }
}

impl Piece {
    fn spelled(&self, front: Front) -> String {
        match (self, front) {
            (Self::Text(text), _) => text.clone(),
            // A flag stands out by its dashes, and a key needs marks.
            (Self::Name(setting), Front::Command) => setting.name(front),
            (Self::Name(setting), Front::Spec) => format!("the key `{}`", setting.name(front)),
            (Self::Name(setting), _) => format!("`{}`", setting.name(front)),
            (Self::Remedy(remedy), Front::Command) => remedy.spelled(front),
            (Self::Remedy(remedy), _) => format!("`{}`", remedy.spelled(front)),
            (Self::LastLine(remedies), _) => {
                let all: Vec<String> = remedies.iter().map(|each| each.spelled(front)).collect();
                match front {
                    Front::Command => format!("\nTo go on, add: {}", all.join(" ")),
                    // TOML takes one key to a line.
                    Front::Spec => format!("\nTo go on, add to the problem:\n{}", all.join("\n")),
                    Front::Python => format!("\nTo go on, add to the problem: {}", all.join(", ")),
                    Front::Library => format!("\nTo go on, set: {}", all.join(", ")),
                }
            }
        }
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self(vec![Piece::Text(text)])
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<Setting> for Message {
    fn from(setting: Setting) -> Self {
        Self(vec![Piece::Name(setting)])
    }
}

impl From<Remedy> for Message {
    fn from(remedy: Remedy) -> Self {
        Self(vec![Piece::Remedy(remedy)])
    }
}

/// A token as error messages show it: short, quoted, and without control characters.
pub fn quoted(token: &[u8]) -> String {
    const SHOWN: usize = 40;
    let shown = String::from_utf8_lossy(&token[..token.len().min(SHOWN)]);
    let shown: String =
        shown.chars().map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    format!("`{shown}{}`", if token.len() > SHOWN { "…" } else { "" })
}
