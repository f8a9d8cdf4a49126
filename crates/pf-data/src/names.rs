//! The names that columns usually have.

/// The likeliest to hold the whole date come first.
pub(crate) const DATE_NAMES: [&str; 15] = [
    "datetime",
    "timestamp",
    "date",
    "observationdate",
    "timeperiod",
    "refdate",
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
    &["price", "last", "prc"],
];

/// Dates that say when a value was published, and not when it was observed.
pub(crate) const RELEASE_NAMES: [&str; 7] = [
    "lastupdate",
    "lastupdated",
    "realtimestart",
    "realtimeend",
    "releasedate",
    "updated",
    "vintage",
];
/// What long tables call the column that tells their series apart.
pub(crate) const ENTITY_NAMES: [&str; 9] =
    ["entity", "country", "countryname", "geo", "refarea", "area", "ticker", "symbol", "series"];
/// What SDMX and long tables call the column of observations. Only the first is beyond doubt.
pub(crate) const VALUE_NAMES: [&str; 3] = ["obsvalue", "value", "datavalue"];
/// Columns of numbers that describe a series, and are never one.
pub(crate) const METADATA_NAMES: [&str; 12] = [
    "decimals",
    "unitmult",
    "unitmultiplier",
    "powercode",
    "powercodecode",
    "scalarid",
    "uomid",
    "baseper",
    "referenceperiodcode",
    "permno",
    "permco",
    "gvkey",
];

/// Whether it is a name such as `id`, `station_id` or `Area Code`.
pub(crate) fn is_identifier(name: &str) -> bool {
    let last = name.rsplit(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
    ["id", "code", "fips", "cik", "cusip"].contains(&&*last.to_lowercase())
        || METADATA_NAMES.contains(&&*plain(name))
}

/// Only its letters and digits, in lower case.
pub(crate) fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(crate) fn is_date_name(name: &str) -> bool {
    DATE_NAMES.contains(&&*plain(name))
}
