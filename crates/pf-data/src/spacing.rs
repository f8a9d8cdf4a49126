//! Rows that are not one step apart, though a model takes them so.

use std::collections::HashMap;

use crate::Request;
use crate::date::{Span, weekday};

/// No exchange's holidays last longer than this many days.
const LONGEST_HOLIDAY: f64 = 14.0;
const HOUR: f64 = 1.0 / 24.0;

/// The rows that a series steps through.
pub(crate) struct Steps<'a> {
    pub spans: Vec<Span>,
    /// They are days from 1970, and not plain numbers.
    pub is_dated: bool,
    /// They only count the file's rows.
    pub is_counted: bool,
    /// Says which row is at a place, by its date and its line.
    pub name: &'a dyn Fn(usize) -> String,
    pub line: &'a dyn Fn(usize) -> usize,
}

#[derive(Default)]
pub(crate) struct Findings {
    pub warning: Option<String>,
    /// How many gaps stand where rows should be.
    pub holes: usize,
    /// The dates pause at regular times, as for nights and weekends.
    pub has_closures: bool,
}

impl Steps<'_> {
    pub fn examine(&self, request: &Request) -> Findings {
        let gaps: Vec<f64> = self.spans.windows(2).map(|own| own[1].start - own[0].start).collect();
        let mut sorted = gaps.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let Some(&usual) = sorted.get(gaps.len().saturating_sub(1) / 2).filter(|own| **own > 0.0)
        else {
            return Findings::default();
        };
        let those = |test: &dyn Fn(usize) -> bool| -> Vec<usize> {
            (0..gaps.len()).filter(|place| test(*place)).collect()
        };
        // The margin takes in the lengths of months, and a weekly date that a holiday has moved.
        let odd = those(&|place| {
            gaps[place] > 0.0
                && (gaps[place] / usual - 1.0).abs() > 0.3
                && !self.is_clock_change(place, usual)
        });
        let has_closures = self.is_dated
            && !odd.is_empty()
            && if usual < 0.9 {
                self.closes_daily(&odd, usual)
            } else {
                usual < 3.5 && self.closes_weekly()
            };
        // Plain numbers may be mere labels, so they count only as years, or for a model that reads time.
        let are_years = self.spans.iter().all(|own| (1500.0..2200.0).contains(&own.start))
            && self.spans.iter().any(|own| own.start.fract() != 0.0);
        let are_times = self.is_dated || are_years || request.continuous_time && !self.is_counted;
        let is_uneven = are_times && !has_closures && 10 * odd.len() > gaps.len().max(10);

        let longest_allowed = match () {
            _ if has_closures => LONGEST_HOLIDAY,
            _ if are_times && !request.prices => 1.5 * usual,
            _ if !self.is_dated || usual < 0.9 => 10.5 * usual,
            _ if usual < 3.5 => 5.5 * usual,
            _ => 2.5 * usual,
        };
        let mut long = odd.clone();
        long.retain(|place| gaps[*place] > longest_allowed && (are_times || request.prices));
        let holes = match has_closures || !are_times {
            true => long.len(),
            false => odd.iter().filter(|place| gaps[**place] > 1.5 * usual).count(),
        };
        let skipped = |place: &usize| ((gaps[*place] / usual).round() - 1.0).max(0.0);
        let (first, rows) = (long.first().copied(), long.iter().map(skipped).sum::<f64>());
        long.sort_by(|a, b| gaps[*b].total_cmp(&gaps[*a]));
        let by_time = if request.continuous_time { "give their column as --time, or " } else { "" };
        let warning = if is_uneven && gaps.len() >= 4 {
            let longest = those(&|place| gaps[place] == sorted[gaps.len() - 1]);
            let remedy = match request.prices {
                true => "keep prices that are evenly spaced, such as the last of each week",
                false => "add the absent rows with the value left blank",
            };
            Some(format!(
                "the rows are unevenly spaced, and each is taken as one step: the usual gap is {}, and the longest is {}; {by_time}{remedy}",
                self.length(usual),
                self.listing(&longest[..1])
            ))
        } else if request.prices {
            first.map(|_| format!(
                "there is no price for {}. One return spans each such gap and is taken as one step, which overstates the volatility; {by_time}keep to one side with --start or --end, or give returns with that one left blank",
                self.listing(&long)
            ))
        } else if has_closures {
            first.map(|_| format!(
                "there is no row for {}; each row is taken as one step, so {by_time}add the absent ones with the value left blank",
                self.listing(&long)
            ))
        } else {
            first.map(|first| format!(
                "the dates skip {rows} row(s), first before line {}; each row is taken as one step, so {by_time}add them with the value left blank. There is none for {}",
                (self.line)(first + 1),
                self.listing(&long)
            ))
        };
        Findings { warning, holes, has_closures }
    }

    /// Whether a gap is the hour that a clock with no offset skips in the small hours.
    fn is_clock_change(&self, place: usize, usual: f64) -> bool {
        let [before, after] = [self.spans[place], self.spans[place + 1]];
        self.is_dated
            && after.offset.is_none()
            && (after.start - before.start - usual - HOUR).abs() < 1e-6
            && after.local.rem_euclid(1.0) < 4.0 * HOUR + usual
            && matches!(weekday(after.local), 4..=6)
    }

    /// For each day of the week, whether it has its share of the rows.
    fn open_days(&self) -> [bool; 7] {
        let mut counts = [0_usize; 7];
        self.spans.iter().for_each(|span| counts[weekday(span.local)] += 1);
        counts.map(|count| counts.iter().all(|other| 3 * count >= *other))
    }

    /// Whether the dates keep to some days of the week, with few holidays.
    fn closes_weekly(&self) -> bool {
        let is_open = self.open_days();
        let holidays = self.spans.windows(2).map(|pair| {
            let [from, to] = [pair[0], pair[1]].map(|span| span.local.floor() as i64);
            let days = from + 1..if (to - from) as f64 > LONGEST_HOLIDAY { from } else { to };
            days.filter(|day| is_open[weekday(*day as f64)]).count()
        });
        is_open.contains(&false) && holidays.sum::<usize>() <= 6 + self.spans.len() / 7
    }

    /// Whether some of these gaps are nights, breaks or weekends, and the others are few.
    fn closes_daily(&self, odd: &[usize], usual: f64) -> bool {
        let day = |place: usize| self.spans[place].local.floor();
        let days = 1 + (1..self.spans.len()).filter(|own| day(*own) > day(own - 1)).count();
        let minute =
            |place: usize| (self.spans[place].local.rem_euclid(1.0) * 1440.0).round() as i64;
        let mut openings = HashMap::<i64, usize>::new();
        odd.iter().for_each(|place| *openings.entry(minute(place + 1)).or_default() += 1);
        let shuts_on_saturday = !self.open_days()[5];
        let is_closure = |place: &&usize| {
            let (from, to) = (day(**place), day(*place + 1));
            let is_weekend = shuts_on_saturday
                && (2.0..=4.0).contains(&(to - from))
                && (1..(to - from) as usize).any(|later| weekday(from + later as f64) == 5);
            let is_only_night = days == 2 && to > from && usual < 2.0 * HOUR;
            is_weekend || is_only_night || openings[&minute(*place + 1)] >= (days / 4).max(2)
        };
        let closures = odd.iter().filter(is_closure).count();
        closures > 0 && 10 * (odd.len() - closures) <= self.spans.len()
    }

    fn length(&self, gap: f64) -> String {
        let (count, unit) = match gap {
            _ if !self.is_dated => (gap, ""),
            _ if gap > 0.9 => (gap, " day(s)"),
            _ if gap > 0.9 * HOUR => (gap * 24.0, " hour(s)"),
            _ if gap > 0.9 / 1440.0 => (gap * 1440.0, " minute(s)"),
            _ => (gap * 86_400.0, " second(s)"),
        };
        let scale = 10_f64.powi((2 - count.log10().floor() as i32).max(0));
        format!("{}{unit}", (count * scale).round() / scale)
    }

    fn listing(&self, places: &[usize]) -> String {
        listing(places.iter().map(|&place| {
            let gap = self.length(self.spans[place + 1].start - self.spans[place].start);
            let unit = if self.is_counted { " rows" } else { "" };
            format!("{gap}{unit} between {} and {}", (self.name)(place), (self.name)(place + 1))
        }))
    }
}

/// The first few, and the number of the others.
pub(crate) fn listing(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 3;
    let others = items.len().checked_sub(SHOWN).filter(|others| *others > 0);
    let others = others.map(|others| format!("{others} more"));
    items.take(SHOWN).chain(others).collect::<Vec<_>>().join(", and ")
}
