//! A self-contained HTML page. Every method takes plain text, and escapes it.

use crate::figure::Figure;
use crate::style::Palette;
use crate::text::{escape, shorten};

/// Figures past this size of the page are only named, and left in their files.
const MAX_BYTES: usize = 8_000_000;
const MAX_LISTING: usize = 20_000;
const FIGURE_END: &str = "</figure>\n";

/// A cell of a table.
#[derive(Clone, Debug)]
pub enum Content {
    /// Ordinary text.
    Text(String),
    /// A verdict: good, bad, or neither.
    Verdict(Option<bool>, String),
    /// On how many of how many instances something holds, with a bar.
    Share(usize, usize),
    /// Texts, each with the anchor that it leads to.
    Links(Vec<(String, String)>),
}

impl Content {
    fn markup(self) -> String {
        let (class, content) = match self {
            Self::Text(text) => ("text", escape(&text)),
            Self::Verdict(None, text) => ("neutral", escape(&text)),
            Self::Verdict(Some(is_good), text) => {
                (if is_good { "good" } else { "bad" }, escape(&text))
            }
            Self::Share(part, whole) => {
                let (class, words) = match part {
                    0 => ("bad", format!("✗ holds on none of {whole}")),
                    _ if part == whole => ("good", format!("✓ holds on all {whole}")),
                    _ => ("mixed", format!("holds on {part} of {whole}")),
                };
                let width = 100 * part / whole.max(1);
                (
                    class,
                    format!("{words}<div class=\"bar\"><div style=\"width:{width}%\"></div></div>"),
                )
            }
            Self::Links(links) => ("links", linked(&links)),
        };
        format!("<td class=\"{class}\">{content}</td>")
    }
}

fn linked(links: &[(String, String)]) -> String {
    let link = |(text, anchor): &(String, String)| {
        format!("<a href=\"#{}\">{}</a>", escape(anchor), escape(text))
    };
    links.iter().map(link).collect::<Vec<_>>().join(" ")
}

impl<T: Into<String>> From<T> for Content {
    fn from(text: T) -> Self {
        Self::Text(text.into())
    }
}

/// A report, while it is being built.
#[derive(Debug)]
pub struct Page {
    title: String,
    body: String,
    figures: Vec<(String, String)>,
    /// The colours of its methods.
    pub palette: Palette,
}

impl Page {
    /// A page with only its title.
    pub fn new(title: &str) -> Self {
        Self {
            title: escape(title),
            body: String::new(),
            figures: Vec::new(),
            palette: Palette::default(),
        }
    }

    fn element(&mut self, tag: &str, text: &str) {
        self.body += &format!("<{tag}>{}</{tag}>\n", escape(text));
    }

    /// Begins a section.
    pub fn heading(&mut self, text: &str) {
        self.element("h2", text);
    }

    /// Begins a part of a section.
    pub fn subheading(&mut self, text: &str) {
        self.element("h3", text);
    }

    /// Marks a place for [`Content::Links`]. A figure has the anchor `figure-NAME`.
    pub fn anchor(&mut self, name: &str) {
        self.body += &format!("<span id=\"{}\"></span>", escape(name));
    }

    /// Puts what `content` adds before all that is there. It is told the names of the figures.
    pub fn prepend(&mut self, content: impl FnOnce(&mut Self, &[&str])) {
        let later = std::mem::take(&mut self.body);
        let files: Vec<String> = self.figures.iter().map(|(file, _)| file.clone()).collect();
        content(self, &files.iter().map(|file| figure_name(file)).collect::<Vec<_>>());
        self.body += &later;
    }

    /// Moves the figure of this name, or else the first one, to the top.
    pub fn lead(&mut self, name: &str) {
        // All text is escaped, so these marks are our own.
        let start = self
            .body
            .find(&format!("<span id=\"figure-{name}\">"))
            .or(self.body.find("<span id=\"figure-"));
        if let Some((start, length)) =
            start.and_then(|start| Some((start, self.body[start..].find(FIGURE_END)?)))
        {
            let figure: String =
                self.body.drain(start..start + length + FIGURE_END.len()).collect();
            self.body.insert_str(0, &figure);
        }
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: &str) {
        self.element("p", text);
    }

    /// Adds a box that stands out, with a line for each sentence. The first is the answer.
    pub(crate) fn answer(&mut self, title: &str, sentences: &[String]) {
        self.body += "<div class=\"answer\">";
        self.element("small", title);
        sentences.iter().for_each(|sentence| self.element("p", sentence));
        self.body += "</div>\n";
    }

    /// Adds a paragraph that ends in links, each a text and its anchor.
    pub fn paragraph_with_links(&mut self, text: &str, links: &[(String, String)]) {
        self.body += &format!("<p class=\"links\">{} {}</p>\n", escape(text), linked(links));
    }

    /// Adds what `content` adds, folded away under `summary`.
    pub fn folded(&mut self, summary: &str, content: impl FnOnce(&mut Self)) {
        self.body += "<details>";
        self.element("summary", summary);
        content(self);
        self.body += "</details>\n";
    }

    /// Adds a spec, folded away.
    pub fn spec(&mut self, text: &str) {
        self.folded("The spec", |page| page.element("pre", &shorten(text, MAX_LISTING)));
    }

    /// Adds a table.
    pub fn table<const N: usize>(
        &mut self,
        header: [&str; N],
        rows: impl IntoIterator<Item = [Content; N]>,
    ) {
        self.body += "<table><tr>";
        header.iter().for_each(|name| self.element("th", name));
        for row in rows {
            self.body += "</tr><tr>";
            self.body.extend(row.map(Content::markup));
        }
        self.body += "</tr></table>\n";
    }

    /// Adds a figure, which also gets a file of its own.
    pub fn figure(&mut self, figure: &Figure) {
        let is_taken = |file: &String| self.figures.iter().any(|(taken, _)| taken == file);
        let numbered = (2..).map(|number| format!("figures/{}-{number}.svg", figure.name));
        let mut files = [format!("figures/{}.svg", figure.name)].into_iter().chain(numbered);
        let (file, svg) = (files.find(|file| !is_taken(file)).unwrap_or_default(), figure.svg());
        self.anchor(&format!("figure-{}", figure_name(&file)));
        self.subheading(&figure.title);
        self.body += "<figure>";
        if self.body.len() + svg.len() <= MAX_BYTES {
            self.body += &svg;
        } else {
            self.paragraph(&format!("The page is full; this figure is in {file}."));
        }
        self.element("figcaption", &figure.caption);
        self.body += FIGURE_END;
        self.figures.push((file, svg));
    }

    /// The files of the figures, each with its SVG.
    pub fn figures(&self) -> &[(String, String)] {
        &self.figures
    }

    /// The whole page.
    pub fn html(&self) -> String {
        let Self { title, body, .. } = self;
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{body}</body>\n</html>\n",
            include_str!("page.css")
        )
    }
}

fn figure_name(file: &str) -> &str {
    file.trim_start_matches("figures/").trim_end_matches(".svg")
}
