//! Files with several tables, one above another or side by side.

use std::ops::Range;

use super::across;
use crate::cell::is_missing;
use crate::error::quoted;
use crate::flags::Codes;
use crate::grid::Grid;
use crate::kind::{Kind, kind, looks_like_data};
use crate::table::Table;
use crate::{Error, Request};

/// The tables in a file, each after its title.
pub(crate) type Tables = Vec<(String, Table)>;

#[derive(Clone, Copy, PartialEq)]
enum Line {
    Blank,
    /// One cell of words.
    Title,
    /// Several.
    Header,
    Data,
}

fn line(grid: &Grid, row: usize) -> Line {
    let is_value =
        |cell: &str| matches!(kind(cell), Kind::Number | Kind::Date) || looks_like_data(cell);
    match grid.cells(row).filter(|cell| !cell.is_empty()).count() {
        0 => Line::Blank,
        // A plain number is far quicker to tell than a date.
        _ if grid.cells(row).any(|cell| cell.parse().is_ok_and(f64::is_finite)) => Line::Data,
        _ if grid.cells(row).any(is_value) || grid.cells(row).all(is_missing) => Line::Data,
        1 if !grid.cell(row, 0).is_empty() => Line::Title,
        _ => Line::Header,
    }
}

/// The rows of each table, if a new header follows some rows of data after a blank line or a title.
/// The same header with neither comes of joining files, and is dropped.
fn blocks(grid: &Grid) -> Vec<Vec<usize>> {
    let lines: Vec<Line> = (0..grid.len()).map(|row| line(grid, row)).collect();
    let (mut blocks, mut header, mut data) = (vec![Vec::new()], None::<usize>, Vec::new());
    for row in 0..grid.len() {
        let is_followed = || {
            lines[row + 1..].iter().filter(|own| **own != Line::Header).take(2).eq(&[Line::Data; 2])
        };
        let block: &mut Vec<usize> = blocks.last_mut().expect("there is always one");
        match (lines[row], &data[..]) {
            (Line::Header, [] | [_]) => (header, data) = (Some(row), Vec::new()),
            (Line::Header, &[.., last]) if is_followed() => {
                let is_apart = grid.line(row) > grid.line(last) + 1;
                if !is_apart && header.is_some_and(|own| grid.cells(own).eq(grid.cells(row))) {
                    continue;
                } else if is_apart {
                    let next = block.split_off(block.partition_point(|own| *own <= last));
                    blocks.push(next);
                    (header, data) = (Some(row), Vec::new());
                }
            }
            (Line::Data, _) => data.push(row),
            _ => {}
        }
        blocks.last_mut().expect("there is always one").push(row);
    }
    blocks
}

/// The nearest title above the first row of data.
fn title(grid: &Grid, table: &Table) -> String {
    let above = (0..grid.len()).take_while(|row| grid.line(*row) < table.line(0));
    let title = above.filter(|row| line(grid, *row) == Line::Title).last();
    title.map_or("", |row| grid.cell(row, 0)).into()
}

/// The columns of each table, if some begin with dates of their own, which differ. Those follow a blank
/// column, or have the name of the first.
fn sides(table: &Table) -> Vec<Range<usize>> {
    let dates: Vec<usize> =
        (0..table.names.len()).filter(|own| table.kinds[*own] == Kind::Date).collect();
    let begins = |column: &usize| {
        let is_apart =
            table.kinds[column - 1] == Kind::Missing && table.aliases[column - 1].is_empty();
        let name = |own: usize| {
            table.aliases[own]
                .first()
                .map(|name| name.trim_end_matches(|c: char| c == '.' || c.is_ascii_digit()))
        };
        let is_twin = name(*column).is_some()
            && name(*column) == name(dates[0])
            && table.kinds[column - 1] == Kind::Number;
        (is_apart || is_twin) && !table.cells(*column).eq(table.cells(dates[0]))
    };
    let starts: Vec<usize> =
        [0].into_iter().chain(dates.iter().skip(1).copied().filter(begins)).collect();
    let ends = starts[1..]
        .iter()
        .map(|next| next - usize::from(table.kinds[next - 1] == Kind::Missing))
        .chain([table.names.len()]);
    starts.iter().zip(ends).map(|(start, end)| *start..end).collect()
}

pub(crate) fn tables(grid: Grid, codes: &Codes) -> Result<Tables, Error> {
    let grid = match across::find(grid) {
        Ok(table) => return Ok(vec![(String::new(), table)]),
        Err(grid) => grid,
    };
    let blocks = blocks(&grid);
    let parts = match &blocks[..] {
        [whole] if whole.len() == grid.len() => vec![grid],
        _ => blocks.iter().map(|rows| grid.part(rows.iter().copied(), 0..usize::MAX)).collect(),
    };
    let mut found = Vec::new();
    for part in parts {
        let table = Table::find(part, codes)?;
        let (grid, sides) = (table.grid().expect("it was found in one"), sides(&table));
        if sides.len() == 1 {
            found.push((title(grid, &table), table));
            continue;
        }
        for columns in sides {
            let side = Table::find(grid.part(0..grid.len(), columns), codes)?;
            found.push((title(side.grid().expect("it was found in one"), &side), side));
        }
    }
    Ok(found)
}

/// The table that is asked for, or else the only one that suits the request. Of a series at several
/// frequencies, that is the finest, since the others sum it up.
pub(crate) fn choose<'a>(
    tables: &'a Tables,
    request: &Request,
) -> Result<(&'a Table, Option<String>), Error> {
    let mut open: Vec<usize> = (0..tables.len()).collect();
    let narrow = |open: &mut Vec<usize>, suits: &dyn Fn(&Table) -> bool| {
        let kept: Vec<usize> =
            open.iter().copied().filter(|own| open.len() > 1 && suits(&tables[*own].1)).collect();
        if !kept.is_empty() {
            *open = kept;
        }
    };
    if let Some(wanted) = &request.table {
        let has = |place: &usize, test: fn(&str, &str) -> bool| {
            test(&tables[*place].0.to_lowercase(), &wanted.trim().to_lowercase())
        };
        let is_exact = |place: &usize| wanted.parse() == Ok(place + 1) || has(place, |a, b| a == b);
        match open.iter().any(is_exact) {
            true => open.retain(is_exact),
            false => open.retain(|place| has(place, |title, part| title.contains(part))),
        }
    } else {
        let frequencies = |table: &Table| table.frequencies(request.dates);
        narrow(&mut open, &|table| table.observed_columns(request).is_ok());
        narrow(&mut open, &|table| table.date_column(|_| true).is_some());
        if open.len() > 1 {
            let finest = open
                .iter()
                .map(|own| frequencies(&tables[*own].1).first().copied())
                .min()
                .flatten();
            let wanted = request.frequency.or(finest);
            narrow(&mut open, &|table| wanted.is_some_and(|own| frequencies(table).contains(&own)));
        }
    }
    let name = |place: usize| {
        let (title, table) = &tables[place];
        let title = if title.is_empty() { table.names.last().map_or("", |own| own) } else { title };
        format!("{} from line {}", quoted(title), table.line(0))
    };
    if let [place] = open[..] {
        let which = format!("table {} of {}, {}", place + 1, tables.len(), name(place));
        return Ok((&tables[place].1, (tables.len() > 1).then_some(which)));
    }
    let all: Vec<String> =
        (0..tables.len().min(40)).map(|own| format!("{}, {}", own + 1, name(own))).collect();
    Err(Error::whole(format!(
        "the file has {} table(s): {}; choose one by its number or its title with --table",
        tables.len(),
        all.join("; ")
    )))
}
