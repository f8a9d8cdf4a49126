//! From a Stata file to its columns.

use std::collections::HashMap;
use std::io::Cursor;

use super::refusals::{MOST_BYTES, damaged, too_large};
use crate::date::{days_since_1970, iso, moment};
use crate::frame::{Field, Held};
use crate::{Column, Error};
use dta::stata::dta::dta_error::DtaError;
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::long_string_ref::LongStringRef;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::value::Value;
use dta::stata::dta::value_label_table::ValueLabelTable;
use dta::stata::dta::variable::Variable;
use dta::stata::temporal::TemporalKind;
use jiff::civil::Date;

/// Stata counts from 1960.
const DAYS_TO_1970: f64 = 3653.0;
/// A long text is a note, and is cut to this many bytes, since any number of rows may refer to it.
const LONGEST_TEXT: usize = 64;

/// One variable's values. Only one list is used.
#[derive(Clone, Default)]
struct Values {
    numbers: Vec<f64>,
    text: Vec<String>,
    references: Vec<LongStringRef>,
}

impl Values {
    /// Each of the 27 missing values is NaN.
    fn push(&mut self, value: &Value) {
        let number = match value {
            Value::Byte(own) => own.present().map(f64::from),
            Value::Int(own) => own.present().map(f64::from),
            Value::Long(own) => own.present().map(f64::from),
            Value::Float(own) => own.present().map(f64::from),
            Value::Double(own) => own.present(),
            Value::String(text) => return self.text.push(text.to_string()),
            Value::LongStringRef(reference) => return self.references.push(*reference),
        };
        self.numbers.push(number.unwrap_or(f64::NAN));
    }
}

pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Field>, Error> {
    let unreadable = |cause: DtaError| damaged("a Stata file", cause);
    let schema =
        DtaReader::new().from_reader(Cursor::new(bytes)).read_header().map_err(unreadable)?;
    let (rows, count) = (schema.header().observation_count(), schema.header().variable_count());
    // A value takes at least a byte in the file, and eight here.
    match rows.max(1).saturating_mul(count.max(1).into()) {
        cells if cells > bytes.len() as u64 => {
            return Err(damaged("a Stata file", "it ends early"));
        }
        cells if cells > MOST_BYTES as u64 / 8 => return Err(too_large()),
        _ => {}
    }
    let read = || {
        let mut characteristics = schema.read_schema()?;
        characteristics.skip_to_end()?;
        let mut records = characteristics.into_record_reader()?;
        let (variables, encoding) = (records.schema().variables().to_vec(), records.encoding());
        let mut columns = vec![Values::default(); variables.len()];
        while let Some(record) = records.read_record()? {
            columns.iter_mut().zip(record.values()).for_each(|(column, value)| column.push(value));
        }
        let (mut rest, mut texts) =
            (records.into_long_string_reader()?, LongStringTable::for_reading());
        rest.read_remaining_into(&mut texts)?;
        let mut labels = ValueLabelTable::new();
        rest.into_value_label_reader()?.read_remaining_into(&mut labels)?;

        let long = |reference: &LongStringRef| {
            let text = texts.get(reference);
            let bytes = text.as_ref().map_or(&[][..], |own| own.data());
            encoding
                .decode(&bytes[..bytes.len().min(LONGEST_TEXT)])
                .0
                .trim_end_matches('\0')
                .to_owned()
        };
        let field = |(variable, mut values): (&Variable, Values)| {
            values.text.extend(values.references.iter().map(long));
            let aliases = Some(variable.label().to_owned()).filter(|own| !own.is_empty());
            let (name, held) = (variable.name().into(), held(variable, values, &labels));
            let year = variable.format().contains("ty").then(|| "year".into());
            Field { name, aliases: aliases.into_iter().chain(year).collect(), held }
        };
        Ok(variables.iter().zip(columns).map(field).collect())
    };
    read().map_err(unreadable)
}

fn held(variable: &Variable, values: Values, labels: &ValueLabelTable) -> Held {
    let Values { numbers, text, .. } = values;
    let written = |write: &dyn Fn(f64) -> String| -> Vec<String> {
        numbers.iter().map(|own| if own.is_nan() { String::new() } else { write(*own) }).collect()
    };
    if numbers.is_empty() {
        return Held::new(Column::Text(text));
    } else if let Some(kind) = TemporalKind::from_format(&variable.format().replace("%-", "%")) {
        let are_days = numbers.iter().all(|own| own.is_nan() || own % 86_400_000.0 == 0.0);
        return Held::new(Column::Text(written(&|own| date(own, kind, are_days))));
    }
    let Some(set) = labels.get(variable.value_label_name()) else {
        return Held::new(Column::Numbers(numbers));
    };
    let names: HashMap<i32, &str> =
        set.entries().iter().map(|own| (own.value(), own.label())).collect();
    let text = written(&|own| match names.get(&(own as i32)).filter(|_| own.fract() == 0.0) {
        Some(name) => name.chars().take(LONGEST_TEXT).collect(),
        None => own.to_string(),
    });
    Held::labelled(numbers, text)
}

/// `count` is of the kind's units since 1960. Leap seconds are not taken out.
fn date(count: f64, kind: TemporalKind, are_days: bool) -> String {
    let split =
        |parts: i64| (1960 + (count as i64).div_euclid(parts), (count as i64).rem_euclid(parts));
    match kind {
        TemporalKind::Date => iso(count - DAYS_TO_1970),
        TemporalKind::DateTime | TemporalKind::DateTimeLeap => match are_days {
            true => iso(count / 86_400_000.0 - DAYS_TO_1970),
            false => moment((count - DAYS_TO_1970 * 86_400_000.0) as i64 as i128 * 1_000_000),
        },
        // Stata's weeks begin on 1 January, and a year has 52.
        TemporalKind::Week => match Date::new(split(52).0.clamp(-10_000, 10_000) as i16, 1, 1) {
            Ok(first) => iso(days_since_1970(first) + 7.0 * split(52).1 as f64),
            Err(_) => count.to_string(),
        },
        TemporalKind::Month => format!("{}-{:02}", split(12).0, split(12).1 + 1),
        TemporalKind::Quarter => format!("{}Q{}", split(4).0, split(4).1 + 1),
        TemporalKind::HalfYear => format!("{}-{:02}", split(2).0, 6 * split(2).1 + 1),
        _ => count.to_string(),
    }
}
