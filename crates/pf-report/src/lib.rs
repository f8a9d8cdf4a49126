#![doc = include_str!("../README.md")]

mod axis;
mod chart;
mod diagram;
mod page;
mod svg;

pub use chart::{Chart, Tone};
#[doc(hidden)]
pub use diagram::Arrow;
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
