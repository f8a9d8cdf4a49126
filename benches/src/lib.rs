//! What the benchmarks share: the series, and the unit of time.

pub mod plain;

use pf_data::Request;

/// The parameters of `sv` at which filters are timed.
pub const SV: [f64; 3] = [-0.9, 0.975, 0.16];

/// The demeaned percent returns on sterling from October 1981 to June 1985.
pub fn sterling() -> Vec<f64> {
    let in_period = |line: &&str| ("1981-10-01".."1985-06-29").contains(line);
    let lines: Vec<&str> =
        include_str!("../../data/gbpusd.csv").lines().filter(in_period).collect();
    let mut request = Request::default();
    (request.prices, request.demean) = (true, true);
    let data =
        pf_data::read(lines.join("\n").as_bytes(), &request).expect("the shipped series is valid");
    data.series.column(0).collect()
}
