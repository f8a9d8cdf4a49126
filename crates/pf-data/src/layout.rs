//! Tables that do not have a series in each column, and would be misread as if they had.

use std::collections::HashSet;

use crate::Error;
use crate::error::quoted;
use crate::table::{Kind, Table};

impl Table {
    /// Refuses series that run across the rows, or that are stacked and told apart by a name.
    pub fn check_layout(&self) -> Result<(), Error> {
        if self.begins_with_years() {
            let problem = "this is a row of years, so the series seem to run across the rows; give each series a column, with time running down. If the columns are the series, put a letter in their names";
            return Err(self.error(0, problem.into()));
        }
        let Some(column) = self.stacking_column() else { return Ok(()) };
        Err(Error::whole(format!(
            "the rows hold several series, which column {} tells apart; give each series its own column, as a pivot table does. If they are one series, remove that column",
            quoted(&self.names[column])
        )))
    }

    fn begins_with_years(&self) -> bool {
        let year =
            |column| self.cell(0, column).parse().ok().filter(|year| (1500..2200).contains(year));
        let years: Vec<Option<u32>> = (0..self.names.len()).map(year).collect();
        let follows = |pair: &[Option<u32>]| pair[0].is_some_and(|year| pair[1] == Some(year + 1));
        years.windows(4).any(|run| run.windows(2).all(follows))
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
