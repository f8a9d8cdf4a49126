//! The page around the charts.

use crate::diagram::{self, Arrow};
use crate::{Chart, escaped};

/// A page that is built from the top down.
#[derive(Clone, Debug)]
pub struct Report {
    title: String,
    lead: String,
    warnings: String,
    body: String,
}

impl Report {
    /// An empty page under a title and a line on what it is about.
    pub fn new(title: &str, lead: &str) -> Self {
        Self {
            title: escaped(title),
            lead: escaped(lead),
            warnings: String::new(),
            body: String::new(),
        }
    }

    /// Adds a warning, which goes above everything else.
    pub fn warning(&mut self, text: &str) {
        self.warnings += &format!("<p class=\"warning\"><b>Warning:</b> {}</p>\n", escaped(text));
    }

    /// Starts a part of the page, with a paragraph under its title.
    pub fn heading(&mut self, title: &str, text: &str) {
        self.body += &format!(
            "<div class=\"part\"><h2>{}</h2><p>{}</p></div>\n",
            escaped(title),
            escaped(text)
        );
    }

    /// Adds a finding in plain words.
    pub fn verdict(&mut self, text: &str) {
        self.body += &format!("<p class=\"verdict\">{}</p>\n", escaped(text));
    }

    /// Adds a table, with a note under it. If its last column is of words, it is set as prose.
    pub fn table(
        &mut self,
        title: &str,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
        note: &str,
    ) {
        let rows: Vec<Vec<String>> = rows.into_iter().collect();
        let is_prose = rows
            .iter()
            .all(|row| row.last().is_some_and(|cell| cell.starts_with(char::is_alphabetic)));
        let line = |tag: &str, cells: &mut dyn Iterator<Item = &str>| {
            let cells: String = cells
                .chain(std::iter::repeat(""))
                .take(header.len())
                .map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell)))
                .collect();
            format!("<tr>{cells}</tr>\n")
        };
        let body: String =
            rows.iter().map(|row| line("td", &mut row.iter().map(String::as_str))).collect();
        self.body += &format!(
            "<section><h2>{}</h2><table{}>\n{}{body}</table>{}</section>\n",
            escaped(title),
            if is_prose { " class=\"prose\"" } else { "" },
            line("th", &mut header.iter().copied()),
            note_html(note)
        );
    }

    /// Adds a chart. Small ones stand two abreast.
    pub fn chart(&mut self, chart: Chart) {
        self.body += &chart.to_html();
    }

    /// Adds boxes in a row, with arrows between them.
    #[doc(hidden)]
    pub fn diagram(&mut self, title: &str, arrows: &[Arrow]) {
        self.body += &diagram::to_svg(title, arrows);
    }

    /// The whole page. It ends with `origin`: what made it, as labels and values.
    pub fn to_html(&self, origin: &[(&str, &str)]) -> String {
        let Self { title, lead, warnings, body } = self;
        let origin: String = origin
            .iter()
            .map(|(label, value)| {
                format!("<p>{}: <code>{}</code></p>\n", escaped(label), escaped(value))
            })
            .collect();
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n</head>\n<body>\n<header><h1>{title}</h1><p>{lead}</p></header>\n\
             <main>\n{warnings}{body}</main>\n<footer>\n{origin}</footer>\n</body>\n</html>\n",
            include_str!("style.css")
        )
    }
}

pub(crate) fn note_html(note: &str) -> String {
    if note.is_empty() { String::new() } else { format!("<p class=\"note\">{}</p>", escaped(note)) }
}
