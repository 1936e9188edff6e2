//! Draws a figure. The layout is fixed, so that no font needs to be measured.

mod map;

use crate::axis::Scale;
use crate::figure::{Figure, Panel, Series, thin};
use crate::style::{Line, Style};
use crate::text::{escape, number, shorten, shorten_within};

const LEFT: f64 = 62.0;
const TOP: f64 = 28.0;
/// Left and right of a plot, together.
const MARGINS: f64 = 84.0;
const LEGEND_ROW: f64 = 15.0;
/// Up to this many points, each gets a marker.
const FEW_POINTS: usize = 48;

/// The size of each plot. Fewer in a row are larger, so that a figure fills the page.
#[derive(Clone, Copy)]
struct Frame {
    width: f64,
    height: f64,
}

pub fn draw(figure: &Figure) -> String {
    let columns = figure.columns.clamp(1, figure.panels.len().max(figure.maps.len()).max(1));
    let frame = match columns {
        1 => Frame { width: 816.0, height: 340.0 },
        2 => Frame { width: 436.0, height: 270.0 },
        _ => Frame { width: 316.0, height: 210.0 },
    };
    let (mut body, mut top) = (String::new(), 0.0);
    let panels = figure.panels.iter().map(|panel| {
        let rows = panel.series.len().div_ceil(frame.legend_columns(panel));
        (frame.draw_panel(panel), LEGEND_ROW * rows as f64)
    });
    let maps = figure.maps.iter().map(|map| (frame.draw_map(map), map::KEY_HEIGHT));
    for row in panels.chain(maps).collect::<Vec<_>>().chunks(columns) {
        for (column, (svg, _)) in row.iter().enumerate() {
            let left = column as f64 * (frame.width + MARGINS);
            body += &format!("<g transform=\"translate({left} {top})\">\n{svg}</g>\n");
        }
        let legend = row.iter().map(|(_, legend)| *legend).fold(0.0, f64::max);
        top += frame.legend_top() + legend + 4.0;
    }
    let width = columns as f64 * (frame.width + MARGINS);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{top}\" \
         viewBox=\"0 0 {width} {top}\" role=\"img\" font-size=\"11\" fill=\"#222\" \
         font-family=\"Helvetica, Arial, 'Liberation Sans', sans-serif\">\n<title>{}</title>\n\
         <rect width=\"{width}\" height=\"{top}\" fill=\"#fff\"/>\n{body}</svg>\n",
        escape(&figure.title)
    )
}

fn text(x: f64, y: f64, attributes: &str, markup: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{markup}</text>\n")
}

fn tick_markup(scale: &Scale, tick: f64) -> String {
    if scale.axis.is_logarithmic {
        format!("10<tspan dy=\"-4.5\" font-size=\"8.5\">{}</tspan>", number(tick))
    } else {
        number(tick)
    }
}

fn stroke(series: &Series, width: f64) -> String {
    let (colour, dashes) = (series.style.colour, series.style.line.pattern());
    // Dashes vanish where a curve oscillates, so a dashed curve is paler too.
    let opacity = if series.style.line == Line::SOLID { 1.0 } else { 0.65 };
    format!(
        "stroke=\"{colour}\" stroke-width=\"{width}\" stroke-dasharray=\"{dashes}\" stroke-opacity=\"{opacity}\""
    )
}

fn dot((x, y): (f64, f64), colour: &str) -> String {
    format!(
        "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"2.6\" fill=\"{colour}\" fill-opacity=\"0.75\"/>"
    )
}

impl Frame {
    fn legend_top(self) -> f64 {
        TOP + self.height + 52.0
    }

    /// How many fit in a line of a panel.
    fn characters(self) -> usize {
        ((self.width + MARGINS) / 6.85) as usize
    }

    fn draw_labels(self, title: &str, x: &str, y: &str) -> String {
        let (centre, centred) = (LEFT + self.width / 2.0, "text-anchor=\"middle\"");
        let title = escape(&shorten_within(title, self.characters()));
        let bold = format!("{centred} font-size=\"12\" font-weight=\"bold\"");
        let turned = format!("{centred} transform=\"rotate(-90)\"");
        text(centre - 10.0, 18.0, &bold, &title)
            + &text(centre, TOP + self.height + 32.0, centred, &escape(x))
            + &text(-TOP - self.height / 2.0, 17.0, &turned, &escape(y))
    }

    /// The attributes that place the plot.
    fn place(self) -> String {
        format!("x=\"{LEFT}\" y=\"{TOP}\" width=\"{}\" height=\"{}\"", self.width, self.height)
    }

    fn draw_border(self) -> String {
        format!("<rect {} fill=\"none\" stroke=\"#444\" stroke-width=\"0.8\"/>\n", self.place())
    }

    fn draw_panel(self, panel: &Panel) -> String {
        let [x, y] = panel.scales();
        let mut svg = self.draw_labels(&panel.title, &x.axis.label, &y.axis.label);
        svg += &self.draw_ticks(&x, &y);
        // A nested svg clips what leaves the panel, and needs no id that could clash in a page.
        svg += &format!("<svg {} fill=\"none\" stroke-linejoin=\"round\">\n", self.place());
        svg.extend(panel.series.iter().map(|series| self.draw_band(series, &x, &y)));
        svg.extend(panel.series.iter().map(|series| self.draw_series(series, &x, &y)));
        svg + "</svg>\n" + &self.draw_border() + &self.draw_legend(panel)
    }

    fn draw_ticks(self, x: &Scale, y: &Scale) -> String {
        let Self { width, height } = self;
        let (mut grid, mut labels) = (String::new(), String::new());
        for (share, tick) in x.ticks() {
            let at = LEFT + share * self.width;
            grid += &format!("M{at:.1} {TOP}v{height}");
            labels += &text(
                at,
                TOP + self.height + 16.0,
                "text-anchor=\"middle\"",
                &tick_markup(x, tick),
            );
        }
        for (share, tick) in y.ticks() {
            let at = TOP + (1.0 - share) * self.height;
            grid += &format!("M{LEFT} {at:.1}h{width}");
            labels += &text(LEFT - 5.0, at + 4.0, "text-anchor=\"end\"", &tick_markup(y, tick));
        }
        let bottom = x
            .minor_ticks()
            .map(|share| format!("M{:.1} {}v-3", LEFT + share * self.width, TOP + self.height));
        let left = y
            .minor_ticks()
            .map(|share| format!("M{LEFT} {:.1}h3", TOP + (1.0 - share) * self.height));
        let minor: String = bottom.chain(left).collect();
        format!(
            "<path d=\"{grid}\" stroke=\"#e4e4e4\" stroke-width=\"0.8\"/>\n\
         <path d=\"{minor}\" stroke=\"#444\" stroke-width=\"0.6\"/>\n{labels}"
        )
    }

    fn pixel(self, &(across, up): &(f64, f64), x: &Scale, y: &Scale) -> (f64, f64) {
        (x.share(across) * self.width, (1.0 - y.share(up)) * self.height)
    }

    fn draw_band(self, series: &Series, x: &Scale, y: &Scale) -> String {
        let band =
            || series.band.iter().take_while(|(_, low, high)| low.is_finite() && high.is_finite());
        let lower =
            thin(&band().map(|&(k, low, _)| self.pixel(&(k, low), x, y)).collect::<Vec<_>>());
        let upper =
            thin(&band().map(|&(k, _, high)| self.pixel(&(k, high), x, y)).collect::<Vec<_>>());
        let corners = lower.iter().chain(upper.iter().rev());
        let outline: String = corners.map(|(x, y)| format!("{x:.1},{y:.1} ")).collect();
        let polygon = || {
            format!(
                "<polygon points=\"{outline}\" fill=\"{}\" fill-opacity=\"0.18\"/>\n",
                series.style.colour
            )
        };
        if outline.is_empty() { outline } else { polygon() }
    }

    fn draw_series(self, series: &Series, x: &Scale, y: &Scale) -> String {
        if series.style.line == Line::NONE {
            let finite = series.points.iter().filter(|point| point.1.is_finite());
            return finite.map(|point| dot(self.pixel(point, x, y), series.style.colour)).collect();
        }
        let width = match series.style {
            Style { line: Line::SOLID, is_wide: true, .. } => 2.8,
            Style { line: Line::SOLID, .. } => 1.4,
            _ => 1.9,
        };
        let (mut path, mut markers) = (String::new(), String::new());
        for piece in series.points.split(|point| !point.1.is_finite()) {
            let mut pixels: Vec<_> = piece.iter().map(|point| self.pixel(point, x, y)).collect();
            pixels.truncate(pixels.partition_point(|pixel| pixel.0 <= self.width) + 1);
            for (index, (x, y)) in thin(&pixels).into_iter().enumerate() {
                path += &format!("{}{x:.1} {y:.1}", if index == 0 { 'M' } else { 'L' });
                if series.points.len() <= FEW_POINTS
                    && (series.style.line == Line::SOLID || piece.len() == 1)
                {
                    markers += &format!(
                        "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"2\" fill=\"{}\"/>",
                        series.style.colour
                    );
                }
            }
        }
        format!("<path d=\"{path}\" {}/>{markers}\n", stroke(series, width))
    }

    fn legend_columns(self, panel: &Panel) -> usize {
        let fits = panel
            .series
            .iter()
            .all(|series| series.label.chars().count() <= self.characters() / 2 - 2);
        if fits { 2 } else { 1 }
    }

    fn draw_legend(self, panel: &Panel) -> String {
        let rows = panel.series.len().div_ceil(self.legend_columns(panel));
        let entry = |(index, series): (usize, &Series)| {
            let (x, y) = (
                34.0 + (index / rows) as f64 * (self.width + MARGINS - 40.0) / 2.0,
                self.legend_top() + (index % rows) as f64 * LEGEND_ROW,
            );
            let sample = match series.style.line {
                Line::NONE => dot((x + 11.0, y - 4.0), series.style.colour),
                _ => format!("<path d=\"M{x} {}h22\" {}/>", y - 4.0, stroke(series, 2.2)),
            };
            sample + &text(x + 27.0, y, "", &escape(&shorten(&series.label, self.characters())))
        };
        panel.series.iter().enumerate().map(entry).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draw::Axis;

    #[test]
    fn no_values_break_a_plot_and_no_text_becomes_markup() {
        let awkward = [0.0, -1.0, f64::NAN, f64::INFINITY, f64::MAX, 5e-324, 1.0];
        let cases = awkward.map(|y| vec![y; 2]).into_iter().chain([awkward.to_vec(), vec![]]);
        for values in cases {
            let mut series =
                Series::new("<b>&\0", Style::bound(Line::SOLID), (0..).map(f64::from).zip(values));
            series.band = series.points.iter().map(|&(x, y)| (x, y / 2.0, y)).collect();
            let series = vec![Series { style: Style::bound(Line::NONE), ..series.clone() }, series];
            let panel = |y| Panel {
                title: "</text>".into(),
                x: Axis::logarithmic("k"),
                y,
                series: series.clone(),
            };
            let panels = vec![panel(Axis::logarithmic("gap")), panel(Axis::linear("f"))];
            let svg = draw(&Figure::new("a", "\"", "", 3, panels));
            assert!(!["NaN", "inf", "<b>", "\0"].iter().any(|bad| svg.contains(bad)), "{svg}");
            assert!(
                svg.contains("&lt;b&gt;&amp;")
                    && svg.matches("<text").count() == svg.matches("</text>").count()
            );
        }
    }
}
