//! Files that hold a series at several frequencies.

use crate::calendar::Calendar;
use crate::date::{self, Span};
use crate::table::Table;
use crate::{DateOrder, Error, Frequency};

impl Frequency {
    fn of_gap(days: f64) -> Option<Self> {
        Some(match days {
            0.9..=4.0 => Self::Daily,
            6.0..=8.0 => Self::Weekly,
            27.0..=33.0 => Self::Monthly,
            87.0..=94.0 => Self::Quarterly,
            362.0..=368.0 => Self::Annual,
            _ => return None,
        })
    }
}

fn names(frequencies: &[Frequency]) -> String {
    frequencies.iter().map(|own| own.name()).collect::<Vec<_>>().join(", ")
}

impl Table {
    pub(super) fn spans(&self) -> Option<Vec<Span>> {
        let labels = Some(self.labels(self.date_column(|_| true)?))
            .filter(|own| !date::are_decimal_years(own))?;
        labels.iter().map(|label| date::any_span(label)).collect()
    }

    /// Each row's frequency: the length of its period, or for a day, the usual gap between such rows.
    fn row_frequencies(&self, order: Option<DateOrder>) -> Vec<Option<Frequency>> {
        let Some((spans, column)) = self.spans().zip(self.date_column(|_| true)) else {
            return Vec::new();
        };
        let labels = self.labels(column);
        let days = labels.iter().zip(&spans).filter(|(_, span)| span.days <= 1.0);
        let days: Vec<&str> = days.map(|(label, _)| &**label).collect();
        let times = Calendar::read(self, &days, false, order).and_then(|own| own.times());
        let usual = times.map_or(Some(Frequency::Daily), |times| {
            let mut gaps: Vec<f64> = times.windows(2).map(|own| (own[1] - own[0]).abs()).collect();
            gaps.sort_unstable_by(f64::total_cmp);
            Frequency::of_gap(*gaps.get(gaps.len() / 2)?)
        });
        spans
            .iter()
            .map(|span| if span.days <= 1.0 { usual } else { Frequency::of_gap(span.days) })
            .collect()
    }

    /// Those that it has rows of, from the finest.
    pub fn frequencies(&self, order: Option<DateOrder>) -> Vec<Frequency> {
        let own = self.row_frequencies(order);
        Frequency::ALL.iter().copied().filter(|known| own.contains(&Some(*known))).collect()
    }

    pub fn at_frequency(&self, wanted: Frequency, order: Option<DateOrder>) -> Result<Self, Error> {
        let own = self.row_frequencies(order);
        let mut table = self.with_rows((0..own.len()).filter(|row| own[*row] == Some(wanted)));
        table.place.push(format!("the {} rows", wanted.name()));
        let found = match self.frequencies(order) {
            _ if table.len() > 0 => return Ok(table),
            known if known.is_empty() => {
                "its dates show no frequency, or cannot all be read".into()
            }
            known => format!("its rows are {}", names(&known)),
        };
        Err(Error::whole(format!(
            "the table has no {} rows, and {found}; --frequency keeps rows, and does not average them",
            wanted.name()
        )))
    }

    /// Refuses periods of different lengths that cover the same time.
    pub fn check_one_frequency(&self) -> Result<(), Error> {
        // Most files write every date alike, and are spared a second reading.
        let labels =
            self.date_column(|_| true).map(|column| self.labels(column)).unwrap_or_default();
        let is_alike = |label: &str| {
            let is_same = |(own, first): (u8, u8)| {
                own == first || own.is_ascii_digit() && first.is_ascii_digit()
            };
            label.len() == labels[0].len() && label.bytes().zip(labels[0].bytes()).all(is_same)
        };
        if labels.iter().all(|label| is_alike(label)) {
            return Ok(());
        }
        let spans = self.spans().unwrap_or_default();
        let extent = |frequency: &Frequency| {
            let own = spans.iter().filter(|own| Frequency::of_gap(own.days) == Some(*frequency));
            let ends = own.map(|own| (own.start, own.start + own.days));
            Some((*frequency, ends.reduce(|all, own| (all.0.min(own.0), all.1.max(own.1)))?))
        };
        let (known, extents): (Vec<_>, Vec<_>) = Frequency::ALL.iter().filter_map(extent).unzip();
        let overlaps = |place: usize| {
            extents[..place].iter().any(|own| own.0 < extents[place].1 && extents[place].0 < own.1)
        };
        match (0..known.len()).any(overlaps) {
            true => Err(Error::whole(format!(
                "the rows have several frequencies: {}; keep one, as with --frequency {}",
                names(&known),
                known[0].name()
            ))),
            false => Ok(()),
        }
    }
}
