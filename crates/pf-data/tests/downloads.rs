//! Files as their providers write them, spellings of numbers and dates, and spreadsheets.

use pf_data::{Dataset, DateOrder, Decimal, Error, Request, read};

fn with(text: impl AsRef<[u8]>, change: impl FnOnce(&mut Request)) -> Result<Dataset, Error> {
    let mut request = Request::default();
    change(&mut request);
    read(text.as_ref(), &request)
}

fn values(data: &Dataset) -> Vec<f64> {
    data.series.column(0).filter(|value| !value.is_nan()).collect()
}

#[test]
fn each_providers_layout_gives_the_same_returns_as_a_clean_file() {
    let prices = |request: &mut Request| request.prices = true;
    let clean =
        with("date,p\n2021-03-12,1204.5\n2021-03-15,1190.25\n2021-03-16,1211\n", prices).unwrap();
    for file in [
        "DATE,SERIES\n2021-03-12,1204.5\n2021-03-14,.\n2021-03-15,1190.25\n2021-03-16,1211\n",
        "Date,Open,Close,Adj Close,Volume\n2021-03-12,1,2,1204.5,9\n2021-03-15,1,2,1190.25,9\n2021-03-16,1,2,1211,9\n",
        "Price,Close,High\nTicker,XYZ,XYZ\nDate,,\n2021-03-12,1204.5,1\n2021-03-15,1190.25,1\n2021-03-16,1211,1\n",
        "\u{feff}\"Date\",\"Price\",\"Open\",\"Vol.\",\"Change %\"\n\"03/16/2021\",\"1,211.00\",\"1\",\"2.1M\",\"1.7%\"\n\"03/15/2021\",\"1,190.25\",\"1\",\"\",\"-1.2%\"\n\"03/12/2021\",\"1,204.50\",\"1\",\"\",\"0%\"\n",
        "\u{feff}\"\";KURS;KURS_FLAGS\n\"\";Ein Kurs;\nStellen;2;\nStand;01.04.2021 16:00;\n2021-03-12;1.204,5;\n2021-03-13;.;kein Wert\n2021-03-15;1190,25;\n2021-03-16;1211;\n",
        "Made in 2021, from 3 sources.\r\n\r\n,P\r\n20210312,   1204.5\r\n20210315,   1190.25\r\n20210316,   1211\r\n\r\nCopyright 2021\r\n",
        "# Exported: 2021-04-01\nDate          Last price\n12 Mar 2021   $1,204.50\n15 Mar 2021   $1,190.25\n16 Mar 2021   $1,211.00\n",
        "sep=|\nticker|day of trade|p\nXYZ|March 12th, 2021|1'204.5\nXYZ|March 15th, 2021|1'190.25\nXYZ|March 16th, 2021|1'211\n",
        "year\tmonth\tday\tp\n2021\t3\t12\t1204,5 €\n2021\t3\t15\t1\u{a0}190,25 €\n2021\t3\t16\t1211 €\n",
        "\"date\" \"p\"\n\"1\" 12-Mar-21 1204.5\n\"2\" 15-Mar-21 1190.25\n\"3\" 16-Mar-21 1211\n",
    ] {
        let data = with(file, prices).unwrap_or_else(|error| panic!("{file}: {error}"));
        assert_eq!(
            (values(&data), &data.dates, &data.warnings[..]),
            (values(&clean), &clean.dates, &[][..]),
            "{file}"
        );
    }
}

#[test]
fn a_title_or_a_comment_never_joins_two_columns_into_one_number() {
    for top in ["", "The flow\n", "# Made 2024-12-18\n# By hand\nyear,flow\n", "2024\nyear,flow\n"]
    {
        assert_eq!(
            values(&with(format!("{top}1871,1120\n1872,963\n1873,1210\n"), |_| {}).unwrap()),
            [1120.0, 963.0, 1210.0],
            "{top}"
        );
    }
    assert_eq!(values(&with("1 963\n2 870\n3 901\n", |_| {}).unwrap()), [963.0, 870.0, 901.0]);
}

#[test]
fn numbers_read_in_their_usual_spellings() {
    for (cells, truths) in [
        ("1,5\n−0,25\n3", [1.5, -0.25, 3.0]),
        ("１．５\n－２\n３０", [1.5, -2.0, 30.0]),
        ("0.5%\n-1.25 %\n0", [0.5, -1.25, 0.0]),
        ("\"(1,234.5)\"\n-$3\n12.5-", [-1234.5, -3.0, -12.5]),
        ("1.234.567\n2.000\n15", [1_234_567.0, 2000.0, 15.0]),
        ("\"12,34,567.5\"\n1e-3\n+2", [1_234_567.5, 0.001, 2.0]),
        ("1,5E-02\n2,0E+01\n-3,0E0", [0.015, 20.0, -3.0]),
    ] {
        assert_eq!(values(&with(format!("y\n{cells}\n"), |_| {}).unwrap()), truths, "{cells}");
    }
}

#[test]
fn dates_in_their_usual_spellings_put_the_newest_last() {
    for [newest, oldest] in [
        ["2020-01-02T00:00:00Z", "2020-01-01T23:00:00+01:00"],
        ["2020-01-01 1:15 PM", "2020-01-01 11:15 AM"],
        ["2020-01-01 09:00:00-05:00", "2020-01-01 13:00:00+00:00"],
        ["1. März 2020", "28. Februar 2020"],
        ["Mon 3 Feb 2020", "Fri 31 Jan 2020"],
        ["2020Q1", "2019Q4"],
        ["Q1 2020", "Q4 2019"],
        ["2020M01", "2019M12"],
        ["Jan-00", "Dec-99"],
        ["2020-W01", "2019-W52"],
        ["202001", "201912"],
        ["01/13/00", "12/31/99"],
        ["2020年1月2日", "2019年12月31日"],
    ] {
        let data = with(format!("date;y\n{newest};2\n{oldest};1\n"), |_| {})
            .unwrap_or_else(|error| panic!("{newest}: {error}"));
        assert!(values(&data) == [1.0, 2.0] && data.warnings.is_empty(), "{newest}: {data:?}");
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_the_option_that_settles_it() {
    let numbers = "t,y\n1,\"1,234\"\n2,\"2,345\"\n";
    let error = with(numbers, |_| {}).unwrap_err();
    assert!(error.line == Some(2) && error.problem.contains("--decimal"), "{error}");
    for (decimal, truth) in [(Decimal::Point, 1234.0), (Decimal::Comma, 1.234)] {
        assert_eq!(
            values(&with(numbers, |request| request.decimal = Some(decimal)).unwrap())[0],
            truth
        );
    }

    let dates = "date,y\n03/04/2020,1\n04/03/2020,2\n";
    assert!(with(dates, |_| {}).unwrap_err().problem.contains("--dates"));
    for (order, first) in [(DateOrder::MonthFirst, 1.0), (DateOrder::DayFirst, 2.0)] {
        assert_eq!(values(&with(dates, |request| request.dates = Some(order)).unwrap())[0], first);
    }
    // Either reading gives this order, but not the same period.
    let monthly = "date,y\n01/01/2020,1\n01/02/2020,2\n01/03/2020,3\n";
    assert_eq!(values(&with(monthly, |_| {}).unwrap()), [1.0, 2.0, 3.0]);
    assert!(
        with(monthly, |request| request.start = Some("2020-02".into()))
            .unwrap_err()
            .problem
            .contains("--dates")
    );
}

#[test]
fn a_period_is_taken_by_dates_or_by_rows() {
    let period = |file: &str, start: &str, end: &str| {
        with(file, |request| (request.start, request.end) = (Some(start.into()), Some(end.into())))
            .map(|data| values(&data))
    };
    let dated = "date,y\n2021-01-01,4\n2020-12-31 23:00,3\n2020-02-01,2\n2020-01-31,1\n";
    assert_eq!(period(dated, "2020-02", "2020").unwrap(), [2.0, 3.0]);
    assert_eq!(period(dated, "31 Jan 2020", "2020-01-31").unwrap(), [1.0]);
    assert_eq!(period("5\n6\n7\n8\n", "2", "3").unwrap(), [6.0, 7.0]);
    assert!(period(dated, "2022", "2023").unwrap_err().problem.contains("no row"));
    assert!(period(dated, "soon", "2023").unwrap_err().problem.contains("2020-12-31"));
}

#[test]
fn spreadsheets_read_with_their_dates_and_their_sheets() {
    let both = include_bytes!("files/two-series.xlsx");
    let chosen = |sheet: &str| with(both, |request| request.sheet = Some(sheet.into()));
    for data in [
        with(include_bytes!("files/one-series.xlsx"), |_| {}),
        with(include_bytes!("files/one-series.ods"), |_| {}),
        chosen("daily"),
    ] {
        let data = data.unwrap();
        assert_eq!(
            (values(&data), data.lines, &*data.dates.unwrap()[0]),
            (vec![1.234, -2.0], vec![6, 5, 4], "2020-01-01")
        );
    }
    assert_eq!(values(&chosen("3").unwrap()), [5.0, 6.0, 7.0]);
    assert!(with(both, |_| {}).unwrap_err().problem.contains("--sheet"));
    assert!(chosen("Dayly").unwrap_err().problem.contains("did you mean `Daily`"));
    assert!(with(&both[..200], |_| {}).unwrap_err().problem.contains("not a spreadsheet"));
}

#[test]
fn other_encodings_keep_their_names() {
    let text = "дата;цена закрытия\n2020-01-01;1,5\n2020-01-02;2,5\n";
    let unmarked: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [&encoding_rs::WINDOWS_1251.encode(text).0[..], &unmarked] {
        assert_eq!(with(bytes, |_| {}).unwrap().names, ["цена закрытия"]);
    }
}

#[test]
fn rows_that_are_left_out_or_look_coded_draw_a_warning() {
    for (file, words) in [
        ("year,y\n1990,1\n1991,2\n1992,4\nTotal,7\n", "line 5 was taken as a note"),
        ("y\n1\n2\n4\noops\n", "line 5 was taken as a note"),
        ("y\n1\n-99.99\n4\n", "line 3 holds -99.99"),
        ("date,y\n2020-01-01,1\n2020-01-01,2\n", "line 3 repeats"),
        ("date,y\n2020-01-01,\n2020-01-02,\n", "every value"),
        ("date,y\nspring 1,1\nspring 2,2\n", "oldest first"),
    ] {
        let warnings = with(file, |_| {}).unwrap().warnings;
        assert!(warnings.iter().any(|warning| warning.contains(words)), "{file}: {warnings:?}");
    }
}

#[test]
fn spreadsheets_keep_early_dates_and_times_of_day_and_pass_over_hidden_sheets() {
    let early = with(include_bytes!("files/before-1900.xlsx"), |_| {}).unwrap();
    assert_eq!(values(&early), (1..=10).map(f64::from).collect::<Vec<_>>());
    // 100 days before 30 December 1899.
    assert_eq!(early.dates.unwrap()[9], "1899-09-21");
    for file in [&include_bytes!("files/hours.xlsx")[..], include_bytes!("files/hours.ods")] {
        let data = with(file, |request| request.time = Some("date".into())).unwrap();
        assert_eq!(data.dates.unwrap()[..2], ["2020-06-18 10:00:00", "2020-06-18 11:00:00"]);
    }
    let hiding = include_bytes!("files/hidden-sheet.xlsx");
    assert_eq!(with(hiding, |_| {}).unwrap().series.len(), 8);
    assert_eq!(
        with(hiding, |request| request.sheet = Some("lookup".into())).unwrap().series.len(),
        4
    );
}

#[test]
fn a_code_page_is_not_misjudged_by_currency_signs_or_a_cut_character() {
    for price in ["£1504", "¥1504", "1\u{a0}504\u{a0}€", "1504 €", "1’504"] {
        let rows: String = (1..=28).map(|day| format!("2020-01-{day:02};{price}\n")).collect();
        let file = encoding_rs::WINDOWS_1252.encode(&format!("date;price\n{rows}")).0.into_owned();
        assert_eq!(values(&with(file, |_| {}).unwrap()), [1504.0; 28], "{price}");
    }
    for padding in ["", "x"] {
        let text = format!("{padding}終値,{}", "日付と銘柄".repeat(110_000));
        assert!(pf_data::decode(&encoding_rs::SHIFT_JIS.encode(&text).0).unwrap() == text);
    }
}
