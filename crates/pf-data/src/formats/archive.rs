//! gzip and zip. Nothing is kept in memory until its size is known to be within the limit.

use std::io::{Cursor, Read};

use super::refusals::{MOST_BYTES, damaged, too_large};
use crate::Error;
use zip::ZipArchive;

type Zip<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// Deflate expands no more than this many times.
const MOST_EXPANSION: usize = 1032;
/// Each kind of spreadsheet that is a zip file has one of these.
const WORKBOOK_PARTS: [&str; 3] = ["[content_types].xml", "xl/workbook.xml", "content.xml"];

/// The file within, or `None` if this is no archive. `wanted` is used up if it chooses among several.
pub(super) fn unpack(bytes: &[u8], wanted: &mut Option<&str>) -> Result<Option<Vec<u8>>, Error> {
    if bytes.starts_with(b"\x1f\x8b") {
        return inflate(bytes).map(Some);
    } else if !bytes.starts_with(b"PK\x03\x04") {
        return Ok(None);
    }
    let unreadable = |cause| damaged("a spreadsheet or a zip file", cause);
    let mut zip = Zip::new(Cursor::new(bytes)).map_err(unreadable)?;
    let names = zip.file_names().map(|name| name.map(String::from));
    let names: Vec<String> = names.collect::<Result<_, _>>().map_err(unreadable)?;
    if names.iter().any(|name| WORKBOOK_PARTS.contains(&&*name.to_lowercase())) {
        return check_size(&mut zip, 0..names.len(), bytes.len()).map(|()| None);
    }
    let place = choose(&names, wanted)?;
    check_size(&mut zip, place..place + 1, bytes.len())?;
    let mut inner = Vec::new();
    let read = zip.by_index(place).map_err(unreadable)?.read_to_end(&mut inner);
    read.map(|_| Some(inner)).map_err(|cause| damaged("a zip file", cause))
}

/// The number of bytes in a stream, which is an error if it passes `room`.
fn measure(stream: impl Read, room: usize) -> Result<usize, Error> {
    match std::io::copy(&mut stream.take(room as u64 + 1), &mut std::io::sink()) {
        Ok(size) if size > room as u64 => Err(too_large()),
        Ok(size) => Ok(size as usize),
        Err(cause) => Err(damaged("a compressed file", cause)),
    }
}

fn check_size(zip: &mut Zip, members: std::ops::Range<usize>, packed: usize) -> Result<(), Error> {
    let (mut room, unreadable) = (MOST_BYTES, |cause| damaged("a zip file", cause));
    // A stated size may be false, and members may share their bytes.
    let may_be_over = packed.saturating_mul(MOST_EXPANSION * members.len()) > MOST_BYTES;
    for place in members {
        let member = zip.by_index(place).map_err(unreadable)?;
        if member.size() > room as u64 {
            return Err(too_large());
        }
        room -= if may_be_over { measure(member, room)? } else { 0 };
    }
    Ok(())
}

#[cfg(feature = "archives")]
fn inflate(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    let stream = || flate2::read::MultiGzDecoder::new(bytes);
    let may_be_over = bytes.len() > MOST_BYTES / MOST_EXPANSION;
    let mut inner =
        Vec::with_capacity(if may_be_over { measure(stream(), MOST_BYTES)? } else { 0 });
    stream().read_to_end(&mut inner).map_err(|cause| damaged("a gzip file", cause))?;
    Ok(inner)
}

/// The member that is `wanted`, or else the only one that may hold data.
#[cfg(feature = "archives")]
fn choose(names: &[String], wanted: &mut Option<&str>) -> Result<usize, Error> {
    use crate::error::{listing, quoted};
    const TABLES: [&str; 11] =
        ["csv", "tsv", "txt", "dat", "xlsx", "xls", "xlsm", "ods", "parquet", "dta", "gz"];
    const ASIDES: [&str; 6] = ["readme", "metadata", "license", "licence", "codebook", "citation"];
    let base =
        |place: &usize| names[*place].rsplit(['/', '\\']).next().unwrap_or("").to_lowercase();
    // A Mac adds hidden files of its own.
    let is_file = |place: &usize| !base(place).is_empty() && !base(place).starts_with('.');
    let files: Vec<usize> = (0..names.len()).filter(is_file).collect();
    let is_table = |place: &usize| {
        let name = base(place);
        name.rsplit_once('.').is_some_and(|(_, extension)| TABLES.contains(&extension))
            && !ASIDES.iter().any(|aside| name.contains(aside))
    };
    let is_wanted = |place: &usize| {
        wanted.is_some_and(|own| names[*place] == own || base(place) == own.to_lowercase())
    };
    if let Some(place) = files.iter().copied().find(is_wanted) {
        *wanted = None;
        return Ok(place);
    }
    let tables: Vec<usize> = files.iter().copied().filter(is_table).collect();
    match (&files[..], &tables[..]) {
        ([place], _) | (_, [place]) => Ok(*place),
        ([], _) => Err(Error::whole("the archive holds no file; check that it is the right one")),
        _ => Err(Error::whole(format!(
            "the archive holds {}{}; choose one with --sheet",
            listing(files.iter().map(|place| &names[*place])),
            wanted.map_or(String::new(), |own| format!(", and no {}", quoted(own)))
        ))),
    }
}

#[cfg(not(feature = "archives"))]
fn inflate(_: &[u8]) -> Result<Vec<u8>, Error> {
    Err(super::refusals::left_out("gzip", "archives"))
}

#[cfg(not(feature = "archives"))]
fn choose(_: &[String], _: &mut Option<&str>) -> Result<usize, Error> {
    Err(super::refusals::left_out("zip", "archives"))
}
