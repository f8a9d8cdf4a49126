//! Putting the rows in time order.

use crate::Error;
use crate::error::quoted;
use crate::table::Table;

/// What the dates say about the order of the rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    OldestFirst,
    NewestFirst,
    /// The dates are in a spelling that cannot be compared.
    Unknown,
}

/// Year, month, day, hour, minute and second, or as many of them as are there.
type Moment = [f64; 6];

/// The positions of the year, the month and the day: ISO, American, and European.
const LAYOUTS: [[usize; 3]; 3] = [[0, 1, 2], [2, 0, 1], [2, 1, 0]];

fn moment(text: &str, layout: [usize; 3]) -> Option<Moment> {
    if let Ok(number) = text.parse::<f64>() {
        return number.is_finite().then_some([number, 0.0, 0.0, 0.0, 0.0, 0.0]);
    }
    let fields: Vec<&str> = text
        .trim_end_matches('Z')
        .split(['-', '/', '.', ' ', ':', 'T', 'Q', '+'])
        .filter(|field| !field.is_empty())
        .collect();
    let numbers: Vec<f64> = fields
        .iter()
        .map(|field| field.parse::<u32>().ok().map(f64::from))
        .collect::<Option<_>>()?;
    let field = |position: usize| numbers.get(position).copied().unwrap_or(0.0);
    let [year, month, day] = layout.map(field);
    (fields.get(layout[0])?.len() == 4 && month <= 12.0 && day <= 31.0)
        .then(|| [year, month, day, field(3), field(4), field(5)])
}

/// The order under one layout, or the first row that breaks it.
fn direction(moments: &[Moment]) -> Result<Order, usize> {
    let newest_first = moments.first() > moments.last();
    match moments
        .windows(2)
        .position(|pair| if newest_first { pair[0] < pair[1] } else { pair[0] > pair[1] })
    {
        Some(row) => Err(row + 1),
        None => Ok(if newest_first { Order::NewestFirst } else { Order::OldestFirst }),
    }
}

pub(crate) fn order(table: &Table, column: usize) -> Result<Order, Error> {
    let has_digit = |cell: &str| cell.contains(|c: char| c.is_ascii_digit());
    if let Some(row) = table
        .cells(column)
        .position(|cell| !has_digit(cell))
        .filter(|_| table.cells(column).any(has_digit))
    {
        let problem = format!(
            "{} is not a date; give the row one, or remove it if it is a total or a note",
            quoted(table.cell(row, column))
        );
        return Err(Error::at(table.lines[row], problem));
    }
    let read = |layout: [usize; 3]| {
        table.cells(column).map(|cell| moment(cell, layout)).collect::<Option<Vec<_>>>()
    };
    let readings: Vec<Result<Order, usize>> =
        LAYOUTS.into_iter().filter_map(read).map(|moments| direction(&moments)).collect();
    let orders: Vec<Order> = readings.iter().flatten().copied().collect();
    match (orders.first(), readings.iter().filter_map(|reading| reading.err()).max()) {
        (Some(first), _) if orders.iter().all(|order| order == first) => Ok(*first),
        (Some(_), _) => Err(Error::whole(
            "the order of the dates depends on whether the day or the month comes first; write them as 2020-12-31",
        )),
        (None, Some(row)) => {
            let (date, before) =
                (quoted(table.cell(row, column)), quoted(table.cell(row - 1, column)));
            Err(Error::at(
                table.lines[row],
                format!("{date} is out of order after {before}; sort the rows by time"),
            ))
        }
        (None, None) => Ok(Order::Unknown),
    }
}
