//! Options that take one of several names.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use pfkit::Method;

/// One of a library enum's values, by name.
pub fn one_of<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let find = move |given: String| {
        all.iter().copied().find(|value| name(*value) == given).expect("clap has checked the name")
    };
    PossibleValuesParser::new(all.iter().map(|value| name(*value))).map(find)
}

/// A method, or `None` for `auto`.
pub fn method() -> impl TypedValueParser<Value = Option<Method>> {
    let names = ["auto"].into_iter().chain(Method::ALL.iter().map(|method| method.name()));
    PossibleValuesParser::new(names)
        .map(|given| Method::ALL.iter().copied().find(|method| method.name() == given))
}
