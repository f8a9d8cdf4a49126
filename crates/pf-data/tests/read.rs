//! Plain files read as they should, and doubtful ones are refused with their line.

use pf_data::{Column, Dataset, Error, Panel, Request, read};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn with(text: impl AsRef<[u8]>, change: impl FnOnce(&mut Request)) -> Result<Dataset, Error> {
    let mut request = Request::default();
    change(&mut request);
    read(text.as_ref(), &request)
}

/// The first column, with `None` where a value is missing.
fn values(data: &Dataset) -> Vec<Option<f64>> {
    data.series.column(0).map(|value| Some(value).filter(|value| !value.is_nan())).collect()
}

#[track_caller]
fn assert_refused(text: &str, change: impl FnOnce(&mut Request), line: Option<usize>, words: &str) {
    let error = with(text, change).unwrap_err();
    assert!(error.line == line && error.problem.contains(words), "{error}");
}

#[test]
fn every_plain_spelling_of_a_series_reads_alike() {
    let utf16: Vec<u8> = "\u{feff}t\ty\r\n1\t1.5\r\n2\t\r\n3\t-2\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let files: [&[u8]; 12] = [
        b"1.5\n\n-2\n",
        b"y\r\n1.5\r\n\r\n-2\r\n\r\n",
        b"y\r1.5\rNA\r-2",
        b"\xef\xbb\xbf1.5\nnan\n-2e0",
        b"1,1.5\n2,\n3,-2\n",
        b"t,y,x\n1,1.5,9\n2,,9\n3,-2,9\n",
        b"date;r\xe9ndement\n2020-01-01; 1.5\n2020-01-02;.\n2020-01-03;-2\n;\n",
        b"2020-01-03,-2\n2020-01-02,null\n2020-01-01,1.5\n",
        b"when,r\n01/02/2020,-2\n31/01/2020,\n30/01/2020,1.5\n",
        b"year,r,note\n1992,-2,late\n1991,,\n1990,1.5,early\n",
        b"\"\",\"a;b\"\n\"1\",\"1.5\"\n\"2\",\"\"\n\"3\",\"-2\"\n",
        &utf16,
    ];
    for file in files {
        let data =
            with(file, |_| {}).unwrap_or_else(|error| panic!("{}: {error}", file.escape_ascii()));
        assert_eq!(values(&data), [Some(1.5), None, Some(-2.0)], "{}", file.escape_ascii());
    }
}

#[test]
fn returns_skip_blank_prices_and_keep_their_dates_and_regressors() {
    let text = "date,p,z\n2020-01-01,100,1\n2020-01-02,,\n2020-01-03,110,3\n2020-01-06,99,4\n";
    let data = with(text, |request| {
        (request.prices, request.demean, request.regressors) = (true, true, vec!["Z".into()])
    })
    .unwrap();
    let half_gap = 50.0 * (1.1_f64 / 0.9).ln();
    assert!(
        (data.series.row(0).y() - half_gap).abs() < 1e-12
            && (data.series.row(1).y() + half_gap).abs() < 1e-12
    );
    assert_eq!(data.series.row(0).regressors(), [3.0]);
    assert_eq!(
        (data.dates.unwrap(), data.lines),
        (vec!["2020-01-03".into(), "2020-01-06".into()], vec![4, 5])
    );
}

#[test]
fn no_row_of_an_undated_table_is_lost_in_silence() {
    let spoilt = with("y,z\nabout 0.5,1.5\n2.5,0.5\n1.5,2.5\n", |_| {}).unwrap();
    assert!(spoilt.warnings[0].starts_with("line 2 was taken as a note"), "{:?}", spoilt.warnings);
    let blank = with("y,z\n2.5,0.5\n,\n\n1.5,2.5\n", |_| {}).unwrap();
    assert_eq!(values(&blank), [Some(2.5), None, Some(1.5)]);
}

#[test]
fn doubtful_files_are_refused() {
    let plain = |_: &mut Request| {};
    assert_refused("y,z\n０.５x,1.5\n2.5,0.5\n1.5,2.5\n", plain, Some(2), "not a number");
    assert_refused(" \n\n", plain, None, "empty");
    assert_refused("date,y\n", plain, None, "no rows");
    assert_refused("t,y\r\n1,0.5\r\n\r\n2,oops\r\n3,1\r\n", plain, Some(4), "`oops`");
    assert_refused("t,y\n1,0.5\n2,inf", plain, Some(3), "not a number");
    assert_refused("1.5%\n2\n3\n", plain, Some(2), "percent sign");
    assert_refused("t;y\n1;1,5\n2;2.5\n", plain, Some(3), "decimal comma");
    assert_refused("date,y\n2020-01-01,1,5\n2020-01-02,2,5\n", plain, Some(1), "put quotes");
    assert_refused("t,y\n1,5\n2,1,234.5\n3,6\n", plain, Some(3), "put quotes");
    assert_refused("t,y,note\n1,5,\"a\n2,6,b\n3,7,c\n", plain, Some(2), "a quote opens");
    assert_refused(
        "date,y\n2020-02-28,1\n2020-02-30,2\n2020-03-01,3\n",
        plain,
        Some(3),
        "not a date",
    );
    assert_refused("a,b\n5,6\n7,8\n", plain, None, "`a`, `b`");
    assert_refused(
        "a,b\n5,6\n",
        |request| request.columns = vec!["c".into()],
        None,
        "no column `c`",
    );
    assert_refused("p\n5\n0\n", |request| request.prices = true, Some(3), "above 0");
    assert_refused(
        "y,z\n5,1\n6,\n",
        |request| request.regressors = vec!["z".into()],
        Some(3),
        "regressor",
    );
    assert_refused(
        "date,y\n2020-01-01,1\n2020-01-05,2\n2020-01-03,3\n",
        plain,
        Some(4),
        "out of order",
    );
    assert_refused("date,y\n01/02/2020,1\n02/01/2020,2\n", plain, None, "day or the month");
    assert_refused("year,y\n1990,1\n1991,2\nTotal,3\n1992,4\n", plain, Some(4), "not a date");
    assert_refused("year;y\n1990;963\n1991;1.120\n", plain, Some(3), "between thousands");
    assert_refused("t\n1\n2\n", plain, None, "--column");
    assert_refused("PK\0\0", plain, None, "neither plain text");
}

#[test]
fn columns_in_memory_lose_a_total_or_a_blank_end_and_may_run_across() {
    let text = |cells: &str| Column::Text(cells.split(' ').map(String::from).collect());
    let read = |labels: Column, last: f64| {
        let y = Column::Numbers(vec![1.5, 2.5, 4.0, 3.0, last]);
        Panel::from_columns(vec![("day".into(), labels), ("y".into(), y)])?
            .read(&Request::default())
    };
    for (labels, last, warnings) in [
        (text("1 2 3 4 Total"), 11.0, 1),
        (text("2020-01-06 2020-01-07 2020-01-08 2020-01-09 NA"), f64::NAN, 0),
        (Column::Numbers(vec![1.0, 2.0, 3.0, 4.0, f64::NAN]), f64::NAN, 0),
    ] {
        let data = read(labels, last).unwrap();
        assert_eq!((data.series.len(), data.warnings.len()), (4, warnings));
    }
    for names in ["1990 1991 1992 1993", "2020-01-06 2020-01-07 2020-01-08 2020-01-09"] {
        let years = names.split(' ').map(|name| (name.into(), Column::Numbers(vec![0.5, 1.5])));
        let wide = [("country".into(), text("Chad Peru"))].into_iter().chain(years).collect();
        let mut request = Request::default();
        request.columns = vec!["Peru".into()];
        let data = Panel::from_columns(wide).unwrap().read(&request).unwrap();
        assert_eq!(
            (values(&data), data.dates.unwrap().join(" ")),
            (vec![Some(1.5); 4], names.into())
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn numbers_survive_a_round_trip(numbers in prop::collection::vec(prop::option::of(-1e30..1e30_f64), 1..20)) {
        let cell = |number: &Option<f64>| number.map_or(String::new(), |number| format!("{number:e}"));
        let rows: String = numbers.iter().enumerate().map(|(t, number)| format!("{t},{}\n", cell(number))).collect();
        prop_assert_eq!(values(&with(format!("t,y\n{rows}"), |_| {}).unwrap()), numbers);
    }

    #[test]
    fn columns_in_memory_read_as_their_file_does(
        prices in prop::collection::vec(prop::option::weighted(0.8, -1.0..50.0_f64), 1..12),
        (is_dated, is_reversed, as_prices, has_input) in any::<(bool, bool, bool, bool)>(),
    ) {
        let day = |row: usize| if is_reversed { 20 - row } else { 1 + row };
        let label = |row: usize| if is_dated { format!("2020-03-{:02}", day(row)) } else { (row + 1).to_string() };
        let cell = |price: &Option<f64>| price.map_or("NA".into(), |own| own.to_string());
        let (first, rows) = (if is_dated { "date" } else { "t" }, 0..prices.len());
        let lines: String = rows.clone().map(|row| format!("{},{},{}\n", label(row), cell(&prices[row]), row % 3)).collect();
        let mut request = Request::default();
        (request.columns, request.prices, request.decimal) = (vec!["y".into()], as_prices, Some(pf_data::Decimal::Point));
        request.regressors.extend(has_input.then(|| "z".into()));
        let panel = Panel::from_columns(vec![
            (first.into(), Column::Text(rows.clone().map(label).collect())),
            ("y".into(), Column::Numbers(prices.iter().map(|own| own.unwrap_or(f64::NAN)).collect())),
            ("z".into(), Column::Numbers(rows.map(|row| (row % 3) as f64).collect())),
        ]);
        let from_file = read(format!("{first},y,z\n{lines}").as_bytes(), &request);
        prop_assert_eq!(format!("{:?}", panel.unwrap().read(&request)), format!("{from_file:?}"));
    }

    #[test]
    fn any_text_gives_a_series_or_an_error_on_one_of_its_lines(text in "[0-9,;\"\n\r\t./é yt-]{0,40}", prices: bool) {
        let lines = text.split(['\n', '\r']).count();
        match with(&text, |request| request.prices = prices) {
            Ok(data) => prop_assert!(data.lines.len() == data.series.len() && data.lines.iter().all(|line| (1..=lines).contains(line))),
            Err(error) => prop_assert!(error.line.is_none_or(|line| (1..=lines).contains(&line))),
        }
    }
}
