//! The filter within iterated filtering, in which the parameters take a random walk.
//!
//! Before each row, every particle's unconstrained parameters θ move to θ + L ε, for standard normals
//! ε and a matrix L that the caller chooses. They are then weighed and resampled with the state.
//!
//! Reference: Ionides, Nguyen, Atchadé, Stoev and King (2015), the algorithm IF2.

use super::filter::ParticleFilter;
use super::settings::Settings;
use crate::{Error, Proposal, Record};
use pf_kalman::DMatrix;
use pf_models::{Columns, Family, Key, Row, Space};
use pf_num::dispatch;
use pf_rng::{Noise, Normals, Spread};

/// One pass of a swarm of parameter values over a series.
pub struct PerturbedFilter<'a> {
    family: &'a dyn Family,
    space: &'a Space<'a>,
    /// A column for each free parameter.
    swarm: Columns,
    spare: Columns,
    /// Each particle's ancestor, among the particles when the lines were last restarted.
    lines: Vec<u32>,
    normals: Normals,
    filter: ParticleFilter<'a>,
}

impl<'a> PerturbedFilter<'a> {
    /// A filter with a particle for each row of the `swarm`.
    pub fn new(
        (family, space): (&'a dyn Family, &'a Space<'a>),
        swarm: Columns,
        proposal: Box<dyn Proposal + 'a>,
        key: Key,
    ) -> Result<Self, Error> {
        // This filter does all the resampling, since a look-ahead holds only until the parameters move.
        let settings =
            Settings { ess_threshold: 0.0, look_ahead: false, ..Settings::new(swarm.rows()) };
        settings.check()?;
        let model = family.bind_tolerantly(&space.values_of(&swarm).0)?;
        let mut filter = ParticleFilter::unchecked(model.into(), proposal, &settings, key);
        filter.has_own_parameters = true;
        let normals = Normals::new(key.named("perturbations").stream(), Spread::Antithetic);
        let lines = (0..swarm.rows() as u32).collect();
        Ok(Self { family, space, swarm, spare: Columns::default(), lines, normals, filter })
    }

    /// Moves each particle's parameters by `loadings` times standard normals.
    pub fn perturb(&mut self, loadings: &DMatrix<f64>) {
        let normals = self.normals.draw(loadings.ncols(), self.swarm.rows());
        for (coordinate, loadings) in loadings.row_iter().enumerate() {
            for (normal, &loading) in loadings.iter().enumerate().filter(|(_, own)| **own != 0.0) {
                let (points, normals) = (self.swarm.padded_mut(coordinate), normals.padded(normal));
                dispatch!(_simd => for (point, normal) in points.iter_mut().zip(normals) {
                    *point += loading * normal;
                });
            }
        }
    }

    /// Multiplies each particle's weight by a function of its parameters, given as its log.
    pub fn weigh(&mut self, log_factor: impl Fn(&[f64]) -> f64) {
        for particle in 0..self.swarm.rows() {
            let point: Vec<f64> =
                (0..self.swarm.count()).map(|own| self.swarm[own][particle]).collect();
            self.filter.weights.logs_mut()[particle] += log_factor(&point).max(f64::MIN);
        }
        self.settle();
    }

    /// With no weight left, every particle goes on alike.
    fn settle(&mut self) {
        if !self.filter.weights.settle().is_ok_and(f64::is_finite) {
            self.filter.reset_weights();
        }
    }

    /// Takes in the next row. One that no particle can explain has a log-likelihood of −∞, and is
    /// then passed over as if it were missing.
    pub fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let Some(row) = self.filter.start.place(self.family.description(), row) else {
            return Ok(Record::default());
        };
        let (values, strays) = self.space.values_of(&self.swarm);
        if !strays.is_empty() {
            strays.iter().for_each(|own| self.filter.weights.logs_mut()[*own] = f64::NEG_INFINITY);
            self.settle();
        }
        self.filter.model = self.family.bind_tolerantly(&values)?.into();
        let record = self.filter.step_over(&[row])?;
        if record.loglik == f64::NEG_INFINITY {
            self.filter.reset_weights();
        } else if self.filter.weights.ess() < 0.5 * self.swarm.rows() as f64 {
            self.filter.resample(self.swarm.rows(), &row)?;
            let ancestors = &self.filter.selector.ancestors;
            self.spare.gather(&self.swarm, ancestors);
            std::mem::swap(&mut self.swarm, &mut self.spare);
            self.lines = ancestors.iter().map(|own| self.lines[*own as usize]).collect();
        }
        Ok(record)
    }

    /// The parameters, with a column for each coordinate, and their weights.
    pub fn swarm(&self) -> (&Columns, &[f64]) {
        (&self.swarm, self.filter.weights())
    }

    /// The chance that two particles, drawn by their weights, are of different lines. It is the share
    /// of its variance that a parameter with no effect would have kept, had it not moved.
    pub fn diversity(&self) -> f64 {
        let mut totals = vec![0.0; self.lines.len()];
        self.lines
            .iter()
            .zip(self.filter.weights())
            .for_each(|(line, own)| totals[*line as usize] += own);
        1.0 - totals.iter().map(|total| total * total).sum::<f64>()
            / self.filter.weights.sum().powi(2)
    }

    /// Makes each particle the first of a line.
    pub fn restart_lines(&mut self) {
        self.lines.iter_mut().zip(0..).for_each(|(line, own)| *line = own);
    }
}
