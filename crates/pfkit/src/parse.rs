//! The small languages of option values.

use crate::question::Range;

/// A finite number.
pub fn number(text: &str) -> Result<f64, String> {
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

/// `id=10107`.
pub fn condition(text: &str) -> Result<(String, String), String> {
    let (column, value) = text.split_once('=').ok_or("write COLUMN=VALUE, as in country=Peru")?;
    Ok((column.trim().into(), value.strip_prefix('=').unwrap_or(value).trim().into()))
}

/// `phi=0.9:0.99:50`.
pub fn range(text: &str) -> Result<Range, String> {
    let parts =
        text.split_once('=').map(|(name, rest)| (name.trim(), rest.split(':').collect::<Vec<_>>()));
    let Some((name, &[from, to, count])) = parts.as_ref().map(|(name, rest)| (*name, &rest[..]))
    else {
        return Err("write NAME=FROM:TO:COUNT, as in phi=0.9:0.99:50".into());
    };
    let count = count.trim().parse().unwrap_or(0);
    let range = Range { name: name.into(), from: number(from)?, to: number(to)?, count };
    range.check().map(|()| range)
}
