//! Results as Parquet files.

use crate::{Cells, Error};

/// The bytes of a Parquet file with these columns, which are all of one length.
#[cfg(feature = "parquet")]
pub fn to_parquet(columns: &[(&str, Cells)]) -> Result<Vec<u8>, Error> {
    crate::formats::parquet::write(columns).map_err(|cause| Error::whole(cause.to_string()))
}

/// An error, since this build cannot write Parquet.
#[cfg(not(feature = "parquet"))]
pub fn to_parquet(_: &[(&str, Cells)]) -> Result<Vec<u8>, Error> {
    Err(crate::formats::refusals::left_out("Parquet", "parquet"))
}

/// The columns of numbers in a Parquet file, as they stand.
pub fn from_parquet(bytes: &[u8]) -> Result<Vec<(String, Vec<f64>)>, Error> {
    match crate::formats::parse(bytes, &crate::Request::default())? {
        crate::formats::Contents::Fields(fields) => {
            Ok(fields.into_iter().filter_map(|own| Some((own.name, own.held.numbers?))).collect())
        }
        crate::formats::Contents::Grid(_) => Err(Error::whole("it is not a Parquet file")),
    }
}
