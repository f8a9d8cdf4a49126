//! From a spreadsheet to its cells.

use std::io::Cursor;

use crate::Error;
use crate::cell::{UNCALCULATED, is_numeric};
use crate::date::is_year;
use crate::error::{listing, quoted};
use crate::grid::Grid;
use calamine::{
    Data, Dimensions, ExcelDateTime, ExcelDateTimeType, Range, Reader, SheetVisible, Sheets,
    open_workbook_auto_from_rs,
};
use jiff::SignedDuration;
use jiff::civil::{DateTime, Time, date};
use pf_models::did_you_mean;

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

/// Whether the bytes begin as an xlsx, ods or xls file does.
pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// The sheet with this name or number, or else the only visible one with a series of numbers.
pub(crate) fn parse(bytes: &[u8], wanted: Option<&str>) -> Result<Grid, Error> {
    let unreadable = |error: calamine::Error| {
        Error::whole(format!(
            "this is not a spreadsheet that can be read ({error}); save it as CSV"
        ))
    };
    let mut workbook = open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let names = workbook.sheet_names();
    let sheets = workbook.sheets_metadata().iter();
    let shown: Vec<String> = sheets
        .filter(|own| own.visible == SheetVisible::Visible)
        .map(|own| own.name.clone())
        .collect();
    let listing = || listing(&names);
    let mut read = |name: &String| {
        let mut range = workbook.worksheet_range(name)?;
        mark_uncalculated(&mut workbook, name, &mut range)?;
        fill_merged(&mut workbook, name, &mut range);
        Ok(cells(name, &range))
    };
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
        shown.iter().map(read).collect::<Result<_, _>>().map_err(unreadable)?;
    if grids.len() > 1 {
        let is_value = |cell: &str| {
            cell == UNCALCULATED || is_numeric(cell) || crate::date::parse(cell).is_some()
        };
        grids.retain(|grid| {
            (0..grid.len()).filter(|row| grid.cells(*row).any(is_value)).nth(2).is_some()
        });
    }
    grids.pop().filter(|_| grids.is_empty()).ok_or_else(|| {
        Error::whole(format!("the sheets are {}; choose one with --sheet", listing()))
    })
}

/// A program that writes formulas cannot work them out. It leaves their values blank, or makes them all 0.
fn mark_uncalculated(
    workbook: &mut Workbook,
    name: &str,
    range: &mut Range<Data>,
) -> Result<(), calamine::Error> {
    let formulas = workbook.worksheet_formula(name).unwrap_or_default();
    let (top, left) = formulas.start().unwrap_or_default();
    let places: Vec<(u32, u32)> = formulas
        .used_cells()
        .map(|(row, column, _)| (top + row as u32, left + column as u32))
        .collect();
    let is_zero = |place: &(u32, u32)| range.get_value(*place) == Some(&Data::Float(0.0));
    let are_zeros = places.len() > 2 && places.iter().all(is_zero);
    let is_blank = |place: &(u32, u32)| matches!(range.get_value(*place), None | Some(Data::Empty));
    let marked: Vec<_> = places.into_iter().filter(|place| are_zeros || is_blank(place)).collect();
    if !marked.is_empty() {
        let (top, left) = range.start().unwrap_or_default();
        let known = range.used_cells().map(|(row, column, value)| {
            calamine::Cell::new((top + row as u32, left + column as u32), value.clone())
        });
        let mark = |place| calamine::Cell::new(place, Data::String(UNCALCULATED.into()));
        let all = Range::from_sparse(known.chain(marked.into_iter().map(mark)).collect());
        *range = all.map_err(|_| calamine::Error::Msg("it has too many cells"))?;
    }
    Ok(())
}

/// Repeats a name or a year down the rows that its cell is merged over.
fn fill_merged(workbook: &mut Workbook, name: &str, range: &mut Range<Data>) {
    let merged = match workbook {
        Sheets::Xlsx(own) => own.merge_cells_by_sheet_name(name).ok(),
        Sheets::Xlsb(own) => own.merge_cells_by_sheet_name(name).ok(),
        Sheets::Xls(own) => own.merge_cells_by_sheet_name(name).ok(),
        _ => None,
    };
    let bottom = range.end().unwrap_or_default().0;
    for Dimensions { start, end } in
        merged.into_iter().flatten().filter(|own| own.start.1 == own.end.1)
    {
        let is_label = |value: &Data| match value {
            Data::String(text) => !is_numeric(text) || is_year(text),
            other => is_year(&other.to_string()),
        };
        if let Some(label) = range.get_value(start).filter(|own| is_label(own)).cloned() {
            (start.0..=end.0.min(bottom))
                .for_each(|row| range.set_value((row, start.1), label.clone()));
        }
    }
}

fn cells(name: &str, range: &Range<Data>) -> Grid {
    // A time of day is stored as a moment on day 0, so only its column tells it from a date.
    let mut has_dates = vec![false; range.width()];
    for (_, column, cell) in range.used_cells() {
        has_dates[column] |=
            matches!(cell, Data::DateTime(at) if !(0.0..1.0).contains(&at.as_f64()));
    }
    let (mut grid, first_line) =
        (Grid::default(), range.start().map_or(0, |(row, _)| row as usize) + 1);
    for (row, cells) in range.rows().enumerate() {
        grid.push(
            first_line + row,
            cells.iter().zip(&has_dates).map(|(cell, dated)| text(cell, *dated)),
        );
    }
    grid.sheet = Some(name.into());
    grid
}

fn text(cell: &Data, among_dates: bool) -> String {
    match cell {
        // With an exponent, a point can only be a decimal one.
        Data::Float(number) if number.fract() != 0.0 => format!("{number:e}"),
        Data::Bool(truth) => u8::from(*truth).to_string(),
        Data::DateTime(serial) if serial.is_datetime() => match moment(serial) {
            Some(moment) if !among_dates => moment.time().to_string(),
            Some(moment) if moment.time() == Time::midnight() => moment.date().to_string(),
            Some(moment) => format!("{} {}", moment.date(), moment.time()),
            None => "#DATE!".into(),
        },
        Data::DurationIso(text) => {
            let time =
                text.parse().and_then(|span: SignedDuration| Time::midnight().checked_add(span));
            time.map_or_else(|_| text.clone(), |time| time.to_string())
        }
        other => other.to_string(),
    }
}

/// calamine's own conversion puts every date before the epoch on the epoch.
fn moment(serial: &ExcelDateTime) -> Option<DateTime> {
    let days = serial.as_f64();
    let from_1904 = *serial == ExcelDateTime::new(days, ExcelDateTimeType::DateTime, true);
    let epoch = match from_1904 {
        true => date(1904, 1, 1),
        // Excel counts a 29 February 1900.
        false if (1.0..60.0).contains(&days) => date(1899, 12, 31),
        false => date(1899, 12, 30),
    };
    let since = SignedDuration::from_millis((days * 86_400_000.0).round() as i64);
    epoch.at(0, 0, 0, 0).checked_add(since).ok().filter(|_| days.is_finite())
}
