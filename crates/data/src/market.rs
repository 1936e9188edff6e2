//! The Matrix Market exchange format, for real square matrices.

use rustc_hash::FxHashSet;

use crate::Error;
use crate::text::{self, Text, quoted};

/// `(row, column, value)`, counted from 0.
pub type Entry = (usize, usize, f64);

/// The largest order of a dense matrix, which then takes 512 MiB.
pub const MAX_DENSE_ORDER: usize = 1 << 13;
/// The most entries of any matrix.
pub const MAX_ENTRIES: usize = MAX_DENSE_ORDER * MAX_DENSE_ORDER;

/// The order, of at most `max_order`, and the entries in both triangles. Repeated ones add up.
pub fn read(text: Text, max_order: usize) -> Result<(usize, Vec<Entry>), Error> {
    let name = text.name().to_owned();
    let mut reader = Reader { max_order, ..Reader::default() };
    text.for_each_line(|_, line| {
        let plain = text::plain(line);
        let line = String::from_utf8_lossy(plain.as_deref().unwrap_or(line)).to_lowercase();
        reader.take(&line)
    })?;
    let cause = match reader.size {
        Some((order, declared)) if reader.seen == declared => return Ok((order, reader.entries)),
        Some((_, declared)) => {
            let seen = reader.seen;
            format!("only {seen} of the {declared} entries are there; is the file cut short?")
        }
        None if reader.banner.is_none() => "the file is empty".to_owned(),
        None => "the line with the matrix's size is missing".to_owned(),
    };
    Err(Error::new(&name, None, cause))
}

#[derive(Clone, Copy)]
struct Banner {
    is_array: bool,
    is_symmetric: bool,
}

#[derive(Default)]
struct Reader {
    max_order: usize,
    banner: Option<Banner>,
    /// The order, and the number of entries declared.
    size: Option<(usize, usize)>,
    seen: usize,
    /// Where an array's next value belongs: arrays run down the columns.
    next: (usize, usize),
    /// Those off the diagonal of a symmetric matrix.
    places: FxHashSet<(usize, usize)>,
    entries: Vec<Entry>,
}

impl Reader {
    fn take(&mut self, line: &str) -> Result<(), String> {
        let content =
            if self.banner.is_some() { line.split('%').next().unwrap_or("") } else { line };
        let tokens: Vec<&str> = content.split_whitespace().collect();
        match (self.banner, self.size) {
            _ if tokens.is_empty() => {}
            (None, _) => self.banner = Some(banner(&tokens)?),
            (Some(banner), None) => self.size = Some(size(banner, &tokens, self.max_order)?),
            (Some(banner), Some((order, declared))) if self.seen < declared => {
                self.entry(banner, order, &tokens)?;
            }
            (_, Some((_, declared))) => {
                return Err(format!("there are more than the {declared} entries declared"));
            }
        }
        Ok(())
    }

    fn entry(&mut self, banner: Banner, order: usize, tokens: &[&str]) -> Result<(), String> {
        let (row, column, value) = match (banner.is_array, tokens) {
            (true, [value]) => {
                let (row, column) = self.next;
                let top = if banner.is_symmetric { column + 1 } else { 0 };
                self.next = if row + 1 < order { (row + 1, column) } else { (top, column + 1) };
                (row, column, number(value)?)
            }
            (false, [row, column, value]) => {
                let (row, column) = (index(row, order)?, index(column, order)?);
                // To add these up would silently double a matrix that was written out whole.
                if banner.is_symmetric && row != column {
                    self.places.insert((row, column));
                    if self.places.contains(&(column, row)) {
                        let (row, column) = (row + 1, column + 1);
                        return Err(format!(
                            "entry ({row}, {column}) is a duplicate of ({column}, {row}); a \
                             `symmetric` file has one triangle, and a `general` one both"
                        ));
                    }
                }
                (row, column, number(value)?)
            }
            (true, _) => return Err(expected("one value", tokens)),
            (false, _) => return Err(expected("`row column value`", tokens)),
        };
        self.seen += 1;
        self.entries.push((row, column, value));
        if banner.is_symmetric && row != column {
            self.entries.push((column, row, value));
        }
        Ok(())
    }
}

fn expected(what: &str, tokens: &[&str]) -> String {
    format!("expected {what}, but found {}", quoted(tokens.join(" ").as_bytes()))
}

fn banner(tokens: &[&str]) -> Result<Banner, String> {
    match *tokens {
        [
            "%%matrixmarket" | "%matrixmarket",
            "matrix",
            format @ ("coordinate" | "array"),
            "real" | "double" | "integer" | "unsigned-integer",
            symmetry @ ("general" | "symmetric" | "hermitian"),
        ] => Ok(Banner { is_array: format == "array", is_symmetric: symmetry != "general" }),
        _ => {
            let banner = "the Matrix Market banner `%%MatrixMarket matrix coordinate|array \
                          real|integer general|symmetric`";
            let is_banner = tokens.len() > 2 && tokens[0].ends_with("matrixmarket");
            Err(expected(banner, if is_banner { &tokens[2..] } else { tokens }))
        }
    }
}

fn size(banner: Banner, tokens: &[&str], max_order: usize) -> Result<(usize, usize), String> {
    let numbers: Result<Vec<usize>, _> = tokens.iter().map(|token| token.parse()).collect();
    let (rows, columns, count) = match (banner.is_array, numbers.as_deref()) {
        (false, Ok(&[rows, columns, count])) => (rows, columns, count),
        (true, Ok(&[n, columns])) if banner.is_symmetric => {
            (n, columns, n.saturating_mul(n.saturating_add(1)) / 2)
        }
        (true, Ok(&[rows, columns])) => (rows, columns, rows.saturating_mul(columns)),
        (true, _) => return Err(expected("the size `rows columns`", tokens)),
        (false, _) => return Err(expected("the size `rows columns entries`", tokens)),
    };
    let max_order = if banner.is_array { max_order.min(MAX_DENSE_ORDER) } else { max_order };
    if rows != columns {
        Err(format!("the matrix must be square, but it is {rows} by {columns}"))
    } else if rows > max_order {
        Err(format!("the order {rows} is past the limit of {max_order}"))
    } else if count > MAX_ENTRIES {
        Err(format!("{count} entries are past the limit of {MAX_ENTRIES}"))
    } else {
        Ok((rows, count))
    }
}

fn index(token: &str, order: usize) -> Result<usize, String> {
    match token.parse::<usize>() {
        Ok(index) if (1..=order).contains(&index) => Ok(index - 1),
        _ => Err(format!("{} is not an index from 1 to {order}", quoted(token.as_bytes()))),
    }
}

fn number(token: &str) -> Result<f64, String> {
    // Fortran writes the exponent of a double with a D.
    let fault = match token.replace('d', "e").parse::<f64>() {
        Ok(number) if number.is_finite() => return Ok(number),
        _ if token.contains(',') => "has a decimal comma; write a point instead",
        _ => "is not a finite number",
    };
    Err(format!("{} {fault}", quoted(token.as_bytes())))
}
