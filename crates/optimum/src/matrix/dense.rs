//! The products for an array, which is read where it lies. All sums are in `f64`.

use std::ops::Range;

use ahb_core::aligned::LINE;
use ahb_kernels::{prefetch, vectorised};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::{Power, add, cut};

/// How many rows, or other vectors, go into one dense product.
pub const PANEL: usize = 256;
/// Where rows are contiguous, fewer do, so that a tile can have whole rows.
const SHORT_PANEL: usize = 96;
/// Entries that must be converted or squared are copied first, about this many at a time.
const TILE: usize = 50_000;
/// With one vector, a panel has this many entries, so that a second product finds it in the cache.
const CACHED_ENTRIES: usize = 16_384;
/// But where columns are contiguous, it needs this many rows to be read at full speed.
const LONG_PANEL: usize = 2048;
/// Shorter lines are summed in order, which gives the bits of a sparse row.
const SHORT_LINE: usize = 64;
/// This many lines are read side by side, to keep the memory busy.
const ABREAST: usize = 4;
const LANES: usize = 8;

/// The numbers of an array.
#[derive(Clone, Copy)]
pub enum Numbers<'a> {
    /// In 32 bits.
    Single(&'a [f32]),
    /// In 64 bits.
    Double(&'a [f64]),
}

/// A contiguous matrix.
#[derive(Clone, Copy)]
pub struct Array<'a> {
    /// `rows·columns` of them.
    pub numbers: Numbers<'a>,
    /// `m`.
    pub rows: usize,
    /// `n`.
    pub columns: usize,
    /// Whether they lie row after row, or else column after column.
    pub is_by_rows: bool,
}

/// A block of an array, as the contiguous pieces that it has.
struct Lines<'a, T> {
    numbers: &'a [T],
    stride: usize,
    count: usize,
    length: usize,
}

/// Evaluates `$work` with `$lines` bound to a block, in either precision.
macro_rules! with_lines {
    ($array:expr, $rows:expr, $columns:expr, $lines:ident => $work:expr) => {
        match $array.numbers {
            Numbers::Single(numbers) => {
                let $lines = $array.lines(numbers, $rows, $columns);
                $work
            }
            Numbers::Double(numbers) => {
                let $lines = $array.lines(numbers, $rows, $columns);
                $work
            }
        }
    };
}

impl Array<'_> {
    pub(super) fn panel_rows(&self, width: usize) -> usize {
        match (width, self.is_by_rows) {
            (1, true) => (CACHED_ENTRIES / self.columns.max(1)).max(1).next_multiple_of(ABREAST),
            (1, false) => LONG_PANEL,
            (_, true) => SHORT_PANEL,
            (_, false) => PANEL,
        }
    }

    #[inline(always)]
    pub(super) fn entry(&self, row: usize, column: usize) -> f64 {
        let place =
            if self.is_by_rows { row * self.columns + column } else { column * self.rows + row };
        match self.numbers {
            Numbers::Single(numbers) => numbers[place].into(),
            Numbers::Double(numbers) => numbers[place],
        }
    }

    pub(super) fn times(
        &self,
        rows: Range<usize>,
        weights: &[f64],
        offsets: &[f64],
        scores: &mut [f64],
    ) {
        let width = offsets.len();
        let length = self.panel_rows(width);
        let mut scratch = Vec::new();
        for (rows, scores) in cut(rows, length).zip(scores.chunks_mut(length * width)) {
            scores.fill(0.0);
            if width == 1 {
                self.add_times_vector(rows, Power::First, self.is_by_rows, weights, scores);
            } else {
                let mut sums = MatMut::from_column_major_slice_mut(scores, width, rows.len());
                self.for_each_tile(rows, Power::First, &mut scratch, |columns, tile| {
                    let weights = &weights[columns.start * width..columns.end * width];
                    let weights = MatRef::from_column_major_slice(weights, width, columns.len());
                    matmul(&mut sums, Accum::Add, weights, tile.transpose(), 1.0, Par::Seq);
                });
            }
            scores.chunks_exact_mut(width).for_each(|scores| add(scores, 1.0, offsets));
        }
    }

    pub(super) fn add_transposed(
        &self,
        rows: Range<usize>,
        power: Power,
        factors: &[f64],
        sums: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        let width = factors.len() / rows.len();
        if width == 1 {
            return self.add_times_vector(rows, power, !self.is_by_rows, factors, sums);
        }
        let factors = MatRef::from_column_major_slice(factors, width, rows.len());
        self.for_each_tile(rows, power, scratch, |columns, tile| {
            let sums = &mut sums[columns.start * width..columns.end * width];
            let sums = MatMut::from_column_major_slice_mut(sums, width, columns.len());
            matmul(sums, Accum::Add, factors, tile, 1.0, Par::Seq);
        });
    }

    /// With one vector, which runs along the lines or across them.
    fn add_times_vector(
        &self,
        rows: Range<usize>,
        power: Power,
        is_along: bool,
        vector: &[f64],
        sums: &mut [f64],
    ) {
        with_lines!(self, rows, 0..self.columns, lines => match (is_along, power) {
            (true, Power::First) => lines.add_dots(|a| a, vector, sums),
            (true, Power::Second) => lines.add_dots(|a| a * a, vector, sums),
            (false, Power::First) => lines.add_multiples(|a| a, vector, sums),
            (false, Power::Second) => lines.add_multiples(|a| a * a, vector, sums),
        });
    }

    fn for_each_tile(
        &self,
        rows: Range<usize>,
        power: Power,
        scratch: &mut Vec<f64>,
        mut work: impl FnMut(Range<usize>, MatRef<f64>),
    ) {
        if let (Numbers::Double(numbers), Power::First) = (self.numbers, power) {
            let whole = self.view(numbers, self.rows, self.columns);
            return work(0..self.columns, whole.subrows(rows.start, rows.len()));
        }
        for columns in cut(0..self.columns, TILE / self.panel_rows(2)) {
            scratch.resize(rows.len() * columns.len(), 0.0);
            with_lines!(self, rows.clone(), columns.clone(), lines => lines.copy(power, scratch));
            work(columns.clone(), self.view(scratch, rows.len(), columns.len()));
        }
    }

    fn view<'a>(&self, numbers: &'a [f64], rows: usize, columns: usize) -> MatRef<'a, f64> {
        if self.is_by_rows {
            MatRef::from_row_major_slice(numbers, rows, columns)
        } else {
            MatRef::from_column_major_slice(numbers, rows, columns)
        }
    }

    fn lines<'a, T>(
        &self,
        numbers: &'a [T],
        rows: Range<usize>,
        columns: Range<usize>,
    ) -> Lines<'a, T> {
        let (lines, places, stride) = match self.is_by_rows {
            true => (rows, columns, self.columns),
            false => (columns, rows, self.rows),
        };
        let numbers = numbers.get(lines.start * stride + places.start..).unwrap_or_default();
        Lines { numbers, stride, count: lines.len(), length: places.len() }
    }
}

impl<T: Copy + Into<f64>> Lines<'_, T> {
    #[inline(always)]
    fn line(&self, index: usize) -> &[T] {
        &self.numbers[index * self.stride..][..self.length]
    }

    /// From `first` on. Past the end, the last line stands in.
    #[inline(always)]
    fn abreast(&self, first: usize) -> [&[T]; ABREAST] {
        let at = |ahead: usize| self.line((first + ahead).min(self.count - 1));
        [at(0), at(1), at(2), at(3)]
    }

    /// Asks for a part of what follows the group that begins at `first`. Short lines side by side
    /// hide from the CPU that they are read in order.
    #[inline(always)]
    fn fetch_ahead(&self, first: usize, place: usize) {
        let next = (first + ABREAST) * self.stride + place * ABREAST;
        for offset in (0..LANES * ABREAST).step_by(LINE / size_of::<T>()) {
            prefetch(self.numbers, next + offset);
        }
    }

    fn copy(&self, power: Power, to: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for (index, to) in to.chunks_exact_mut(self.length).enumerate() {
                    for (to, &from) in to.iter_mut().zip(self.line(index)) {
                        let value: f64 = from.into();
                        *to = if power == Power::First { value } else { value * value };
                    }
                }
            },
        );
    }

    /// Adds to each of `sums` the product of its line with `vector`.
    fn add_dots(&self, raise: impl Fn(f64) -> f64, vector: &[f64], sums: &mut [f64]) {
        let vector = &vector[..self.length];
        let in_lanes = if self.length < SHORT_LINE { 0 } else { self.length / LANES * LANES };
        vectorised(
            #[inline(always)]
            || {
                for (group, sums) in sums.chunks_mut(ABREAST).enumerate() {
                    let lines = self.abreast(group * ABREAST);
                    let mut parts = [[0.0; LANES]; ABREAST];
                    for (index, vector) in vector[..in_lanes].chunks_exact(LANES).enumerate() {
                        self.fetch_ahead(group * ABREAST, index * LANES);
                        for (parts, line) in parts.iter_mut().zip(lines) {
                            let line = &line[index * LANES..][..LANES];
                            for lane in 0..LANES {
                                parts[lane] += raise(line[lane].into()) * vector[lane];
                            }
                        }
                    }
                    for ((sum, parts), line) in sums.iter_mut().zip(parts).zip(lines) {
                        let rest = line[in_lanes..].iter().zip(&vector[in_lanes..]);
                        let rest = rest.map(|(&value, factor)| raise(value.into()) * factor);
                        *sum += parts.iter().sum::<f64>() + rest.sum::<f64>();
                    }
                }
            },
        );
    }

    /// Adds to `sums` each line times its factor, in order.
    fn add_multiples(&self, raise: impl Fn(f64) -> f64, factors: &[f64], sums: &mut [f64]) {
        let sums = &mut sums[..self.length];
        vectorised(
            #[inline(always)]
            || {
                let (groups, rest) = factors.as_chunks::<ABREAST>();
                for (group, &factors) in groups.iter().enumerate() {
                    let lines = self.abreast(group * ABREAST);
                    let (chunks, last) = sums.as_chunks_mut::<LANES>();
                    for (index, sums) in chunks.iter_mut().enumerate() {
                        self.fetch_ahead(group * ABREAST, index * LANES);
                        let mut chunk = *sums;
                        for (line, factor) in lines.iter().zip(factors) {
                            let line = &line[index * LANES..][..LANES];
                            for lane in 0..LANES {
                                chunk[lane] += raise(line[lane].into()) * factor;
                            }
                        }
                        *sums = chunk;
                    }
                    for (line, factor) in lines.iter().zip(factors) {
                        let line = &line[self.length - last.len()..];
                        last.iter_mut()
                            .zip(line)
                            .for_each(|(s, &a)| *s += raise(a.into()) * factor);
                    }
                }
                for (index, factor) in (groups.len() * ABREAST..).zip(rest) {
                    for (sum, &value) in sums.iter_mut().zip(self.line(index)) {
                        *sum += raise(value.into()) * factor;
                    }
                }
            },
        );
    }
}
