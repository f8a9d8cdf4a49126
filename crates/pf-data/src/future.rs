//! The dates that follow a series' last, on its own calendar.

use crate::date::{Span, civil, days_since_1970, iso, moment, weekday};
use crate::grid::commonest;

/// The rows at the end from which the calendar is judged, unless there are several in a day.
const RECENT: usize = 260;
const SECONDS: f64 = 86_400.0;

/// What follows the rows that a forecast starts from.
#[derive(Clone, Debug, Default)]
pub struct Future {
    /// The number of the series' rows before the first step.
    pub origin: usize,
    /// The lines of the steps that the file has rows for.
    pub lines: Vec<usize>,
    /// The date of every step, if the calendar shows them.
    pub dates: Option<Vec<String>>,
}

/// The commonest of the gaps, if more than half are that.
fn usual(gaps: &[i64]) -> Option<i64> {
    let recent = &gaps[gaps.len().saturating_sub(RECENT)..];
    commonest(recent).filter(|gap| {
        *gap > 0 && 2 * recent.iter().filter(|own| *own == gap).count() > recent.len()
    })
}

fn gaps(values: impl Iterator<Item = i64>) -> Vec<i64> {
    values.collect::<Vec<_>>().windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// So many labels after these spans, which are in time order. With `repeats_gap` the last gap goes on, as
/// it does for a model that reads the times. Holidays are not known.
pub(crate) fn dates(
    spans: &[Span],
    is_dated: bool,
    repeats_gap: bool,
    count: usize,
) -> Option<Vec<String>> {
    let [.., before, last] = *spans else { return None };
    let evenly =
        |gap: f64| (1..=count).map(|step| last.local + gap * step as f64).collect::<Vec<_>>();
    let recent = &spans[spans.len().saturating_sub(RECENT)..];
    if !is_dated {
        let gap = last.start - before.start;
        let is_usual = |pair: &&[Span]| ((pair[1].start - pair[0].start) / gap - 1.0).abs() < 0.02;
        let is_even = repeats_gap || 2 * recent.windows(2).filter(is_usual).count() >= recent.len();
        let written = |time: f64| ((time * 1e9).round() / 1e9).to_string();
        return is_even.then(|| evenly(gap).into_iter().map(written).collect());
    }
    let times = match () {
        _ if repeats_gap => evenly(last.start - before.start),
        _ if let Some(times) = by_months(recent, count) => times,
        _ if recent.windows(2).any(|own| own[1].local.floor() == own[0].local.floor()) => {
            within_days(spans, count)?
        }
        _ => by_days(recent, count)?,
    };
    let is_period = !repeats_gap && last.days > 1.0;
    let are_days = last.days >= 1.0 && times.iter().all(|time| time.fract() == 0.0);
    Some(
        times
            .into_iter()
            .map(|time| match () {
                _ if is_period => period(time, last.days),
                _ if are_days => iso(time),
                _ => instant(time, last.offset),
            })
            .collect(),
    )
}

/// The same day of each month, or its last, or its first or last weekday.
fn by_months(spans: &[Span], count: usize) -> Option<Vec<f64>> {
    let month = |span: &Span| {
        12 * i64::from(civil(span.local).year()) + i64::from(civil(span.local).month())
    };
    let steps = gaps(spans.iter().map(month));
    let (step, last) = (usual(&steps).filter(|_| !steps.contains(&0))?, spans.last()?);
    let day = |date| days_since_1970(date);
    let weekend = |time: f64| weekday(time).saturating_sub(4) as f64;
    type Rule<'a> = &'a dyn Fn(jiff::civil::Date) -> f64;
    let latest = spans.iter().map(|span| civil(span.local).day()).max()?;
    let rules: [Rule; 4] = [
        &|date| day(date.last_of_month()),
        &|date| day(date.first_of_month()) + f64::from(latest.min(date.days_in_month()) - 1),
        &|date| day(date.last_of_month()) - weekend(day(date.last_of_month())),
        &|date| day(date.first_of_month()) + (3.0 - weekend(day(date.first_of_month()))) % 3.0,
    ];
    let hits = |rule: &Rule| {
        spans.iter().filter(|span| rule(civil(span.local)) == span.local.floor()).count()
    };
    let rule = rules
        .iter()
        .rev()
        .max_by_key(|rule| hits(rule))
        .filter(|rule| 4 * hits(rule) > 3 * spans.len())?;
    let later = |number: usize| {
        let months = jiff::Span::new().try_months(step * number as i64).ok()?;
        Some(rule(civil(last.local).checked_add(months).ok()?) + last.local.rem_euclid(1.0))
    };
    (1..=count).map(later).collect()
}

/// For each day of the week, whether the series has mostly had a row on it.
fn open_days(spans: &[Span]) -> [bool; 7] {
    let (mut seen, mut skipped) = ([0_usize; 7], [0_usize; 7]);
    for pair in spans.windows(2).filter(|pair| pair[1].local.floor() > pair[0].local.floor()) {
        seen[weekday(pair[1].local)] += 1;
        let days = (pair[1].local.floor() - pair[0].local.floor()) as usize;
        (1..days.min(8)).for_each(|later| skipped[weekday(pair[0].local + later as f64)] += 1);
    }
    std::array::from_fn(|day| 2 * seen[day] >= skipped[day])
}

fn by_days(spans: &[Span], count: usize) -> Option<Vec<f64>> {
    let (steps, last) =
        (gaps(spans.iter().map(|span| span.local.floor() as i64)), spans.last()?.local);
    let (open, every) =
        (open_days(spans), |gap: i64| (1..).map(move |step: i64| last + (gap * step) as f64));
    let is_next = |pair: &&[Span]| {
        let next =
            (1..8).map(|days| pair[0].local + f64::from(days)).find(|time| open[weekday(*time)]);
        next.map(f64::floor) == Some(pair[1].local.floor())
    };
    let (by_week, gap) = (spans.windows(2).filter(is_next).count(), usual(&steps));
    match steps.iter().filter(|own| Some(**own) == gap).count() {
        by_gap if by_week > by_gap && 4 * by_week > 3 * steps.len() => {
            Some(every(1).filter(|time| open[weekday(*time)]).take(count).collect())
        }
        by_gap => every(gap?)
            .take(count)
            .map(|time| (4 * by_gap >= 3 * steps.len()).then_some(time))
            .collect(),
    }
}

/// An even step, but for the hours and the days on which the series is closed.
fn within_days(spans: &[Span], count: usize) -> Option<Vec<f64>> {
    let milliseconds = |time: f64| (time * 1000.0 * SECONDS).round() as i64;
    let (steps, day) = (gaps(spans.iter().map(|span| milliseconds(span.start))), milliseconds(1.0));
    let (gap, last) = (usual(&steps)?, milliseconds(spans.last()?.local));
    let clocks: std::collections::HashSet<i64> =
        spans.iter().map(|span| milliseconds(span.local).rem_euclid(day)).collect();
    let closes = day % gap == 0
        && gap >= 1000
        && spans.last()?.start - spans[0].start > 1.0
        && steps.iter().any(|own| *own > gap);
    let (open, days) = (open_days(spans), |time: i64| time as f64 / day as f64);
    let is_open = |time: &i64| {
        !closes || clocks.contains(&time.rem_euclid(day)) && open[weekday(days(*time))]
    };
    let times = (1..).map(|step| last + gap * step).filter(is_open);
    open.contains(&true).then(|| times.take(count).map(days).collect())
}

fn period(start: f64, days: f64) -> String {
    let (date, week) = (civil(start), civil(start).iso_week_date());
    match days {
        ..20.0 => format!("{}-W{:02}", week.year(), week.week()),
        ..60.0 => format!("{}-{:02}", date.year(), date.month()),
        ..200.0 => format!("{}Q{}", date.year(), (date.month() + 2) / 3),
        _ => date.year().to_string(),
    }
}

fn instant(local: f64, offset: Option<f64>) -> String {
    let zone = offset.map(|days| crate::date::offset((days * 1440.0).round() as i32));
    moment((local * 1000.0 * SECONDS).round() as i128 * 1_000_000) + &zone.unwrap_or_default()
}
