//! The small languages of option values.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use pf_infer::Method;

/// Evenly spaced values of one parameter.
#[derive(Clone, Debug)]
pub struct Range {
    pub name: String,
    pub values: Vec<f64>,
}

fn number(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
        .ok_or_else(|| format!("`{text}` is not a finite number"))
}

/// `1,2,3`.
pub fn numbers<const COUNT: usize>(text: &str) -> Result<[f64; COUNT], String> {
    let numbers = text.split(',').map(number).collect::<Result<Vec<f64>, _>>()?;
    numbers.try_into().map_err(|_| format!("write {COUNT} numbers, with commas between them"))
}

/// `phi=0.9`.
pub fn assignment(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text
        .split_once('=')
        .ok_or("write NAME=VALUE, as in phi=0.95, with commas between parameters")?;
    Ok((name.trim().into(), number(value)?))
}

/// `phi=0.9:0.99:50`.
pub fn range(text: &str) -> Result<Range, String> {
    const MOST_POINTS: usize = 100_000;
    let parts =
        text.split_once('=').map(|(name, rest)| (name.trim(), rest.split(':').collect::<Vec<_>>()));
    let Some((name, &[from, to, count])) = parts.as_ref().map(|(name, rest)| (*name, &rest[..]))
    else {
        return Err("write NAME=FROM:TO:COUNT, as in phi=0.9:0.99:50".into());
    };
    let (from, to) = (number(from)?, number(to)?);
    let count = count.trim().parse().ok().filter(|count| (2..=MOST_POINTS).contains(count));
    let count: usize =
        count.ok_or_else(|| format!("the count must be a whole number from 2 to {MOST_POINTS}"))?;
    let value = |point: usize| {
        if point + 1 == count { to } else { from + (to - from) * point as f64 / (count - 1) as f64 }
    };
    Ok(Range { name: name.into(), values: (0..count).map(value).collect() })
}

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
