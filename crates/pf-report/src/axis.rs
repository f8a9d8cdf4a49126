//! The range of an axis, and its marks.

use jiff::civil::Date;
use jiff::{SignedDuration, Span};

const DAYS_IN_YEAR: f64 = 365.2425;
const EPOCH: Date = Date::constant(1970, 1, 1);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Axis {
    pub low: f64,
    pub high: f64,
}

impl Axis {
    /// One that holds the finite values, with this share of their range to spare at each end.
    pub fn around(values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let finite = values.filter(|value| value.abs() < 1e300);
        let (low, high) = finite
            .fold(None, |range: Option<(f64, f64)>, x| {
                Some(range.map_or((x, x), |(low, high)| (low.min(x), high.max(x))))
            })
            .unwrap_or((0.0, 1.0));
        let spare = if high - low > 1e-13 * high.abs() + 1e-300 {
            margin * (high - low)
        } else {
            0.05 * high.abs().max(1e-3)
        };
        Self { low: low - spare, high: high + spare }
    }

    /// Where a value lies, from 0 to 1.
    pub fn share(self, value: f64) -> f64 {
        (value - self.low) / (self.high - self.low)
    }

    /// At most about `count` round numbers, with their labels.
    pub fn marks(self, count: usize) -> Vec<(f64, String)> {
        let step = round_step((self.high - self.low) / count as f64);
        let (decimals, size) =
            (-(step.log10() + 1e-9).floor(), self.low.abs().max(self.high.abs()));
        let mark = |multiple: i64| {
            let value = multiple as f64 * step + 0.0;
            let label = match size {
                _ if multiple == 0 => "0".into(),
                1e-4..1e7 => format!("{value:.*}", decimals.max(0.0) as usize),
                _ => format!(
                    "{value:.*e}",
                    (decimals + value.abs().log10().floor()).max(0.0) as usize
                ),
            };
            (value, label)
        };
        ((self.low / step).ceil() as i64..=(self.high / step).floor() as i64).map(mark).collect()
    }

    /// The same for an axis of years: the first days of years or months, or evenly spaced days.
    pub fn dates(self, count: usize) -> Vec<(f64, String)> {
        let days = (self.high - self.low) * DAYS_IN_YEAR / count as f64;
        let first = EPOCH.saturating_add(SignedDuration::from_hours(
            24 * ((self.low - 1970.0) * DAYS_IN_YEAR).clamp(-3e6, 3e6) as i64,
        ));
        let (start, step, format) = match days {
            ..15.0 => (first, Span::new().days(days.ceil().max(1.0) as i64), "%-d %b %Y"),
            ..183.0 => (
                first.first_of_year(),
                Span::new().months([1, 1, 2, 3, 6, 6, 6][(days / 30.5).ceil() as usize]),
                "%b %Y",
            ),
            _ => {
                let years = round_step(days / DAYS_IN_YEAR).clamp(1.0, 5000.0) as i16;
                (Date::constant(first.year() / years * years, 1, 1), Span::new().years(years), "%Y")
            }
        };
        let mark = |date: Date| {
            (
                1970.0 + date.duration_since(EPOCH).as_secs_f64() / 86_400.0 / DAYS_IN_YEAR,
                date.strftime(format).to_string(),
            )
        };
        start
            .series(step)
            .map(mark)
            .skip_while(|(year, _)| *year < self.low - 1e-9)
            .take_while(|(year, _)| *year <= self.high)
            .collect()
    }
}

/// The least of 1, 2 and 5 times a power of ten that is at least `least`.
fn round_step(least: f64) -> f64 {
    let power = 10_f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|step| *step >= least)
        .unwrap_or(10.0 * power)
}
