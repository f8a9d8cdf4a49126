//! One cell's text as a date.

use jiff::civil::{Date, ISOWeekDate, Weekday};

/// How each month begins in English, German, French, Spanish, Italian, Dutch and Portuguese.
const MONTHS: [&[&str]; 12] = [
    &["jan", "ene", "gen", "jän"],
    &["feb", "fév", "fev"],
    &["mar", "mär", "mrz", "maa", "mrt"],
    &["apr", "avr", "abr"],
    &["may", "mai", "mag", "mei"],
    &["jun", "juin", "giu"],
    &["jul", "juil", "lug"],
    &["aug", "aoû", "aou", "ago"],
    &["sep", "set"],
    &["oct", "okt", "ott", "out"],
    &["nov"],
    &["dec", "dez", "déc", "dic"],
];
const IGNORED: [&str; 12] = ["st", "nd", "rd", "th", "of", "de", "at", "er", "t", "年", "月", "日"];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// The order of the parts of a date that is all in digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// 2020-12-31
    YearFirst,
    /// 31/12/2020
    DayFirst,
    /// 12/31/2020
    MonthFirst,
}

impl DateOrder {
    /// Every order.
    pub const ALL: &[Self] = &[Self::YearFirst, Self::DayFirst, Self::MonthFirst];

    /// The name that `--dates` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::YearFirst => "ymd",
            Self::DayFirst => "dmy",
            Self::MonthFirst => "mdy",
        }
    }
}

/// A span of time, in days from 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    /// In UTC, if it has an offset.
    pub start: f64,
    /// The start on the clock that it was written in, and how far ahead of UTC that is, if it says.
    pub local: f64,
    pub offset: Option<f64>,
    /// 1 for a day, 0 for an instant.
    pub days: f64,
}

impl Span {
    /// One with no offset.
    pub fn new(start: f64, days: f64) -> Self {
        Self { start, local: start, offset: None, days }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Word {
    /// Its value, and how many digits it has.
    Number(i32, usize),
    Month(i32),
    /// `q`, `m` or `w`, which marks the next number.
    Unit(char),
}

/// A date as it was written, before the order of its parts is settled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Written {
    words: [Option<Word>; 3],
    /// The time of day.
    clock: Option<Span>,
}

/// A time such as `9:30`, `09:30:15.2 PM` or `09:30:00-05:00`, on the first day of 1970.
pub(crate) fn clock(text: &str) -> Option<Span> {
    let (digits, rest) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').unwrap_or(text.len()),
    );
    let mut parts = digits.split(':').map(|part| part.parse::<f64>().ok());
    let (mut hour, minute, second) =
        (parts.next()??, parts.next()??, parts.next().unwrap_or(Some(0.0))?);
    // A zone's name may follow, as in `+09:00[Asia/Tokyo]` or `GMT+0900 (JST)`.
    let rest = if rest.ends_with([']', ')']) { rest.split(['[', '(']).next()? } else { rest };
    let mut rest = rest.trim().to_lowercase().replace('−', "-");
    for (mark, shift) in [("am", 0.0), ("pm", 12.0)] {
        if let Some(after) = rest.strip_prefix(mark) {
            (hour, rest) = (hour % 12.0 + shift, after.trim().into());
        }
    }
    let is_name = |c: char| c.is_ascii_lowercase() || c == ' ';
    let offset = match rest.trim_matches(is_name).replace(':', "") {
        zone if zone.is_empty() => ["z", "utc", "gmt"].contains(&&*rest).then_some(0.0),
        zone => {
            let hundreds = zone.parse::<i16>().ok().filter(|_| zone.starts_with(['+', '-']))?;
            let hundreds = i32::from(hundreds);
            Some(f64::from(if zone.len() <= 3 {
                hundreds * 60
            } else {
                hundreds / 100 * 60 + hundreds % 100
            }))
        }
    };
    let days = |offset: f64| (3600.0 * hour + 60.0 * (minute - offset) + second) / 86_400.0;
    let is_short = rest.len() < if offset.is_some() { 16 } else { 10 };
    (hour <= 24.0 && minute < 60.0 && second < 61.0 && is_short).then(|| Span {
        start: days(offset.unwrap_or(0.0)),
        local: days(0.0),
        offset: offset.map(|minutes| minutes / 1440.0),
        days: 0.0,
    })
}

/// A date with some reading, unless it is a plain number. [`parse_any`] takes those too.
pub(crate) fn parse(text: &str) -> Option<Written> {
    let has_reading =
        |written: &Written| DateOrder::ALL.iter().any(|order| written.read(*order, 1969).is_some());
    parse_any(text).filter(|_| text.parse::<f64>().is_err()).filter(has_reading)
}

pub(crate) fn parse_any(text: &str) -> Option<Written> {
    let colon = text.find(':').filter(|_| text.len() < 90);
    let hour =
        colon.map(|colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let (mut rest, time) = text.split_at(
        hour.filter(|hour| colon.is_some_and(|colon| colon - hour <= 2)).unwrap_or(text.len()),
    );
    let mut written = Written {
        words: [None; 3],
        clock: if time.is_empty() { None } else { Some(clock(time)?) },
    };
    let mut places = written.words.iter_mut();
    loop {
        rest = rest.trim_start_matches(['-', '/', '.', ' ', ',', '\'', '_', '\u{a0}']);
        let Some(first) = rest.chars().next() else { break };
        let is_same_kind =
            if first.is_ascii_digit() { |c: char| c.is_ascii_digit() } else { char::is_alphabetic };
        let token;
        (token, rest) = rest.split_at(rest.find(|c: char| !is_same_kind(c)).unwrap_or(rest.len()));
        let word = if first.is_ascii_digit() {
            Word::Number(token.parse().ok()?, token.len())
        } else {
            let token = token.to_lowercase();
            match MONTHS
                .iter()
                .position(|starts| starts.iter().any(|start| token.starts_with(start)))
            {
                Some(month) => Word::Month(month as i32 + 1),
                None if ["q", "m", "w"].contains(&&*token) => Word::Unit(token.chars().next()?),
                None if IGNORED.contains(&&*token)
                    || WEEKDAYS.iter().any(|day| token.starts_with(day)) =>
                {
                    continue;
                }
                None => return None,
            }
        };
        *places.next()? = Some(word);
    }
    Some(written)
}

impl Written {
    /// Its span, if it is a date in this order. A year of two digits is the first from `earliest` on.
    pub fn read(&self, order: DateOrder, earliest: i32) -> Option<Span> {
        use DateOrder::{DayFirst, MonthFirst, YearFirst};
        use Word::{Month, Number, Unit};
        let year = |value: i32, digits: usize| match digits {
            2 => Some(earliest + (value - earliest).rem_euclid(100)),
            _ => (digits == 4 && value >= 1000).then_some(value),
        };
        // The year, the month and the day, and the months that it lasts if it is not one day.
        let (year, month, day, months) = match (self.words, order) {
            ([None, None, None], _) => return self.clock,
            ([Some(Number(n, 8)), None, None], _) => {
                (year(n / 10_000, 4)?, n / 100 % 100, n % 100, 0)
            }
            ([Some(Number(n, 6)), None, None], _) => (year(n / 100, 4)?, n % 100, 1, 1),
            ([Some(Number(y, 4)), None, None], _) => (year(y, 4)?, 1, 1, 12),
            (
                [Some(Number(y, 4)), Some(Number(m, 1..=2) | Month(m)), None]
                | [Some(Number(m, 1..=2)), Some(Number(y, 4)), None],
                _,
            )
            | ([Some(Number(y, 4)), Some(Unit('m')), Some(Number(m, _))], _) => {
                (year(y, 4)?, m, 1, 1)
            }
            ([Some(Month(m)), Some(Number(y, digits)), None], _) => (year(y, digits)?, m, 1, 1),
            (
                [Some(Number(y, digits @ (2 | 4))), Some(Unit('q')), Some(Number(q, 1))]
                | [Some(Unit('q')), Some(Number(q, 1)), Some(Number(y, digits))]
                | [Some(Number(q, 1)), Some(Unit('q')), Some(Number(y, digits))],
                _,
            ) => (year(y, digits)?, 3 * q - 2, 1, 3),
            ([Some(Number(y, 4)), Some(Unit('w')), Some(Number(week, 1..=2))], _) => {
                let monday = ISOWeekDate::new(y as i16, week as i8, Weekday::Monday).ok()?.date();
                return Some(Span::new(days_since_1970(monday), 7.0));
            }
            (
                [
                    Some(Number(y, digits @ 4)),
                    Some(Number(m, _) | Month(m)),
                    Some(Number(d, 1..=2)),
                ],
                _,
            )
            | ([Some(Number(y, digits)), Some(Number(m, _)), Some(Number(d, 1..=2))], YearFirst)
            | (
                [Some(Number(d, 1..=2)), Some(Month(m)), Some(Number(y, digits))]
                | [Some(Month(m)), Some(Number(d, 1..=2)), Some(Number(y, digits))],
                _,
            )
            | ([Some(Number(d, 1..=2)), Some(Number(m, _)), Some(Number(y, digits))], DayFirst)
            | ([Some(Number(m, _)), Some(Number(d, 1..=2)), Some(Number(y, digits))], MonthFirst) => {
                (year(y, digits)?, m, d, 0)
            }
            _ => return None,
        };
        let date =
            Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        let days = match (self.clock, months) {
            (Some(_), _) => 0.0,
            (None, 0) => 1.0,
            _ => {
                days_since_1970(date.checked_add(jiff::Span::new().months(months)).ok()?)
                    - days_since_1970(date)
            }
        };
        let (day, clock) = (days_since_1970(date), self.clock.unwrap_or(Span::new(0.0, 0.0)));
        Some(Span { start: day + clock.start, local: day + clock.local, days, ..clock })
    }
}

const EPOCH: Date = Date::constant(1970, 1, 1);

pub(crate) fn days_since_1970(date: Date) -> f64 {
    (date.duration_since(EPOCH).as_secs() / 86_400) as f64
}

/// The day that holds this moment.
pub(crate) fn civil(days: f64) -> Date {
    EPOCH
        .saturating_add(jiff::SignedDuration::from_hours(24 * days.floor().clamp(-1e7, 1e7) as i64))
}

/// The day that holds this moment, as 2020-12-31.
pub fn iso(days: f64) -> String {
    civil(days).to_string()
}

/// Nanoseconds from 1970, as 2020-12-31 09:30:00.
pub(crate) fn moment(nanoseconds: i128) -> String {
    let since = jiff::SignedDuration::from_nanos_i128(nanoseconds.clamp(-1 << 70, 1 << 70));
    let moment = EPOCH.at(0, 0, 0, 0).saturating_add(since);
    format!("{} {}", moment.date(), moment.time())
}

/// So many minutes ahead of UTC, as +09:00.
pub(crate) fn offset(minutes: i32) -> String {
    format!(
        "{}{:02}:{:02}",
        if minutes < 0 { '-' } else { '+' },
        minutes.abs() / 60,
        minutes.abs() % 60
    )
}

/// Whether these are years with fractions, in which 1981.5 is no date in May.
pub(crate) fn are_decimal_years(labels: &[impl AsRef<str>]) -> bool {
    let has_point = |label: &_| AsRef::<str>::as_ref(label).contains('.');
    labels.iter().all(|label| label.as_ref().parse::<f64>().is_ok())
        && labels.iter().any(has_point)
        && !labels.iter().all(has_point)
}

/// From 0 for Monday. 1970 began on a Thursday.
pub(crate) fn weekday(days: f64) -> usize {
    (days.floor() + 3.0).rem_euclid(7.0) as usize
}

pub(crate) fn is_year(cell: &str) -> bool {
    cell.parse().is_ok_and(|year: u32| (1500..2200).contains(&year))
}

/// The span of a date under the first order that reads it.
pub(crate) fn any_span(text: &str) -> Option<Span> {
    let written = parse_any(text)?;
    DateOrder::ALL.iter().find_map(|order| written.read(*order, 1969))
}
