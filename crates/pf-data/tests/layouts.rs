//! Long and wide tables, several tables or frequencies in a file, flags, codes, and the dates ahead.

use pf_data::{Dataset, Error, Frequency, Panel, Request, read};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// A request from words such as `column=a where=id=3`, with `+` for a space.
fn request(words: &str) -> Request {
    let mut request = Request::default();
    for (option, value) in words.split_whitespace().map(|word| word.split_once('=').unwrap()) {
        let value = value.replace('+', " ");
        match option {
            "column" => request.columns.push(value),
            "where" => {
                request.conditions.extend(value.split_once('=').map(|(a, b)| (a.into(), b.into())))
            }
            "table" => request.table = Some(value),
            "missing" => request.missing.push(value),
            "time" => request.time = Some(value),
            "end" => request.end = Some(value),
            "horizon" => request.horizon = value.parse().unwrap(),
            "frequency" => {
                request.frequency = Frequency::ALL.iter().copied().find(|own| own.name() == value)
            }
            _ => panic!("{option}"),
        }
    }
    request
}

fn with(text: &str, words: &str) -> Result<Dataset, Error> {
    read(text.as_bytes(), &request(words))
}

/// The values, with -1 for a missing one.
#[track_caller]
fn values(text: &str, words: &str) -> Vec<f64> {
    let data = with(text, words).unwrap_or_else(|error| panic!("{text}: {error}"));
    data.series.column(0).map(|own| if own.is_nan() { -1.0 } else { own }).collect()
}

#[track_caller]
fn assert_refused(text: &str, words: &str, message: &str) {
    let error = with(text, words).unwrap_err().to_string();
    assert!(error.contains(message), "{error}");
}

#[test]
fn a_long_table_is_refused_with_the_conditions_that_settle_it() {
    let rows = |line: fn(&str, &str, usize, usize) -> String| -> String {
        let keys =
            [("Chad", "gdp"), ("Chad", "cpi"), ("El Salvador", "gdp"), ("El Salvador", "cpi")];
        let years = (0..3).flat_map(|year| (0..4).map(move |key| (year, key)));
        years
            .map(|(year, key)| line(keys[key].0, keys[key].1, 2000 + year, 10 * key + year))
            .collect()
    };
    let text = format!(
        "land,item,year,amount\n{}",
        rows(|a, b, year, y| format!("{a},{b},{year},{y}.5\n"))
    );
    assert_refused(&text, "", "--where land=Chad --where item=gdp, or run on each with --by land");
    assert_refused(&text, "where=item=cpi", "--where land=Chad,");
    assert_refused(&text, "where=land=Chat", "did you mean `Chad`");
    assert_eq!(values(&text, "where=land=el+salvador where=item=cpi"), [30.5, 31.5, 32.5]);
    assert_eq!(with(&text, "where=land=Chad where=item=cpi").unwrap().lines, [3, 7, 11]);

    let undated = "unit,t,y\n7,1,0.5\n7,2,1.5\n7,3,2.5\n9,1,3.5\n9,2,4.5\n9,3,5.5\n";
    assert_refused(undated, "column=y", "--where unit=7");
    assert_eq!(values(undated, "where=unit=9.0"), [3.5, 4.5, 5.5]);
}

#[test]
fn the_hours_of_a_day_are_not_taken_for_stacked_series() {
    let rows: String =
        (0..12).map(|row| format!("2020-01-0{},{},{row}.5\n", 1 + row / 4, row % 4)).collect();
    assert_eq!(values(&format!("date,hour,y\n{rows}"), "").len(), 12);
}

#[test]
fn metadata_are_never_taken_for_series() {
    let sdmx = "TIME_PERIOD,OBS_VALUE,DECIMALS,BASE,OBS_COM\n2020,A,4,100,\n2021,A,2,100,\n2022,A,4,100,\n";
    assert_eq!(values(&sdmx.replace(",A,", ",,"), ""), [-1.0; 3]);
    for (text, series) in [
        (&*sdmx.replace(",A,", ",1.5,"), "OBS_VALUE"),
        (
            "REF_DATE,UOM_ID,COORDINATE,VALUE\n2020,17,1.1,5\n2021,17,1.1,6\n2022,17,1.1,8\n",
            "VALUE",
        ),
        ("station_id,date,rain\n5,2020,1.5\n5,2021,0.5\n5,2022,0\n", "rain"),
    ] {
        let panel = Panel::open(text.as_bytes(), &Request::default()).unwrap();
        assert_eq!(panel.series_names(&Request::default()).unwrap(), [series]);
        let mut pair = Request::default();
        pair.count = 2;
        assert!(panel.read(&pair).is_err(), "{text}");
    }
}

#[test]
fn series_that_run_across_are_turned_around() {
    for (text, words) in [
        ("2001,2002,2003,2004\n1.5,,3.5,4.5\n", ""),
        ("name,2004,2003,2002,2001,Total\nb,9,9,9,9,36\na,4.5,3.5,,1.5,9.5\n", "column=a"),
        (
            "Name,1990 [YR1990],1995 [YR1995],2000 [YR2000],2005 [YR2005]\na,1.5,..,3.5,4.5\n\nSource: us\n",
            "",
        ),
        (
            "freq,geo\\TIME\t2020-Q1 \t2020-Q2 \t2020-Q3 \t2020-Q4 \nQ,AT\t9 \t9 \t9 \t9 \nQ,BE\t1.5 \t: c\t3.5 e\t4.5 p\n",
            "where=geo=BE",
        ),
        (
            "land,item,X2001,X2002,X2003,X2004\na,u,9,9,9,9\na,v,1.5,NA,3.5,4.5\nb,v,9,9,9,9\n",
            "where=item=v column=a",
        ),
        (
            "land,item,X2001,X2002,X2003,X2004\na,u,9,9,9,9\na,v,1.5,NA,3.5,4.5\nb,v,9,9,9,9\n",
            "column=a+v",
        ),
    ] {
        assert_eq!(values(text, words), [1.5, -1.0, 3.5, 4.5], "{text}");
    }
    assert_refused(
        "n,2001,2002,2003,2004\na,1,2,3,4\nb,1,oops,3,4\n",
        "column=b",
        "line 3: under `2002`, `oops`",
    );
}

#[test]
fn columns_that_are_named_by_years_stay_columns_if_time_runs_down() {
    let vintages = "date,2001,2002,2003,2004\n2000-01-01,1,2,3,4\n2000-02-01,5,6,7,8\n";
    assert_eq!(values(vintages, "column=2002"), [2.0, 6.0]);
    assert_eq!(values("a,b,c,d\n2001,2002,2003,2004\n5,6,7,8\n", "column=b"), [2002.0, 6.0]);
}

#[test]
fn months_under_years_stay_columns_and_years_above_months_are_joined() {
    let months = "Month,2019,2020,2021,2022\nJan,1,2,3,4\nFeb,5,6,7,8\nMar,1,2,3,4\nApr,5,6,7,8\n";
    assert_eq!(values(months, "column=2020"), [2.0, 6.0, 2.0, 6.0]);
    let years = "Year,Q1,Q2,Q3,Q4,Annual\n2021,5,6,,,\n2020,1,,3,4,9\n";
    assert_eq!(values(years, ""), [1.0, -1.0, 3.0, 4.0, 5.0, 6.0]);
    assert_eq!(values(years, "column=Q1"), [1.0, 5.0]);
}

#[test]
fn the_dates_are_those_of_the_observations_however_they_are_written() {
    for (text, words) in [
        (
            "LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE\n14/03/24,AT,2020-02,2\n14/03/24,AT,2020-03,3\n14/03/24,AT,2020-01,1\n",
            "",
        ),
        (
            "realtime_start,date,value\n2024-05-01,2020-01,1\n2024-05-01,2020-02,2\n2024-05-01,2020-03,3\n",
            "",
        ),
        (
            "year,period,value\n2020,M13,9\n2020,M03,3\n2020,M02,2\n2020,M01,1\n",
            "frequency=monthly",
        ),
        (
            "Date,A,Date,B\n2019-01,7,2020-01,1\n2019-02,8,2020-02,2\n2019-03,9,2020-03,3\n",
            "column=B",
        ),
    ] {
        assert_eq!(values(text, words), [1.0, 2.0, 3.0], "{text}");
        assert_eq!(with(text, words).unwrap().dates.unwrap(), ["2020-01", "2020-02", "2020-03"]);
    }
    let halves = with("year,y\n1981,1\n1981.5,2\n1982,3\n1982.5,4\n", "horizon=1").unwrap();
    assert_eq!((halves.warnings.len(), halves.future.dates), (0, Some(vec!["1983".into()])));
}

#[test]
fn series_that_follow_one_another_in_time_draw_a_warning() {
    let rows: String = (0..8)
        .map(|row| format!("{},{},{row}.5\n", ["Zaire", "Congo"][row / 4], 1993 + row))
        .collect();
    let data = with(&format!("Entity,Year,y\n{rows}"), "").unwrap();
    assert!(data.warnings[0].contains("`Zaire` to `Congo` at line 6"), "{:?}", data.warnings);
}

#[test]
fn one_of_several_tables_is_taken_only_if_the_choice_is_plain() {
    let table = |title: &str, name: &str, first: u32| {
        format!("{title}\n,{name}\n202001,{first}.5\n202002,2.5\n\n")
    };
    let text = table("Value weighted", "Lo", 1)
        + &table("Equal weighted", "Lo", 7)
        + &table("Firms", "N", 9);
    assert_refused(
        &text,
        "column=Lo",
        "2, `Equal weighted` from line 8; 3, `Firms` from line 13; choose one",
    );
    for (words, first) in [("table=2", 7.5), ("table=value", 1.5), ("column=N", 9.5)] {
        assert_eq!(values(&text, words), [first, 2.5], "{words}");
    }
    assert_refused(&text, "table=weighted", "--table");

    let yearly = table("Monthly", "Lo", 1) + "Annual\n,Lo\n2019,5.5\n2020,6.5\n";
    assert_eq!(values(&yearly, "frequency=annual"), [5.5, 6.5]);
    let joined = "date,y\n2020-01-01,1\n2020-01-02,2\ndate,y\n2020-01-03,3\n2020-01-04,4\n";
    assert_eq!(values(joined, ""), [1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn a_table_beside_another_keeps_its_own_dates() {
    let text =
        "Date,A,,Date,B\n2020-01-01,1,,2021-05-03,7\n2020-01-02,2,,2021-05-04,8\n2020-01-03,3,,,\n";
    assert_eq!(with(text, "column=B").unwrap().dates.unwrap(), ["2021-05-03", "2021-05-04"]);
    assert_eq!(values(text, "column=A"), [1.0, 2.0, 3.0]);
}

#[test]
fn merged_headers_and_years_reach_the_cells_that_they_cover() {
    let text =
        ",AAA,,BBB,\nDate,Close,Volume,Close,Volume\n2020-01-01,1,2,3,4\n2020-01-02,5,6,7,8\n";
    for name in ["BBB+Volume", "Volume+BBB"] {
        assert_eq!(values(text, &format!("column={name}")), [4.0, 8.0]);
    }
    let years = with("Year,Quarter,y\n2019,Q3,1.5\n,Q4,2.5\n2020,Q1,3.5\n,Q2,4.5\n", "").unwrap();
    assert_eq!(years.dates.unwrap(), ["2019 Q3", "2019 Q4", "2020 Q1", "2020 Q2"]);
}

#[test]
fn frequencies_are_kept_and_never_averaged() {
    let text = "when,y\n2020-01,1\n2020-02,2\n2020-Q1,3\n2020-04,4\n2020-Q2,5\n2020,6\n";
    assert_refused(text, "", "monthly, quarterly, annual; keep one, as with --frequency monthly");
    assert_eq!(values(text, "frequency=quarterly"), [3.0, 5.0]);
    let months = "date,y\n2020-01-31,1\n2020-02-29,2\n2020-03-31,3\n";
    assert_eq!(values(months, "frequency=monthly").len(), 3);
    assert_refused(months, "frequency=annual", "its rows are monthly");
}

#[test]
fn flags_are_dropped_and_what_may_scale_a_number_is_not() {
    let column = |cell: &str| format!("year;y\n2001;1.5\n2002*;{cell}\n2003 (p);3.5\n");
    for cell in ["2.5 p", "2.5r", "2.5 (e)", "2.5 [note 3]", "2.5**", "2.5 ep", "2.5 E"] {
        let data = with(&column(cell), "").unwrap();
        assert!(
            data.series.row(1).y() == 2.5 && data.summary.contains("1 value(s) read without"),
            "{cell}"
        );
        assert_eq!((&*data.dates.unwrap()[2], data.warnings.len()), ("2003", 0));
    }
    for cell in ["2.5 m", "2.5k", "2.5 bn", "2.5B", "25 dec", "2.5e", "2.5 (0.3)"] {
        assert_refused(&column(cell), "", "line 3");
    }
    assert!(
        with(&column("2.5 b"), "").unwrap().warnings[0].contains("a break in the series at `2002`")
    );
}

#[test]
fn codes_blank_values_and_never_times() {
    assert_eq!(values("y\nC\n2\n-99.0\nc\n", "missing=C missing=-99"), [-1.0, 2.0, -1.0, -1.0]);
    assert_eq!(
        values("t,y\n8,x\n9,9\n10,x\n11,1\n", "missing=9 missing=x time=t"),
        [-1.0, -1.0, -1.0, 1.0]
    );
}

#[test]
fn a_forecast_continues_the_calendar() {
    for (known, next) in [
        ("1998,1999,2000", "2001,2002"),
        ("2020 JAN,2020 FEB,2020 NOV,2020 DEC", "2021-01,2021-02"),
        ("2020Q2,2020Q3", "2020Q4,2021Q1"),
        ("2020-W51,2020-W52", "2020-W53,2021-W01"),
        ("2023-11-30,2023-12-31,2024-01-31", "2024-02-29,2024-03-31"),
        ("2021-04-30,2021-05-31,2021-06-30,2021-07-30", "2021-08-31,2021-09-30,2021-10-29"),
        ("2020-01-15,2020-04-15", "2020-07-15,2020-10-15"),
        (
            "2021-03-04,2021-03-05,2021-03-08,2021-03-09,2021-03-10,2021-03-11",
            "2021-03-12,2021-03-15",
        ),
        ("2021-03-07,2021-03-14,2021-03-21", "2021-03-28,2021-04-04"),
        ("2021-03-03,2021-03-02,2021-03-01", "2021-03-04,2021-03-05,2021-03-06"),
        ("2021-03-01 22:00+09:00,2021-03-01 23:00+09:00", "2021-03-02 00:00:00+09:00"),
        (
            "2021-03-01 9:00,2021-03-01 9:30,2021-03-01 10:00,2021-03-02 9:00,2021-03-02 9:30",
            "2021-03-02 10:00:00,2021-03-03 09:00:00",
        ),
        (
            "2021-03-31,2021-04-15,2021-04-30,2021-05-15,2021-05-31,2021-06-15,2021-06-30,2021-07-15,2021-07-31,2021-08-15,2021-08-31",
            "",
        ),
        ("2021-01-01,2021-01-04,2021-01-20,2021-01-22,2021-03-01", ""),
    ] {
        let rows: String = known.split(',').map(|date| format!("{date},1.5\n")).collect();
        let data =
            with(&format!("date,y\n{rows}"), &format!("horizon={}", next.split(',').count()))
                .unwrap();
        assert_eq!(data.future.dates.unwrap_or_default().join(","), next, "{known}");
    }
    // The file's own later rows know the holidays, and a model with times repeats its last gap.
    let text = "date,y\n2020-12-22,1\n2020-12-23,2\n2020-12-24,3\n2020-12-28,4\n";
    let ahead = |words: &str| with(text, words).unwrap().future.dates.unwrap();
    assert_eq!(ahead("horizon=1 end=2020-12-24"), ["2020-12-28"]);
    assert_eq!(ahead("horizon=1 time=date"), ["2021-01-01"]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_series_is_the_same_wide_long_or_across(
        rows in prop::collection::vec(prop::array::uniform3(prop::option::weighted(0.9, -1e4..1e4_f64)), 4..12),
        (which, by_date) in (0..3_usize, any::<bool>()),
    ) {
        let (names, count) = (["ash", "elm", "oak"], rows.len());
        let cell = |row: usize, own: usize| rows[row][own].map_or("NA".into(), |own| format!("{own:e}"));
        let mut pairs: Vec<_> = (0..3).flat_map(|own| (0..count).map(move |row| (row, own))).collect();
        if by_date {
            pairs.sort_unstable();
        }
        let long: String = pairs.iter().map(|&(row, own)| format!("{},{},{}\n", names[own], 2000 + row, cell(row, own))).collect();
        let line = |first: &str, rest: &dyn Fn(usize) -> String| format!("{first},{}\n", (0..count).map(rest).collect::<Vec<_>>().join(","));
        let across: String = (0..3).map(|own| line(names[own], &|row| cell(row, own))).collect();
        let across = line("tree", &|row| (2000 + row).to_string()) + &across;

        let truth: Vec<f64> = rows.iter().map(|row| row[which].unwrap_or(-1.0)).collect();
        let long = format!("tree,year,height\n{long}");
        prop_assert_eq!(&values(&long, &format!("where=tree={}", names[which])), &truth);
        prop_assert_eq!(&values(&across, &format!("column={}", names[which])), &truth);
        let plain = Request::default();
        let groups = Panel::open(long.as_bytes(), &plain).unwrap().groups("tree", &plain).unwrap();
        let group = groups[which].1.read(&plain).unwrap().series;
        prop_assert_eq!(group.column(0).map(|own| if own.is_nan() { -1.0 } else { own }).collect::<Vec<_>>(), truth);
    }

    #[test]
    fn any_mixture_of_rows_gives_a_series_or_an_error(
        lines in prop::collection::vec(prop::sample::select(&["", "Title", "date,y", ",a,b", "n,2001,2002,2003,2004", "a,1,2,3,4", "2020-01-01,1", "2020-01-02,2,,2020-01-05,3", "2020-01-04,2,,2020-01-06,3", "2020,3 p", "2020-02,:", ",,", "x,2020Q1,5", "2020-01-03 10:00,4"][..]), 1..10),
        words in prop::sample::select(&["", "horizon=3", "table=2", "frequency=monthly", "where=1=a", "missing=1 horizon=2", "column=a"][..]),
    ) {
        if let Ok(data) = with(&lines.join("\n"), words) {
            prop_assert_eq!(data.lines.len(), data.series.len());
        }
    }
}
