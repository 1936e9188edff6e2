//! One look at all the rows of a text under one syntax: their tallies, and how well they agree with it.

use rayon::prelude::*;

use super::draft::Draft;
use super::header::{Top, name_or_number};
use super::pieces::{self, Halt, Piece};
use super::records::{Record, Syntax};
use crate::table::lexicon::Lexicon;
use crate::table::tally::Tally;
use crate::text::{self, Fault, Replay, quoted};

/// Each part of a block has its own tallies, and all together no more than this.
const MAX_TALLIES: usize = 1 << 18;

#[derive(Clone, Default)]
pub struct Survey {
    pub tallies: Vec<Tally>,
    pub rows: usize,
    /// Records with only empty fields, but for blank lines; and the line of the first.
    pub blank_rows: usize,
    pub first_blank: Option<u64>,
    pub last_line: u64,
    pub quotes: Quotes,
    pub draft: Option<Draft>,
}

/// How the quotes sat.
#[derive(Clone, Copy, Default)]
pub struct Quotes {
    /// Fields in quotes.
    pub enclosed: usize,
    /// Fields that go on after their closing quote.
    pub loose: usize,
    /// Fields that begin with a single quote, and those that begin with a double one and end with another.
    pub apostrophes: usize,
    pub seeming: usize,
    /// Records of several lines.
    pub spanning: usize,
    /// Those of them whose every line looks like a whole row, and the first line of the first.
    pub swallowing: usize,
    pub first_swallowing: Option<u64>,
    /// Whether one of those opens with a quote that is a field by itself, as a ditto mark is.
    pub has_ditto: bool,
}

impl Quotes {
    fn merge(&mut self, other: Self) {
        self.enclosed += other.enclosed;
        self.loose += other.loose;
        self.apostrophes += other.apostrophes;
        self.seeming += other.seeming;
        self.spanning += other.spanning;
        self.swallowing += other.swallowing;
        self.first_swallowing =
            self.first_swallowing.into_iter().chain(other.first_swallowing).min();
        self.has_ditto |= other.has_ditto;
    }
}

pub struct Surveyor<'a> {
    pub syntax: Syntax,
    pub top: &'a Top<'a>,
    pub lexicon: &'a Lexicon,
}

impl Surveyor<'_> {
    /// Begins from these empty `tallies`, and goes on with the `draft` as long as that is worth it.
    pub fn survey(
        &self,
        text: &mut Replay,
        tallies: Vec<Tally>,
        mut draft: Option<Draft>,
    ) -> Result<Survey, Halt> {
        let empty = Survey { tallies, draft: draft.clone(), ..Survey::default() };
        let mut parts = vec![empty.clone()];
        // The drafts of the block before join the whole while the next is surveyed.
        let mut earlier: Vec<Draft> = Vec::new();
        let join = |draft: &mut Option<Draft>, earlier: &mut [Draft]| {
            draft.iter_mut().for_each(|draft| earlier.iter_mut().for_each(|own| draft.append(own)));
            draft.take_if(|draft| !draft.is_worth_keeping());
        };
        pieces::pass(text, self.syntax, self.top.skipped, |pieces| {
            let most = (MAX_TALLIES / self.top.names.len().max(1)).max(1);
            parts.resize_with(pieces.len().min(most).max(parts.len()), || empty.clone());
            // A small file starts no threads.
            let taken = if pieces.len() <= 1 {
                join(&mut draft, &mut earlier);
                self.take(pieces, &mut parts[0])
            } else {
                let shares = pieces.par_chunks(pieces.len().div_ceil(parts.len())).zip(&mut parts);
                let take = || shares.map(|(pieces, part)| self.take(pieces, part)).collect();
                let ((), taken): (_, Vec<_>) = rayon::join(|| join(&mut draft, &mut earlier), take);
                taken.into_iter().collect()
            };
            earlier.resize_with(parts.len(), Draft::default);
            for (part, spare) in parts.iter_mut().zip(&mut earlier) {
                part.draft.take_if(|_| draft.is_none());
                part.draft.iter_mut().for_each(|own| std::mem::swap(own, spare));
            }
            taken
        })?;
        join(&mut draft, &mut earlier);

        let mut whole = Survey { draft, ..empty };
        for part in parts {
            for (tally, mut own) in whole.tallies.iter_mut().zip(part.tallies) {
                own.flush(self.lexicon);
                tally.merge(own);
            }
            whole.rows += part.rows;
            whole.blank_rows += part.blank_rows;
            whole.first_blank = whole.first_blank.into_iter().chain(part.first_blank).min();
            whole.last_line = whole.last_line.max(part.last_line);
            whole.quotes.merge(part.quotes);
        }
        Ok(whole)
    }

    fn take(&self, pieces: &[Piece], survey: &mut Survey) -> Result<(), Fault> {
        pieces.iter().try_for_each(|&(before, text)| {
            let has_quotes = memchr::memchr2(b'\'', b'"', text).is_some();
            self.syntax.visit(before, text, |record| {
                if record.is_blank() {
                    if !record.is_blank_line() {
                        survey.blank_rows += 1;
                        survey.first_blank.get_or_insert(record.line);
                    }
                    return Ok(());
                }
                self.require_shape(record.len(), |index| record.field(index))?;
                let tallies = survey.tallies.iter_mut().enumerate();
                // Two loops, since only a draft needs the values worked out.
                if let Some(draft) = &mut survey.draft {
                    for (index, tally) in tallies {
                        let (field, numeral) = (|| record.field(index), record.numeral(index));
                        tally.add(field, numeral, record.line, self.lexicon);
                        draft.push(numeral, field);
                    }
                    draft.close_row(record.line);
                } else {
                    for (index, tally) in tallies {
                        tally.add(
                            || record.field(index),
                            record.numeral(index),
                            record.line,
                            self.lexicon,
                        );
                    }
                }
                survey.rows += 1;
                survey.last_line = record.line;
                if has_quotes {
                    self.note_quotes(record, &mut survey.quotes);
                }
                Ok(())
            })
        })
    }

    #[inline]
    pub fn require_shape<'a>(
        &self,
        found: usize,
        field: impl Fn(usize) -> &'a [u8],
    ) -> Result<(), String> {
        let (width, needed) = (self.top.names.len(), self.top.needed);
        if found < needed {
            let name = quoted(name_or_number(&self.top.names, found).as_bytes());
            return Err(format!(
                "the row is short: it has {found} fields and not {needed}, so column {name} gets none"
            ));
        } else if let Some(extra) = (width..found).map(field).find(|field| !field.is_empty()) {
            return Err(format!(
                "the row is long: it has {found} fields and not {width}, so {} has no column; a field that holds the separator must be in quotes",
                quoted(extra)
            ));
        }
        Ok(())
    }

    fn note_quotes(&self, record: &Record, quotes: &mut Quotes) {
        quotes.enclosed += record.quoted;
        quotes.loose += record.loose;
        for field in record.fields() {
            quotes.apostrophes += usize::from(field.starts_with(b"'"));
            quotes.seeming += usize::from(matches!(field[..], [b'"', .., b'"']));
        }
        let Some(lines) = record.lines else { return };
        quotes.spanning += 1;
        let mut has_ditto = false;
        let are_rows = Syntax { quote: None, ..self.syntax }.visit(0, lines, |line| {
            has_ditto |= line.line == 1
                && line.fields().any(|field| field[..] == *self.syntax.quote.as_slice());
            self.require_shape(line.len(), |index| line.field(index))
        });
        if are_rows.is_ok() && self.top.names.len() > 1 {
            quotes.swallowing += 1;
            quotes.first_swallowing.get_or_insert(record.line - text::count_line_ends(lines));
            quotes.has_ditto |= has_ditto;
        }
    }
}
