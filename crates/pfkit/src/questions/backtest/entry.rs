//! One model's forecasts, from all its stages in turn.

use super::stages::Stage;
use crate::problem::Loaded;
use pf_infer::ScoredColumn;

pub(super) struct Entry {
    pub loaded: Loaded,
    /// The number of rows before the first forecast.
    pub origin: usize,
    pub stages: Vec<Stage>,
}

impl Entry {
    pub fn name(&self) -> &str {
        &self.loaded.description().name
    }

    pub fn columns(&self) -> std::ops::Range<usize> {
        0..self.loaded.data.series.columns()
    }

    pub fn log_scores(&self) -> impl Iterator<Item = f64> {
        self.stages.iter().flat_map(|stage| stage.scored.log_scores.iter().copied())
    }

    /// One of a column's paths.
    pub fn path(&self, column: usize, part: impl Fn(&ScoredColumn) -> &[f64]) -> Vec<f64> {
        self.stages
            .iter()
            .flat_map(|stage| part(&stage.scored.columns[column]).iter().copied())
            .collect()
    }

    pub fn observed(&self, column: usize) -> Vec<f64> {
        self.loaded.data.series.column(column).skip(self.origin).collect()
    }

    /// Each row's CRPS, as a mean over the columns that it has.
    pub fn crps(&self) -> Vec<f64> {
        let paths: Vec<Vec<f64>> =
            self.columns().map(|column| self.path(column, |own| &own.crps)).collect();
        let mean = |row: usize| {
            let seen = || paths.iter().map(|path| path[row]).filter(|own| !own.is_nan());
            seen().sum::<f64>() / seen().count() as f64
        };
        (0..paths[0].len()).map(mean).collect()
    }
}
