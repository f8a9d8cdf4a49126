//! From a spreadsheet to its cells.

use std::io::Cursor;

use crate::Error;
use crate::cell::is_numeric;
use crate::error::quoted;
use crate::grid::Grid;
use calamine::{Data, Range, Reader, open_workbook_auto_from_rs};
use pf_models::did_you_mean;

/// Whether the bytes begin as an xlsx, ods or xls file does.
pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// The sheet with this name or number, or else the only one with a series of numbers.
pub(crate) fn parse(bytes: &[u8], wanted: Option<&str>) -> Result<Grid, Error> {
    let unreadable = |error: calamine::Error| {
        Error::whole(format!(
            "this is not a spreadsheet that can be read ({error}); unpack it if it is an archive, or save it as CSV"
        ))
    };
    let mut workbook = open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let names = workbook.sheet_names();
    let listing = || names.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", ");
    let mut read = |name: &String| workbook.worksheet_range(name).map(|range| cells(name, &range));
    if let Some(wanted) = wanted {
        let numbered = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let name = names
            .iter()
            .find(|name| name.to_lowercase() == wanted.to_lowercase())
            .or_else(numbered);
        let problem = || {
            format!(
                "there is no sheet {}{}; the sheets are {}",
                quoted(wanted),
                did_you_mean(wanted, &names),
                listing()
            )
        };
        return read(name.ok_or_else(|| Error::whole(problem()))?).map_err(unreadable);
    }
    let mut grids: Vec<Grid> =
        names.iter().map(read).collect::<Result<_, _>>().map_err(unreadable)?;
    if grids.len() > 1 {
        let is_value = |cell: &str| is_numeric(cell) || crate::date::parse(cell).is_some();
        grids.retain(|grid| {
            (0..grid.len()).filter(|row| grid.cells(*row).any(is_value)).nth(2).is_some()
        });
    }
    grids.pop().filter(|_| grids.is_empty()).ok_or_else(|| {
        Error::whole(format!("the sheets are {}; choose one with --sheet", listing()))
    })
}

fn cells(name: &str, range: &Range<Data>) -> Grid {
    let (mut grid, first_line) =
        (Grid::default(), range.start().map_or(0, |(row, _)| row as usize) + 1);
    range
        .rows()
        .enumerate()
        .for_each(|(row, cells)| grid.push(first_line + row, cells.iter().map(text)));
    grid.sheet = Some(name.into());
    grid
}

fn text(cell: &Data) -> String {
    match cell {
        // With an exponent, a point can only be a decimal one.
        Data::Float(number) if number.fract() != 0.0 => format!("{number:e}"),
        Data::Bool(truth) => u8::from(*truth).to_string(),
        Data::DateTime(moment) if moment.is_datetime() => match moment.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, 0) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, 0) => {
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
            (year, month, day, hour, minute, second, milli) => format!(
                "{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}"
            ),
        },
        other => other.to_string(),
    }
}
