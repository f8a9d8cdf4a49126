//! What pandas and Arrow add to a Parquet file's footer, for which its own types have no place.

use crate::Column;
use crate::date::{is_year, iso, moment};
use crate::frame::Field;
use base64::Engine;
use jiff::tz::{Offset, TimeZone};
use parquet::file::metadata::FileMetaData;
use serde_json::Value;

pub(super) struct Footer {
    pandas: Value,
    /// The time zone of its moments, if it names just one.
    pub zone: Option<TimeZone>,
}

/// Arrow's schema is a FlatBuffer, in which a string stands between its length and a 0. Only a zone is wanted of it.
fn zone(schema: &[u8]) -> Option<TimeZone> {
    let string = |start: usize| {
        let length = usize::try_from(u32::from_le_bytes(*schema[start..].first_chunk()?)).ok()?;
        let (text, end) = schema[start + 4..].split_at_checked(length).filter(|_| length < 64)?;
        str::from_utf8(text).ok().filter(|_| end.first() == Some(&0))
    };
    let zone = |name: &str| match name.split_once(':') {
        Some((hours, minutes)) if hours.starts_with(['+', '-']) => {
            let size = 60 * i32::from(hours[1..].parse::<u8>().ok()?)
                + i32::from(minutes.parse::<u8>().ok()?);
            Offset::from_seconds(if hours.starts_with('-') { -60 * size } else { 60 * size })
                .ok()
                .map(TimeZone::fixed)
        }
        // A column may be called `Japan`, which is also a zone.
        _ => TimeZone::get(name).ok().filter(|_| name.contains('/')),
    };
    let mut zones = (0..schema.len()).step_by(4).filter_map(string).filter_map(zone);
    zones.next().filter(|first| zones.all(|own| own == *first))
}

/// A period's label, from pandas' code for its length and its number since 1970.
fn period(code: &str, number: f64) -> Option<String> {
    const MONTHS: &str = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC";
    const DAYS: &str = "MONTUEWEDTHUFRISATSUN";
    let (unit, end) = code.split_once('-').unwrap_or((code, ""));
    let number = i64::from(number as i32);
    let month =
        |count: i64| format!("{}-{:02}", 1970 + count.div_euclid(12), count.rem_euclid(12) + 1);
    // A fiscal period is named by its first month.
    let early = MONTHS.find(end).map_or(0, |place| 11 - place as i64 / 3);
    let seconds = |each: i128| moment(i128::from(number) * each * 1_000_000_000);
    Some(match (unit, end) {
        ("Y" | "A", "DEC") => (1970 + number).to_string(),
        ("Q", "DEC") => format!("{}Q{}", 1970 + number.div_euclid(4), number.rem_euclid(4) + 1),
        ("Y" | "A", _) => month(12 * number - early),
        ("Q", _) => month(3 * number - early),
        ("M", _) => month(number),
        ("W", _) => iso((7 * number - 10 + (DAYS.find(end)? as i64 / 3 + 1) % 7) as f64),
        ("D", _) => iso(number as f64),
        ("B", _) => iso((7 * (number + 3).div_euclid(5) + (number + 3).rem_euclid(5) - 3) as f64),
        ("h" | "H", _) => seconds(3600),
        ("min" | "T", _) => seconds(60),
        _ => return None,
    })
}

impl Footer {
    pub fn of(metadata: &FileMetaData) -> Self {
        let value = |key: &str| {
            metadata.key_value_metadata()?.iter().find(|own| own.key == key)?.value.as_ref()
        };
        let schema =
            value("ARROW:schema").and_then(|own| base64::prelude::BASE64_STANDARD.decode(own).ok());
        Self {
            pandas: value("pandas")
                .and_then(|own| serde_json::from_str(own).ok())
                .unwrap_or_default(),
            zone: schema.and_then(|own| zone(&own)),
        }
    }

    /// A column as pandas had it, or `None` if it only numbers the rows.
    pub fn field(&self, name: &str, column: Column) -> Option<Field> {
        let about = self.pandas["columns"]
            .as_array()
            .and_then(|all| all.iter().find(|own| own["field_name"] == name));
        let code = about
            .and_then(|own| own["numpy_type"].as_str()?.strip_prefix("period[")?.strip_suffix(']'));
        let periods = |numbers: &[f64]| {
            numbers
                .iter()
                .map(|own| if own.is_nan() { Some(String::new()) } else { period(code?, *own) })
                .collect::<Option<_>>()
        };
        let is_unnamed = name.starts_with("__index_level_");
        let column = match column {
            Column::Numbers(own)
                if code.is_some()
                    && let Some(labels) = periods(&own) =>
            {
                Column::Text(labels)
            }
            Column::Numbers(own)
                if is_unnamed && !own.iter().all(|year| is_year(&year.to_string())) =>
            {
                return None;
            }
            other => other,
        };
        let levels = name.strip_prefix("('").and_then(|rest| rest.strip_suffix("')"));
        let name = levels
            .map_or(if is_unnamed { "date" } else { name }.into(), |own| own.replace("', '", "\t"));
        Some(Field::new(&name, column))
    }

    /// An index of evenly spaced numbers that has a name. pandas stores only its ends.
    pub fn range(&self, rows: usize) -> Option<Field> {
        let index = &self.pandas["index_columns"][0];
        let (name, start, step) =
            (index["name"].as_str()?, index["start"].as_f64()?, index["step"].as_f64()?);
        let numbers = (0..rows).map(|row| start + step * row as f64).collect();
        (index["stop"].as_f64()? - start - step * rows as f64)
            .abs()
            .lt(&step.abs())
            .then(|| Field::new(name, Column::Numbers(numbers)))
    }
}
