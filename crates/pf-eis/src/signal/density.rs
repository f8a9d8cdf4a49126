//! The importance density: a site for each observation, and the normal law that they give the path.

use crate::Error;
use pf_kalman::sparse::{Conditional, Failure, Signals, Site, System};
use pf_models::derivatives::{BATCH, Rows};
use pf_models::linear_system::{linear_state, system};
use pf_models::structured::{LinearState, Wanted};
use pf_models::{CloudModel, Columns, Series};
use pf_num::BLOCK;

/// A model at some rows of a series.
#[derive(Clone)]
pub(super) struct Window<'a> {
    pub model: &'a dyn CloudModel,
    pub linear: &'a dyn LinearState,
    pub series: &'a Series,
    pub system: System<'a>,
}

/// Some sites, each centred on its signal's mean, and the law that they give.
pub(super) struct Approximation {
    pub sites: Vec<Site>,
    pub law: Conditional,
    pub signals: Signals,
}

pub struct SignalDensity<'a> {
    pub(super) window: Window<'a>,
    pub(super) fitted: Approximation,
    /// For each cell, the log of the mean of its density over its site.
    pub(super) corrections: Vec<f64>,
    pub is_converged: bool,
}

/// What some columns hold for one cell: a block of each.
#[derive(Clone, Copy)]
pub(super) struct Blocks<'a> {
    columns: &'a Columns,
    first: usize,
}

impl<'a> Blocks<'a> {
    pub fn get(self, column: usize) -> &'a [f64; BLOCK] {
        self.columns.padded(column)[self.first..].first_chunk().expect("each row has a block")
    }
}

impl<'a> Window<'a> {
    pub fn whole(model: &'a dyn CloudModel, series: &'a Series) -> Result<Self, Error> {
        let system = system(model, series, 0..series.len(), None)?;
        Ok(Self { model, linear: linear_state(model)?, series, system })
    }

    pub fn cells(&self) -> impl Iterator<Item = usize> {
        let observations = &self.system.observations;
        (0..observations.len()).filter(|cell| !observations[*cell].is_nan())
    }

    pub fn explain(&self, failure: Failure) -> Error {
        match failure {
            Failure::Improper => Error::NoMode,
            other => self.linear.explain(other, self.series).into(),
        }
    }

    /// Why the density of this cell is nowhere above 0.
    pub fn fault(&self, cell: usize) -> Error {
        let row = self.system.rows().start + cell / self.series.columns();
        self.linear.fault(&self.series.row(row)).into()
    }

    pub fn approximate(&self, mut sites: Vec<Site>) -> Result<Approximation, Failure> {
        let law = Conditional::new(&self.system, &sites, false)?;
        let signals = law.signals(&self.system)?;
        self.cells().for_each(|cell| sites[cell] = sites[cell].about(signals.means[cell]));
        Ok(Approximation { sites, law, signals })
    }

    /// Evaluates each cell's log-density at a block of signals, and visits the cell and its column with the result.
    pub fn at_each_cell(
        &self,
        wanted: Wanted,
        signals: impl Fn(usize) -> [f64; BLOCK],
        mut visit: impl FnMut(usize, usize, Blocks),
    ) {
        let (system, mut cloud, mut out) = (&self.system, Columns::default(), Columns::default());
        for first in system.rows().step_by(BATCH) {
            let rows = Rows {
                series: self.series,
                first,
                count: BATCH.min(system.rows().end - first),
                start: 0,
            };
            cloud.reshape(1, rows.count * BLOCK);
            for column in 0..self.series.columns() {
                let cells =
                    (0..rows.count).map(|own| (own * BLOCK, system.cell(first + own, column)));
                let seen = cells.filter(|(_, cell)| !system.observations[*cell].is_nan());
                seen.clone()
                    .for_each(|(at, cell)| cloud[0][at..][..BLOCK].copy_from_slice(&signals(cell)));
                self.linear.over_rows(column, wanted, rows, &cloud, &mut out);
                seen.for_each(|(first, cell)| visit(cell, column, Blocks { columns: &out, first }));
            }
        }
    }
}

impl SignalDensity<'_> {
    /// A start for a fit at nearby parameter values.
    pub fn sites(&self) -> &[Site] {
        &self.fitted.sites
    }

    /// The log-likelihood of the approximation itself.
    pub fn loglik(&self) -> f64 {
        self.fitted.signals.log_integral + self.corrections.iter().sum::<f64>()
    }

    /// How many diffuse states the observations say nothing of.
    pub fn unsettled(&self) -> usize {
        self.fitted.law.unsettled.len()
    }

    /// Each row's log-density given the earlier rows, by the Kalman filter on the sites.
    pub fn terms(&self) -> Result<Vec<f64>, Error> {
        let (system, mut values) =
            (&self.window.system, self.window.system.coefficients.fixed.clone());
        let mut filter = pf_kalman::sparse::Filter::new(&system.prior);
        system.rows().map(|row| self.absorb(&mut filter, row, &mut values)).collect()
    }

    /// Gives a filter this row's sites as normal observations, and returns the row's log-density.
    pub(super) fn absorb(
        &self,
        filter: &mut pf_kalman::sparse::Filter,
        row: usize,
        values: &mut [f64],
    ) -> Result<f64, Error> {
        let (system, mut term) = (&self.window.system, 0.0);
        system.coefficients.load(row, values);
        filter.predict(system.layout.transition(row), values);
        for (column, cell) in system.seen(row) {
            let Site { centre, slope, precision } = self.fitted.sites[cell];
            // One that is flat or curves upward counts as nearly flat.
            let precision = precision.max(1e-6 * slope * slope);
            term += self.corrections[cell];
            if precision > 0.0 {
                let seen = (centre + slope / precision, precision.recip());
                let own = filter.observe(&system.layout.signals[column], values, seen, row);
                term += own.map_err(|failure| self.window.explain(failure))?
                    + 0.5 * (slope * slope / precision + (std::f64::consts::TAU / precision).ln());
            }
        }
        Ok(term)
    }

    /// The first row whose density, going out from the fitted signal, falls far and then rises again.
    pub fn second_mode(&self) -> Option<usize> {
        let (Signals { means, variances, .. }, mut found) = (&self.fitted.signals, None::<usize>);
        for side in [-1.0, 1.0] {
            let ladder = |cell: usize| {
                std::array::from_fn(|step| {
                    means[cell] + side * variances[cell].sqrt() * (1.5_f64.powi(step as i32) - 1.0)
                })
            };
            self.window.at_each_cell(Wanted::Value, ladder, |cell, _, blocks| {
                let (logs, mut lowest) = (blocks.get(0), f64::INFINITY);
                for log in logs {
                    lowest = lowest.min(*log);
                    if lowest < logs[0] - 2.0 && *log > lowest + 2.0 {
                        found = Some(found.map_or(cell, |first| first.min(cell)));
                    }
                }
            });
        }
        found.map(|cell| cell / self.window.series.columns())
    }
}
