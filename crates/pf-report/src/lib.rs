//! Reports as single HTML pages, with SVG charts, no scripts and nothing to fetch.
//!
//! ```
//! use pf_report::{Chart, Report, Tone};
//!
//! let (x, y) = ([1.0, 2.0, 3.0], [0.5, 0.1, 0.7]);
//! let mut report = Report::new("A series", "Three numbers.");
//! report.chart(Chart::wide("The data").line("y", Tone::Main, &x, &y));
//! assert!(report.to_html(&[("Seed", "1")]).contains("<svg"));
//! ```
//!
//! All text is escaped. A chart is thinned to what its width can show, so a page stays small
//! however long the series.

mod axis;
mod chart;
mod page;
mod svg;

pub use chart::{Chart, Tone};
pub use page::Report;

/// Text that a browser will show, and not act on.
fn escaped(text: &str) -> String {
    let shown = |c: char| match c {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '"' => "&quot;".into(),
        '\'' => "&#39;".into(),
        _ if c.is_control() => "?".into(),
        _ => c.to_string(),
    };
    text.chars().map(shown).collect()
}
