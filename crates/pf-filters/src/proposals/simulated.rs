//! Filtering a model whose observations can only be simulated (Pitt and Shephard 1997, §7.2).

use super::proposal::{Proposal, Stage, carries_all};
use crate::Error;
use crate::error::require;
use pf_models::{Columns, Description, Key, Noise, ObservationSampler, Row};
use pf_num::special::{LN_SQRT_2PI, ln_add_exp};
use pf_num::{Archive, Persist, Real, Simd, dispatch};
use pf_rng::{Normals, Spread};

/// The bootstrap proposal, weighed by a kernel estimate of the observation's density.
///
/// Every particle simulates its observations from the same random numbers, so the estimate is a
/// smooth function of the state. The kernel is normal, with Silverman's bandwidth, and the draws
/// are shrunk so that it keeps their variance. The estimate is biased, most of all in the tails.
#[derive(Clone, Debug)]
pub struct SimulatedDensity {
    draws: usize,
    normals: Normals,
    shared: Columns,
    observations: Columns,
    /// For each column of the observation: the draws' mean, and their summed squared deviations.
    moments: Columns,
    log_sums: Columns,
}

fn normals(key: Key) -> Normals {
    Normals::new(key.named("density").stream(), Spread::Lattice)
}

impl SimulatedDensity {
    /// The fewest draws that it takes.
    pub const LEAST_DRAWS: usize = 10;
    /// The most.
    pub const MOST_DRAWS: usize = 1_000_000;

    /// With this many simulated observations for each particle at each step.
    pub fn new(draws: usize, key: Key) -> Result<Self, Error> {
        if !(Self::LEAST_DRAWS..=Self::MOST_DRAWS).contains(&draws) {
            let (least, most) = (Self::LEAST_DRAWS, Self::MOST_DRAWS);
            return Err(Error::Setting(format!(
                "the number of simulated observations is {draws}; it must be from {least} to {most}"
            )));
        }
        let (shared, observations, moments, log_sums) = Default::default();
        Ok(Self { draws, normals: normals(key), shared, observations, moments, log_sums })
    }

    /// Gives every particle the observation that row `draw` of `noise` leads to.
    fn simulate(
        &mut self,
        sampler: &dyn ObservationSampler,
        row: &Row,
        cloud: &Columns,
        noise: &Columns,
        draw: usize,
    ) -> Result<(), Error> {
        self.shared.reshape(noise.count(), cloud.rows());
        (0..noise.count())
            .for_each(|normal| self.shared.padded_mut(normal).fill(noise[normal][draw]));
        Ok(sampler.draw(row, cloud, &mut self.shared, &mut self.observations)?)
    }

    /// Welford's update.
    fn add_to_moments(&mut self, count: f64) {
        let draws = self.observations.flat();
        let (means, squares) = self.moments.flat_mut().split_at_mut(draws.len());
        dispatch!(_simd => for ((mean, squares), draw) in means.iter_mut().zip(squares).zip(draws) {
            let deviation = draw - *mean;
            *mean += deviation * (1.0 / count);
            *squares += deviation * (draw - *mean);
        });
    }

    fn add_kernel(&mut self, values: &[f64]) {
        let (count, seen) =
            (self.draws as f64, values.iter().filter(|y| !y.is_nan()).count() as f64);
        let bandwidth = (4.0 / ((seen + 2.0) * count)).powf(1.0 / (seen + 4.0));
        let shrinkage = (1.0 - bandwidth * bandwidth).sqrt();
        dispatch!(simd => for at in (0..self.log_sums.stride()).step_by(simd.width()) {
            let mut log_kernel = simd.constant(-count.ln() - seen * LN_SQRT_2PI);
            for (column, &y) in values.iter().enumerate().filter(|(_, y)| !y.is_nan()) {
                let (mean, draw) = (simd.load(&self.moments.padded(column)[at..]), simd.load(&self.observations.padded(column)[at..]));
                let variance = simd.load(&self.moments.padded(values.len() + column)[at..]) * (bandwidth * bandwidth / count);
                log_kernel = log_kernel - 0.5 * ((y - mean - shrinkage * (draw - mean)).square() / variance + variance.ln());
            }
            let lanes = &mut self.log_sums.padded_mut(0)[at..];
            ln_add_exp(simd.load(lanes), log_kernel).store(lanes);
        });
    }
}

impl Proposal for SimulatedDensity {
    fn applies(&self, description: &Description) -> Result<(), Error> {
        let abilities = description.abilities;
        require(
            abilities.observation_noise.is_some_and(|normals| normals > 0),
            "the model cannot draw a noisy observation",
        )?;
        require(
            !abilities.discrete,
            "the observations are discrete, so a kernel cannot estimate their density",
        )
    }

    fn propose(
        &mut self,
        stage: Stage,
        _: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        log_weights: &mut [f64],
    ) -> Result<(), Error> {
        stage.model.advance(stage.row(), cloud, noise)?;
        let (values, normals) = (
            stage.row().values(),
            stage.model.description().abilities.observation_noise.unwrap_or(0),
        );
        let sampler = stage.model.as_sampler()?;
        self.normals.allow_lattice();
        let common = self.normals.draw(normals, self.draws).clone();

        // The draws are made twice, so that memory does not grow with their number.
        self.moments.reshape(2 * values.len(), cloud.rows());
        self.moments.flat_mut().fill(0.0);
        for draw in 0..self.draws {
            self.simulate(&*sampler, stage.row(), cloud, &common, draw)?;
            self.add_to_moments((draw + 1) as f64);
        }
        self.log_sums.reshape(1, cloud.rows());
        self.log_sums.flat_mut().fill(f64::NEG_INFINITY);
        for draw in 0..self.draws {
            self.simulate(&*sampler, stage.row(), cloud, &common, draw)?;
            self.add_kernel(values);
        }
        log_weights.iter_mut().zip(&self.log_sums[0]).for_each(|(log, density)| *log += density);
        Ok(())
    }

    fn weight_follows_state(&self, description: &Description) -> bool {
        carries_all(description)
    }

    fn is_continuous(&self, _: &Description) -> bool {
        true
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.normals.persist(archive);
    }

    fn is_unbiased(&self) -> bool {
        false
    }

    fn try_clone(&self) -> Option<Box<dyn Proposal>> {
        Some(Box::new(self.clone()))
    }

    fn reseed(&mut self, key: Key) {
        self.normals = normals(key);
    }
}
