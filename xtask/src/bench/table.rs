//! A table of measurements, and its Markdown.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Table {
    pub title: String,
    pub note: String,
    /// The headings of the words that lead each row, and then of its figures.
    labels: Vec<String>,
    columns: Vec<String>,
    rows: Vec<(Vec<String>, Vec<Option<f64>>)>,
}

fn owned(words: &[&str]) -> Vec<String> {
    words.iter().map(|word| word.to_string()).collect()
}

/// Three significant digits.
pub fn rounded(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if size < 1e-3 => format!("{value:.1e}"),
        size => format!("{value:.*}", (2.0 - size.log10().floor()).max(0.0) as usize),
    }
}

impl Table {
    pub fn new(title: &str, note: &str, labels: &[&str], columns: &[&str]) -> Self {
        Self {
            title: title.into(),
            note: note.into(),
            labels: owned(labels),
            columns: owned(columns),
            rows: Vec::new(),
        }
    }

    /// A figure that is NaN is left blank.
    pub fn add(&mut self, labels: &[&str], figures: &[f64]) {
        self.rows.push((
            owned(labels),
            figures.iter().map(|figure| figure.is_finite().then_some(*figure)).collect(),
        ));
    }

    /// With the figures of another table that has the same rows.
    pub fn beside(mut self, other: Self) -> Self {
        self.columns.extend(other.columns);
        self.rows.iter_mut().zip(other.rows).for_each(|(row, more)| row.1.extend(more.1));
        self
    }

    fn figure(&self, row: &str, column: &str) -> Option<f64> {
        let (_, figures) = self.rows.iter().find(|(labels, _)| labels[0] == row)?;
        figures[self.columns.iter().position(|name| name == column)?]
    }

    /// Each figure that `base` has too is followed by its change.
    pub fn markdown(&self, base: Option<&Self>) -> String {
        let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
        let mut text = format!("### {}\n\n{}\n\n", self.title, self.note);
        text += &line([&self.labels[..], &self.columns].concat());
        text += &format!(
            "|{}{}\n",
            "---|".repeat(self.labels.len()),
            "--:|".repeat(self.columns.len())
        );
        for (labels, figures) in &self.rows {
            let cell = |(figure, column): (&Option<f64>, &String)| match (
                figure,
                base.and_then(|base| base.figure(&labels[0], column)),
            ) {
                (None, _) => String::new(),
                (Some(new), Some(old)) if old != 0.0 => {
                    format!("{} ({:+.0}%)", rounded(*new), 100.0 * (new / old - 1.0))
                }
                (Some(new), _) => rounded(*new),
            };
            text += &line(
                labels.iter().cloned().chain(figures.iter().zip(&self.columns).map(cell)).collect(),
            );
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::Table;

    #[test]
    fn a_comparison_matches_figures_by_row_and_column() {
        let table = |column: &str, rows: &[(&str, f64)]| {
            let mut table = Table::new("Speed", "In U.", &["Job"], &[column]);
            rows.iter().for_each(|(job, figure)| table.add(&[job], &[*figure]));
            table
        };
        let base = table("avx2", &[("fit", 4.0), ("filter", 0.2)]);
        let saved: Table = serde_json::from_str(&serde_json::to_string(&base).unwrap()).unwrap();
        let change = table("avx512", &[("filter", 0.1), ("new", f64::NAN)])
            .beside(table("avx2", &[("filter", 0.15), ("new", 2e-5)]));
        let expected = "| Job | avx512 | avx2 |\n|---|--:|--:|\n| filter | 0.100 | 0.150 (-25%) |\n| new |  | 2.0e-5 |\n";
        assert_eq!(change.markdown(Some(&saved)), format!("### Speed\n\nIn U.\n\n{expected}"));
    }
}
