//! The names that columns usually have.

/// The likeliest to hold the whole date come first.
pub(crate) const DATE_NAMES: [&str; 14] = [
    "datetime",
    "timestamp",
    "date",
    "observationdate",
    "timeperiod",
    "datum",
    "fecha",
    "period",
    "time",
    "year",
    "jahr",
    "month",
    "quarter",
    "week",
];
pub(crate) const COUNTER_NAMES: [&str; 8] =
    ["t", "day", "index", "row", "obs", "id", "no", "unnamed0"];
/// In order of preference.
pub(crate) const PRICE_NAMES: [&[&str]; 3] = [
    &["adjclose", "adjustedclose", "adjusted", "closeadj"],
    &["close", "closelast", "closeprice", "closingprice"],
    &["price", "last"],
];

/// Only its letters and digits, in lower case.
pub(crate) fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(crate) fn is_date_name(name: &str) -> bool {
    DATE_NAMES.contains(&&*plain(name))
}
