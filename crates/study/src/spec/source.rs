//! The text of a spec, for errors that name their place in it.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Mutex;

use crate::Error;

#[derive(Debug)]
pub(crate) struct Source {
    pub file: String,
    pub text: String,
    /// Where relative paths begin. A spec that is no file has none.
    pub folder: Option<PathBuf>,
    pub warned: Mutex<BTreeSet<String>>,
}

impl Source {
    /// A character on the line of `offset` that an editor or a web page put in place of a plain one.
    pub fn lookalike(&self, offset: usize) -> Option<(usize, &'static str)> {
        let start =
            self.text[..self.text.floor_char_boundary(offset)].rfind('\n').map_or(0, |end| end + 1);
        let mut line =
            self.text[start..].char_indices().take_while(|&(_, c)| c != '\n' && c != '#');
        line.find_map(|(at, c)| match c {
            '“' | '”' | '„' | '‘' | '’' => {
                Some((start + at, "a typographic quote; write a plain \" instead"))
            }
            '\u{2212}' => Some((start + at, "a typographic minus; write a plain - instead")),
            _ if c == '\u{200b}' || (c.is_whitespace() && !c.is_ascii()) => Some((
                start + at,
                "a no-break space, or another that is not plain; write a plain space instead",
            )),
            _ => None,
        })
    }

    pub fn error(&self, offset: usize, message: impl std::fmt::Display) -> Error {
        let before = &self.text[..self.text.floor_char_boundary(offset)];
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        Error::Input(format!("{}, line {line}, column {column}: {message}", self.file))
    }
}
