//! From a file's bytes to its cells, whatever its format. The bytes say which that is, and not the name.

mod archive;
pub mod encoding;
#[cfg(feature = "parquet")]
pub mod parquet;
pub mod refusals;
mod sheet;
#[cfg(feature = "stata")]
mod stata;
pub mod text;

use crate::frame::Field;
use crate::grid::Grid;
use crate::{Error, Request};
use refusals::MOST_BYTES;

/// What a file holds.
pub(crate) enum Contents {
    /// Cells among which the table has yet to be found.
    Grid(Grid),
    /// Columns whose names and types the file states.
    #[cfg_attr(not(any(feature = "parquet", feature = "stata")), expect(dead_code))]
    Fields(Vec<Field>),
}

pub(crate) fn parse(bytes: &[u8], request: &Request) -> Result<Contents, Error> {
    /// A file may be compressed, and then put in an archive.
    const DEEPEST: usize = 2;
    if bytes.len() > MOST_BYTES {
        return Err(Error::whole(
            "the file is over the limit of 2 GiB; keep only the columns that you need",
        ));
    }
    let (mut unpacked, mut sheet) = (None::<Vec<u8>>, request.sheet.as_deref());
    for _ in 0..=DEEPEST {
        let bytes = unpacked.as_deref().unwrap_or(bytes);
        match archive::unpack(bytes, &mut sheet)? {
            Some(inner) => unpacked = Some(inner),
            None => return parse_unpacked(bytes, sheet, request),
        }
    }
    Err(Error::whole("this is an archive within archives; unpack it"))
}

fn parse_unpacked(bytes: &[u8], sheet: Option<&str>, request: &Request) -> Result<Contents, Error> {
    // Before version 117, a Stata file begins with its version, its byte order, and 1.
    let is_stata =
        bytes.starts_with(b"<stata_dta>") || matches!(bytes, [102..=115, 0..=2, 1, 0, ..]);
    match bytes {
        _ if sheet::is_workbook(bytes) => sheet::parse(bytes, sheet).map(Contents::Grid),
        _ if sheet.is_some() => Err(Error::whole("this file has no sheets; leave out --sheet")),
        #[cfg(feature = "parquet")]
        [b'P', b'A', b'R', b'1', 0..=8 | 14..=31, ..] => {
            parquet::parse(bytes).map(Contents::Fields)
        }
        #[cfg(not(feature = "parquet"))]
        [b'P', b'A', b'R', b'1', 0..=8 | 14..=31, ..] => {
            Err(refusals::left_out("Parquet", "parquet"))
        }
        #[cfg(feature = "stata")]
        _ if is_stata => stata::parse(bytes).map(Contents::Fields),
        #[cfg(not(feature = "stata"))]
        _ if is_stata => Err(refusals::left_out("Stata", "stata")),
        _ if let Some(kind) = foreign(bytes) => Err(Error::whole(format!(
            "this is {kind}, which cannot be read; unpack it, or save it as CSV or Parquet"
        ))),
        _ => text::parse(bytes, request.decimal).map(Contents::Grid),
    }
}

/// A format that is known only well enough to be named.
fn foreign(bytes: &[u8]) -> Option<&'static str> {
    const MARKS: [(&[u8], &str); 9] = [
        (b"BZh91AY", "a bzip2 file"),
        (b"\xfd7zXZ", "an xz file"),
        (b"\x28\xb5\x2f\xfd", "a Zstandard file"),
        (b"7z\xbc\xaf", "a 7-Zip archive"),
        (b"ARROW1\0", "an Arrow or Feather file"),
        (b"$FL2@", "an SPSS file"),
        (b"RDX3\n", "an R workspace"),
        (b"X\n\0\0\0", "an R object"),
        (b"%PDF-", "a PDF file"),
    ];
    let marked = MARKS.iter().find(|(mark, _)| bytes.starts_with(mark)).map(|(_, kind)| *kind);
    marked.or((bytes.get(257..262) == Some(b"ustar")).then_some("a tar archive"))
}
