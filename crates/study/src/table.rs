//! Flat tables as rows of plain structs. Nothing here knows Polars.

/// One column.
#[derive(Debug)]
#[expect(missing_docs)]
pub enum Cells<'a> {
    Text(Vec<Option<&'a str>>),
    Float(Vec<Option<f64>>),
    Integer(Vec<Option<i64>>),
    Flag(Vec<Option<bool>>),
}

/// A type that a column can hold.
pub trait Cell: Sized {
    /// The column of these cells, where `None` is null.
    fn column<'a>(cells: impl Iterator<Item = Option<&'a Self>>) -> Cells<'a>
    where
        Self: 'a;

    /// The cell in `row`, unless it is null or of another type.
    fn at(column: &Cells, row: usize) -> Option<Self>;
}

macro_rules! cell {
    ($type:ty, $variant:ident, |$cell:ident| $store:expr, $load:expr) => {
        impl Cell for $type {
            fn column<'a>(cells: impl Iterator<Item = Option<&'a Self>>) -> Cells<'a> {
                Cells::$variant(cells.map(|cell| cell.and_then(|$cell| $store)).collect())
            }

            fn at(column: &Cells, row: usize) -> Option<Self> {
                let Cells::$variant(cells) = column else { return None };
                cells[row].and_then(|$cell| $load)
            }
        }
    };
}

cell!(String, Text, |text| Some(text.as_str()), Some(text.to_owned()));
cell!(f64, Float, |number| Some(*number).filter(|number| !number.is_nan()), Some(number));
cell!(u64, Integer, |count| i64::try_from(*count).ok(), u64::try_from(count).ok());
cell!(bool, Flag, |flag| Some(*flag), Some(flag));

impl<T: Cell> Cell for Option<T> {
    fn column<'a>(cells: impl Iterator<Item = Option<&'a Self>>) -> Cells<'a>
    where
        Self: 'a,
    {
        T::column(cells.map(|cell| cell?.as_ref()))
    }

    fn at(column: &Cells, row: usize) -> Option<Self> {
        Some(T::at(column, row))
    }
}

/// A row of a table. The `table!` macro implements it.
pub trait Table: Sized {
    /// The names of the columns.
    const COLUMNS: &[&str];

    /// The columns of `rows`, in that order.
    fn columns(rows: &[Self]) -> Vec<Cells<'_>>;

    /// One row of such columns, unless a cell that it needs is null or of another type.
    fn row(columns: &[Cells], row: usize) -> Option<Self>;
}

/// Declares a struct whose fields are a table's columns. `field as "name"` renames one.
#[doc(hidden)]
#[macro_export]
macro_rules! table {
    ($(#[$meta:meta])* $visibility:vis struct $name:ident {
        $($(#[$field_meta:meta])* $field:ident $(as $column:literal)?: $type:ty,)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, Default, PartialEq)]
        $visibility struct $name {
            $($(#[$field_meta])* pub $field: $type,)*
        }

        impl $crate::table::Table for $name {
            const COLUMNS: &[&str] = &[$([$($column,)? stringify!($field)][0]),*];

            fn columns(rows: &[Self]) -> Vec<$crate::table::Cells<'_>> {
                vec![$(<$type as $crate::table::Cell>::column(rows.iter().map(|row| Some(&row.$field)))),*]
            }

            fn row(columns: &[$crate::table::Cells], row: usize) -> Option<Self> {
                let mut columns = columns.iter();
                Some(Self { $($field: <$type as $crate::table::Cell>::at(columns.next()?, row)?),* })
            }
        }
    };
}
