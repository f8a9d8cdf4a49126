//! What the chores and the Criterion benchmarks share: the series, the parameters, and the unit of time.

mod own_sv;
pub mod plain;

pub use own_sv::OwnSv;

use pf_data::Request;
use pf_models::builtin::{Options, by_name};
use pf_models::{Family, Key, Series, simulate};

/// The parameters of `sv` at which filters are timed.
pub const SV: [f64; 3] = [-0.9, 0.975, 0.16];
/// Those of `sv-bivariate`: the posterior means of Scharth and Kohn's Table 6.
pub const BIVARIATE: [f64; 9] = [0.687, 0.993, 0.114, 0.736, 0.961, 0.263, 0.987, 0.975, 0.138];
/// The number of days behind that table.
pub const PAIR_LENGTH: usize = 5797;

/// The file of the shipped sterling series.
pub const PRICES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../data/gbpusd.csv");

/// The demeaned percent returns in that file's text, from October 1981 to June 1985.
pub fn sterling_in(prices: &str) -> Result<Series, pf_data::Error> {
    let mut request = Request::default();
    (request.prices, request.demean) = (true, true);
    (request.start, request.end) = (Some("1981-10-01".into()), Some("1985-06-28".into()));
    Ok(pf_data::read(prices.as_bytes(), &request)?.series)
}

/// The same, from the file itself.
pub fn sterling() -> Series {
    let prices = std::fs::read_to_string(PRICES).expect("the shipped series is in the repository");
    sterling_in(&prices).expect("the shipped series is valid")
}

/// A built-in model, with the usual options.
pub fn model(name: &str) -> Box<dyn Family> {
    by_name(name, &Options::default()).expect("the model is built in")
}

/// A series from a model. Each count of successes has ten trials.
pub fn simulated(family: &dyn Family, values: &[f64], length: usize) -> Series {
    let abilities = family.description().abilities;
    let mut template = Series::missing(length, abilities.columns);
    if abilities.trials {
        template = template.with_trials(&vec![10.0; length]).expect("there is one for each row");
    }
    let model = family.at(values).expect("the values are valid");
    simulate(&*model, template, Key::new(1)).expect("the model can be simulated").series
}
