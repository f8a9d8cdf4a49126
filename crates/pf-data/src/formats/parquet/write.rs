//! From columns to a Parquet file.

use std::sync::Arc;

use crate::Cells;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{
    BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int32Type, Int64Type,
};
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

/// The days from 1970, if every cell that is there is written as 2020-12-31.
fn days(cells: &[Option<String>]) -> Option<Vec<Option<i32>>> {
    let day = |text: &String| {
        let date = text.parse().ok().filter(|_| text.len() == 10)?;
        Some(crate::date::days_since_1970(date) as i32)
    };
    let days: Vec<_> = cells
        .iter()
        .map(|own| own.as_ref().map_or(Some(None), |own| day(own).map(Some)))
        .collect::<Option<_>>()?;
    days.iter().any(Option::is_some).then_some(days)
}

fn fill<T: DataType>(
    column: &mut SerializedColumnWriter,
    cells: impl Iterator<Item = Option<T::T>> + Clone,
) -> Result<()> {
    let levels: Vec<i16> = cells.clone().map(|own| own.is_some().into()).collect();
    column
        .typed::<T>()
        .write_batch(&cells.flatten().collect::<Vec<_>>(), Some(&levels), None)
        .map(drop)
}

pub(crate) fn write(columns: &[(&str, Cells)]) -> Result<Vec<u8>> {
    let field = |(name, cells): &(&str, Cells)| {
        let (physical, logical) = match cells {
            Cells::Numbers(_) => (Physical::DOUBLE, None),
            Cells::Counts(_) => (Physical::INT64, None),
            Cells::Truths(_) => (Physical::BOOLEAN, None),
            Cells::Text(own) if days(own).is_some() => (Physical::INT32, Some(LogicalType::Date)),
            Cells::Text(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        };
        let builder = Type::primitive_type_builder(name, physical).with_logical_type(logical);
        builder.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
    };
    let fields = columns.iter().map(field).collect::<Result<_>>()?;
    let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut file = SerializedFileWriter::new(Vec::new(), schema.into(), properties.into())?;
    let mut group = file.next_row_group()?;
    for (_, cells) in columns {
        let mut column = group.next_column()?.expect("the schema has a field for each column");
        match cells {
            Cells::Numbers(own) => fill::<DoubleType>(
                &mut column,
                own.iter().map(|x| Some(*x).filter(|x| !x.is_nan())),
            ),
            Cells::Counts(own) => fill::<Int64Type>(&mut column, own.iter().copied()),
            Cells::Truths(own) => fill::<BoolType>(&mut column, own.iter().copied()),
            Cells::Text(own) if let Some(days) = days(own) => {
                fill::<Int32Type>(&mut column, days.into_iter())
            }
            Cells::Text(own) => fill::<ByteArrayType>(
                &mut column,
                own.iter().map(|own| own.as_deref().map(ByteArray::from)),
            ),
        }?;
        column.close()?;
    }
    group.close()?;
    file.into_inner()
}
