//! Pages stay small, finite and inert whatever goes into them.

use pf_report::{Chart, Report, Tone};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn page(chart: Chart) -> String {
    let mut report = Report::new("", "");
    report.chart(chart);
    report.to_html(&[])
}

#[test]
fn a_million_points_with_gaps_make_a_small_page_that_keeps_their_extreme() {
    let x: Vec<f64> = (0..1_000_000).map(f64::from).collect();
    let mut y: Vec<f64> =
        x.iter().map(|x| if x % 7.0 == 0.0 { f64::NAN } else { (x * x).sin() }).collect();
    y[123_456] = 100.0;
    let html = page(Chart::wide("").band("", &x, &y, &y).line("", Tone::Main, &x, &y).dots(
        "",
        Tone::Main,
        &x,
        &y,
    ));
    assert!(html.len() < 100_000, "{}", html.len());
    // The plotting area runs from 8 down to 246, with 4% to spare at each end.
    assert!(
        html.lines().any(|line| line.starts_with("<path class=\"line") && line.contains(" 16.8"))
    );
}

#[test]
fn text_stays_text() {
    let (bad, mut report) = ("<script>\"'&", Report::new("<script>", "<script>"));
    report.warning(bad);
    report.verdict(bad);
    report.table(bad, &[bad], [vec![bad.into()]], bad);
    report.chart(Chart::small(bad).note(bad).line(bad, Tone::Main, &[0.0], &[0.0]));
    let html = report.to_html(&[(bad, bad)]);
    assert!(!html.contains("<script") && html.contains("&lt;script&gt;&quot;&#39;&amp;"));
}

#[test]
fn dates_are_marked_by_years_months_or_days() {
    for (years, label) in [
        ([1980.0, 1987.4], ">1984<"),
        ([2020.0, 2020.9], ">Mar 2020<"),
        ([2020.0, 2020.02], ">3 Jan 2020<"),
    ] {
        assert!(
            page(Chart::wide("").dated(true).line("", Tone::Main, &years, &[0.0, 1.0]))
                .contains(label),
            "{label}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_values_give_finite_coordinates(y in prop::collection::vec(prop::num::f64::ANY, 0..6)) {
        let x = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
        let html = page(Chart::small("").line("", Tone::Main, &x, &y).dots("", Tone::Main, &x, &y).bars("", &x, &y));
        prop_assert!(!html.contains("NaN") && !html.contains("inf") && html.len() < 10_000);
    }
}
