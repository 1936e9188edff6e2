//! A text that can be read several times, without being in memory whole.

use std::io::{self, Read, Seek, Write};

use tempfile::SpooledTempFile;

use super::{Blocks, Text};
use crate::Error;

/// A longer copy goes to a temporary file, which has no name and so leaves nothing behind.
const IN_MEMORY_BYTES: usize = 4 << 20;

/// A plain file is opened again. A pipe or an archive is copied as it is first read.
pub struct Replay<'a> {
    blocks: Blocks<'a>,
    copy: SpooledTempFile,
    /// The length of each block in the copy.
    lengths: Vec<usize>,
    /// How many blocks this pass has had.
    position: usize,
    buffer: Vec<u8>,
}

impl<'a> Replay<'a> {
    pub fn new(text: Text<'a>) -> Self {
        Self {
            blocks: Blocks::new(text),
            copy: SpooledTempFile::new(IN_MEMORY_BYTES),
            lengths: Vec::new(),
            position: 0,
            buffer: Vec::new(),
        }
    }

    pub fn rewind(&mut self) -> Result<(), Error> {
        let has_begun = std::mem::take(&mut self.position) > 0;
        if let Some(path) = self.blocks.text.plain_file.as_ref().filter(|_| has_begun) {
            self.blocks = Blocks::new(Text::open_as(path, self.blocks.text.charset.clone())?);
        }
        self.copy.rewind().map_err(|error| no_copy(&self.blocks.text.name, &error))
    }

    /// As [`Blocks::next`].
    pub fn next(&mut self, size: usize, lines: u64) -> Result<Option<&[u8]>, Error> {
        let name = self.blocks.text.name.clone();
        self.position += 1;
        if let Some(&length) = self.lengths.get(self.position - 1) {
            self.buffer.resize(length, 0);
            self.copy.read_exact(&mut self.buffer).map_err(|error| no_copy(&name, &error))?;
            return Ok(Some(&self.buffer));
        }
        let needs_copy = self.blocks.text.plain_file.is_none();
        let block = self.blocks.next(size, lines)?;
        if let Some(block) = block.filter(|_| needs_copy) {
            self.copy.write_all(block).map_err(|error| no_copy(&name, &error))?;
            self.lengths.push(block.len());
        }
        Ok(block)
    }
}

fn no_copy(name: &str, error: &io::Error) -> Error {
    let cause = format!(
        "a table from a pipe or an archive is copied to the temporary folder, which failed: {error}; give a plain file, or set TMPDIR"
    );
    Error::new(name, None, cause)
}
