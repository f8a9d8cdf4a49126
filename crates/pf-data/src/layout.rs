//! Tables that do not have a series in each column, and would be misread as if they had.

use std::collections::HashSet;

use crate::Error;
use crate::error::quoted;
use crate::kind::{Kind, kind};
use crate::table::Table;

fn has_run_of_years<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let year = |cell: &str| cell.parse().ok().filter(|year| (1500..2200).contains(year));
    let years: Vec<Option<u32>> = cells.map(year).collect();
    let follows = |pair: &[Option<u32>]| pair[0].is_some_and(|year| pair[1] == Some(year + 1));
    years.windows(4).any(|run| run.windows(2).all(follows))
}

impl Table {
    /// Refuses series that run across the rows.
    pub fn check_orientation(&self) -> Result<(), Error> {
        if has_run_of_years((0..self.names.len()).map(|column| self.cell(0, column))) {
            let problem = "this is a row of years, so the series seem to run across the rows; give each series a column, with time running down. If the columns are the series, put a letter in their names";
            return Err(self.error(0, problem.into()));
        }
        Ok(())
    }

    /// Refuses series that are stacked, and told apart by a name.
    pub fn check_stacking(&self) -> Result<(), Error> {
        let Some(column) = self.stacking_column() else { return Ok(()) };
        Err(Error::whole(format!(
            "the rows hold several series, which column {} tells apart; give each series its own column, as a pivot table does. If they are one series, remove that column",
            quoted(&self.names[column])
        )))
    }

    /// The same for columns in memory, whose names are known not to be data.
    pub fn check_names(&self) -> Result<(), Error> {
        let names = || self.names.iter().map(String::as_str);
        let dates = names().filter(|name| kind(name) == Kind::Date).count();
        if self.kinds[0] == Kind::Text && (dates >= 4 || has_run_of_years(names())) {
            return Err(Error::whole(
                "the columns are named by dates, so the series seem to run across the rows; give each series a column, with time running down",
            ));
        }
        Ok(())
    }

    /// A column of names, if many dates repeat and none does so under one name.
    fn stacking_column(&self) -> Option<usize> {
        let dated = self.date_column(|_| true)?;
        let holds_names = |column: &usize| {
            self.kinds[*column] == Kind::Text && self.cells(*column).all(|cell| !cell.contains(':'))
        };
        let mut candidates = (0..self.names.len()).filter(holds_names).peekable();
        candidates.peek()?;
        let dates = self.labels(dated);
        let many_repeat = 3 * dates.iter().collect::<HashSet<_>>().len() <= 2 * self.len();
        candidates.filter(|_| many_repeat).find(|column| {
            let mut seen = HashSet::new();
            let names = self.cells(*column).collect::<HashSet<_>>().len();
            2 * names <= self.len()
                && dates.iter().zip(self.cells(*column)).all(|pair| seen.insert(pair))
        })
    }
}
