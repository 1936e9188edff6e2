//! What a figure shows.

use crate::axis::{Axis, Extent, Scale};
use crate::map::Map;
use crate::style::Style;

/// A grid of panels.
#[derive(Clone, Debug)]
pub struct Figure {
    /// The file's name in `figures/`, without `.svg`. It must be safe as one.
    pub name: String,
    /// The heading.
    pub title: String,
    /// The settings, and how to read it.
    pub caption: String,
    /// Panels in a row.
    pub columns: usize,
    /// The panels, row after row.
    pub panels: Vec<Panel>,
    /// Maps, which follow them.
    pub maps: Vec<Map>,
}

impl Figure {
    /// With `columns` panels in a row.
    pub fn new(
        name: &str,
        title: &str,
        caption: &str,
        columns: usize,
        panels: impl IntoIterator<Item = Panel>,
    ) -> Self {
        let panels = panels.into_iter().collect();
        Self {
            name: name.into(),
            title: title.into(),
            caption: caption.into(),
            columns,
            panels,
            maps: Vec::new(),
        }
    }

    /// As the text of an SVG file.
    pub fn svg(&self) -> String {
        crate::svg::draw(self)
    }
}

/// One plot, with its legend below it.
#[derive(Clone, Debug)]
pub struct Panel {
    /// The heading.
    pub title: String,
    /// The horizontal axis.
    pub x: Axis,
    /// The vertical axis.
    pub y: Axis,
    /// The curves. Later ones are drawn on top.
    pub series: Vec<Series>,
}

impl Panel {
    fn points(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        let points = self.series.iter().flat_map(|series| &series.points);
        points.copied().filter(|point| point.1.is_finite())
    }

    pub(crate) fn scales(&self) -> [Scale<'_>; 2] {
        let x = self.x.fit(self.points().map(|(x, _)| x), 0.015);
        let lowest =
            self.series.iter().flat_map(|series| &series.band).map(|&(x, low, _)| (x, low));
        let visible = self.points().chain(lowest).filter(|&(across, _)| x.share(across) <= 1.0);
        let y = self.y.fit(visible.map(|(_, y)| y), 0.03);
        [x, y]
    }

    /// Its horizontal and its vertical axis.
    pub fn extents(&self) -> [Extent; 2] {
        let [x, y] = self.scales();
        [x.extent(self.points().map(|(x, _)| x)), y.extent(self.points().map(|(_, y)| y))]
    }

    pub(crate) fn has_floor(&self) -> bool {
        self.y.is_floored(self.points().map(|(_, y)| y))
    }
}

/// Gives `panels`, which show the same things, the same ranges.
pub(crate) fn share_axes(panels: &mut [Panel]) {
    let [first, _, ..] = &*panels else { return };
    let (mut x, mut y) = (first.x.clone(), first.y.clone());
    for panel in &*panels {
        x.join(&panel.x, panel.points().map(|(x, _)| x));
        y.join(&panel.y, panel.points().map(|(_, y)| y));
    }
    for panel in panels {
        (panel.x, panel.y) = (x.clone(), y.clone());
    }
}

/// One curve.
#[derive(Clone, Debug)]
pub struct Series {
    /// Its entry in the legend.
    pub label: String,
    /// Its colour and dashes.
    pub style: Style,
    /// By rising x. A y that is not finite breaks the line.
    pub points: Vec<(f64, f64)>,
    /// By rising x, the lower and the upper edge of a band around the line, if it has one.
    pub band: Vec<(f64, f64, f64)>,
}

impl Series {
    /// Without a band.
    pub fn new(label: &str, style: Style, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self {
            label: label.to_owned(),
            style,
            points: points.into_iter().collect(),
            band: Vec::new(),
        }
    }
}

/// Keeps the first, lowest, highest and last of the points in each column of pixels. The line
/// looks the same, and no peak is lost, as it would be by taking every n-th point.
pub fn thin(pixels: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let mut kept = Vec::new();
    for column in pixels.chunk_by(|a, b| a.0.floor() == b.0.floor()) {
        let by_height = |&a: &usize, &b: &usize| column[a].1.total_cmp(&column[b].1);
        let extremes = [(0..column.len()).min_by(by_height), (0..column.len()).max_by(by_height)];
        let mut chosen = [0, extremes[0].unwrap_or(0), extremes[1].unwrap_or(0), column.len() - 1];
        chosen.sort_unstable();
        kept.extend(chosen.map(|index| column[index]));
    }
    let last = kept.last().copied();
    kept.dedup_by(|a, b| (a.0 - b.0).abs() < 0.9 && (a.1 - b.1).abs() < 0.3);
    kept.extend(last.filter(|last| kept.last() != Some(last)));
    kept
}

#[cfg(test)]
mod tests {
    #[test]
    fn thinning_keeps_a_lone_peak_and_both_ends() {
        let mut pixels: Vec<_> = (0..100_000).map(|k| (f64::from(k) / 1e3, 50.0)).collect();
        (pixels[31_337].1, pixels[77_777].1) = (90.0, 3.0);
        let kept = super::thin(&pixels);
        assert!(
            kept.len() < 400
                && [0, 31_337, 77_777, 99_999].iter().all(|&k| kept.contains(&pixels[k]))
        );
    }
}
