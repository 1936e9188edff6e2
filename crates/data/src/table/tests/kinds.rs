//! Which columns are ids, categories or measurements.

use super::read;
use crate::Error;

fn features_of(fields: impl IntoIterator<Item = String>) -> Result<usize, Error> {
    let row = |(row, field): (usize, String)| format!("{},{},{field}\n", row % 2, row % 7);
    let rows: String = fields.into_iter().enumerate().map(row).collect();
    Ok(read(&format!("y,x,name\n{rows}"))?.features())
}

#[test]
fn text_is_ids_only_if_most_rows_have_their_own() {
    // Each has over 50 different values in 100 rows.
    let with_lone = |lone: usize| {
        features_of(
            (0..100).map(|row| format!("n{}", if row < lone { row } else { 100 + row % 10 })),
        )
    };
    assert_eq!([45, 55].map(|lone| with_lone(lone).unwrap()), [1 + 45 + 10, 1]);
}

#[test]
fn ranks_among_many_words_are_categories() {
    let rank =
        |row: usize| format!("{}{}th", if row.is_multiple_of(3) { "T" } else { "" }, 4 + row % 14);
    assert_eq!(features_of((0..84).map(rank)).unwrap(), 1 + 2 * 14);
}

#[test]
fn mixed_units_are_refused_at_the_rarest() {
    let size = |row: usize| format!("{row}.5 {}", if row % 40 == 30 { "km" } else { "mi" });
    let refusal = features_of((0..100).map(size)).unwrap_err().to_string();
    assert!(refusal.contains("line 32: `30.5 km`"), "{refusal}");
    assert!(refusal.contains("than `0.5 mi` (2 such in all)"), "{refusal}");
}
