//! Where this reproduction departs from the paper. The docs link to the same table.

use ahb_report::draw::{Content, Page};

pub fn add(page: &mut Page) {
    let cells = |line: &str| {
        let mut cells = line.split('|').skip(1).map(str::trim);
        [(); 3].map(|()| Content::from(cells.next().unwrap_or_default()))
    };
    page.heading("Where we depart from the paper, and why");
    let rows = include_str!("../../departures.md").lines().skip(2).map(cells);
    page.table(["Where", "The paper", "Here"], rows);
}
