//! Text files and spreadsheets.
#![no_main]

use pf_data::{Panel, Request};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut request = Request::default();
    let Ok(panel) = Panel::open(bytes, &request) else { return };
    let check = |request: &Request| {
        if let Ok(data) = panel.read(request) {
            assert!(data.series.column(0).all(|value| !value.is_infinite()));
        }
    };
    check(&request);
    let names = panel.series_names(&request).unwrap_or_default();
    for (turn, name) in names.iter().take(3).enumerate() {
        let other = names.last().filter(|_| turn > 0).cloned();
        (request.columns, request.prices, request.demean) = (vec![name.clone()], turn == 0, true);
        (request.trim_start, request.trim_end) = (turn == 1, turn == 1);
        request.end = (turn == 1).then(|| "2020".into());
        request.time = other.clone().filter(|_| turn == 2);
        request.regressors = other.into_iter().collect();
        check(&request);
    }
});
