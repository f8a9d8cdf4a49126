//! From a Parquet file to its flat columns.

use super::footer::Footer;
use crate::date::{iso, moment, offset};
use crate::formats::refusals::{MOST_BYTES, damaged, too_large};
use crate::frame::Field;
use crate::{Column, Error};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96Type,
};
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

type File = SerializedFileReader<bytes::Bytes>;

/// The rows that are decoded at once.
const BATCH: usize = 4096;
/// What a number, or the end of a text, takes in memory.
const CELL_BYTES: usize = 8;
/// What a moment takes as text.
const MOMENT_BYTES: usize = 24;

fn unreadable(cause: ParquetError) -> Error {
    damaged("a Parquet file", cause)
}

pub(in crate::formats) fn parse(bytes: &[u8]) -> Result<Vec<Field>, Error> {
    // The decoders trust some lengths that a damaged file misstates.
    std::panic::catch_unwind(|| fields(bytes))
        .unwrap_or_else(|_| Err(damaged("a Parquet file", "its pages are damaged")))
}

fn fields(bytes: &[u8]) -> Result<Vec<Field>, Error> {
    let file = File::new(bytes.to_vec().into()).map_err(unreadable)?;
    let schema = file.metadata().file_metadata().schema_descr_ptr();
    // A list has no one value for a row.
    let is_flat = |place: &usize| schema.column(*place).max_rep_level() == 0;
    let sources: Vec<Source> = (0..schema.num_columns())
        .filter(is_flat)
        .map(|place| Source { file: &file, place, about: &schema.columns()[place] })
        .collect();
    check_size(&file, &sources)?;
    let (footer, mut fields) = (Footer::of(file.metadata().file_metadata()), Vec::new());
    for source in &sources {
        fields.extend(
            footer.field(&source.about.path().string(), source.read(footer.zone.as_ref())?),
        );
    }
    let range = fields.first().and_then(|own| footer.range(own.held.len()));
    Ok(range.into_iter().chain(fields).collect())
}

/// Goes by what the footer states, and then measures the text, which a dictionary may repeat without end.
fn check_size(file: &File, sources: &[Source]) -> Result<(), Error> {
    let groups = file.metadata().row_groups();
    let stated = |size: i64| usize::try_from(size).unwrap_or(usize::MAX);
    let rows = groups.iter().map(|group| stated(group.num_rows())).fold(0, usize::saturating_add);
    let pages = groups.iter().flat_map(|group| group.columns());
    let pages = pages.map(|own| stated(own.uncompressed_size())).fold(0, usize::saturating_add);
    let moments = sources.iter().filter(|own| own.ticks().is_some()).count();
    let mut size = rows.saturating_mul(sources.len() * CELL_BYTES + moments * MOMENT_BYTES);
    let check = |size: usize| if size > MOST_BYTES { Err(too_large()) } else { Ok(()) };
    check(size.max(pages))?;
    for source in sources {
        let mut add = |length: usize| {
            size += length;
            check(size)
        };
        match source.about.physical_type() {
            Type::BYTE_ARRAY => {
                source.visit::<ByteArrayType>(&mut |own| add(own.map_or(0, |own| own.len())))?
            }
            Type::FIXED_LEN_BYTE_ARRAY => add(rows * source.about.type_length().max(0) as usize)?,
            _ => {}
        }
    }
    Ok(())
}

struct Source<'a> {
    file: &'a File,
    place: usize,
    about: &'a ColumnDescriptor,
}

type Visitor<'a, T> = &'a mut dyn FnMut(Option<&T>) -> Result<(), Error>;

impl Source<'_> {
    /// Gives each row's value in turn, or `None` where it is null.
    fn visit<T: DataType>(&self, take: Visitor<T::T>) -> Result<(), Error> {
        let (mut levels, mut values, defined) =
            (Vec::new(), Vec::new(), self.about.max_def_level());
        for group in 0..self.file.num_row_groups() {
            let group = self.file.get_row_group(group).map_err(unreadable)?;
            let reader = group.get_column_reader(self.place).map_err(unreadable)?;
            let mut reader = get_typed_column_reader::<T>(reader);
            let mut left = group.metadata().num_rows() as usize;
            while left > 0 {
                levels.clear();
                values.clear();
                let read =
                    reader.read_records(left.min(BATCH), Some(&mut levels), None, &mut values);
                let (count, mut present) = (read.map_err(unreadable)?.0, values.iter());
                if count == 0 {
                    return Err(damaged("a Parquet file", "a column ends early"));
                }
                for row in 0..count {
                    let is_there = defined == 0 || levels[row] == defined;
                    take(if is_there { present.next() } else { None })?;
                }
                left -= count;
            }
        }
        Ok(())
    }

    fn collect<T: DataType, V: Clone>(
        &self,
        null: V,
        convert: impl Fn(&T::T) -> V,
    ) -> Result<Vec<V>, Error> {
        let mut all = Vec::new();
        self.visit::<T>(&mut |own| {
            all.push(own.map_or_else(|| null.clone(), &convert));
            Ok(())
        })?;
        Ok(all)
    }

    fn numbers<T: DataType>(&self, convert: impl Fn(&T::T) -> f64) -> Result<Column, Error> {
        self.collect::<T, _>(f64::NAN, convert).map(Column::Numbers)
    }

    fn text<T: DataType>(&self, convert: impl Fn(&T::T) -> String) -> Result<Column, Error> {
        self.collect::<T, _>(String::new(), convert).map(Column::Text)
    }

    /// For a moment or a time of day: the nanoseconds in its unit, and whether it is in UTC.
    fn ticks(&self) -> Option<(i128, bool)> {
        use ConvertedType::{TIME_MICROS, TIME_MILLIS, TIMESTAMP_MICROS, TIMESTAMP_MILLIS};
        let nanoseconds = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        match (self.about.logical_type_ref(), self.about.converted_type()) {
            (Some(LogicalType::Timestamp(own)), _) => {
                Some((nanoseconds(&own.unit), own.is_adjusted_to_u_t_c))
            }
            (Some(LogicalType::Time(own)), _) => Some((nanoseconds(&own.unit), false)),
            (_, TIMESTAMP_MILLIS | TIME_MILLIS) => Some((1_000_000, false)),
            (_, TIMESTAMP_MICROS | TIME_MICROS) => Some((1000, false)),
            _ => (self.about.physical_type() == Type::INT96).then_some((1, false)),
        }
    }

    fn moments(
        &self,
        (unit, is_utc): (i128, bool),
        zone: Option<&TimeZone>,
    ) -> Result<Column, Error> {
        const DAY: i128 = 86_400_000_000_000;
        let all = match self.about.physical_type() {
            Type::INT32 => {
                self.collect::<Int32Type, _>(None, |own| Some(unit * i128::from(*own)))?
            }
            Type::INT64 => {
                self.collect::<Int64Type, _>(None, |own| Some(unit * i128::from(*own)))?
            }
            _ => {
                self.collect::<Int96Type, _>(None, |own| Some(1000 * i128::from(own.to_micros())))?
            }
        };
        let is_clock = matches!(self.about.logical_type_ref(), Some(LogicalType::Time(_)))
            || matches!(
                self.about.converted_type(),
                ConvertedType::TIME_MILLIS | ConvertedType::TIME_MICROS
            );
        let ahead = |own: i128| {
            let at = Timestamp::from_nanosecond(own).ok().filter(|_| is_utc);
            at.zip(zone).map_or(0, |(at, zone)| zone.to_offset(at).seconds())
        };
        let local = |own: i128| own + i128::from(ahead(own)) * 1_000_000_000;
        let are_days = all.iter().flatten().all(|own| local(*own) % DAY == 0);
        let written = |own: i128| match () {
            _ if is_clock => moment(own).rsplit(' ').next().unwrap_or_default().into(),
            _ if are_days => iso((local(own) / DAY) as f64),
            _ if is_utc => moment(local(own)) + &offset(ahead(own) / 60),
            _ => moment(own),
        };
        Ok(Column::Text(all.into_iter().map(|own| own.map(written).unwrap_or_default()).collect()))
    }

    fn read(&self, zone: Option<&TimeZone>) -> Result<Column, Error> {
        use ConvertedType::{DATE, DECIMAL, UINT_32, UINT_64};
        if let Some(ticks) = self.ticks() {
            return self.moments(ticks, zone);
        }
        let converted = self.about.converted_type();
        let scale = if converted == DECIMAL { 10_f64.powi(self.about.type_scale()) } else { 1.0 };
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        match (self.about.physical_type(), converted) {
            (Type::BOOLEAN, _) => self.numbers::<BoolType>(|own| f64::from(*own)),
            (Type::FLOAT, _) => self.numbers::<FloatType>(|own| f64::from(*own)),
            (Type::DOUBLE, _) => self.numbers::<DoubleType>(|own| *own),
            (Type::INT32, DATE) => self.text::<Int32Type>(|own| iso(f64::from(*own))),
            (Type::INT32, UINT_32) => self.numbers::<Int32Type>(|own| f64::from(*own as u32)),
            (Type::INT32, _) => self.numbers::<Int32Type>(|own| f64::from(*own) / scale),
            (Type::INT64, UINT_64) => self.numbers::<Int64Type>(|own| *own as u64 as f64),
            (Type::INT64 | Type::INT96, _) => self.numbers::<Int64Type>(|own| *own as f64 / scale),
            (Type::BYTE_ARRAY, DECIMAL) => {
                self.numbers::<ByteArrayType>(|own| signed(own.data()) / scale)
            }
            (Type::BYTE_ARRAY, _) => self.text::<ByteArrayType>(|own| text(own.data())),
            (_, DECIMAL) => self.numbers::<FixedLenByteArrayType>(|own| signed(own.data()) / scale),
            _ if self.about.logical_type_ref() == Some(&LogicalType::Float16) => {
                self.numbers::<FixedLenByteArrayType>(|own| half(own.data()))
            }
            _ => self.text::<FixedLenByteArrayType>(|own| text(own.data())),
        }
    }
}

/// A big-endian integer of any length, in two's complement.
fn signed(bytes: &[u8]) -> f64 {
    let start = if bytes.first().is_some_and(|first| *first >= 128) { -1 } else { 0 };
    let (head, tail) = bytes.split_at(bytes.len().saturating_sub(15));
    let high = head.iter().fold(start as f64, |sum, byte| 256.0 * sum + f64::from(*byte));
    let low =
        |start: i128| tail.iter().fold(start, |sum, byte| 256 * sum + i128::from(*byte)) as f64;
    if high == start as f64 { low(start) } else { high * 256_f64.powi(15) + low(0) }
}

/// A little-endian number in IEEE 754's binary16.
fn half(bytes: &[u8]) -> f64 {
    let bits = bytes.try_into().map_or(u16::MAX, u16::from_le_bytes);
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023) / 1024.0);
    let size = match exponent {
        0 => fraction * 2_f64.powi(-14),
        31 if fraction > 0.0 => f64::NAN,
        31 => f64::INFINITY,
        _ => (1.0 + fraction) * 2_f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}
