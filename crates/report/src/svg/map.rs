//! Draws a map, with its colours below it.

use super::{Frame, LEFT, TOP, text, tick_markup};
use crate::axis::Axis;
use crate::map::Map;
use crate::text::{escape, number};

/// Five colours of viridis, by Smith and van der Walt, from its dark end.
const COLOURS: [[f64; 3]; 5] = [
    [68.0, 1.0, 84.0],
    [59.0, 82.0, 139.0],
    [33.0, 145.0, 140.0],
    [94.0, 201.0, 98.0],
    [253.0, 231.0, 37.0],
];
const DIVERGED: &str = "#ccc";
const BAR_STEPS: u32 = 48;
/// What the colours and their labels take below a map.
pub const KEY_HEIGHT: f64 = 44.0;
/// More rows than this share their labels.
const LABELLED_ROWS: usize = 16;

fn colour(share: f64) -> String {
    let place = share.clamp(0.0, 1.0) * (COLOURS.len() - 1) as f64;
    let index = (place as usize).min(COLOURS.len() - 2);
    let (low, high) = (COLOURS[index], COLOURS[index + 1]);
    let [red, green, blue] =
        [0, 1, 2].map(|part| (low[part] + (place - index as f64) * (high[part] - low[part])) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn rectangle([x, y, width, height]: [f64; 4], fill: &str) -> String {
    format!(
        "<rect x=\"{x:.2}\" y=\"{y:.2}\" width=\"{width:.2}\" height=\"{height:.2}\" fill=\"{fill}\" shape-rendering=\"crispEdges\"/>"
    )
}

impl Frame {
    pub(super) fn draw_map(self, map: &Map) -> String {
        let axis = Axis::logarithmic("α");
        let cells = map.rows.iter().flat_map(|row| &row.cells);
        let x = axis.fit(cells.flat_map(|cell| cell.edges), 0.0);
        let across = |alpha: f64| LEFT + x.share(alpha) * self.width;
        let height = self.height / map.rows.len() as f64;
        let top = |row: usize| TOP + self.height - (row + 1) as f64 * height;
        let [lowest, highest] = map.range;

        let mut svg = self.draw_labels(&map.title, "α", "β");
        for (index, row) in map.rows.iter().enumerate() {
            for cell in &row.cells {
                let [left, right] = cell.edges.map(across);
                let fill = match cell.level.is_finite() {
                    true => colour((cell.level - lowest) / (highest - lowest)),
                    false => DIVERGED.to_owned(),
                };
                svg += &rectangle([left, top(index), right - left, height], &fill);
            }
            if index % map.rows.len().div_ceil(LABELLED_ROWS) == 0 {
                let middle = top(index) + height / 2.0 + 4.0;
                svg += &text(LEFT - 5.0, middle, "text-anchor=\"end\"", &escape(&row.beta));
            }
        }
        if let Some((alpha, row)) = map.best {
            let (x, y) = (across(alpha), top(row) + height / 2.0);
            for (stroke, width) in [("#000", 3.5), ("#fff", 1.8)] {
                svg += &format!(
                    "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"5\" fill=\"none\" stroke=\"{stroke}\" stroke-width=\"{width}\"/>"
                );
            }
        }
        for (share, tick) in x.ticks() {
            svg +=
                &tick_below(LEFT + share * self.width, TOP + self.height, &tick_markup(&x, tick));
        }
        svg + &self.draw_border() + &self.draw_key(map)
    }

    fn draw_key(self, map: &Map) -> String {
        let (top, step) = (self.legend_top() - 12.0, self.width / f64::from(BAR_STEPS));
        let mut svg = String::new();
        for index in (0..BAR_STEPS).map(f64::from) {
            let fill = colour((index + 0.5) / f64::from(BAR_STEPS));
            svg += &rectangle([LEFT + index * step, top, step + 0.5, 9.0], &fill);
        }
        let axis = Axis::linear("");
        for (share, tick) in axis.fit(map.range.into_iter(), 0.0).ticks() {
            svg += &tick_below(LEFT + share * self.width, top + 9.0, &number(tick));
        }
        svg + &text(
            LEFT + self.width / 2.0,
            top + 41.0,
            "text-anchor=\"middle\"",
            &escape(&map.measure),
        )
    }
}

fn tick_below(x: f64, y: f64, markup: &str) -> String {
    format!("<path d=\"M{x:.1} {y}v3\" stroke=\"#444\" stroke-width=\"0.8\"/>")
        + &text(x, y + 16.0, "text-anchor=\"middle\"", markup)
}
