//! Periods on a file's own clock, and warnings of gaps, uneven dates and stale runs.

use jiff::ToSpan;
use jiff::civil::{DateTime, date};
use pf_data::{Dataset, Request, read};

/// A table of the rows that are kept, out of `count` that are `hours` apart from Monday 6 January 2020.
fn table(
    count: i64,
    hours: i64,
    keep: impl Fn(i64, DateTime) -> bool,
    value: impl Fn(i64) -> String,
) -> String {
    let row = |step: i64| {
        let time = date(2020, 1, 6).at(0, 0, 0, 0) + (step * hours).hours();
        let label = if hours % 24 == 0 { time.date().to_string() } else { time.to_string() };
        keep(step, time).then(|| format!("{label},{}\n", value(step)))
    };
    format!("date,y\n{}", (0..count).filter_map(row).collect::<String>())
}

fn wiggle(step: i64) -> f64 {
    ((step * step) as f64 * 0.37).sin()
}

fn price(step: i64) -> String {
    format!("{:.4}", 100.0 + wiggle(step))
}

fn is_weekday(time: DateTime) -> bool {
    time.weekday().to_monday_zero_offset() < 5
}

fn read_as(text: &str, prices: bool) -> Dataset {
    let mut request = Request::default();
    request.prices = prices;
    read(text.as_bytes(), &request).unwrap()
}

#[track_caller]
fn assert_warns(text: &str, prices: bool, phrases: &[&str]) {
    let warnings = read_as(text, prices).warnings;
    assert!(
        warnings.len() == 1 && phrases.iter().all(|own| warnings[0].contains(own)),
        "{warnings:?}"
    );
}

#[test]
fn ordinary_calendars_draw_no_warning() {
    let is_holiday = |step: i64| (18..28).contains(&step) || step % 45 == 0;
    let files = [
        table(400, 24, |step, time| is_weekday(time) && !is_holiday(step), price),
        table(400, 24, |_, time| !(4..6).contains(&time.weekday().to_monday_zero_offset()), price),
        table(12, 24, |_, time| is_weekday(time), price),
        table(2000, 24, |_, time| time.day() == time.days_in_month(), price),
        table(
            900,
            1,
            |_, time| is_weekday(time) && [9, 10, 11, 13, 14].contains(&time.hour()),
            price,
        ),
        table(900, 1, |_, time| is_weekday(time), price),
        // Summer time begins, on a clock with no offset.
        table(2400, 1, |_, time| time != date(2020, 3, 29).at(2, 0, 0, 0), price),
    ];
    for (number, text) in files.iter().enumerate() {
        for prices in [false, true] {
            assert_eq!(read_as(text, prices).warnings, [""; 0], "file {number}");
        }
    }
}

#[test]
fn a_long_gap_is_named_whether_its_rows_are_blank_or_absent() {
    let is_lost = |step: i64| (100..160).contains(&step);
    let dates = ["`2020-04-14`", "`2020-06-15`", "62 day(s)"];
    let absent = table(400, 24, |step, time| is_weekday(time) && !is_lost(step), price);
    let blank_at = |step| if is_lost(step) { "NA".into() } else { price(step) };
    let blank = table(400, 24, |_, time| is_weekday(time), blank_at);
    for (text, prices) in [(&absent, true), (&absent, false), (&blank, true)] {
        assert_warns(text, prices, &dates);
        assert!(!read_as(text, prices).summary.contains("missing"));
    }
    assert!(read_as(&blank, false).warnings.is_empty());
    assert_warns(&table(900, 1, |step, _| !is_lost(step), price), true, &["2020-01-10T03:00"]);
    assert_warns(&table(400, 168, |step, _| !(9..12).contains(&step), price), true, &["28 day(s)"]);
    let bare: String = (0..400).map(|step| blank_at(step) + "\n").collect();
    assert_warns(&bare, true, &["61 rows between line 100 and line 161"]);
}

#[test]
fn dates_at_random_are_called_uneven() {
    for hours in [1, 24, 168] {
        assert_warns(
            &table(600, hours, |step, _| wiggle(step) > -0.3, price),
            false,
            &["unevenly spaced"],
        );
    }
}

#[test]
fn stale_runs_are_named_and_natural_ones_are_not() {
    let daily = |value: &dyn Fn(i64) -> String| table(400, 24, |_, _| true, value);
    let stuck = |from: i64, to: i64| {
        daily(&|step| price(if (from..=to).contains(&step) { from } else { step }))
    };
    for prices in [true, false] {
        assert_warns(&stuck(0, 19), prices, &["20 rows", "`2020-01-06`", "`2020-01-25`"]);
        assert_warns(&stuck(100, 110), prices, &["11 rows", "`2020-04-15`"]);
        assert_warns(&stuck(393, 399), prices, &["7 rows"]);
        assert!(read_as(&stuck(100, 104), prices).warnings.is_empty());
    }
    let natural = [
        (daily(&|step| price(step - (step % 7 - 4).max(0))), true),
        (daily(&|step| format!("{:.2}", 0.5 + 0.006 * wiggle(step))), true),
        (daily(&|step| (step / 90 % 2).to_string()), false),
        (daily(&|step| (if step > 300 { 0 } else { step % 17 }).to_string()), false),
        (daily(&|step| if step % 200 < 60 { "0".into() } else { price(step) }), false),
        (daily(&|step| price(step / 40)), false),
    ];
    for (number, (text, prices)) in natural.iter().enumerate() {
        assert_eq!(read_as(text, *prices).warnings, [""; 0], "file {number}");
    }
}

fn period(text: &str, start: &str, end: &str) -> Vec<f64> {
    let mut request = Request::default();
    (request.start, request.end) = (Some(start.into()), Some(end.into()));
    read(text.as_bytes(), &request).unwrap().series.column(0).collect()
}

#[test]
fn a_period_is_on_the_files_own_clock() {
    let zones = [
        "",
        "Z",
        "+09:00",
        "-0500",
        "+14",
        "-03:30",
        " +05:45",
        " UTC+9",
        "−08:00",
        "+09:00[Asia/Tokyo]",
        " +0900 JST",
        " GMT+0900 (JST)",
    ];
    for zone in zones {
        let row = |hour: usize| {
            format!("2021-03-{:02} {:02}:00:00{zone},{hour}.0\n", 1 + hour / 24, hour % 24)
        };
        let text = format!("time,y\n{}", (0..72).map(row).collect::<String>());
        assert_eq!(
            period(&text, "2021-03-02", "2021-03-02"),
            (24..48).map(f64::from).collect::<Vec<_>>(),
            "{zone}"
        );
        assert_eq!(
            period(&text, "2021-03-02 23:00", "2021-03-03T01:00"),
            [47.0, 48.0, 49.0],
            "{zone}"
        );
    }
    // Summer time ends, so the day has 25 hours.
    let row = |hour: i32| {
        let (clock, offset) = if hour < 26 { (hour, 4) } else { (hour - 1, 5) };
        format!("2021-11-{:02}T{:02}:00-0{offset}:00,{hour}.0\n", 6 + clock / 24, clock % 24)
    };
    let text = format!("time,y\n{}", (0..72).map(row).collect::<String>());
    assert_eq!(
        period(&text, "2021-11-07", "2021-11-07"),
        (24..49).map(f64::from).collect::<Vec<_>>()
    );
    assert_eq!(period(&text, "2021-11-07 01:00", "2021-11-07 01:00"), [25.0, 26.0]);
    assert_eq!(period(&text, "2021-11-07T06:00Z", "2021-11-07T16:00+09:00"), [26.0, 27.0]);
    assert!(read_as(&text, false).warnings.is_empty());
}
