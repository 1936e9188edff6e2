//! The text of a spec, for errors that name their place in it.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Mutex;

use ahb_core::{Front, Message};
use ahb_data::text::Text;

use crate::{Error, SpecError, SpecFault};

const MAX_BYTES: u64 = 32 << 20;

#[derive(Debug, Default)]
pub(crate) struct Source {
    pub file: String,
    pub text: String,
    /// Where relative paths begin. A spec that is no file has none.
    pub folder: Option<PathBuf>,
    /// For a spec that stands for a call from Python, the keyword of each line.
    pub keywords: Option<Vec<String>>,
    pub warned: Mutex<BTreeSet<String>>,
    /// The files and folders that its problems read.
    pub inputs: Mutex<BTreeSet<PathBuf>>,
}

impl Source {
    pub fn read(lines: Text) -> Result<Self, Error> {
        let file = lines.name().to_owned();
        let mut text = String::new();
        lines.with_limit(MAX_BYTES).for_each_line(|_, line| {
            let line =
                str::from_utf8(line).map_err(|_| "this is not UTF-8; save the file as UTF-8")?;
            text.extend([line, "\n"]);
            Ok(())
        })?;
        Ok(Self { file, text, ..Self::default() })
    }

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

    pub fn front(&self) -> Front {
        if self.keywords.is_some() { Front::Python } else { Front::Spec }
    }

    pub fn error(&self, offset: usize, fault: SpecFault, cause: impl Into<Message>) -> Error {
        let before = &self.text[..self.text.floor_char_boundary(offset)];
        let lines_before = before.matches('\n').count();
        Error::Spec(Box::new(SpecError {
            file: self.file.clone(),
            line: lines_before + 1,
            column: before.chars().rev().take_while(|&c| c != '\n').count() + 1,
            keyword: self.keywords.as_ref().and_then(|all| all.get(lines_before).cloned()),
            fault,
            cause: cause.into(),
        }))
    }
}
