//! Why a file of any format is refused.

use crate::Error;

/// The largest file that is read, in bytes, before or after it is unpacked.
pub const MOST_BYTES: usize = 2 << 30;

#[cfg(not(all(feature = "archives", feature = "parquet", feature = "stata")))]
pub(crate) fn left_out(format: &str, feature: &str) -> Error {
    Error::whole(format!(
        "this build has no support for {format}; build pf-data with its feature `{feature}`, or use CSV"
    ))
}

pub(crate) fn too_large() -> Error {
    Error::whole(
        "the file expands past the limit of 2 GiB; keep only the rows and columns that you need",
    )
}

pub(crate) fn damaged(format: &str, cause: impl std::fmt::Display) -> Error {
    let cause: String = cause.to_string().escape_debug().take(200).collect();
    Error::whole(format!(
        "this is not {format} that can be read ({cause}); download or save it again"
    ))
}
