//! Observations that are exactly equal, onto which a variance can shrink.

use crate::Warning;
use pf_models::{Description, Series};

/// The observations that are exactly 0, or that share the value to which demeaning moved 0.
pub struct Ties {
    value: f64,
    rows: Vec<usize>,
    /// The distance from that value to the nearest other one. Demeaning leaves the spike finite, so
    /// for a value other than 0 it is the width of the central half of the others.
    tick: f64,
    observations: usize,
}

impl Ties {
    pub fn find(description: &Description, series: &Series) -> Option<Self> {
        if !description.zero_is_singular {
            return None;
        }
        (0..series.columns())
            .filter_map(|column| Self::in_column(series, column))
            .max_by_key(|ties| ties.rows.len())
    }

    fn in_column(series: &Series, column: usize) -> Option<Self> {
        let mut sorted: Vec<f64> = series.column(column).filter(|y| !y.is_nan()).collect();
        sorted.sort_by(f64::total_cmp);
        let commonest = sorted.chunk_by(|a, b| a == b).max_by_key(|run| run.len())?;
        let value = if commonest.len() > 2 + sorted.len() / 20 { commonest[0] } else { 0.0 };
        let rows: Vec<usize> = series
            .column(column)
            .enumerate()
            .filter(|(_, y)| *y == value)
            .map(|(row, _)| row)
            .collect();
        let mut gaps: Vec<f64> =
            sorted.iter().map(|y| (y - value).abs()).filter(|gap| *gap > 0.0).collect();
        gaps.sort_by(f64::total_cmp);
        let tick = if value == 0.0 { *gaps.first()? } else { 2.0 * gaps.get(gaps.len() / 2)? };
        (!rows.is_empty()).then_some(Self { value, rows, tick, observations: sorted.len() })
    }

    /// Whether the model puts more than all its probability within one tick of the tied value: it
    /// has then stopped describing the data, and is climbing the spike.
    pub fn dominate(&self, terms: &[f64]) -> bool {
        self.rows.iter().map(|row| terms[*row]).sum::<f64>() / self.rows.len() as f64
            + self.tick.ln()
            > 1.0
    }

    /// Whether there are enough to distort a fit, or to be the likely cause of its failure.
    pub fn are_many(&self) -> bool {
        10 * self.rows.len() > self.observations
    }

    pub fn warning(&self, fatal: bool) -> Warning {
        Warning::Ties {
            value: self.value,
            count: self.rows.len(),
            observations: self.observations,
            fatal,
        }
    }
}
