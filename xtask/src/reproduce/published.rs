//! The papers' printed numbers, which are kept as CSV in `xtask/published`.

/// A number as it was printed.
#[derive(Clone, Copy, Debug)]
pub struct Printed {
    pub value: f64,
    /// Half a unit of its last digit.
    pub rounding: f64,
}

/// A table whose first column names its rows.
#[derive(Clone, Copy)]
pub struct Published(pub &'static str);

macro_rules! published {
    ($name:literal) => {
        $crate::reproduce::published::Published(include_str!(concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/published/",
            $name,
            ".csv"
        )))
    };
}
pub(super) use published;

impl Published {
    /// # Panics
    /// If there is no such number, which is a slip in an experiment.
    pub fn printed(&self, row: impl ToString, column: impl ToString) -> Printed {
        let (row, column) = (row.to_string(), column.to_string());
        let mut lines = self.0.lines().map(|line| line.split(','));
        let place = lines.next().and_then(|mut names| names.position(|name| name == column));
        let text = place
            .and_then(|place| lines.find(|cells| cells.clone().next() == Some(&row))?.nth(place));
        let parsed = text.and_then(|text| {
            let (digits, exponent) = text.split_once('e').unwrap_or((text, "0"));
            let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32);
            Some(Printed {
                value: text.parse().ok()?,
                rounding: 0.5 * 10.0_f64.powi(exponent.parse::<i32>().ok()? - decimals),
            })
        });
        parsed.unwrap_or_else(|| panic!("no number is published for {row} and {column}"))
    }

    pub fn value(&self, row: impl ToString, column: impl ToString) -> f64 {
        self.printed(row, column).value
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_number_keeps_its_printed_precision() {
        let table = super::Published("row,a,b\nx,0.250,12\ny,3.1e-4,7\n");
        for (row, column, value, rounding) in
            [("x", "a", 0.25, 5e-4), ("x", "b", 12.0, 0.5), ("y", "a", 3.1e-4, 5e-6)]
        {
            let printed = table.printed(row, column);
            assert!(printed.value == value && (printed.rounding / rounding - 1.0).abs() < 1e-12);
        }
    }
}
